"""Modbus TCP. A transaction id ties each reply to its request."""

import time
from contextlib import suppress

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from rainfade_drivers.buses.settings import ModbusTcpSettings
from rainfade_drivers.buses.wire import TcpWire
from rainfade_drivers.contract import BusError, DeviceError, ModbusBus, Request, SilenceError
from rainfade_drivers.protocols.modbus import (
    CHECK_UNIT,
    describe,
    reply_data,
    request_pdu,
    show_hex,
)

_ANY_UNIT = (0, 255)  # a device that is no gateway may answer these under its own number


class ModbusTcpBus(ModbusBus):
    def __init__(self, settings: ModbusTcpSettings) -> None:
        self._wire = TcpWire(settings.endpoint, settings)
        self._timeout_s = settings.timeout_s
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0
        self._has_ids = settings.transaction_ids
        self._refused = ""  # what came in place of the last reply, and why it was refused

    def close(self) -> None:
        self._wire.close()

    def hints(self, error: DeviceError) -> list[str]:
        return [CHECK_UNIT] if isinstance(error, SilenceError) and not self._refused else []

    def read(self, request: Request) -> bytes:
        if self._wire.is_open:
            try:
                return self._exchange(request)
            except BusError:
                pass  # many devices drop a connection that idles between polls
        self._wire.open()
        return self._exchange(request)

    def _exchange(self, request: Request) -> bytes:
        self._wire.pause()
        if not self._has_ids and self._wire.receive(0.0):  # it could pass for the reply
            self._wire.close()
            raise BusError(f"{self._wire.name}: the device sent bytes that were not asked for")
        self._refused = ""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._wire.send(self._framer.encode(request_pdu(request), request.unit, self._transaction))
        deadline_s = time.monotonic() + self._timeout_s
        pending = b""
        while data := self._wire.receive(deadline_s):
            pdu, pending = self._find_reply(request, pending + data)
            if pdu is not None:
                return reply_data(request, pdu)
            if time.monotonic() > deadline_s:
                break
        # The rest of a frame would pass for the start of the next. With no ids, so would all of it.
        if pending or not self._has_ids:
            self._reconnect()
        if pending:
            self._refused = f"{show_hex(pending)} came, but it is cut short"
        what = self._refused or f"no answer in {self._timeout_s:g} s"
        raise SilenceError(f"{describe(request)}: {what}")

    def _reconnect(self) -> None:
        """Connect again now, since some gateways ignore a request on a connection that is new."""
        self._wire.close()
        with suppress(BusError):
            self._wire.open()

    def _find_reply(self, request: Request, data: bytes) -> tuple[bytes | None, bytes]:
        """Skip replies to earlier requests. Return this one's, and the bytes left over."""
        while len(data) >= FramerSocket.MIN_SIZE:
            if data[2:5] != b"\0\0\0" or data[5] < 3:
                self._reconnect()
                raise DeviceError(
                    f"{describe(request)}: {show_hex(data)} is not Modbus TCP. If this is a "
                    'serial device server, use kind = "modbus-rtu" and a socket:// port'
                )
            used, unit, transaction, pdu = self._framer.decode(data)
            if not used:
                break
            frame, data = data[:used], data[used:]
            if self._has_ids and transaction != self._transaction:
                reason = f"its transaction id is {transaction}, not {self._transaction}"
                self._refused = f"{show_hex(frame)} came, but {reason}"
            elif request.unit not in (unit, *_ANY_UNIT):
                self._refused = f"{show_hex(frame)} came, but it is from unit {unit}"
            else:
                if data:
                    self._reconnect()  # nothing should follow, so start clean
                return pdu, b""
        return None, data
