"""The loop that turns stored readings into minutes, and packs the archive."""

import logging
import threading
import time
from collections.abc import Callable, Collection

from rainfade.alarms import ActiveAlarms
from rainfade.alarms.series import SeriesChecks
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import DamagedArchiveError, RainfadeError
from rainfade.pipeline import Deriver
from rainfade.pipeline.prune import prune_raw
from rainfade.pipeline.rename import rename_hints
from rainfade.series.times import DAY_MS
from rainfade.service.storing import LOCK_WAIT_S
from rainfade.station import Station

_RETRY_S = 20.0
_GIVE_WAY_S = 0.005  # lets the recorder have the write lock between two pieces of a long job
_ANNOUNCE_S = 1.0  # how often a long job tells the outputs of its minutes

log = logging.getLogger(__name__)


class Deriving:
    """Sleeps until `minutes_due` is called. `changed` is told when minutes were written."""

    def __init__(
        self,
        station: Station,
        clock: Clock,
        alarms: ActiveAlarms,
        changed: Callable[[], None],
        dead_sources: Callable[[], Collection[str]],
    ) -> None:
        self.beat_s = time.monotonic()
        self.signal = threading.Event()
        self.last_minute_s: float | None = None
        self.error: str | None = None
        self._station = station
        self._clock = clock
        self._alarms = alarms
        self._changed = changed
        self._dead_sources = dead_sources
        self._closed_s: float | None = None
        self._pruned_day: int | None = None

    def minutes_due(self, closed_s: float) -> None:
        """Say that all readings before this time are stored."""
        self._closed_s = closed_s
        self._clock.wake(self.signal)

    def run(self, stop: threading.Event) -> None:
        while self._closed_s is None:  # until then, there may be no archive to open
            self.beat_s = time.monotonic()
            if stop.is_set():
                return
            self._clock.sleep(_RETRY_S, self.signal)
        with Archive(self._station.archive, lock_wait_s=LOCK_WAIT_S) as archive:
            deriver = Deriver(self._station, archive)
            checks = SeriesChecks(self._station, archive, self._alarms)
            for hint in rename_hints(self._station, archive):
                log.warning("%s", hint)
            due = True
            while not stop.is_set():
                self.beat_s = time.monotonic()
                if due or self.error:
                    self.signal.clear()
                    self._attempt(archive, deriver, checks, stop)
                due = stop.is_set() or self._clock.sleep(_RETRY_S, self.signal)

    def _attempt(
        self, archive: Archive, deriver: Deriver, checks: SeriesChecks, stop: threading.Event
    ) -> None:
        try:
            if end := self._derive(deriver, stop):
                checks.check(end, self._dead_sources())
            self._tidy(archive, stop)
            self.error = None
        except DamagedArchiveError:
            raise
        except (OSError, RainfadeError) as error:
            self.error = str(error)
            log.error("Cannot store minutes; they will be derived later: %s", error)

    def _derive(self, deriver: Deriver, stop: threading.Event) -> int | None:
        """Derive all that is due. Return the end of the minutes, or None if stopped first."""
        announced_s = time.monotonic()
        while deriver.step(closed_s := self._closed_s or 0.0):
            if stop.is_set():
                return None
            if time.monotonic() - announced_s > _ANNOUNCE_S:
                self._changed()
                announced_s = self.beat_s = time.monotonic()
                self.last_minute_s = closed_s - 60
            time.sleep(_GIVE_WAY_S)
        self.last_minute_s = closed_s - 60
        self._changed()
        return int(closed_s // 60)

    def _tidy(self, archive: Archive, stop: threading.Event) -> None:
        now_ms = round((self._closed_s or 0.0) * 1000)
        while not stop.is_set() and not self.signal.is_set() and archive.tidy(now_ms):
            self.beat_s = time.monotonic()
            time.sleep(_GIVE_WAY_S)
        keep_days = self._station.site.keep_raw_days
        if keep_days and self._pruned_day != now_ms // DAY_MS:
            prune_raw(self._station, archive, keep_days, now_ms // DAY_MS)
            self._pruned_day = now_ms // DAY_MS
