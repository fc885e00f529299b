"""An SNMP agent of versions 1 and 2c, written from RFC 1157 and RFC 3416. It only gives values."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from rainfade_simulators.instrument import Burst, Instrument, Now, Source

Oid = tuple[int, ...]

_INTEGER, _TEXT, _OID, _SEQUENCE, _GAUGE = 0x02, 0x04, 0x06, 0x30, 0x42
_GET, _GET_NEXT, _RESPONSE = 0xA0, 0xA1, 0xA2
_NO_SUCH_OBJECT, _END_OF_VIEW = b"\x80\0", b"\x82\0"
_NO_SUCH_NAME, _GENERAL_ERROR = 2, 5


class SnmpObject(NamedTuple):
    """Where and how an agent shows one of its values."""

    name: str
    oid: str
    scale: float = 1.0  # the value of one step
    type: str = "integer"  # or "gauge", or "text" with one decimal
    none: int = -999  # what it sends when the value is NaN; text is then empty


class SnmpAgent(Instrument):
    """It is silent to a wrong community, as real agents are.

    The fault `checksum` loses the reply, since a host drops a datagram that was damaged.
    """

    def __init__(
        self,
        objects: list[SnmpObject],
        community: str = "public",
        *,
        states: Mapping[str, Source] | None = None,
        now: Now = time.time,
    ) -> None:
        measures = {each.name: 0.0 for each in objects if each.name not in (states or {})}
        super().__init__(measures, states=states, now=now)
        self.community = community
        self._objects = {tuple(map(int, each.oid.split("."))): each for each in objects}

    def hear(self, heard: bytearray) -> list[Burst]:
        """Answer one datagram."""
        datagram = bytes(heard)
        heard.clear()
        try:
            (_, version), (_, community), (kind, pdu) = _split(_split(datagram)[0][1])
            (_, request_id), _, _, (_, bindings) = _split(pdu)
            oids = [_parse_oid(_split(binding)[0][1]) for _, binding in _split(bindings)]
        except (ValueError, IndexError):
            return []
        if community != self.community.encode():
            return []
        self.requests.append(datagram)

        def reply(status: int, culprit: int, answers: bytes) -> bytes:
            numbers = _tlv(_INTEGER, request_id) + _integer(status) + _integer(culprit)
            response = _tlv(_RESPONSE, numbers + _tlv(_SEQUENCE, answers))
            return _tlv(_SEQUENCE, _tlv(_INTEGER, version) + _tlv(_TEXT, community) + response)

        def compose() -> bytes:
            answers = b""
            for place, asked in enumerate(oids, start=1):
                oid, value = self._look_up(asked, kind)
                if version == b"\0" and value in (_NO_SUCH_OBJECT, _END_OF_VIEW):
                    return reply(_NO_SUCH_NAME, place, bindings)
                answers += _tlv(_SEQUENCE, _tlv(_OID, _encode_oid(oid)) + value)
            return reply(0, 0, answers)

        refusal = reply(_GENERAL_ERROR, 0, bindings)
        return self._send(
            compose if kind in (_GET, _GET_NEXT) else lambda: refusal, refusal, lambda _: b""
        )

    def _look_up(self, oid: Oid, kind: int) -> tuple[Oid, bytes]:
        if kind == _GET_NEXT:
            later = [each for each in self._objects if each > oid]
            if not later:
                return oid, _END_OF_VIEW
            oid = min(later)
        if (found := self._objects.get(oid)) is None:
            return oid, _NO_SUCH_OBJECT
        steps = self._read(found.name) / found.scale
        if found.type == "text":
            return oid, _tlv(_TEXT, b"" if math.isnan(steps) else b"%+.1f" % steps)
        number = found.none if math.isnan(steps) else round(steps)
        return oid, _integer(number % 2**32, _GAUGE) if found.type == "gauge" else _integer(number)


def _tlv(tag: int, content: bytes) -> bytes:
    size = len(content)
    return bytes([tag, size] if size < 128 else [tag, 0x82, *size.to_bytes(2)]) + content


def _integer(number: int, tag: int = _INTEGER) -> bytes:
    size = max(number, ~number).bit_length() // 8 + 1
    return _tlv(tag, number.to_bytes(size, signed=True))


def _split(data: bytes) -> list[tuple[int, bytes]]:
    """Return the tag and the content of each element."""
    elements = []
    while data:
        start, size = 2, data[1]
        if size & 0x80:
            start += size & 0x7F
            size = int.from_bytes(data[2:start])
        elements.append((data[0], data[start : start + size]))
        data = data[start + size :]
    return elements


def _parse_oid(content: bytes) -> Oid:
    numbers, number = list(divmod(content[0], 40)), 0
    for byte in content[1:]:
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            numbers.append(number)
            number = 0
    return tuple(numbers)


def _encode_oid(oid: Oid) -> bytes:
    content = bytearray([40 * oid[0] + oid[1]])
    for number in oid[2:]:
        shifts = range((max(number.bit_length(), 1) - 1) // 7 * 7, -1, -7)
        content += bytes(number >> shift & 0x7F | 0x80 * bool(shift) for shift in shifts)
    return bytes(content)
