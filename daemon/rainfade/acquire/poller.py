"""The loop of one bus. It waits for nothing but its own devices.

A timeout costs the other devices time. Worse, a gateway may still be waiting for the dead device
after we have given up, so that the next request times out too. Three rules protect the others:

- Devices that answer are polled first.
- For a while after a timeout, the bus counts as busy. Failing devices then skip their polls.
- A device that fails while the bus is not busy moves to the end of the order.

Example: the order is 1, 2, 3, and unit 2 dies. Unit 2 times out, and moves to the end. Unit 3 times
out behind it, but the bus was busy, so it keeps its place. The order is now 1, 3, 2.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from operator import attrgetter

from rainfade.acquire.device import Device
from rainfade.acquire.inbox import Inbox
from rainfade.acquire.recovery import Recovery
from rainfade.archive.raw import POLL_CHANNEL, UNDATED_SUFFIX
from rainfade.common.clock import Clock
from rainfade_drivers.contract import (
    Bus,
    BusError,
    DeviceError,
    MessageBus,
    Quality,
    Reading,
    SilenceError,
)

_LONGEST_SLEEP_S = 20.0  # so that the watchdog sees a slow bus alive
_ON_TIME_S = 1e-4
_BUSY_TIMEOUTS = 2.5  # after one of 1 s, the bus is busy until just before the next poll at 4 s
_SHORTEST_BUSY_S = 0.1  # a bad reply comes at once, but it too can spoil the next request
_LONGEST_BUSY_S = 5.0
_due_s: Callable[[Device], float] = attrgetter("due_s")

log = logging.getLogger(__name__)


class Poller:
    def __init__(
        self,
        bus: Bus,
        devices: Sequence[Device],
        inbox: Inbox,
        clock: Clock,
        clock_is_fit: Callable[[], bool] = lambda: True,
    ) -> None:
        self.devices = devices
        self.beat_s = time.monotonic()
        self._bus = bus
        self._inbox = inbox
        self._clock = clock
        self._clock_is_fit = clock_is_fit
        self._has_stamps = isinstance(bus, MessageBus)
        self._order = list(devices)
        self._busy_until_s = -math.inf
        self._recovery = Recovery(clock.monotonic_s())
        self._is_new = True  # the connection has yet to meet an answer or a timeout
        self._receipts_asked = self._receipts_given = 0

    @property
    def due_s(self) -> float:
        """Return the monotonic time of the earliest poll that has yet to finish."""
        return min(map(_due_s, self.devices))

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self.beat_s = time.monotonic()
                wait_s = self.due_s - self._clock.monotonic_s()
                if wait_s > _ON_TIME_S:
                    self._clock.sleep(min(wait_s, _LONGEST_SLEEP_S), stop)
                else:
                    self._poll_all_due(stop)
        finally:
            self._bus.close()

    def _poll_all_due(self, stop: threading.Event) -> None:
        now_s = self._clock.monotonic_s()
        turn: list[Device] = []
        troubled: list[Device] = []
        for device in self._order:
            if device.due_s <= now_s + _ON_TIME_S:
                (troubled if device.is_troubled else turn).append(device)
        if troubled:
            turn.append(min(troubled, key=lambda device: round(device.due_s, 2)))
        for device in turn:
            if stop.is_set():
                break
            start_s, now_s = now_s, self._serve(device, now_s)
            if now_s - start_s > device.every_s and len(self._order) > 1:
                device.miss_poll()  # or a slow device would have the bus all the time
            device.schedule(now_s, self._inbox.offset_s)
            self.beat_s = time.monotonic()
            if device.is_troubled:
                break  # those before it may be due again
        if receipt := self._bus.receipt():
            self._ask_for(receipt)

    def _serve(self, device: Device, start_s: float) -> float:
        """Poll a device, or skip it. Return the time after that."""
        if self._has_stamps and not self._clock_is_fit():
            return start_s  # our clock is behind, so true stamps would look like the future
        was_busy = start_s < self._busy_until_s
        if device.skips_poll(bus_is_busy=was_busy):
            self._inbox.put(device.id, self._unanswered(device))
            return start_s
        # While messages wait to be stored, a new connection would only bring them again.
        if self._recovery.is_due(device, start_s) and self._receipts_given == self._receipts_asked:
            self._rebuild(device, start_s)
        was_new = self._is_new
        self._inbox.put(device.id, self._poll(device))
        end_s = self._clock.monotonic_s()
        if device.gave_value:
            self._note_value(end_s)
        if device.is_troubled and not was_busy:
            busy_s = max(_BUSY_TIMEOUTS * (end_s - start_s), _SHORTEST_BUSY_S)
            self._busy_until_s = end_s + min(busy_s, _LONGEST_BUSY_S)
            self._order.remove(device)
            # On a new connection the device is not to blame, and its second try goes first.
            self._order.insert(0 if was_new else len(self._order), device)
        return end_s

    def _note_value(self, now_s: float) -> None:
        if self._recovery.has_rebuilt:  # the others may have failed because of the old connection
            for device in self.devices:
                device.end_back_off()
        self._recovery.note_value(now_s)

    def _rebuild(self, device: Device, now_s: float) -> None:
        log.warning("Bus %s gives no values, so it is opened anew.", device.driver.settings.bus)
        if device.driver.free_running and not device.failures:  # no error says what is wrong
            hints = "".join(f": {hint}" for hint in self._bus.hints(SilenceError()))
            device.history.last_error = f"it sends no values{hints}"
        self._bus.close()
        self._recovery.note_rebuild(now_s)
        self._is_new = True

    def _poll(self, device: Device) -> list[Reading]:
        asked_s = time.monotonic()
        device.gave_value = False
        try:
            readings = device.driver.poll(self._bus)
        except (DeviceError, BusError) as error:
            return self._failed(device, error)
        except Exception as error:  # a fault in one driver must not stop the others on its bus
            log.exception("The driver of %s has a fault.", device.id)
            self._bus.close()
            return self._failed(device, BusError(f"the driver raised {type(error).__name__}"))
        self._is_new = False
        if self._has_stamps:
            readings = self._keep_undated_apart(device, readings)
        if readings:
            whole = Quality.NO_ANSWER not in [reading.quality for reading in readings]
            device.answered(self._clock.monotonic_s(), readings, whole=whole)
            reply_ms = round((time.monotonic() - asked_s) * 10_000) / 10
            quality = Quality.GOOD if whole else Quality.NO_ANSWER
            readings = [*readings, Reading(POLL_CHANNEL, reply_ms, quality)]
        if not device.gave_value:
            self._recovery.note_empty_poll(is_broken=False)
        return readings

    def _failed(self, device: Device, error: DeviceError | BusError) -> list[Reading]:
        is_broken, timed_out = isinstance(error, BusError), isinstance(error, SilenceError)
        # Listening costs the others nothing. And opening a port restarts some devices, so a timeout
        # on a new connection is followed by another try at the very next poll.
        back_off = not self._is_new if timed_out else not device.driver.free_running
        device.failed(str(error), back_off=back_off)
        self._is_new = is_broken
        self._recovery.note_empty_poll(is_broken=is_broken)
        return self._unanswered(device)

    def _unanswered(self, device: Device) -> list[Reading]:
        # Messages wait at the broker with their own times, so a failed poll says nothing of now.
        channels = () if self._has_stamps else device.driver.channels
        return [Reading(name, math.nan, Quality.NO_ANSWER) for name in (*channels, POLL_CHANNEL)]

    def _keep_undated_apart(self, device: Device, readings: list[Reading]) -> list[Reading]:
        """Store readings with a wrong stamp where they make no minutes. Return the others."""
        dated, undated = [], []
        for reading in readings:
            if reading.time_s is not None and math.isnan(reading.time_s):
                name = reading.channel + UNDATED_SUFFIX
                undated.append(reading._replace(channel=name, time_s=None))
            else:
                dated.append(reading)
        if undated:
            device.history.undated += len(undated)
            device.failed("its messages have time stamps that cannot be right", back_off=False)
            self._inbox.put(device.id, undated)
        return dated

    def _ask_for(self, receipt: Callable[[], None]) -> None:
        self._receipts_asked = number = self._receipts_asked + 1

        def stored() -> None:
            receipt()
            self._receipts_given = number

        self._inbox.when_stored(stored)
