"""The messages of SNMP version 3 (RFC 3412 and 3414), with pysnmp's keys and ciphers.

A request must name the agent's engine id, its count of boots and its time since the last boot.
The agent tells them in reports:

    request with no engine id    ->  report "unknown engine id", with the id
    signed request, wrong time   ->  signed report "not in time window", with boots and time
    signed request               ->  the values

A reboot repeats the second step, and a swapped radio the first. The agent's time is believed even
if it went back, since some agents do not count their boots. That lets no old reply in: each must
carry the random id of the request in hand.
"""

import hashlib
import hmac
import time
from typing import Any, NamedTuple

from pyasn1.codec.ber import encoder
from pyasn1.type import univ
from pysnmp.proto.error import ProtocolError
from pysnmp.proto.mpmod.rfc3412 import HeaderData
from pysnmp.proto.secmod.rfc3414 import localkey
from pysnmp.proto.secmod.rfc3414.service import SnmpUSMSecurityModel, UsmSecurityParameters

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.snmp import (
    MAX_DATAGRAM_BYTES,
    Query,
    Reply,
    decode,
    encode,
    parse_pdu,
    request_pdu,
    sequence,
)


class _Digest(NamedTuple):
    number: int  # the end of its OID
    hash: Any
    length: int  # bytes that are sent


_DIGESTS = {
    "MD5": _Digest(2, hashlib.md5, 12),
    "SHA": _Digest(3, hashlib.sha1, 12),
    "SHA-224": _Digest(4, hashlib.sha224, 16),
    "SHA-256": _Digest(5, hashlib.sha256, 24),
    "SHA-384": _Digest(6, hashlib.sha384, 32),
    "SHA-512": _Digest(7, hashlib.sha512, 48),
}
# The names are net-snmp's. Those with -C lengthen the key as Cisco does.
_CIPHER_IDS = {
    "DES": (1, 3, 6, 1, 6, 3, 10, 1, 2, 2),
    "3DES": (1, 3, 6, 1, 6, 3, 10, 1, 2, 3),
    "AES": (1, 3, 6, 1, 6, 3, 10, 1, 2, 4),
    "AES-192": (1, 3, 6, 1, 4, 1, 9, 12, 6, 1, 1),
    "AES-256": (1, 3, 6, 1, 4, 1, 9, 12, 6, 1, 2),
    "AES-192-C": (1, 3, 6, 1, 4, 1, 9, 12, 6, 1, 101),
    "AES-256-C": (1, 3, 6, 1, 4, 1, 9, 12, 6, 1, 102),
}
_CIPHERS = {name: SnmpUSMSecurityModel.PRIV_SERVICES[oid] for name, oid in _CIPHER_IDS.items()}
_SIGNED, _ENCRYPTED, _REPORTABLE = 1, 2, 4
_USER_BASED_MODEL = 3
_LARGEST_TIME_S = 2**31 - 1

_USM_STATS = (1, 3, 6, 1, 6, 3, 15, 1, 1)
_NOT_IN_TIME, _UNKNOWN_ENGINE = (*_USM_STATS, 2, 0), (*_USM_STATS, 4, 0)
_REFUSALS = {
    (*_USM_STATS, 1, 0): "this user has another level of security. Give just the passwords it has",
    (*_USM_STATS, 3, 0): "the agent does not know the `username`",
    (*_USM_STATS, 5, 0): "the authentication password or `auth_protocol` is wrong",
    (*_USM_STATS, 6, 0): "the privacy password or `privacy_protocol` is wrong",
    (1, 3, 6, 1, 6, 3, 12, 1, 5, 0): "the agent does not know the `context`",
}

_MESSAGE = sequence(
    version=univ.Integer(), header=HeaderData(), security=univ.OctetString(), data=univ.Any()
)
_SCOPED = sequence(engine_id=univ.OctetString(), context=univ.OctetString(), pdu=univ.Any())
_SECURITY = UsmSecurityParameters()


class Password(NamedTuple):
    protocol: str
    secret: bytes

    def __repr__(self) -> str:
        return f"Password({self.protocol})"


class _Clock(NamedTuple):
    """The agent's boots and time, and our monotonic time when it told them."""

    boots: int
    time_s: int
    told_s: float


