"""Dated records that are more than one number, such as radar scans and maps.

The table is made when the first one is stored. So an archive without any is unchanged, and a
release that does not know the table leaves it alone.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from rainfade.archive.database import Table

_FOREVER_MS = 2**62
_CREATE = (
    """CREATE TABLE blobs (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        stream TEXT NOT NULL, time_ms INTEGER NOT NULL, origin INTEGER NOT NULL,
        size INTEGER NOT NULL, meta TEXT NOT NULL, data BLOB NOT NULL
    ) STRICT""",
    "CREATE INDEX blobs_by_time ON blobs (stream, time_ms, size)",
    "CREATE INDEX blobs_by_origin ON blobs (origin) WHERE origin != 0",
)


class Blob(NamedTuple):
    id: int
    time_ms: int
    origin: int  # the id of the blob that describes where it came from, or 0
    meta: dict[str, Any]
    data: bytes


class Blobs(Table):
    """A stream is a name. Its blobs are in time order, and those of one time in order of age."""

    def add(
        self,
        stream: str,
        time_ms: int,
        data: bytes = b"",
        meta: Mapping[str, Any] | None = None,
        origin: int = 0,
    ) -> int:
        """Store a blob, and return its id. The caller marks its minute stale."""
        with self._db.transaction():
            for statement in () if self._exists() else _CREATE:
                self._db.run(statement)
            sql = "INSERT INTO blobs VALUES (NULL, ?, ?, ?, ?, ?, ?)"
            return self._db.insert(sql, stream, time_ms, origin, len(data), _text(meta), data)

    def read(
        self,
        stream: str,
        start_ms: int = -_FOREVER_MS,
        end_ms: int = _FOREVER_MS,
        *,
        last: int = -1,
        with_data: bool = True,
    ) -> list[Blob]:
        """Return the blobs of a span, or only the `last` few."""
        where = "stream = ? AND time_ms >= ? AND time_ms < ? ORDER BY time_ms DESC, id DESC LIMIT ?"
        return self._select(where, stream, start_ms, end_ms, last, with_data=with_data)[::-1]

    def get(self, stream: str, blob_id: int) -> Blob | None:
        return next(iter(self._select("id = ? AND stream = ?", blob_id, stream)), None)

    def times_ms(self, stream: str, origin: int) -> list[int]:
        sql = "SELECT time_ms FROM blobs WHERE origin = ? AND origin != 0 AND +stream = ?"
        return sorted(time_ms for (time_ms,) in self._rows(sql, origin, stream))

    def span_ms(self, stream: str) -> tuple[int, int] | None:
        """Return the times of a stream's first and last blobs."""
        edge = "(SELECT {}(time_ms) FROM blobs WHERE stream = ?1)"
        rows = self._rows(f"SELECT {edge.format('min')}, {edge.format('max')}", stream)
        return rows[0] if rows and rows[0][0] is not None else None

    def size_bytes(self, stream: str) -> int:
        rows = self._rows("SELECT total(size) FROM blobs WHERE stream = ?", stream)
        return int(rows[0][0]) if rows else 0

    def set_meta(self, blob_id: int, meta: Mapping[str, Any]) -> None:
        self._db.run("UPDATE blobs SET meta = ? WHERE id = ?", _text(meta), blob_id)

    def remove(self, blob_id: int) -> None:
        """Delete a blob, and all that have it as their origin."""
        self._db.run("DELETE FROM blobs WHERE id = ?1 OR (origin = ?1 AND origin != 0)", blob_id)

    def keep_newest(self, stream: str, most_bytes: float) -> None:
        """Delete a stream's oldest blobs until the rest fit."""
        with self._db.transaction():
            excess = self.size_bytes(stream) - most_bytes
            sql = "SELECT id, size FROM blobs WHERE stream = ? ORDER BY time_ms LIMIT 1"
            while excess > 0:
                [(blob_id, size)] = self._db.rows(sql, stream)
                self.remove(blob_id)
                excess -= size

    def _exists(self) -> bool:
        return bool(self._db.value("SELECT 1 FROM sqlite_schema WHERE name = 'blobs'"))

    def _rows(self, sql: str, *parameters: object) -> list[Any]:
        return self._db.rows(sql, *parameters) if self._exists() else []

    def _select(self, where: str, *parameters: object, with_data: bool = True) -> list[Blob]:
        data = "data" if with_data else "x''"
        sql = f"SELECT id, time_ms, origin, meta, {data} FROM blobs WHERE {where}"
        return [
            Blob(id_, time_ms, origin, json.loads(meta), data)
            for id_, time_ms, origin, meta, data in self._rows(sql, *parameters)
        ]


def _text(meta: Mapping[str, Any] | None) -> str:
    return json.dumps(dict(meta or {}), separators=(",", ":"))
