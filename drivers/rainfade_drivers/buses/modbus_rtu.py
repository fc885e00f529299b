"""Modbus RTU, on a serial port or through a device server."""

import time

from rainfade_drivers.buses.port import PortBus
from rainfade_drivers.buses.settings import ModbusRtuSettings
from rainfade_drivers.contract import DeviceError, ModbusBus, Request, SilenceError
from rainfade_drivers.protocols.modbus import CHECK_UNIT, EXCEPTION_BIT, describe, reply_data
from rainfade_drivers.protocols.rtu import OVERHEAD_BYTES, PendingRequests, is_frame, why_refused

_MAX_EMPTY_READS = 4
_MIN_GAP_S = 0.00175  # the standard's gap between frames, above 19200 baud


class ModbusRtuBus(PortBus, ModbusBus):
    def __init__(self, settings: ModbusRtuSettings) -> None:
        super().__init__(settings)
        self._pending = PendingRequests()

    def read(self, request: Request) -> bytes:
        # While an earlier reply could be mistaken for this one, ask for zero registers. The answer
        # is an exception, which cannot pass for data. It shows that no older reply will follow.
        for _ in range(_MAX_EMPTY_READS):
            self._prepare_to_send()
            if not self._pending.is_ambiguous(request, time.monotonic()):
                return reply_data(request, self._exchange(request, request))
            self._exchange(request._replace(quantity=0), request)
        raise DeviceError(f"{describe(request)}: an earlier reply may still come")

    def _exchange(self, request: Request, purpose: Request) -> bytes:
        now_s = time.monotonic()
        frame = self._pending.enter(request, now_s + self._settings.late_limit_s)
        self._wire.send(frame)
        on_wire_s = (len(frame) + OVERHEAD_BYTES + request.reply_bytes) * self._byte_s
        deadline_s = now_s + self._settings.timeout_s + on_wire_s
        refusal = request.function | EXCEPTION_BIT
        while data := self._wire.receive(deadline_s):
            for answered, pdu in reversed(self._pending.feed(data)):
                if answered == request or (answered.unit == request.unit and pdu[0] == refusal):
                    self._quiet_until_s = time.monotonic() + max(3.5 * self._byte_s, _MIN_GAP_S)
                    return pdu
            if time.monotonic() > deadline_s:
                break
        self._pending.flush()
        self._timed_out()
        stray = bytes(self._pending.stray)
        self._heard_noise = bool(stray) and not is_frame(stray)
        what = f"no answer in {self._settings.timeout_s:g} s"
        raise SilenceError(f"{describe(purpose)}: {why_refused(request, stray) if stray else what}")

    def hints(self, error: DeviceError) -> list[str]:
        if is_frame(bytes(self._pending.stray)):
            return []  # the wiring and the serial settings are right
        return super().hints(error) + ([CHECK_UNIT] if isinstance(error, SilenceError) else [])

    def _take_in(self, data: bytes) -> None:
        self._pending.feed(data)

    def _opened(self) -> None:
        self._pending.flush()
