"""One device's place on the poll grid, its back-off, and its health."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from rainfade.health import DeviceHealth
from rainfade_drivers.contract import Driver, Quality, Reading

_FREE_FAILURES = 2  # one lost reply is no reason to slow down
_LONGEST_BACK_OFF_S = 30.0
_LONGEST_YIELD_S = 45.0  # on a busy bus; a device that returns must be read within a minute
_RECENT_GAPS = 5
_RECENT_POLLS = 100
_NO_VALUE_S = 300.0
_NO_VALUE = {Quality.NO_ANSWER, Quality.NO_READING, Quality.OUT_OF_RANGE, Quality.FAULT}

log = logging.getLogger(__name__)


@dataclass
class PollHistory:
    """How a device has fared. It outlasts a reload, so that its alarms do too."""

    started_s: float
    answered_s: float | None = None
    polls: int = 0
    errors: int = 0
    missed: int = 0
    undated: int = 0  # readings that were kept apart for a wrong stamp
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
        self.is_troubled = False  # its last poll failed, wholly or in part
        self.gave_value = True  # in its last poll
        self.history = PollHistory(now_s)
        intervals_s = (channel.interval_s or 0 for channel in driver.channels.values())
        self._silent_s = max(silent_s, 3 * self.every_s, 3 * max(intervals_s, default=0))
        self._tried_s = now_s  # the point of the grid at which it last failed
        self._back_off_s = 0.0
        self._gaps_s: deque[float] = deque(maxlen=_RECENT_GAPS)  # between its answers

    @property
    def usual_gap_s(self) -> float:
        """Return the usual time between its answers. One outage does not change it."""
        return median_low(self._gaps_s) if self._gaps_s else 0.0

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

    def miss_poll(self) -> None:
        self.due_s += self.every_s
        self.history.missed += 1

    def skips_poll(self, *, bus_is_busy: bool) -> bool:
        """Say whether to skip this poll, so that a dead device leaves the bus to the others."""
        if not self._back_off_s:
            return False
        wait_s = _LONGEST_YIELD_S if bus_is_busy else self._back_off_s
        return self.due_s + self.every_s - self._tried_s < wait_s + self.every_s / 100

    def end_back_off(self) -> None:
        self._back_off_s = 0.0

    def answered(self, now_s: float, readings: Sequence[Reading], *, whole: bool) -> None:
        if self.failures >= _FREE_FAILURES:
            log.info("%s answers again.", self.id, extra={"always": False})
        history = self.history
        if history.answered_s is not None:
            self._gaps_s.append(now_s - history.answered_s)
        history.answered_s, self.failures, self._back_off_s = now_s, 0, 0.0
        given = {reading.channel for reading in readings if reading.quality not in _NO_VALUE}
        lacking = self.driver.channels.keys() - given
        history.lacking_s = {name: history.lacking_s.get(name, now_s) for name in lacking}
        self.gave_value = bool(given)
        self._count(error=not whole)

    def failed(self, reason: str, *, back_off: bool) -> None:
        """Count a failed poll. With polls every 4 s, the tries come 4, 8, 16, then 28 s apart."""
        self.failures += 1
        self.history.last_error = reason
        self._count(error=True)
        log.warning("%s: %s", self.id, reason)
        self._tried_s, self._back_off_s = self.due_s, 0.0
        if back_off and self.failures >= _FREE_FAILURES:
            polls = 2 ** min(self.failures - _FREE_FAILURES + 1, 30)
            self._back_off_s = min(polls * self.every_s, _LONGEST_BACK_OFF_S)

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
            undated_readings=history.undated,
        )

    def _count(self, *, error: bool) -> None:
        self.is_troubled = error
        self.history.polls += 1
        self.history.errors += error
        self.history.recent.append(error)
