"""One device's place on the poll grid, its back-off, and its health."""

import logging
import math
from collections import deque

from rainfade.health import DeviceHealth
from rainfade_drivers.contract import Driver

_FREE_FAILURES = 2  # one lost reply is no reason to slow down
_LONGEST_REST_S = 30.0
_RECENT_POLLS = 100

log = logging.getLogger(__name__)


class Device:
    """Times are monotonic."""

    def __init__(self, device_id: str, driver: Driver, now_s: float, silent_s: float) -> None:
        self.id = device_id
        self.driver = driver
        self.every_s = driver.settings.every_s
        self.due_s = now_s
        self.failures = 0  # in a row
        self._silent_s = max(silent_s, 3 * self.every_s)
        self._started_s = now_s
        self._answered_s: float | None = None
        self._rests = 0
        self._polls = self._errors = self._missed = 0
        self._recent: deque[bool] = deque(maxlen=_RECENT_POLLS)
        self._last_error: str | None = None

    def schedule(self, now_s: float, offset_s: float) -> None:
        """Move on to the next point of the grid.

        The grid is laid so that polls fall on round times of the wall clock, `offset_s` ahead. A
        counter is then read just as each minute ends.
        """
        every_s = self.every_s
        points = math.floor((self.due_s + offset_s) / every_s + 1e-3) + 1
        due_s = points * every_s - offset_s
        missed = max(math.floor((now_s - due_s) / every_s), 0)
        self._missed += missed
        self.due_s = due_s + missed * every_s

    def rest(self) -> bool:
        """Say whether to skip this poll, so that a dead device leaves the bus to the others."""
        self._rests -= 1
        return self._rests >= 0

    def answered(self, now_s: float, *, whole: bool) -> None:
        if self.failures >= _FREE_FAILURES:
            log.info("%s answers again.", self.id)
        self._answered_s, self.failures, self._rests = now_s, 0, 0
        self._count(error=not whole)

    def failed(self, reason: str) -> None:
        self.failures += 1
        self._last_error = reason
        self._count(error=True)
        log.warning("%s: %s", self.id, reason)
        if self.failures >= _FREE_FAILURES and not self.driver.free_running:
            rest = 2 ** min(self.failures - _FREE_FAILURES + 1, 30)
            self._rests = min(rest, int(_LONGEST_REST_S / self.every_s)) - 1

    def health(self, now_s: float, offset_s: float) -> DeviceHealth:
        answered_s, recent = self._answered_s, list(self._recent)
        if now_s - (self._started_s if answered_s is None else answered_s) >= self._silent_s:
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
            polls=self._polls,
            errors=self._errors,
            missed_polls=self._missed,
            error_rate=sum(recent) / len(recent) if recent else 0.0,
            last_error=self._last_error,
        )

    def _count(self, *, error: bool) -> None:
        self._polls += 1
        self._errors += error
        self._recent.append(error)
