"""The archive's small records: state, stale spans, imports, marks and provenance."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from rainfade.archive.database import Database, Table
from rainfade.series.spans import Span, hull
from rainfade.station.model import ALWAYS


class State(Table):
    """JSON values by key."""

    def get(self, key: str, default: Any = None) -> Any:
        text = self._db.value("SELECT value FROM state WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def set(self, key: str, value: Any) -> None:
        self._db.run("INSERT OR REPLACE INTO state VALUES (?, ?)", key, json.dumps(value))


class StaleSpan(NamedTuple):
    subject: str  # an owner, `device:<id>`, `mark:<owner>`, `erase:<owner>` or `radar:scans`
    start: int
    end: int


class StaleSpans(Table):
    """Spans whose minutes must be derived again. The commit that stores readings adds them."""

    def add(self, subject: str, start: int, end: int) -> None:
        """Mark a span. It joins those that it touches."""
        with self._db.transaction():
            touching = self._touching(subject, start, end)
            whole = StaleSpan(subject, *hull([(start, end), *(span[1:] for span in touching)]))
            if touching != [whole]:
                self._replace(touching, [whole])

    def clear(self, subject: str, start: int, end: int) -> None:
        """Unmark a span. Do it in the transaction that read the readings and wrote the minutes."""
        with self._db.transaction():
            touching = self._touching(subject, start, end)
            before = [span._replace(end=start) for span in touching if span.start < start]
            after = [span._replace(start=end) for span in touching if span.end > end]
            self._replace(touching, before + after)

    def rename(self, old: str, new: str) -> None:
        with self._db.transaction():
            for span in self._touching(old, -ALWAYS, ALWAYS):
                self.clear(*span)
                self.add(new, span.start, span.end)

    def spans(self) -> list[StaleSpan]:
        return [StaleSpan(*row) for row in self._db.rows("SELECT * FROM stale ORDER BY start")]

    def _touching(self, subject: str, start: int, end: int) -> list[StaleSpan]:
        sql = 'SELECT * FROM stale WHERE subject = ? AND start <= ? AND "end" >= ?'
        return [StaleSpan(*row) for row in self._db.rows(sql, subject, end, start)]

    def _replace(self, old: list[StaleSpan], new: list[StaleSpan]) -> None:
        self._db.run_many("DELETE FROM stale WHERE subject = ? AND start = ?", (s[:2] for s in old))
        self._db.run_many("INSERT INTO stale VALUES (?, ?, ?)", new)


class Import(NamedTuple):
    id: int
    name: str
    digest: str
    time_s: float
    details: dict[str, Any]


class Imports(Table):
    """Files that were taken in. An import's id is the origin of its streams."""

    def add(self, name: str, digest: str, time_s: float, details: Mapping[str, Any]) -> int:
        sql = "INSERT INTO imports VALUES (NULL, ?, ?, ?, ?)"
        return self._db.insert(sql, name, digest, time_s, json.dumps(dict(details)))

    def all(self) -> list[Import]:
        rows = self._db.rows("SELECT * FROM imports ORDER BY id")
        return [Import._make((*row[:-1], json.loads(row[-1]))) for row in rows]

    def rename_owner(self, old: str, new: str) -> None:
        """Give an owner's imported streams, and the spans that an undo revises, to another."""
        with self._db.transaction():
            sql = "UPDATE streams SET name = ?2 || substr(name, length(?1) + 1)"
            self._db.run(f"{sql} WHERE origin AND name GLOB ?1 || '.*'", old, new)
            for record in self.all():
                spans = record.details.get("spans", [])
                spans = [[new if owner == old else owner, *span] for owner, *span in spans]
                details = json.dumps(record.details | {"spans": spans})
                self._db.run("UPDATE imports SET details = ? WHERE id = ?", details, record.id)

    def remove(self, import_id: int) -> None:
        """Delete an import and its readings. The caller marks their spans stale."""
        with self._db.transaction():
            sql = "DELETE FROM streams WHERE origin IN (SELECT id FROM imports WHERE id = ?)"
            self._db.run(sql, import_id)
            self._db.run("DELETE FROM imports WHERE id = ?", import_id)


class Mark(NamedTuple):
    id: int
    owner: str
    start: int
    end: int
    reason: str
    time_s: float


class Marks(Table):
    """Spans that a person marked. The caller makes a changed span stale.

    The table also holds the spans that were struck out. Their `owner` is a `<device>.<channel>`.
    """

    def __init__(self, database: Database, *, of_channels: bool = False) -> None:
        super().__init__(database)
        self._of_channels = of_channels

    def add(self, owner: str, start: int, end: int, reason: str, time_s: float) -> int:
        sql = "INSERT INTO marks VALUES (NULL, ?, ?, ?, ?, ?)"
        return self._db.insert(sql, owner, start, end, reason, time_s)

    def all(self) -> list[Mark]:
        sql = "SELECT * FROM marks WHERE (owner LIKE '%.%') = ? ORDER BY start, id"
        return [Mark(*row) for row in self._db.rows(sql, self._of_channels)]

    def spans(self, owner: str) -> list[Span]:
        return [(mark.start, mark.end) for mark in self.all() if mark.owner == owner]

    def rename(self, old: str, new: str) -> None:
        self._db.run("UPDATE marks SET owner = ? WHERE owner = ?", new, old)

    def remove(self, mark_id: int) -> None:
        self._db.run("DELETE FROM marks WHERE id = ?", mark_id)


class SettingsSpan(NamedTuple):
    start: int
    end: int
    settings: dict[str, Any]


class Provenance(Table):
    """The settings that produced each span of each owner."""

    def record(self, owner: str, start: int, end: int, settings: Mapping[str, Any]) -> None:
        text = json.dumps(dict(settings), sort_keys=True)
        where = 'WHERE owner = ? AND start <= ? AND "end" >= ?'
        with self._db.transaction():
            sql = f'SELECT start, "end", settings FROM provenance {where}'
            touching = self._db.rows(sql, owner, end, start)
            self._db.run(f"DELETE FROM provenance {where}", owner, end, start)
            start, end = hull([(start, end), *(row[:2] for row in touching if row[2] == text)])
            spans = [(start, end, text)]
            spans += [(first, start, other) for first, _, other in touching if first < start]
            spans += [(end, last, other) for _, last, other in touching if last > end]
            for span in spans:
                self._db.run("INSERT INTO provenance VALUES (?, ?, ?, ?)", owner, *span)

    def forget(self, owner: str) -> None:
        self._db.run("DELETE FROM provenance WHERE owner = ?", owner)

    def spans(self, owner: str) -> list[SettingsSpan]:
        sql = 'SELECT start, "end", settings FROM provenance WHERE owner = ? ORDER BY start'
        return [SettingsSpan(a, b, json.loads(text)) for a, b, text in self._db.rows(sql, owner)]
