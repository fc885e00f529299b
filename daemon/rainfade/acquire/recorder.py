"""Moves readings from the inbox to the archive, one transaction at a time."""

import logging
import threading

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.inbox import STEP_MS, Batch, Inbox
from rainfade.acquire.timeline import ClockJump, Records, Timeline, take_back
from rainfade.archive import Archive
from rainfade.archive.raw import RECORD, UNDATED_SUFFIX, Stream
from rainfade.common.clock import Clock
from rainfade.series.times import MINUTE_MS, iso_time
from rainfade.version import RELEASED_S

_STATE = "recorder"
_HELD_ROWS = 2000  # released in one transaction: some hours
_BATCHES = 2000

log = logging.getLogger(__name__)


class Recorder:
    """Dates and stores readings. Its state changes only when a commit has succeeded."""

    def __init__(self, inbox: Inbox, clock: Clock, *, trust_clock: bool = False) -> None:
        self.behind = False
        self.held = 0
        self.stored_until_s: float | None = None  # all readings up to this date are stored
        self._inbox = inbox
        self._clock = clock
        self._boot = clock.boot_id()
        self._trust_clock = trust_clock
        self._timeline: Timeline | None = None
        self._streams: dict[str, Stream] = {}
        self._ids = np.empty(0, np.uint32)
        self._archive: Archive | None = None
        self._lock = threading.Lock()  # on a slow disk, a commit can outlast a reload

    @property
    def dating(self) -> bool:
        """Say whether the clock is known to be fit to date readings."""
        return self.stored_until_s is not None and not self.behind

    @property
    def newest_s(self) -> float:
        """Return the date that the clock must pass for readings to be dated."""
        return self._timeline.newest_ms / 1000 if self._timeline else 0.0

    def commit(self, archive: Archive) -> bool:
        """Store what waits. Return True if some of it belongs to minutes that had been closed."""
        with self._lock:
            if archive is not self._archive:
                self._attach(archive)
            batches = self._inbox.waiting()
            late = False
            for first in range(0, len(batches), _BATCHES):
                late |= self._commit(archive, batches[first : first + _BATCHES])
            return late

    def _attach(self, archive: Archive) -> None:
        self._streams, self._ids = {}, np.empty(0, np.uint32)
        self.held = archive.held.count(self._boot)
        # Without their boot's monotonic clock, held readings can never be dated.
        for boot in archive.held.boots() - {self._boot}:
            while archive.held.count(boot):
                with archive.transaction():
                    self._keep_undated(archive, archive.held.take(boot, _HELD_ROWS, as_read=True))
        self._timeline = self._timeline or self._resume(archive)
        self._archive = archive

    def _resume(self, archive: Archive) -> Timeline:
        last = archive.state.get(_STATE, {"newest_ms": 0, "boot": None, "offset_ms": None})
        leap = ClockJump(*last["leap"]) if last.get("leap") else None
        newest_ms = 0 if self._trust_clock else max(last["newest_ms"], RELEASED_S * 1000)
        if last["boot"] == self._boot:
            return Timeline(newest_ms, last["offset_ms"], leap=leap)
        if self._trust_clock:
            return Timeline(newest_ms, leap=leap)
        # A board with no clock battery starts from the time it last saved, so the cut is hidden.
        timeline, now_ms = Timeline(newest_ms, leap=leap), round(self._clock.now_s() * 1000)
        booted_ms = now_ms - self._clock.monotonic_s() * 1000
        hidden = booted_ms < last["newest_ms"] - STEP_MS and not timeline.is_behind(now_ms)
        return timeline.broken() if hidden else timeline

    def _commit(self, archive: Archive, batches: list[Batch]) -> bool:
        assert self._timeline is not None
        ids = self._stream_ids(archive)
        timeline, held, behind = self._timeline, self.held, False
        parts = [np.empty(0, RECORD)]
        with archive.transaction():
            for batch in batches:
                if self._came_back(timeline.leap, batch):
                    self._append(archive, np.concatenate(parts))  # some may bear false dates
                    parts.clear()
                    timeline = take_back(archive, timeline, self._boot, batch.offset_ms)
                parts.append(_records(batch.stamped, ids))
                polled = _records(batch.polled, ids)
                behind = timeline.is_behind(batch.first_ms + batch.offset_ms)
                if held and not behind:
                    timeline = self._release(archive, timeline, batch.offset_ms)
                    held = 0
                if not behind:
                    timeline = timeline.note_leap(polled, self._boot, batch.offset_ms)
                    timeline, dated = timeline.place(polled, batch.offset_ms)
                    parts.append(dated)
                elif len(polled):
                    archive.held.add(self._boot, batch.offset_ms, polled)
                    held += len(polled)
            records = np.concatenate(parts)
            self._append(archive, records)
            if len(records) or timeline.newest_ms != self._timeline.newest_ms:
                self._save(archive, timeline)
        closed_ms = (self.stored_until_s or 0) // 60 * MINUTE_MS
        late = held < self.held or bool((records["time_ms"] < closed_ms).any())
        self._timeline, self.held, self.behind = timeline, held, behind
        if not behind:
            self.stored_until_s = (batches[-1].last_ms + batches[-1].offset_ms) / 1000
        self._inbox.stored(batches)
        return late

    def _came_back(self, leap: ClockJump | None, batch: Batch) -> bool:
        """Say whether the clock reads a time that it had leapt over, and is now to be believed."""
        if leap is None or not leap.holds(batch.first_ms + batch.offset_ms):
            return False
        # A time server's word is not enough: the same power cut may have reset it.
        if believed := self._trust_clock or leap.is_undone(self._boot, batch.offset_ms):
            since = iso_time(leap.to_ms / 1000)
            log.warning("The clock had run ahead. The minutes from %s on are withdrawn.", since)
        return believed

    def _save(self, archive: Archive, timeline: Timeline) -> None:
        state = {"newest_ms": timeline.newest_ms, "offset_ms": timeline.offset_ms}
        archive.state.set(_STATE, {**state, "boot": self._boot, "leap": timeline.leap})

    def _release(self, archive: Archive, timeline: Timeline, offset_ms: int) -> Timeline:
        while len(records := archive.held.take(self._boot, _HELD_ROWS)):
            timeline = timeline.note_leap(records, self._boot, offset_ms)
            timeline, dated, undated = timeline.release(records, offset_ms)
            self._append(archive, dated)
            self._keep_undated(archive, undated)
        return timeline

    def _append(self, archive: Archive, records: Records) -> None:
        streams = {stream.id: stream for stream in self._streams.values()}
        if not streams.keys() >= set(np.unique(records["stream"]).tolist()):
            streams = {stream.id: stream for stream in archive.readings.streams()}
        archive.readings.append(records, streams)

    def _keep_undated(self, archive: Archive, records: Records) -> None:
        """Store readings with no sure date apart, where they make no minutes."""
        if not len(records):
            return
        names = {stream.id: stream.name for stream in archive.readings.streams()}
        for stream in np.unique(records["stream"]).tolist():
            aside = archive.readings.stream(names[stream] + UNDATED_SUFFIX)
            records["stream"][records["stream"] == stream] = aside.id
        self._append(archive, records)

    def _stream_ids(self, archive: Archive) -> NDArray[np.uint32]:
        """Return the archive's id for each of the inbox's names."""
        names = list(self._inbox.names)
        if len(names) > len(self._ids):
            with archive.transaction():
                new = {name: archive.readings.stream(name) for name in names[len(self._ids) :]}
            self._streams |= new
            self._ids = np.array([self._streams[name].id for name in names], np.uint32)
        return self._ids


def _records(data: bytearray, ids: NDArray[np.uint32]) -> Records:
    records = np.frombuffer(bytes(data), RECORD).copy()
    records["stream"] = ids[records["stream"]]
    return records
