"""Packed raw readings. A chunk holds part of one stream, and never crosses midnight UTC."""

import zlib
from itertools import accumulate
from typing import Any

import numpy as np

from rainfade.archive.codec import decompress, pack, unpack
from rainfade.archive.database import Table
from rainfade.archive.raw import Readings
from rainfade.series.times import DAY_MS

_MOVED_CHUNKS = 100  # in one transaction: a few megabytes


class Chunks(Table):
    def add(self, stream: int, readings: Readings, *, loose: bool) -> None:
        """Store readings. `loose` chunks hold an hour or so, and are merged when their day ends."""
        for day in np.unique(readings.time_ms // DAY_MS).tolist():
            part = readings.between(day * DAY_MS, (day + 1) * DAY_MS)
            summary = (*part.time_ms[[0, -1]].tolist(), len(part), int(part.good.sum()), loose)
            sql = "INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
            self._db.run(sql, stream, *summary, *_encode(part))

    def touching(self, stream: int, start_ms: int, end_ms: int) -> list[Readings]:
        """Return each whole chunk that reaches into a span, in the order they were stored."""
        rows = self._db.rows(
            'SELECT id, first_ms, times, "values", qualities FROM chunks INDEXED BY chunks_by_first'
            " WHERE stream = ? AND first_ms >= ? AND first_ms < ? AND last_ms >= ?",
            stream,
            start_ms - start_ms % DAY_MS,
            end_ms,
            start_ms,
        )
        return [_decode(row) for row in sorted(rows)]

    def take(self, stream: int, start_ms: int, end_ms: int) -> Readings:
        """Remove and return the readings of a span."""
        readings = Readings.join(self.touching(stream, start_ms, end_ms))
        self._db.run(
            "DELETE FROM chunks WHERE stream = ? AND first_ms < ? AND last_ms >= ?",
            *(stream, end_ms, start_ms),
        )
        outside = (readings.time_ms < start_ms) | (readings.time_ms >= end_ms)
        self.add(stream, readings[outside], loose=True)
        return readings[~outside]

    def move(self, old: int, new: int) -> bool:
        """Give a stream's newest chunks to another. Return False if it has none."""
        newest = "SELECT id FROM chunks WHERE stream = ? ORDER BY first_ms DESC LIMIT ?"
        self._db.run(
            f"UPDATE chunks SET stream = ? WHERE id IN ({newest})", new, old, _MOVED_CHUNKS
        )
        return bool(self._db.value("SELECT changes()"))

    def delete_days_before(self, stream: int, time_ms: int) -> bool:
        """Return False if there were none."""
        sql = "DELETE FROM chunks WHERE stream = ? AND last_ms < ?"
        self._db.run(sql, stream, time_ms - time_ms % DAY_MS)
        return bool(self._db.value("SELECT changes()"))

    def reach_back_ms(self, stream: int, time_ms: int, good: int) -> int:
        """Return a time from which there are `good` good readings before `time_ms`, or all."""
        rows = self._db.rows(
            "SELECT first_ms, good FROM chunks WHERE stream = ? AND last_ms < ? AND good"
            " ORDER BY last_ms DESC LIMIT ?",
            *(stream, time_ms, good),
        )
        return min(_until(rows, good), default=time_ms)

    def reach_on_ms(self, stream: int, time_ms: int, good: int) -> int:
        """Return a time up to which there are `good` good readings from `time_ms` on, or all."""
        rows = self._db.rows(
            "SELECT last_ms + 1, good FROM chunks WHERE stream = ? AND first_ms >= ? AND good"
            " ORDER BY first_ms LIMIT ?",
            *(stream, time_ms, good),
        )
        return max(_until(rows, good), default=time_ms)

    def bounds_ms(self, stream: int) -> list[int]:
        """Return the first and the last time, or nothing."""
        row = self._db.rows(
            "SELECT (SELECT min(first_ms) FROM chunks WHERE stream = ?1),"
            " (SELECT max(last_ms) FROM chunks WHERE stream = ?1)",
            stream,
        )[0]
        return [] if row[0] is None else list(row)

    def merge_one_day(self, before_ms: int) -> bool:
        """Merge the loose chunks of one stream's finished day. Return False if none is left."""
        found = self._db.rows(
            "SELECT stream, first_ms FROM chunks WHERE loose AND first_ms < ? LIMIT 1", before_ms
        )
        if not found:
            return False
        stream, first_ms = found[0]
        start_ms = first_ms - first_ms % DAY_MS
        span = (stream, start_ms, start_ms + DAY_MS)
        with self._db.transaction():
            readings = Readings.join(self.touching(*span))
            self._db.run(
                "DELETE FROM chunks WHERE stream = ? AND first_ms >= ? AND first_ms < ?", *span
            )
            self.add(stream, readings, loose=False)
        return True


def _encode(readings: Readings) -> tuple[bytes, bytes, bytes]:
    steps_ms = np.diff(readings.time_ms, prepend=readings.time_ms[:1])
    return pack(steps_ms), zlib.compress(readings.quality.tobytes()), pack(readings.value)


def _decode(row: tuple[Any, ...]) -> Readings:
    _, first_ms, times, values, qualities = row
    return Readings(
        np.cumsum(unpack(times).astype(np.int64)) + first_ms,
        unpack(values),
        np.frombuffer(decompress(qualities), np.uint8),
    )


def _until(rows: list[tuple[int, int]], good: int) -> list[int]:
    """Return the times of the first rows that hold `good` good readings between them."""
    before = accumulate((count for _, count in rows), initial=0)
    return [time_ms for (time_ms, _), seen in zip(rows, before, strict=False) if seen < good]
