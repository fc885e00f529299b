"""Which minutes each sink has yet to accept.

A row of the table `cursors` has one bit for each minute of an owner's day. So a month's backlog
takes a few kilobytes, a minute revised twice is sent once, and today need not wait for last month.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.database import Table
from rainfade.series.times import DAY_MINUTES

Minutes = NDArray[np.int64]
_NONE = np.empty(0, np.int64)
_KEY = "WHERE sink = ? AND day = ? AND owner = ?"


class PendingMinutes(Table):
    def sinks(self) -> list[str]:
        return [name for (name,) in self._db.rows("SELECT name FROM sinks")]

    def add(
        self, owner: str, minutes: Minutes, withdrawn: Minutes = _NONE, sink: str | None = None
    ) -> None:
        """Make minutes wait for one sink, or for all. `withdrawn` ones have lost a value."""
        for name in self.sinks() if sink is None else [sink]:
            for day in np.unique(minutes // DAY_MINUTES).tolist():
                bits = self._load(name, day, owner)
                bits[0, _within(day, minutes)] = True
                bits[1, _within(day, withdrawn)] = True
                self._save(name, day, owner, bits)

    def remove(self, sink: str, owner: str, minutes: Minutes) -> None:
        for day in np.unique(minutes // DAY_MINUTES).tolist():
            bits = self._load(sink, day, owner)
            bits[:, _within(day, minutes)] = False
            self._save(sink, day, owner, bits)

    def oldest(
        self, sink: str, from_day: int, limit: int, skip: Collection[str] = ()
    ) -> list[tuple[int, str]]:
        """Return days and owners that have minutes waiting."""
        where = f"sink = ? AND day >= ? AND owner NOT IN ({', '.join('?' * len(skip))})"
        sql = f"SELECT day, owner FROM cursors WHERE {where} ORDER BY day LIMIT ?"
        return self._db.rows(sql, sink, from_day, *skip, limit)

    def waiting(self, sink: str, day: int, owner: str) -> tuple[Minutes, NDArray[np.bool_]]:
        """Return the minutes that wait, and for each whether it has lost a value."""
        waiting, withdrawn = self._load(sink, day, owner)
        return day * DAY_MINUTES + np.flatnonzero(waiting), withdrawn[waiting]

    def count(self, sink: str) -> int:
        return int(self._db.value("SELECT total(count) FROM cursors WHERE sink = ?", sink))

    def _load(self, sink: str, day: int, owner: str) -> NDArray[np.bool_]:
        rows = self._db.rows(f"SELECT waiting, withdrawn FROM cursors {_KEY}", sink, day, owner)
        if not rows:
            return np.zeros((2, DAY_MINUTES), bool)
        return np.unpackbits(np.frombuffer(b"".join(rows[0]), np.uint8)).reshape(2, -1).view(bool)

    def _save(self, sink: str, day: int, owner: str, bits: NDArray[np.bool_]) -> None:
        if count := int(bits[0].sum()):
            packed = (np.packbits(row).tobytes() for row in bits)
            sql = "INSERT OR REPLACE INTO cursors VALUES (?, ?, ?, ?, ?, ?)"
            self._db.run(sql, sink, day, owner, count, *packed)
        else:
            self._db.run(f"DELETE FROM cursors {_KEY}", sink, day, owner)


def _within(day: int, minutes: Minutes) -> Minutes:
    """Return the places in a day of those sorted minutes that lie in it."""
    first, last = np.searchsorted(minutes, (day * DAY_MINUTES, (day + 1) * DAY_MINUTES))
    return minutes[first:last] - day * DAY_MINUTES
