"""Modbus TCP. A transaction id ties each reply to its request."""

import time

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from rainfade_drivers.buses.settings import ModbusTcpSettings
from rainfade_drivers.buses.wire import TcpWire
from rainfade_drivers.contract import BusError, DeviceError, ModbusBus, Request, SilenceError
from rainfade_drivers.protocols.modbus import describe, reply_data, request_pdu

_ANY_UNIT = (0, 255)  # a device that is no gateway may answer these under its own number


class ModbusTcpBus(ModbusBus):
    def __init__(self, settings: ModbusTcpSettings) -> None:
        self._wire = TcpWire(settings.endpoint, settings.timeout_s)
        self._timeout_s = settings.timeout_s
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0

    def close(self) -> None:
        self._wire.close()

    def read(self, request: Request) -> bytes:
        if self._wire.is_open:
            try:
                return self._exchange(request)
            except BusError:
                pass  # many devices drop a connection that idles between polls
        self._wire.open()
        return self._exchange(request)

    def _exchange(self, request: Request) -> bytes:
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
        if pending:
            self._wire.close()  # the rest of this frame would pass for the start of the next
        else:
            self._wire.note_silence()
        raise SilenceError(f"{describe(request)}: no answer in {self._timeout_s:g} s")

    def _find_reply(self, request: Request, data: bytes) -> tuple[bytes | None, bytes]:
        """Skip replies to earlier requests. Return this one's, and the bytes left over."""
        while len(data) >= FramerSocket.MIN_SIZE:
            if data[2:5] != b"\0\0\0" or data[5] < 3:
                self._wire.close()
                raise DeviceError(
                    f"{describe(request)}: {data[:12].hex(' ')} is not Modbus TCP. If this is a "
                    'serial device server, use kind = "modbus-rtu" and a socket:// port'
                )
            used, unit, transaction, pdu = self._framer.decode(data)
            if not used:
                break
            data = data[used:]
            if transaction == self._transaction and request.unit in (unit, *_ANY_UNIT):
                if data:
                    self._wire.close()  # nothing should follow, so start clean
                return pdu, b""
        return None, data