class User:
    """Wraps queries for one user of one agent."""

    def __init__(
        self, name: str, context: str, auth: Password | None, privacy: Password | None
    ) -> None:
        self._name, self._context = name.encode(), context.encode()
        self._auth, self._privacy = auth, privacy
        self._level = _SIGNED * bool(auth) | _ENCRYPTED * bool(privacy)
        self._engine_id = b""
        self._clock = _Clock(0, 0, 0.0)
        self._digest = _DIGESTS[auth.protocol if auth else "SHA"]
        self._cipher: Any = privacy and _CIPHERS[privacy.protocol]
        self._auth_key = b""
        self._privacy_key = None

    def wrap(self, query: Query) -> bytes:
        if not self._engine_id:
            empty = encode(_SCOPED, b"", b"", request_pdu(Query(query.id, [])))
            return _message(query.id, 0, (b"", 0, 0, b"", b"", b""), empty)
        boots, time_s, told_s = self._clock
        time_s = min(time_s + int(time.monotonic() - told_s), _LARGEST_TIME_S)
        data, salt = encode(_SCOPED, self._engine_id, self._context, request_pdu(query)), b""
        if self._cipher:
            text, salt = self._cipher.encrypt_data(self._privacy_key, (boots, time_s, None), data)
            data = encoder.encode(text)

        def build(digest: bytes) -> bytes:
            security = (self._engine_id, boots, time_s, self._name, digest, salt)
            return _message(query.id, self._level, security, data)

        # The digest is that of the message with zeros in the digest's place.
        return build(self._sign(build(bytes(self._digest.length))) if self._auth else b"")

    def unwrap(self, datagram: bytes, query: Query) -> Reply | None:
        """Return the reply to this query, or None for one to another. Raises DeviceError."""
        message = decode(datagram, _MESSAGE)
        if message["header"]["msgID"] != query.id:
            return None
        level = message["header"]["msgFlags"][0] & (_SIGNED | _ENCRYPTED)
        engine_id, boots, time_s, _, digest, salt = decode(
            bytes(message["security"]), _SECURITY
        ).values()
        if level & _SIGNED and not self._is_signed(datagram, bytes(digest)):
            raise DeviceError("a reply came with a wrong digest")
        data = bytes(message["data"])
        if level & _ENCRYPTED:
            data = self._decrypt(data, (boots, time_s, salt))
        reply = parse_pdu(bytes(decode(data, _SCOPED)["pdu"]))
        is_discovery = not self._engine_id or (reply.is_report and _UNKNOWN_ENGINE in reply.values)
        if is_discovery:
            self._meet(bytes(engine_id))
            reply = Reply(query.id, 0, 0, {_UNKNOWN_ENGINE: None}, is_report=True)
        elif not reply.is_report and (level != self._level or reply.id != query.id):
            raise DeviceError("a reply came with less security than the request had")
        if is_discovery or level & _SIGNED or _NOT_IN_TIME in reply.values:
            self._clock = _Clock(int(boots), int(time_s), time.monotonic())
        return reply._replace(refusal=_refusal(reply)) if reply.is_report else reply

    def _meet(self, engine_id: bytes) -> None:
        """Make the keys, which differ for each engine id."""
        if engine_id == self._engine_id:
            return
        self._engine_id, engine = engine_id, univ.OctetString(engine_id)
        if self._auth:
            key = localkey.password_to_key(self._auth.secret, engine, self._digest.hash)
            self._auth_key = bytes(key)
        if self._privacy:
            digest_id = (1, 3, 6, 1, 6, 3, 10, 1, 1, self._digest.number)
            master = self._cipher.hash_passphrase(digest_id, self._privacy.secret)
            self._privacy_key = self._cipher.localize_key(digest_id, master, engine)

    def _sign(self, message: bytes) -> bytes:
        return hmac.digest(self._auth_key, message, self._digest.hash)[: self._digest.length]

    def _is_signed(self, datagram: bytes, digest: bytes) -> bool:
        blanked = datagram.replace(digest, bytes(len(digest)), 1)
        return bool(self._auth_key) and hmac.compare_digest(digest, self._sign(blanked))

    def _decrypt(self, data: bytes, parameters: tuple[Any, ...]) -> bytes:
        if self._privacy_key is not None:
            try:
                text = decode(data, univ.OctetString())
                return bytes(self._cipher.decrypt_data(self._privacy_key, parameters, text))
            except ProtocolError:
                pass
        raise DeviceError("a reply came that cannot be decrypted")


def _refusal(report: Reply) -> str:
    oid = next(iter(report.values), ())
    if oid in (_NOT_IN_TIME, _UNKNOWN_ENGINE):
        return ""
    return _REFUSALS.get(oid, f"the agent refused, with the report {'.'.join(map(str, oid))[:60]}")


def _message(message_id: int, level: int, security: tuple[object, ...], data: bytes) -> bytes:
    header = HeaderData()
    flags = bytes([level | _REPORTABLE])
    for place, value in enumerate((message_id, MAX_DATAGRAM_BYTES, flags, _USER_BASED_MODEL)):
        header[place] = value
    return encode(_MESSAGE, 3, header, encode(_SECURITY, *security), data)
