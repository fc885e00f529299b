"""SNMP over UDP, to one agent. A random id ties each reply to its request.

pysnmp's engine is not used: one for each bus would take 0.1 s and 0.8 MB to build, and the bus of
a dead radio is built anew three times a minute.
"""

import random
import socket
import time
from collections.abc import Sequence
from typing import Any, Protocol

from rainfade_drivers.buses.settings import SnmpSettings
from rainfade_drivers.contract import BusError, DeviceError, Oid, SilenceError, SnmpBus, SnmpValue
from rainfade_drivers.login import LoginError, read_secret
from rainfade_drivers.protocols.snmp import (
    MAX_DATAGRAM_BYTES,
    NO_SUCH_NAME,
    STATUS_NAMES,
    Community,
    Query,
    Reply,
)

_MOST_REPORTS = 3  # the engine id, the time, and one to spare
_MOST_STRAYS = 100  # datagrams that are not the reply, in one wait
_random = random.SystemRandom()


class _Login(Protocol):
    def wrap(self, query: Query) -> bytes: ...

    def unwrap(self, datagram: bytes, query: Query) -> Reply | None: ...


class UdpSnmpBus(SnmpBus):
    def __init__(self, settings: SnmpSettings) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._address: Any = None
        self._login: _Login | None = None
        self._replied_s = -settings.pause_s
        self._refused = ""  # what came in place of the last reply

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = self._login = None

    def hints(self, error: DeviceError) -> list[str]:
        if not isinstance(error, SilenceError) or self._refused:
            return []
        secret = "privacy password" if self._settings.version == "3" else "community"
        return [
            f"an agent stays silent if the {secret} or the `version` is wrong, or if this "
            "computer is not among the managers that it allows"
        ]

    def get(self, oids: Sequence[Oid]) -> dict[Oid, SnmpValue]:
        asked = list(dict.fromkeys(oids))
        # One bad OID can fail a whole request: in version 1, any that the agent does not have.
        # The rest are then asked for again together, so the values still come from one moment.
        while (reply := self._ask(asked)).status:
            if 1 <= reply.culprit <= len(asked):
                rest = asked[: reply.culprit - 1] + asked[reply.culprit :]
            else:  # the agent does not say which
                rest = [oid for oid in asked if not self._ask([oid]).status]
            if not rest and reply.status == NO_SUCH_NAME:
                return {}
            if rest in ([], asked):
                raise _status_error(reply)
            asked = rest
        # Some agents add ".0" to the OID that they were asked for.
        names = ((oid, oid if oid in reply.values else (*oid, 0)) for oid in asked)
        return {oid: reply.values[name] for oid, name in names if name in reply.values}

    def get_next(self, oid: Oid) -> tuple[Oid, SnmpValue] | None:
        reply = self._ask([oid], wants_next=True)
        if reply.status not in (0, NO_SUCH_NAME):
            raise _status_error(reply)
        return None if reply.status else next(iter(reply.values.items()), None)

    def _ask(self, oids: Sequence[Oid], *, wants_next: bool = False) -> Reply:
        try:
            for _ in range(_MOST_REPORTS + 1):
                # Always four bytes and positive, since some agents mangle any other id.
                reply = self._exchange(Query(_random.randrange(2**24, 2**31), oids, wants_next))
                if reply.refusal:
                    raise DeviceError(reply.refusal)
                if not reply.is_report:
                    return reply
        except (OSError, LoginError) as error:
            self.close()
            reason = getattr(error, "strerror", None) or error
            raise BusError(f"{self._settings.address}: {reason}") from None
        raise DeviceError("the agent keeps refusing the engine id or the time that it gave")

    def _exchange(self, query: Query) -> Reply:
        settings = self._settings
        if self._socket is None or self._login is None:
            self._login = _log_in(settings)
            self._socket, self._address = _open(*settings.endpoint)
        if (pause_s := self._replied_s + settings.pause_s - time.monotonic()) > 0:
            time.sleep(pause_s)
        self._refused = ""
        request = self._login.wrap(query)
        for _ in range(1 + settings.retries):  # with the same id, so a slow reply still counts
            self._socket.sendto(request, self._address)
            if reply := self._await(self._socket, self._login, query):
                self._replied_s = time.monotonic()
                return reply
        waited_s = settings.timeout_s * (1 + settings.retries)
        raise SilenceError(f"{settings.address}: {self._refused or f'no answer in {waited_s:g} s'}")

    def _await(self, udp: socket.socket, login: _Login, query: Query) -> Reply | None:
        deadline_s = time.monotonic() + self._settings.timeout_s
        for _ in range(_MOST_STRAYS):
            # Past the deadline, what has come is still read: this thread may have been held up.
            udp.settimeout(max(deadline_s - time.monotonic(), 0.001))
            try:
                if reply := login.unwrap(udp.recv(MAX_DATAGRAM_BYTES), query):
                    return reply
            except TimeoutError:
                break
            except DeviceError as error:
                self._refused = str(error)
        return None


def _open(host: str, port: int) -> tuple[socket.socket, Any]:
    """The socket is not connected, since an agent with two addresses may answer from the other."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # UDP cannot tell which address works, and few radios have an agent on IPv6.
    family, kind, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return socket.socket(family, kind), address


def _log_in(settings: SnmpSettings) -> _Login:
    if settings.username is None:
        community = read_secret(settings.community_env, settings.community_file)
        return Community(settings.version, community or "public")
    from rainfade_drivers.protocols.snmp_v3 import Password, User  # its ciphers take 12 MB

    auth = read_secret(settings.auth_password_env, settings.auth_password_file)
    privacy = read_secret(settings.privacy_password_env, settings.privacy_password_file)
    return User(
        settings.username,
        settings.context,
        Password(settings.auth_protocol, auth.encode()) if auth else None,
        Password(settings.privacy_protocol, privacy.encode()) if privacy else None,
    )


def _status_error(reply: Reply) -> DeviceError:
    advice = {
        1: ". Share the channels between two devices",
        16: ". Check what this user or community may read, and which passwords it needs",
    }
    name = STATUS_NAMES.get(reply.status, reply.status)
    return DeviceError(f"the agent answered with the error {name}{advice.get(reply.status, '')}")
