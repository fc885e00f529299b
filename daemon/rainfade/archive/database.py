"""One SQLite connection: opening, migrating, and transactions."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from rainfade.archive import schema
from rainfade.errors import ArchiveError, DamagedArchiveError, UnavailableArchiveError

_WAL_LIMIT_BYTES = 4 * 2**20  # as SQLite's own 1,000 pages. The commit after a checkpoint cuts it.
_CACHE_KIB = 256  # for each connection; the system caches the file once for all
_LOCK_POLL_S = 0.003
_READ_WAIT_MS = 10_000
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class Database:
    """A connection, for one thread at a time. It raises ArchiveError, never SQLite's errors."""

    def __init__(self, path: Path, *, create: bool, lock_wait_s: float) -> None:
        self.path = path
        self.on_rollback: list[Callable[[], None]] = []  # for caches of rows that may be void
        self._file = path.resolve()
        self._wal = Path(f"{self._file}-wal")
        self._lock_wait_s = lock_wait_s
        self._writing = False
        self._opened = 0
        self._open(create)

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        """Run one statement, and return all its rows. A half-read cursor makes the WAL grow."""
        try:
            if self._unlocked and not self.connection.in_transaction:
                self._follow_writer()
            return self.connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise self._explain(error) from error
        finally:
            self._check_unchanged()

    def version(self) -> int:
        return int(self.value("PRAGMA data_version")) + (self._opened << 32)

    def run(self, sql: str, *parameters: object) -> None:
        """Run one statement. Outside a transaction, it is a transaction of its own."""
        if self._writing:
            self.rows(sql, *parameters)
        else:
            self.run_many(sql, [parameters])

    def run_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            for parameters in rows:
                self.rows(sql, *parameters)

    def insert(self, sql: str, *parameters: object) -> int:
        """Insert one row, and return its id."""
        self.run(sql, *parameters)
        return int(self.value("SELECT last_insert_rowid()"))

    def value(self, sql: str, *parameters: object) -> Any:
        """Return the first column of the first row, or None."""
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all or nothing. An inner transaction joins the outer one."""
        if self._writing:
            yield
            return
        self._lock(self._lock_wait_s)
        self._writing = True
        try:
            yield
            self.rows("COMMIT")
        except BaseException:
            for forget in self.on_rollback:
                forget()
            self.connection.rollback()
            raise
        finally:
            self._writing = False
        self._checkpoint()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let several reads see one state of the archive. It blocks no writer."""
        if self.connection.in_transaction:
            yield
            return
        self.rows("BEGIN")
        try:
            yield
            self._check_unchanged()
        finally:
            self.connection.rollback()

    def _open(self, create: bool) -> None:
        # A user who may not write cannot make WAL's side files, and must not own them either.
        # If no writer has made them, the file is read without locks, and watched for changes.
        may_write = os.access(self._file, os.W_OK) and os.access(self._file.parent, os.W_OK)
        try:
            _check_path(self.path, create)
            before = _fingerprint(self._file)
            unlocked = not (create or may_write or self._wal.exists())
            self.connection = _connect(self._file, "immutable=1" if unlocked else "")
        except (sqlite3.Error, OSError) as error:
            raise self._explain(error) from error
        self._unlocked, self._seen = unlocked, before or _fingerprint(self._file)
        self._opened += 1
        try:
            self._prepare()
        except BaseException:
            self.connection.close()
            raise

    def _follow_writer(self) -> None:
        """Open the file again if it has been written to since it was opened without locks."""
        if self._wal.exists() or _fingerprint(self._file) != self._seen:
            self.connection.close()
            for forget in self.on_rollback:
                forget()
            self._open(create=False)

    def _check_unchanged(self) -> None:
        if self._unlocked and _fingerprint(self._file) != self._seen:
            raise UnavailableArchiveError(f"{self.path} changed while it was read. Try again.")

    def _checkpoint(self) -> None:
        """Copy a long WAL into the file, while no connection can commit.

        SQLite's own checkpoint runs beside other writers. Before 3.51.3, a commit at that instant
        can be lost, which corrupts the file (sqlite.org/wal.html, "The WAL-Reset Bug").
        A fault here costs nothing: the commits are safe in the WAL, and the next one tries again.
        """
        with suppress(sqlite3.Error, OSError, ArchiveError):
            same_file = _fingerprint(self._file)[:1] == self._seen[:1]
            if same_file and self._wal.stat().st_size > _WAL_LIMIT_BYTES:
                self._lock(0)
                try:
                    # A connection cannot checkpoint within a transaction of its own.
                    with closing(_connect(self._file, "mode=rw")) as helper:
                        helper.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                finally:
                    self.connection.rollback()

    def _lock(self, wait_s: float) -> None:
        # SQLite's own wait backs off to 100 ms, and would miss the short pauses of a long job.
        deadline_s = time.monotonic() + wait_s
        self.rows("PRAGMA busy_timeout = 0")
        try:
            while not self._try_lock():
                if time.monotonic() >= deadline_s:
                    raise UnavailableArchiveError(
                        f"Another program has locked {self.path}. Try again when it is done."
                    )
                time.sleep(_LOCK_POLL_S)
        finally:
            self.rows(f"PRAGMA busy_timeout = {_READ_WAIT_MS}")

    def _try_lock(self) -> bool:
        try:
            self.connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if _code(error) != sqlite3.SQLITE_BUSY:
                raise self._explain(error) from error
        return self.connection.in_transaction

    def _explain(self, error: Exception) -> ArchiveError:
        if _code(error) in _DAMAGE:
            return DamagedArchiveError(
                f"{self.path} is damaged, or is no archive ({error}). Restore a backup."
            )
        return (UnavailableArchiveError if _code(error) in _PASSING else ArchiveError)(
            f"Cannot use the archive {self.path}: {error}. "
            "Check that its disk has room, and that you may write to its folder."
        )

    def _prepare(self) -> None:
        with self.snapshot():
            version = self._version()
        self.rows("PRAGMA synchronous = FULL")
        self.rows("PRAGMA foreign_keys = ON")
        self.rows(f"PRAGMA cache_size = -{_CACHE_KIB}")
        self.rows("PRAGMA wal_autocheckpoint = 0")
        self.rows(f"PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}")
        if os.access(self.path, os.W_OK) and not self._unlocked:
            self.rows("PRAGMA journal_mode = WAL")
        if version < len(schema.MIGRATIONS):
            with self.transaction():
                for migrate in schema.MIGRATIONS[self._version() :]:
                    migrate(self.run)
                self.rows(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")

    def _version(self) -> int:
        ours = self.value("PRAGMA application_id") == schema.APPLICATION_ID
        if self.value("SELECT count(*) FROM sqlite_schema") and not ours:
            raise ArchiveError(
                f"{self.path} is another program's database. Set `archive` to a different file."
            )
        version: int = self.value("PRAGMA user_version")
        if version > len(schema.MIGRATIONS):
            raise ArchiveError(
                f"{self.path} has format {version}, and this release reads up to "
                f"{len(schema.MIGRATIONS)}. Upgrade rainfade."
            )
        return version


class Table:
    """A part of the archive, with the SQL of its tables."""

    def __init__(self, database: Database) -> None:
        self._db = database


def _code(error: Exception) -> int:
    """Return SQLite's primary result code, or 0 for an error from elsewhere."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _check_path(path: Path, create: bool) -> None:
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
        # SQLite would open it all the same, and that connection could never write.
        if path.exists() and not os.access(path, os.W_OK):
            raise ArchiveError(f"This user may not write to {path}. Give it the file, with chown.")
    elif not path.exists():
        raise ArchiveError(
            f"There is no archive at {path} yet. `rainfade run` or `rainfade import` makes one."
        )


def _connect(file: Path, query: str) -> sqlite3.Connection:
    uri, wait_s = f"{file.as_uri()}?{query}", _READ_WAIT_MS / 1000
    return sqlite3.connect(
        uri, timeout=wait_s, isolation_level=None, check_same_thread=False, uri=True
    )


def _fingerprint(file: Path) -> tuple[int, ...]:
    """Return a file's inode, size and time of change, or nothing if it is gone."""
    with suppress(FileNotFoundError):
        status = file.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return ()
