"""The loop that commits readings, and closes each minute."""

import logging
import threading
import time
from collections.abc import Callable, Collection

from rainfade.acquire.inbox import Inbox
from rainfade.acquire.poller import Poller
from rainfade.acquire.recorder import Recorder
from rainfade.acquire.unsaved import reserve_room, store_unsaved
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import DamagedArchiveError, RainfadeError
from rainfade.pipeline.rename import note_running
from rainfade.station import Station

LOCK_WAIT_S = 2.0

_EVERY_S = 12.0  # the most that a power cut can lose; a minute is a whole number of these
_AFTER_POLLS_S = 0.25  # commits lie this far behind the poll grid, so that the replies are in
_LONGEST_CLOSE_S = 3.0  # how long the end of a minute waits for a slow bus
_MANY_READINGS = 50_000  # in one commit: at this pace, packing cannot wait for the minute's end

log = logging.getLogger(__name__)


class Storing:
    """Commits every 12 s, and at once when a count changes."""

    def __init__(
        self,
        station: Station,
        inbox: Inbox,
        recorder: Recorder,
        pollers: Collection[Poller],
        clock: Clock,
        minutes_due: Callable[[float], None],
    ) -> None:
        self.beat_s = time.monotonic()
        self.last_commit_s: float | None = None
        self.error: str | None = None
        self._station = station
        self._names_noted = False
        self._inbox = inbox
        self._recorder = recorder
        self._pollers = pollers
        self._clock = clock
        self._minutes_due = minutes_due
        self._archive: Archive | None = None
        self._closed = 0

    def run(self, stop: threading.Event) -> None:
        try:
            while True:
                self.beat_s = time.monotonic()
                self._inbox.urgent.clear()
                last = stop.is_set()
                self._commit()
                if last:
                    return
                # While writes fail, a new tip is no reason to try sooner.
                self._clock.sleep(self._rest_s(), stop if self.error else self._inbox.urgent)
        finally:
            if self._archive:
                self._archive.close()
                self._archive = None

    def _rest_s(self) -> float:
        """Return the time to the next commit. They fall at 0.25 s, 12.25 s, ... of each minute."""
        now_s = self._clock.now_s()
        closing = not self.error and not self._recorder.behind and now_s // 60 > self._closed
        if closing and now_s % 60 < _LONGEST_CLOSE_S:
            return _AFTER_POLLS_S
        return _EVERY_S - (now_s - _AFTER_POLLS_S + 1e-3) % _EVERY_S + 1e-3

    def _commit(self) -> None:
        minute, many = self._minutes_polled(), self._inbox.count() > _MANY_READINGS
        try:
            self._archive = self._archive or Archive(
                self._station.archive, create=True, lock_wait_s=LOCK_WAIT_S
            )
            if self.last_commit_s is None:
                store_unsaved(self._archive)
                reserve_room(self._station.archive)
            late = self._recorder.commit(self._archive)
            if not self._names_noted:  # all that was read under older names is now stored
                note_running(self._station, self._archive)
                self._names_noted = True
        except DamagedArchiveError:
            raise
        except (OSError, RainfadeError) as error:
            self.error = str(error)
            log.error("Cannot store readings, so they wait in memory: %s", error)
            return
        if self.error:
            log.info("Storing works again.")
        self.error, self.last_commit_s = None, self._clock.now_s()
        if not self._recorder.behind and (late or many or minute != self._closed):
            self._closed = minute
            self._minutes_due(minute * 60.0)

    def _minutes_polled(self) -> int:
        """Return the first minute that is still open.

        The rain of 10:04 needs the count at 10:05:00. So 10:04 closes when every bus has made its
        poll of 10:05:00, or at 10:05:03 if one is slow.
        """
        monotonic_s = self._clock.monotonic_s()
        minute, into_s = divmod(self._clock.now_s(), 60)
        began_s = monotonic_s - into_s
        polled = all(poller.due_s > began_s + 0.05 for poller in self._pollers)
        return int(minute) if polled or into_s >= _LONGEST_CLOSE_S else int(minute) - 1
