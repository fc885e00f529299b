"""SNMP's read requests and their replies, and the messages of versions 1 and 2c (RFC 3416).

pysnmp builds the requests. Replies are read with looser types than its own, because it drops a
whole reply if one unsigned value lacks its leading zero, and real agents send such values.

No error quotes a datagram, since that holds the community.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import namedtype, univ
from pysnmp.proto.api import v2c

from rainfade_drivers.contract import DeviceError, Oid, SnmpValue

MAX_DATAGRAM_BYTES = 8192  # a reply with a radio's values has about 150
NO_SUCH_NAME = 2
STATUS_NAMES = {1: "tooBig", 2: "noSuchName", 5: "genErr", 6: "noAccess", 16: "authorizationError"}

_INTEGER, _TEXT, _OPAQUE = 0x02, 0x04, 0x44
_UNSIGNED = (0x41, 0x42, 0x43, 0x46, 0x47)  # counters, gauges and time ticks
_ABSENT = (0x80, 0x81, 0x82)  # noSuchObject, noSuchInstance, endOfMibView
_OPAQUE_FLOATS = {b"\x9f\x78\x04": ">f", b"\x9f\x79\x08": ">d"}  # net-snmp's extension
_LONGEST_NUMBER_BYTES = 9


def sequence(**fields: Any) -> Any:
    """Return the ASN.1 type of a sequence with these fields."""
    named = (namedtype.NamedType(name, kind) for name, kind in fields.items())
    return univ.Sequence(componentType=namedtype.NamedTypes(*named))


_PDU = sequence(
    id=univ.Integer(),
    status=univ.Integer(),
    index=univ.Integer(),
    bindings=univ.SequenceOf(componentType=sequence(oid=univ.ObjectIdentifier(), value=univ.Any())),
)
_RESPONSE = _PDU.clone(tagSet=v2c.ResponsePDU.tagSet)
_REPORT = _PDU.clone(tagSet=v2c.ReportPDU.tagSet)
_MESSAGE = sequence(version=univ.Integer(), community=univ.OctetString(), pdu=univ.Any())


class Query(NamedTuple):
    id: int
    oids: Sequence[Oid]
    wants_next: bool = False  # GETNEXT in place of GET. There is no third kind: nothing is set.


class Reply(NamedTuple):
    id: int
    status: int  # 0 is success
    culprit: int  # the place of the OID that the status is about, from 1; or 0
    values: dict[Oid, SnmpValue]  # without the OIDs that the agent does not have
    is_report: bool = False  # version 3: its one OID names what was wrong with the request
    refusal: str = ""  # of a report, in words. Without one, the request is worth sending again.


class Community:
    """Wraps queries for version 1 or 2c. These keep no state between requests."""

    def __init__(self, version: str, community: str) -> None:
        self._version = 0 if version == "1" else 1
        self._community = community.encode()

    def wrap(self, query: Query) -> bytes:
        return encode(_MESSAGE, self._version, self._community, request_pdu(query))

    def unwrap(self, datagram: bytes, query: Query) -> Reply | None:
        """Return the reply to this query, or None for one to another. Raises DeviceError."""
        reply = parse_pdu(bytes(decode(datagram, _MESSAGE)["pdu"]))
        return reply if reply.id == query.id and not reply.is_report else None


def request_pdu(query: Query) -> bytes:
    pdu = v2c.GetNextRequestPDU() if query.wants_next else v2c.GetRequestPDU()
    v2c.apiPDU.set_defaults(pdu)
    v2c.apiPDU.set_request_id(pdu, query.id)
    v2c.apiPDU.set_varbinds(pdu, [(oid, v2c.null) for oid in query.oids])
    return bytes(encoder.encode(pdu))


def parse_pdu(data: bytes) -> Reply:
    is_report = data.startswith(b"\xa8")
    pdu = decode(data, _REPORT if is_report else _RESPONSE)
    encoded = {tuple(each["oid"]): bytes(each["value"]) for each in pdu["bindings"]}
    values = {oid: _value(data) for oid, data in encoded.items() if data[0] not in _ABSENT}
    numbers = [int(pdu[name]) for name in ("id", "status", "index")]
    if max(map(abs, numbers)) >= 2**32:
        raise DeviceError("a reply came that is not valid SNMP")
    return Reply(numbers[0], numbers[1], numbers[2], values, is_report)


def encode(kind: Any, *fields: object) -> bytes:
    """Return the bytes of a sequence, from the values of its fields in order."""
    message = kind.clone()
    for place, value in enumerate(fields):
        message[place] = value
    return bytes(encoder.encode(message))


def decode(data: bytes, kind: Any) -> Any:
    """Return the ASN.1 value at the start of the data. Padding may follow it."""
    try:
        value = decoder.decode(data, asn1Spec=kind)[0]
        if value.isValue:
            return value
    except Exception:  # besides its own errors, pyasn1 lets OverflowError and others through
        pass
    raise DeviceError("a reply came that is not valid SNMP")


def _value(encoded: bytes) -> SnmpValue:
    """Return a number or a text, or None for a type that is neither.

    `02 02 fe 91` is the INTEGER -367. `41 04 b3 99 61 ed` is the counter 3,013,173,741, though
    it should have had a zero byte in front.
    """
    tag, length = encoded[:2]
    content = encoded[2 + (length & 0x7F if length & 0x80 else 0) :]
    if tag in (_INTEGER, *_UNSIGNED) and 0 < len(content) <= _LONGEST_NUMBER_BYTES:
        return int.from_bytes(content, signed=tag == _INTEGER)
    layout = _OPAQUE_FLOATS.get(content[:3]) if tag == _OPAQUE else None
    if layout and len(content) == 3 + struct.calcsize(layout):
        return float(f"{struct.unpack(layout, content[3:])[0]:.7g}")
    return content if tag == _TEXT else None
