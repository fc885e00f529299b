"""One device's place on the poll grid, its back-off, and its health."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from rainfade.health import DeviceHealth
from rainfade_drivers.contract import Driver, Quality, Reading

_FREE_FAILURES = 2  # one lost reply is no reason to slow down
_LONGEST_BACK_OFF_S = 30.0
_RECENT_POLLS = 100
_NO_VALUE_S = 300.0
_NO_VALUE = {Quality.NO_ANSWER, Quality.NO_READING, Quality.OUT_OF_RANGE, Quality.FAULT}

log = logging.getLogger(__name__)


@dataclass
class History:
    """How a device has fared. It outlasts a reload, so that its alarms do too."""

    started_s: float
    answered_s: float | None = None
    polls: int = 0
    errors: int = 0
    missed: int = 0
    recent: deque[bool] = field(default_factory=lambda: deque(maxlen=_RECENT_POLLS))
    last_error: str | None = None
    lacking_s: dict[str, float] = field(default_factory=dict)  # since when, by channel


class Device:
    """One device's poll schedule, back-off and health. Times are monotonic."""

    def __init__(self, device_id: str, driver: Driver, now_s: float, silent_s: float) -> None:
        self.id = device_id
        self.driver = driver
        self.every_s = driver.settings.every_s
        self.due_s = now_s
        self.failures = 0  # in a row
        self.history = History(now_s)
        intervals_s = (channel.interval_s or 0 for channel in driver.channels.values())
        self._silent_s = max(silent_s, 3 * self.every_s, 3 * max(intervals_s, default=0))
        self._polls_to_skip = 0

    def schedule(self, now_s: float, offset_s: float) -> None:
        """Move on to the next point of the grid.

        The grid is laid so that polls fall on round times of the wall clock, `offset_s` ahead. A
        counter is then read just as each minute ends.
        """
        every_s = self.every_s
        points = math.floor((self.due_s + offset_s) / every_s + 1e-3) + 1
        due_s = points * every_s - offset_s
        missed = max(math.floor((now_s - due_s) / every_s), 0)
        self.history.missed += missed
        self.due_s = due_s + missed * every_s

    def skips_poll(self) -> bool:
        """Say whether to skip this poll, so that a dead device leaves the bus to the others."""
        self._polls_to_skip -= 1
        return self._polls_to_skip >= 0

    def answered(self, now_s: float, readings: Sequence[Reading], *, whole: bool) -> None:
        if self.failures >= _FREE_FAILURES:
            log.info("%s answers again.", self.id, extra={"always": False})
        history = self.history
        history.answered_s, self.failures, self._polls_to_skip = now_s, 0, 0
        given = {reading.channel for reading in readings if reading.quality not in _NO_VALUE}
        lacking = self.driver.channels.keys() - given
        history.lacking_s = {name: history.lacking_s.get(name, now_s) for name in lacking}
        self._count(error=not whole)

    def failed(self, reason: str) -> None:
        self.failures += 1
        self.history.last_error = reason
        self._count(error=True)
        log.warning("%s: %s", self.id, reason)
        if self.failures >= _FREE_FAILURES and not self.driver.free_running:
            polls = 2 ** min(self.failures - _FREE_FAILURES + 1, 30)
            self._polls_to_skip = min(polls, int(_LONGEST_BACK_OFF_S / self.every_s)) - 1

    def dead_sources(self) -> list[str]:
        """Return each `<device>.<channel>` that has long had no value in the device's answers."""
        before_s = (self.history.answered_s or 0.0) - max(_NO_VALUE_S, self._silent_s)
        lacking_s = self.history.lacking_s
        return [f"{self.id}.{name}" for name, since_s in lacking_s.items() if since_s <= before_s]

    def health(self, now_s: float, offset_s: float) -> DeviceHealth:
        history = self.history
        answered_s, recent = history.answered_s, list(history.recent)
        if now_s - (history.started_s if answered_s is None else answered_s) >= self._silent_s:
            state = "silent"
        elif self.failures:
            state = "failing"
        else:
            state = "starting" if answered_s is None else "ok"
        return DeviceHealth(
            id=self.id,
            bus=self.driver.settings.bus,
            state=state,
            last_answer_s=None if answered_s is None else answered_s + offset_s,
            polls=history.polls,
            errors=history.errors,
            missed_polls=history.missed,
            error_rate=sum(recent) / len(recent) if recent else 0.0,
            last_error=history.last_error,
        )

    def _count(self, *, error: bool) -> None:
        self.history.polls += 1
        self.history.errors += error
        self.history.recent.append(error)
