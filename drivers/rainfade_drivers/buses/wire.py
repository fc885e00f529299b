"""Moves bytes over a socket or a serial port. A wire that fails closes, and opens at next use."""

import errno
import socket
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING

from rainfade_drivers.buses.settings import BusSettings, PortSettings
from rainfade_drivers.contract import BusError

if TYPE_CHECKING:
    from serial import Serial

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    # termios.error is no OSError, and pyserial lets it through when a port is unplugged.
    _PORT_ERRORS = (OSError, ValueError, termios.error)

_CHUNK_BYTES = 4096
_SLICE_S = 0.02
_KEEPALIVE = {"TCP_KEEPIDLE": 20, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}  # a lost peer shows in 35 s
_ADVICE = {
    errno.EACCES: "no permission on the port. Add this user to its group, usually dialout",
    errno.ENOENT: "no such port. Check the cable, and look under /dev/serial/by-id/",
    errno.EAGAIN: "another program holds the port. Is the station running already?",
    errno.EBUSY: "another program holds the port. Stop it first",
    errno.EINVAL: "the port refuses these serial settings. Check baudrate and parity",
    errno.ECONNREFUSED: "connection refused. Check the port number, and that the device is on",
}


class Wire(ABC):
    def __init__(self, name: str, pause_s: float) -> None:
        self.name = name
        self._pause_s = pause_s
        self._heard_s = 0.0  # when it was opened, or the last byte came

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def receive(self, deadline_s: float) -> bytes:
        """Return the first bytes that come, or none once the monotonic deadline has passed."""

    def pause(self) -> None:
        """Wait until `pause_s` has passed since the last reply, or since connecting."""
        if self._pause_s and (left_s := self._heard_s + self._pause_s - time.monotonic()) > 0:
            time.sleep(left_s)

    def _fail(self, error: Exception) -> BusError:
        self.close()
        number = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        return BusError(f"{self.name}: {_ADVICE.get(number, error)}")


class TcpWire(Wire):
    def __init__(self, endpoint: tuple[str, int], settings: BusSettings) -> None:
        super().__init__("{}:{}".format(*endpoint), settings.pause_s)
        self._endpoint = endpoint
        self._timeout_s = settings.timeout_s
        self._socket: socket.socket | None = None

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._endpoint, self._timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEPALIVE.items():
                if hasattr(socket, option):
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        except OSError as error:
            raise self._fail(error) from error
        self._heard_s = time.monotonic()

    def close(self) -> None:
        if self._socket is not None:
            with suppress(OSError):
                self._socket.close()
            self._socket = None

    def send(self, data: bytes) -> None:
        assert self._socket is not None
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._fail(error) from error

    def receive(self, deadline_s: float) -> bytes:
        assert self._socket is not None
        try:
            self._socket.settimeout(max(deadline_s - time.monotonic(), 0.0))
            data = self._socket.recv(_CHUNK_BYTES)
        except OSError as error:
            # The kernel's own timeout, from a failed keepalive, has a number. Python's has none.
            if error.errno in (None, errno.EAGAIN, errno.EWOULDBLOCK):
                return b""
            raise self._fail(error) from error
        if not data:
            raise self._fail(ConnectionError("the other end closed the connection"))
        self._heard_s = time.monotonic()
        return data


class SerialWire(Wire):
    def __init__(self, settings: PortSettings) -> None:
        super().__init__(settings.port, settings.pause_s)
        self._settings = settings
        self._port: Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        import serial

        settings = self._settings
        try:
            # The timeout is set once and short: changing it would set up the port anew.
            self._port = serial.serial_for_url(
                settings.port,
                baudrate=settings.baudrate,
                bytesize=settings.bytesize,
                parity=settings.parity,
                stopbits=settings.stopbits,
                timeout=_SLICE_S,
                write_timeout=None if self.name.startswith("rfc2217:") else settings.timeout_s,
                exclusive=True,
            )
        except _PORT_ERRORS as error:
            raise self._fail(error) from error
        self._heard_s = time.monotonic()

    def close(self) -> None:
        if self._port is not None:
            with suppress(*_PORT_ERRORS):
                self._port.close()
            self._port = None

    def send(self, data: bytes) -> None:
        assert self._port is not None
        try:
            self._port.write(data)
        except _PORT_ERRORS as error:
            raise self._fail(error) from error

    def receive(self, deadline_s: float) -> bytes:
        assert self._port is not None
        try:
            data = b""
            while not data and time.monotonic() < deadline_s:
                data = self._port.read(1)
            data += self._port.read(min(self._port.in_waiting, _CHUNK_BYTES))
        except _PORT_ERRORS as error:
            raise self._fail(error) from error
        if data:
            self._heard_s = time.monotonic()
        return data


def port_wire(settings: PortSettings) -> Wire:
    """Return the wire for a port. pyserial's own `socket://` has no keepalive, so ours is used."""
    if settings.endpoint and settings.port.startswith("socket://"):
        return TcpWire(settings.endpoint, settings)
    return SerialWire(settings)
