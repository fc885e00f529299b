"""The loop of one bus. It waits for nothing but its own devices."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from operator import attrgetter

from rainfade.acquire.device import Device
from rainfade.acquire.inbox import Inbox
from rainfade.archive.raw import POLL_CHANNEL
from rainfade.common.clock import Clock
from rainfade_drivers.contract import Bus, BusError, DeviceError, MessageBus, Quality, Reading

_LONGEST_SLEEP_S = 20.0  # so that the watchdog sees a slow bus alive
_ON_TIME_S = 1e-4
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
        self._may_poll = clock_is_fit if isinstance(bus, MessageBus) else None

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
        now_s = self._clock.monotonic_s() + _ON_TIME_S
        turn: list[Device] = []
        failing: list[Device] = []
        for device in self.devices:
            if device.due_s <= now_s:
                (failing if device.failures else turn).append(device)
        # A timeout is slow. So those that answer go first, and then just one of those that fail.
        if failing:
            turn.append(min(failing, key=_due_s))
        for device in turn:
            if stop.is_set():
                break
            self._inbox.put(
                device.id, self._unanswered(device) if device.skips_poll() else self._poll(device)
            )
            device.schedule(self._clock.monotonic_s(), self._inbox.offset_s)
            self.beat_s = time.monotonic()
        if receipt := self._bus.receipt():
            self._inbox.when_stored(receipt)

    def _poll(self, device: Device) -> list[Reading]:
        if self._may_poll and not self._may_poll():
            return []  # good stamps would seem to lie ahead, so the messages stay with the broker
        asked_s = time.monotonic()
        try:
            readings = device.driver.poll(self._bus)
        except (DeviceError, BusError) as error:
            device.failed(str(error))
            return self._unanswered(device)
        except Exception as error:  # a fault in one driver must not stop the others on its bus
            log.exception("The driver of %s has a fault.", device.id)
            device.failed(f"the driver raised {type(error).__name__}")
            self._bus.close()
            return self._unanswered(device)
        if not readings:
            return []
        whole = Quality.NO_ANSWER not in [reading.quality for reading in readings]
        device.answered(self._clock.monotonic_s(), readings, whole=whole)
        reply_ms = round((time.monotonic() - asked_s) * 10_000) / 10
        quality = Quality.GOOD if whole else Quality.NO_ANSWER
        return [*readings, Reading(POLL_CHANNEL, reply_ms, quality)]

    def _unanswered(self, device: Device) -> list[Reading]:
        # Messages wait at the broker with their own times, so a failed poll says nothing of now.
        channels = () if isinstance(self._bus, MessageBus) else device.driver.channels
        return [Reading(name, math.nan, Quality.NO_ANSWER) for name in (*channels, POLL_CHANNEL)]
