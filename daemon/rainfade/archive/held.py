"""Readings taken while the clock was wrong. They wait here, dated by the monotonic clock."""

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.raw import RECORD
from rainfade.archive.tables import Table


class HeldReadings(Table):
    def add(self, boot: str, offset_ms: int, records: NDArray[np.void]) -> None:
        """Hold records. `offset_ms` added to their times gives what the wrong clock read."""
        with self._db.transaction():
            sql = "INSERT INTO held VALUES (NULL, ?, ?, ?)"
            self._db.run(sql, boot, offset_ms, records.tobytes())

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

    def boots(self) -> set[str]:
        return {boot for (boot,) in self._db.rows("SELECT DISTINCT boot FROM held")}

    def count(self, boot: str) -> int:
        size = self._db.value("SELECT total(length(records)) FROM held WHERE boot = ?", boot)
        return int(size) // RECORD.itemsize
