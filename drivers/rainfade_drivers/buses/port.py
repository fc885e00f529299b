"""What the two kinds of serial bus share: the line must be quiet before each request."""

import time
from abc import abstractmethod

from rainfade_drivers.buses.settings import PortSettings
from rainfade_drivers.buses.wire import port_wire
from rainfade_drivers.contract import Bus, BusError, DeviceError, SilenceError

_MAX_DRAIN_CHUNKS = 64  # of 4 KiB: a peer that never stops must not hold the bus
_OPENING_S = 0.05  # for what a device server had buffered, or an adapter's first noise


class PortBus(Bus):
    def __init__(self, settings: PortSettings) -> None:
        self.line = "" if settings.port.startswith("socket://") else settings.line
        self._settings = settings
        self._wire = port_wire(settings)
        self._byte_s = 11 / settings.baudrate
        self._quiet_until_s = 0.0
        self._heard_noise = False

    def close(self) -> None:
        self._wire.close()

    def hints(self, error: DeviceError) -> list[str]:
        line = (
            f"the bus is set to {self.line}" if self.line else "they are set in the device server"
        )
        if self._heard_noise:
            return [
                f"bytes came that made no sense. Check the baud rate and parity ({line}), "
                "and on RS-485 that A and B are not swapped"
            ]
        if isinstance(error, SilenceError):
            return [f"nothing came. Check power, wiring, and the baud rate and parity ({line})"]
        return []

    @abstractmethod
    def _take_in(self, data: bytes) -> None:
        """Take in bytes that came while no reply was awaited."""

    @abstractmethod
    def _opened(self) -> None:
        """Forget the stream so far."""

    def _prepare(self) -> None:
        """Open the port if need be, wait for its quiet time to end, and take in its input."""
        if self._wire.is_open:
            try:
                self._drain()
                return
            except BusError:
                pass  # it may be back already, under the same name
        self._wire.open()
        self._opened()
        self._quiet_until_s = max(self._quiet_until_s, time.monotonic() + _OPENING_S)
        self._drain()

    def _prepare_to_send(self) -> None:
        self._prepare()
        if self._settings.pause_s:
            self._wire.pause()
            self._drain()

    def _drain(self) -> None:
        if (rest_s := self._quiet_until_s - time.monotonic()) > 0:
            time.sleep(rest_s)
        self._take_in_waiting()

    def _take_in_waiting(self) -> None:
        for _ in range(_MAX_DRAIN_CHUNKS):
            if not (data := self._wire.receive(0.0)):
                break
            self._take_in(data)

    def _timed_out(self) -> None:
        """Leave room for a late reply, which would collide with the next request."""
        self._quiet_until_s = time.monotonic() + self._settings.rest_s
