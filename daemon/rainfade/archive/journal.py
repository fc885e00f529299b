"""Live readings that are not packed yet: one row a commit, however many channels there are."""

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.database import Database, Table
from rainfade.archive.raw import RECORD, Readings


class Journal:
    """The last hour's readings. `ReadingStore.tidy` packs them into chunks."""

    def __init__(self, database: Database) -> None:
        self._db = database
        self._first: int | None = None
        self._last = 0
        self._streams: dict[int, Readings] = {}
        database.on_rollback.append(self._forget)

    def append(self, records: NDArray[np.void]) -> None:
        first_ms = int(records["time_ms"].min())
        self._db.run("INSERT INTO journal VALUES (NULL, ?, ?)", first_ms, records.tobytes())

    def by_stream(self) -> dict[int, Readings]:
        """Return all that the journal holds. Only rows new since the last call are read."""
        sql = "SELECT (SELECT min(id) FROM journal), (SELECT max(id) FROM journal)"
        [(first, last)] = self._db.rows(sql)
        if first != self._first:
            self._forget()
        if last is not None and last != self._last:
            rows = self._db.rows("SELECT records FROM journal WHERE id > ? ORDER BY id", self._last)
            records = np.frombuffer(b"".join(row[0] for row in rows), RECORD)
            for stream, new in _split(records).items():
                old = self._streams.get(stream)
                self._streams[stream] = new if old is None else Readings.join([old, new])
            self._first, self._last = first, last
        return self._streams

    def extent(self) -> tuple[int, int]:
        """Return the time of the oldest reading, and how many there are."""
        sql = "SELECT min(first_ms), total(length(records)) FROM journal"
        [(oldest_ms, size)] = self._db.rows(sql)
        return oldest_ms or 0, int(size) // RECORD.itemsize

    def clear(self) -> None:
        self._db.run("DELETE FROM journal")
        self._forget()

    def _forget(self) -> None:
        self._first, self._last, self._streams = None, 0, {}


class HeldReadings(Table):
    """Readings taken while the clock was wrong. They wait here, dated by the monotonic clock."""

    def add(self, boot: str, offset_ms: int, records: NDArray[np.void]) -> None:
        """Hold records. `offset_ms` added to their times gives what the wrong clock read."""
        self._db.run("INSERT INTO held VALUES (NULL, ?, ?, ?)", boot, offset_ms, records.tobytes())

    def take(self, boot: str, rows: int, *, as_read: bool = False) -> NDArray[np.void]:
        """Remove and return the oldest records of a boot. Store them in the same transaction.

        Their times are monotonic, or with `as_read` those of the wrong clock.
        """
        with self._db.transaction():
            sql = "SELECT id, offset_ms, records FROM held WHERE boot = ? ORDER BY id LIMIT ?"
            found = self._db.rows(sql, boot, rows)
            self._db.run_many("DELETE FROM held WHERE id = ?", (row[:1] for row in found))
        records = np.frombuffer(b"".join(row[2] for row in found), RECORD).copy()
        if as_read and found:
            counts = [len(row[2]) // RECORD.itemsize for row in found]
            records["time_ms"] += np.repeat([row[1] for row in found], counts)
        return records

    def move(self, old: int, new: int) -> None:
        """Give one stream's records to another."""
        with self._db.transaction():
            for row, data in self._db.rows("SELECT id, records FROM held"):
                records = np.frombuffer(data, RECORD).copy()
                records["stream"][records["stream"] == old] = new
                self._db.run("UPDATE held SET records = ? WHERE id = ?", records.tobytes(), row)

    def boots(self) -> set[str]:
        return {boot for (boot,) in self._db.rows("SELECT DISTINCT boot FROM held")}

    def count(self, boot: str) -> int:
        size = self._db.value("SELECT total(length(records)) FROM held WHERE boot = ?", boot)
        return int(size) // RECORD.itemsize


def _split(records: NDArray[np.void]) -> dict[int, Readings]:
    order = np.argsort(records["stream"], kind="stable")
    times, values, qualities = (records[name][order] for name in ("time_ms", "value", "quality"))
    streams, starts = np.unique(records["stream"][order], return_index=True)
    ends = [*starts[1:], len(order)]
    return {
        int(stream): Readings.of(times[start:end], values[start:end], qualities[start:end])
        for stream, start, end in zip(streams, starts, ends, strict=True)
    }
