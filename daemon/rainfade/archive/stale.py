"""Spans whose minutes must be derived again. They are marked with the readings, in one commit."""

from typing import NamedTuple

from rainfade.archive.database import Database


class StaleSpan(NamedTuple):
    subject: str  # `device:<id>`, or an owner
    start: int
    end: int


class StaleSpans:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, subject: str, start: int, end: int) -> None:
        """Mark a span. It joins those that it touches."""
        with self._db.transaction():
            touching = self._touching(subject, start, end)
            if any(span.start <= start and end <= span.end for span in touching):
                return
            bounds = [start, end, *(bound for span in touching for bound in span[1:])]
            self._replace(touching, [StaleSpan(subject, min(bounds), max(bounds))])

    def clear(self, subject: str, start: int, end: int) -> None:
        """Unmark a span. Do it in the transaction that read the readings and wrote the minutes."""
        with self._db.transaction():
            touching = self._touching(subject, start, end)
            before = [span._replace(end=start) for span in touching if span.start < start]
            after = [span._replace(start=end) for span in touching if span.end > end]
            self._replace(touching, before + after)

    def spans(self) -> list[StaleSpan]:
        return [StaleSpan(*row) for row in self._db.rows("SELECT * FROM stale ORDER BY start")]

    def _touching(self, subject: str, start: int, end: int) -> list[StaleSpan]:
        sql = 'SELECT * FROM stale WHERE subject = ? AND start <= ? AND "end" >= ?'
        return [StaleSpan(*row) for row in self._db.rows(sql, subject, end, start)]

    def _replace(self, old: list[StaleSpan], new: list[StaleSpan]) -> None:
        self._db.run_many("DELETE FROM stale WHERE subject = ? AND start = ?", (s[:2] for s in old))
        self._db.run_many("INSERT INTO stale VALUES (?, ?, ?)", new)
