"""Raw readings, by stream. No value is ever changed, but a date or a stream can be corrected."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.chunks import Chunks
from rainfade.archive.database import Database
from rainfade.archive.journal import Journal
from rainfade.archive.raw import LIVE, Readings, Stream
from rainfade.archive.tables import StaleSpans, State
from rainfade.series.quantities import device_owner
from rainfade.series.times import DAY_MS, MINUTE_MS

_JOURNAL_AGE_MS = 60 * MINUTE_MS
_JOURNAL_READINGS = 500_000
_PRUNED = "raw_pruned_before_ms"


class ReadingStore:
    def __init__(self, database: Database, stale: StaleSpans, state: State) -> None:
        self._db = database
        self._stale = stale
        self._state = state
        self._journal = Journal(database)
        self._chunks = Chunks(database)

    def stream(
        self, name: str, origin: int = LIVE, meta: Mapping[str, Any] | None = None
    ) -> Stream:
        """Return a stream, which is created if it is new."""
        with self._db.transaction():
            known = [stream for stream in self.streams(name) if stream.origin == origin]
            if known:
                return known[0]
            meta = dict(meta or {})
            sql = "INSERT INTO streams VALUES (NULL, ?, ?, ?)"
            return Stream(self._db.insert(sql, name, origin, json.dumps(meta)), name, origin, meta)

    def live(self, name: str) -> Stream | None:
        """Return a channel's stream, if the daemon has ever recorded it."""
        return next((each for each in self.streams(name) if each.origin == LIVE), None)

    def streams(self, name: str | None = None) -> list[Stream]:
        """Return every stream, or those of one name: the live one first, then imports by age."""
        where, names = ("", ()) if name is None else ("WHERE name = ?", (name,))
        rows = self._db.rows(f"SELECT * FROM streams {where} ORDER BY name, origin", *names)
        return [Stream(id_, name, origin, json.loads(meta)) for id_, name, origin, meta in rows]

    def append(self, records: NDArray[np.void], streams: Mapping[int, Stream]) -> None:
        """Store live records of any of `streams` as one row, and mark their minutes stale."""
        if not len(records):
            return
        keys = np.unique(records["stream"].astype(np.int64) << 32 | records["time_ms"] // MINUTE_MS)
        touched = {(subject_of(streams[key >> 32]), key & 0xFFFFFFFF) for key in keys.tolist()}
        with self._db.transaction():
            self._journal.append(records)
            for subject, minute in touched:
                self._stale.add(subject, minute, minute + 1)

    def add(self, stream: Stream, readings: Readings) -> None:
        """Store many readings of one stream, packed at once, and mark their span stale."""
        if not len(readings):
            return
        first, last = (readings.time_ms[[0, -1]] // MINUTE_MS).tolist()
        with self._db.transaction():
            self._chunks.add(stream.id, readings, loose=False)
            self._stale.add(subject_of(stream), first, last + 1)

    def read(
        self, stream: Stream, start_ms: int, end_ms: int, *, before: int = 0, after: int = 0
    ) -> Readings:
        """Return a span's readings, with up to `before` and `after` good ones on either side.

        Those lie as far off as they must: a counter's last good read may be weeks old.
        """
        with self._db.snapshot():
            from_ms = self._chunks.reach_back_ms(stream.id, start_ms, before)
            to_ms = self._chunks.reach_on_ms(stream.id, end_ms, after)
            parts = self._chunks.touching(stream.id, from_ms, to_ms)
            if stream.origin == LIVE and (recent := self._journal.by_stream().get(stream.id)):
                parts.append(recent)
        readings = Readings.join(parts)
        first, last = np.searchsorted(readings.time_ms, (start_ms, end_ms))
        early = _good(readings[:first])[-before:] if before else readings[:0]
        late = _good(readings[last:])[:after] if after else readings[:0]
        return Readings.join([early, readings[first:last], late])

    def span_ms(self, stream: Stream) -> tuple[int, int] | None:
        """Return the times of a stream's first and last readings."""
        with self._db.snapshot():
            times_ms = self._chunks.bounds_ms(stream.id)
            if recent := self._journal.by_stream().get(stream.id):
                times_ms += recent.time_ms[[0, -1]].tolist()
        return (min(times_ms), max(times_ms)) if times_ms else None

    def tidy(self, now_ms: int) -> bool:
        """Do one short step of packing, if one is due. Return False when none is."""
        oldest_ms, count = self._journal.extent()
        if count >= _JOURNAL_READINGS or (count and now_ms - oldest_ms >= _JOURNAL_AGE_MS):
            self._pack_journal()
            return True
        return self._chunks.merge_one_day(now_ms - now_ms % DAY_MS)

    def take(self, stream: Stream, start_ms: int, end_ms: int) -> Readings:
        """Remove and return a span's readings, for the caller to store under their true dates."""
        with self._db.transaction():
            self._pack_journal()
            return self._chunks.take(stream.id, start_ms, end_ms)

    def move(self, old: Stream, new: Stream) -> bool:
        """Give some of a stream's readings to another, unchanged. Return False if none is left."""
        with self._db.transaction():
            if old.id in self._journal.by_stream():
                self._pack_journal()
            return self._chunks.move(old.id, new.id)

    def prune(self, before_ms: int, spare_from_ms: Mapping[Stream, int] | None = None) -> None:
        """Delete the live readings of the days before a time. Imported ones stay.

        A stream in `spare_from_ms` keeps its readings from the day of that time on.
        """
        before_ms -= before_ms % DAY_MS
        if before_ms <= (self.pruned_before_ms() or 0):
            return
        with self._db.transaction():
            for stream in self.streams():
                end_ms = min(before_ms, (spare_from_ms or {}).get(stream, before_ms))
                if stream.origin == LIVE and self._chunks.delete_days_before(stream.id, end_ms):
                    self._state.set(_PRUNED, before_ms)

    def pruned_before_ms(self) -> int | None:
        """Return the time before which live readings are gone, if any are."""
        before_ms: int | None = self._state.get(_PRUNED)
        return before_ms

    def _pack_journal(self) -> None:
        with self._db.transaction():
            for stream, readings in self._journal.by_stream().items():
                self._chunks.add(stream, readings, loose=True)
            self._journal.clear()


def subject_of(stream: Stream) -> str:
    """Return what a stream's readings make stale: its device, or the owner it was imported for."""
    prefix = stream.name.partition(".")[0]
    return device_owner(prefix) if stream.origin == LIVE else prefix


def _good(readings: Readings) -> Readings:
    return readings[readings.good]
