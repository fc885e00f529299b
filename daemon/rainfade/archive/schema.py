"""The archive's tables, as a list of migrations. docs/archive.md explains them.

A released migration is never edited. To change the format, append one: an archive of any earlier
version then passes through each later step, in one transaction.
"""

from collections.abc import Callable

APPLICATION_ID = 0x52464144  # "RFAD"

_VERSION_1 = """
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;

CREATE TABLE imports (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL, digest TEXT NOT NULL, time_s REAL NOT NULL, details TEXT NOT NULL
) STRICT;

CREATE TABLE streams (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL, origin INTEGER NOT NULL, meta TEXT NOT NULL,
    UNIQUE (name, origin)
) STRICT;

CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    first_ms INTEGER NOT NULL, records BLOB NOT NULL
) STRICT;

CREATE TABLE chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
    first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL,
    count INTEGER NOT NULL, good INTEGER NOT NULL, loose INTEGER NOT NULL,
    times BLOB NOT NULL, qualities BLOB NOT NULL, "values" BLOB NOT NULL
) STRICT;
CREATE INDEX chunks_by_first ON chunks (stream, first_ms);
CREATE INDEX chunks_by_last ON chunks (stream, last_ms);
CREATE INDEX chunks_loose ON chunks (first_ms) WHERE loose;

CREATE TABLE held (
    id INTEGER PRIMARY KEY, boot TEXT NOT NULL, offset_ms INTEGER NOT NULL, records BLOB NOT NULL
) STRICT;

CREATE TABLE stale (
    subject TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL,
    PRIMARY KEY (subject, start)
) STRICT, WITHOUT ROWID;

CREATE TABLE owners (name TEXT PRIMARY KEY, kind TEXT NOT NULL) STRICT, WITHOUT ROWID;

CREATE TABLE days (
    owner TEXT NOT NULL, quantity TEXT NOT NULL, day INTEGER NOT NULL,
    hours BLOB NOT NULL, minutes BLOB NOT NULL,
    UNIQUE (owner, quantity, day)
) STRICT;

CREATE TABLE tail (
    owner TEXT NOT NULL, minute INTEGER NOT NULL, "values" TEXT NOT NULL,
    PRIMARY KEY (owner, minute)
) STRICT, WITHOUT ROWID;

CREATE TABLE sinks (name TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

CREATE TABLE cursors (
    sink TEXT NOT NULL, day INTEGER NOT NULL, owner TEXT NOT NULL,
    count INTEGER NOT NULL, waiting BLOB NOT NULL, withdrawn BLOB NOT NULL,
    PRIMARY KEY (sink, day, owner)
) STRICT, WITHOUT ROWID;

CREATE TABLE refusals (
    sink TEXT NOT NULL, owner TEXT NOT NULL, minute INTEGER NOT NULL, reason TEXT NOT NULL,
    PRIMARY KEY (sink, owner, minute)
) STRICT, WITHOUT ROWID;

CREATE TABLE marks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    owner TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL,
    reason TEXT NOT NULL, time_s REAL NOT NULL
) STRICT;

CREATE TABLE provenance (
    owner TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL, settings TEXT NOT NULL,
    PRIMARY KEY (owner, start)
) STRICT
"""


def _create(run: Callable[[str], None]) -> None:
    # `executescript` would commit the transaction that makes a migration all or nothing.
    for statement in _VERSION_1.split(";"):
        run(statement)
    run(f"PRAGMA application_id = {APPLICATION_ID}")


MIGRATIONS: list[Callable[[Callable[[str], None]], None]] = [_create]
