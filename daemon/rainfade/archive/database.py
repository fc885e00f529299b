"""One SQLite connection: opening, migrating, and transactions."""

import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rainfade.archive import schema
from rainfade.errors import RainfadeError

_WAL_LIMIT_BYTES = 16 * 2**20
_CACHE_KIB = 256  # for each connection; the system caches the file once for all
_LOCK_POLL_S = 0.003
_READ_WAIT_MS = 10_000


class DamagedArchiveError(RainfadeError):
    """The file cannot be read as a database."""


class BusyArchiveError(RainfadeError):
    """Another program held the write lock for too long."""


def is_damage(error: BaseException) -> bool:
    """Tell a damaged file from a full disk, a lock and other faults that pass."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return damaged or isinstance(error, zlib.error | DamagedArchiveError)


class Database:
    """One thread at a time may use it."""

    def __init__(self, path: Path, *, create: bool, lock_wait_s: float) -> None:
        self.path = path
        self.lock_wait_s = lock_wait_s
        self.on_rollback: list[Callable[[], None]] = []
        self._writing = False
        try:
            self.connection = _connect(path, create)
            try:
                self._prepare()
            except BaseException:
                self.connection.close()
                raise
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                raise DamagedArchiveError(
                    f"{path} is damaged, or is no archive ({error}). Restore a backup."
                ) from error
            raise RainfadeError(
                f"Cannot open the archive {path}: {error}. Check that you may write to its folder."
            ) from error

    def run(self, sql: str, *parameters: object) -> int:
        """Run one statement, and return the id of the row that it inserted, if any."""
        return self.connection.execute(sql, parameters).lastrowid or 0

    def run_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        self.connection.executemany(sql, rows)

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        # All rows at once: a half-read cursor would keep the WAL growing.
        return self.connection.execute(sql, parameters).fetchall()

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
        self._lock()
        self._writing = True
        try:
            yield
            self.connection.commit()
        except BaseException:
            for forget in self.on_rollback:
                forget()
            self.connection.rollback()
            raise
        finally:
            self._writing = False

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let several reads see one state of the archive. It blocks no writer."""
        if self.connection.in_transaction:
            yield
            return
        self.run("BEGIN")
        try:
            yield
        finally:
            self.connection.rollback()

    def _lock(self) -> None:
        # SQLite's own wait backs off to 100 ms, and would miss the short pauses of a long job.
        deadline_s = time.monotonic() + self.lock_wait_s
        self.run("PRAGMA busy_timeout = 0")
        try:
            while not self._try_lock():
                if time.monotonic() > deadline_s:
                    raise BusyArchiveError(
                        f"Another program has locked {self.path}. Try again when it is done."
                    )
                time.sleep(_LOCK_POLL_S)
        finally:
            self.run(f"PRAGMA busy_timeout = {_READ_WAIT_MS}")

    def _try_lock(self) -> bool:
        try:
            self.run("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    def _prepare(self) -> None:
        with self.snapshot():
            version = self._version()
        self.run("PRAGMA synchronous = FULL")
        self.run("PRAGMA foreign_keys = ON")
        self.run(f"PRAGMA cache_size = -{_CACHE_KIB}")
        self.run(f"PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}")
        if os.access(self.path, os.W_OK):
            self.run("PRAGMA journal_mode = WAL")
        if version < len(schema.MIGRATIONS):
            with self.transaction():
                for migrate in schema.MIGRATIONS[self._version() :]:
                    migrate(self.connection)
                self.run(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")

    def _version(self) -> int:
        ours = self.value("PRAGMA application_id") == schema.APPLICATION_ID
        if self.value("SELECT count(*) FROM sqlite_schema") and not ours:
            raise RainfadeError(
                f"{self.path} is another program's database. Set `archive` to a different file."
            )
        version: int = self.value("PRAGMA user_version")
        if version > len(schema.MIGRATIONS):
            raise RainfadeError(
                f"{self.path} has format {version}, and this release reads up to "
                f"{len(schema.MIGRATIONS)}. Upgrade rainfade."
            )
        return version


def _connect(path: Path, create: bool) -> sqlite3.Connection:
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
        # SQLite would open it all the same, and that connection could never write.
        if path.exists() and not os.access(path, os.W_OK):
            raise RainfadeError(f"This user may not write to {path}. Give it the file, with chown.")
    elif not path.exists():
        raise RainfadeError(
            f"There is no archive at {path} yet. `rainfade run` or `rainfade import` makes one."
        )
    uri = path.resolve().as_uri()
    frozen = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    if frozen and not create:
        uri += "?immutable=1"  # a copy on read-only media has no room for WAL's side files
    return sqlite3.connect(
        uri, uri=True, isolation_level=None, timeout=_READ_WAIT_MS / 1000, check_same_thread=False
    )
