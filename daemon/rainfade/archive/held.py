"""Readings taken while the clock was wrong. They wait here, dated by the monotonic clock."""

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.ledgers import Ledger
from rainfade.archive.raw import RECORD


class HeldReadings(Ledger):
    def add(self, boot: str, offset_ms: int, records: NDArray[np.void]) -> None:
        """Hold records. `offset_ms` added to their times gives what the wrong clock read."""
        with self._db.transaction():
            sql = "INSERT INTO held VALUES (NULL, ?, ?, ?)"
            self._db.run(sql, boot, offset_ms, records.tobytes())

    def take(self, boot: str, rows: int) -> NDArray[np.void]:
        """Remove and return the oldest records of a boot. Store them in the same transaction."""
        with self._db.transaction():
            sql = "SELECT id, records FROM held WHERE boot = ? ORDER BY id LIMIT ?"
            found = self._db.rows(sql, boot, rows)
            self._db.run_many("DELETE FROM held WHERE id = ?", (row[:1] for row in found))
        return np.frombuffer(b"".join(row[1] for row in found), RECORD).copy()

    def count(self, boot: str) -> int:
        size = self._db.value("SELECT total(length(records)) FROM held WHERE boot = ?", boot)
        return int(size) // RECORD.itemsize
