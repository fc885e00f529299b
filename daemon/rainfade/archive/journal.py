"""The newest live readings: one row a commit, however many channels there are."""

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.database import Database
from rainfade.archive.raw import RECORD, Readings


class Journal:
    def __init__(self, database: Database) -> None:
        self._db = database
        self._first: int | None = None
        self._last = 0
        self._streams: dict[int, Readings] = {}
        database.on_rollback.append(self._forget)

    def append(self, records: NDArray[np.void]) -> None:
        self._db.run(
            "INSERT INTO journal (first_ms, records) VALUES (?, ?)",
            int(records["time_ms"].min()),
            records.tobytes(),
        )

    def by_stream(self) -> dict[int, Readings]:
        """Return all that the journal holds. Only rows new since the last call are read."""
        first, last = self._db.rows(
            "SELECT (SELECT min(id) FROM journal), (SELECT max(id) FROM journal)"
        )[0]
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

    def extent(self) -> tuple[int | None, int]:
        """Return the time of the oldest reading, and how many there are."""
        oldest_ms, size = self._db.rows(
            "SELECT min(first_ms), total(length(records)) FROM journal"
        )[0]
        return oldest_ms, int(size) // RECORD.itemsize

    def clear(self) -> None:
        self._db.run("DELETE FROM journal")
        self._forget()

    def _forget(self) -> None:
        self._first, self._last, self._streams = None, 0, {}


def _split(records: NDArray[np.void]) -> dict[int, Readings]:
    order = np.argsort(records["stream"], kind="stable")
    times, values, qualities = (records[name][order] for name in ("time_ms", "value", "quality"))
    streams, starts = np.unique(records["stream"][order], return_index=True)
    ends = [*starts[1:], len(order)]
    return {
        int(stream): Readings.of(times[start:end], values[start:end], qualities[start:end])
        for stream, start, end in zip(streams, starts, ends, strict=True)
    }
