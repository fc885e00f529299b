"""Moves readings from the inbox to the archive, one transaction at a time."""

import logging
import threading
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.inbox import Batch, Inbox
from rainfade.acquire.redating import redate, withdraw
from rainfade.acquire.timeline import Records, Setting, Timeline
from rainfade.archive import Archive
from rainfade.archive.raw import RECORD, UNDATED_SUFFIX, Stream
from rainfade.common.clock import Clock
from rainfade.series.times import MINUTE_MS
from rainfade.version import RELEASED_S

_STATE = "recorder"
_HELD_ROWS = 2000  # released in one transaction: some hours
_BATCHES = 2000  # in one transaction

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
        self._trust_clock = trust_clock  # the user gave --trust-clock; it holds for the start only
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
    def earliest_s(self) -> float:
        """Return the date that the clock must pass for readings to be dated."""
        return self._timeline.earliest_ms / 1000 if self._timeline else 0.0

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
        saved = self._resume(archive)
        # The archive may be a new one, which numbers its streams in another way.
        timeline = self._timeline or saved
        self._timeline = replace(timeline, steady=saved.steady, stamped=saved.stamped)
        self._archive = archive

    def _resume(self, archive: Archive) -> Timeline:
        saved = archive.state.get(_STATE)
        timeline = Timeline.from_json(saved) if saved else Timeline()
        return replace(timeline, floor_ms=0 if self._trust_clock else RELEASED_S * 1000)

    def _commit(self, archive: Archive, batches: list[Batch]) -> bool:
        assert self._timeline is not None
        ids = self._stream_ids(archive)
        timeline, held, behind, late = self._timeline, self.held, False, False
        synchronised, trusted = bool(self._clock.synchronised()), self._trust_clock
        parts = [np.empty(0, RECORD)]
        closed_ms = int((self.stored_until_s or 0) // 60) * MINUTE_MS
        with archive.transaction():
            for batch in batches:
                timeline = timeline.set_to(Setting(self._boot, batch.offset_ms, batch.first_ms))
                now_ms = batch.first_ms + batch.offset_ms
                while correction := timeline.correction(
                    batch.last_ms, synchronised=synchronised, trusted=trusted
                ):
                    self._append(archive, np.concatenate(parts))  # some may have false dates
                    del parts[1:]
                    redate(archive, correction, timeline.stamped, now_ms // MINUTE_MS)
                    timeline, late = timeline.corrected(correction), True
                if trusted and now_ms < timeline.earliest_ms:
                    timeline = Timeline(setting=timeline.setting, stamped=timeline.stamped)
                trusted, behind = False, now_ms < timeline.earliest_ms
                if batch.stamped:
                    parts.append(_records(batch.stamped, ids))
                    stamped = timeline.stamped.union(parts[-1]["stream"].tolist())
                    timeline = replace(timeline, stamped=stamped)
                polled = _records(batch.polled, ids)
                if not behind:
                    if held:
                        timeline, held, late = self._release(archive, timeline), 0, True
                    timeline, dated = timeline.place(polled)
                    parts.append(dated)
                elif len(polled):
                    archive.held.add(self._boot, batch.offset_ms, polled)
                    held += len(polled)
            _reopen(archive, closed_ms, batches[-1], behind=behind)
            records = np.concatenate(parts)
            self._append(archive, records)
            if timeline != self._timeline:
                archive.state.set(_STATE, timeline.to_json())
        self._timeline, self.held, self.behind, self._trust_clock = timeline, held, behind, False
        if not behind:
            self.stored_until_s = (batches[-1].last_ms + batches[-1].offset_ms) / 1000
        self._inbox.stored(batches)
        return late or bool((records["time_ms"] < closed_ms).any())

    def _release(self, archive: Archive, timeline: Timeline) -> Timeline:
        """Date the readings that were held back. Those that fall on stored time are kept apart."""
        offset_ms = timeline.setting.offset_ms
        while len(records := archive.held.take(self._boot, _HELD_ROWS)):
            clash = records["time_ms"] + offset_ms < timeline.earliest_ms
            timeline, dated = timeline.place(records[~clash])
            self._append(archive, dated)
            records["time_ms"] += offset_ms
            self._keep_undated(archive, records[clash])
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


def _reopen(archive: Archive, closed_ms: int, newest: Batch, *, behind: bool) -> None:
    """Withdraw the minutes that a clock closed while it was ahead, between two polls.

    It dated no reading, so nothing else would correct them.
    """
    now = (newest.last_ms + newest.offset_ms) // MINUTE_MS
    if not behind and now < closed_ms // MINUTE_MS:
        withdraw(archive, now, closed_ms // MINUTE_MS, now)


def _records(data: bytearray, ids: NDArray[np.uint32]) -> Records:
    records = np.frombuffer(bytes(data), RECORD).copy()
    records["stream"] = ids[records["stream"]]
    return records
