"""The archive as files: the daemon's lock, checked copies, and setting a damaged one aside."""

import fcntl
import json
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from rainfade.archive import Archive
from rainfade.archive.codec import decompress
from rainfade.common.files import sync
from rainfade.errors import DamagedArchiveError, RainfadeError
from rainfade.series.times import iso_time

BACKUP_MARK = "backup"  # a key of `state` that only backups have, until they are restored

_SIDE_FILES = ("-wal", "-shm", "")  # the main file last: a WAL must never meet a new database
_DAMAGED = ".damaged-"
_PAGES_A_STEP = 4096
_LOCK_TRIES = 10
_PACKED_COLUMNS = (
    "SELECT hours, minutes FROM days",
    'SELECT times, qualities, "values" FROM chunks',
)


def lock_for_daemon(archive: Path) -> BinaryIO:
    """Claim an archive until the returned file is closed, or the process dies."""
    path = Path(f"{archive.resolve()}.lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Read-only, so that a lock file left by root does not shut out the service's user.
        file = os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o644), "rb")
    except OSError as error:
        raise RainfadeError(
            f"Cannot write in {path.parent}: {error.strerror}. Set `archive` to a folder of yours."
        ) from None
    for _ in range(_LOCK_TRIES):  # `republish` takes it for an instant, to see if a daemon runs
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        time.sleep(0.05)
    file.close()
    raise second_daemon_error(archive)


def daemon_runs(archive: Path) -> bool:
    """Say whether a daemon has the lock. It is let go at once, so that a daemon can start."""
    try:
        lock_for_daemon(archive).close()
    except RainfadeError:
        return True
    return False


def second_daemon_error(archive: Path) -> RainfadeError:
    return RainfadeError(f"Another rainfade daemon is recording into {archive}. Stop it first.")


def size_bytes(archive: Path) -> int:
    total = 0
    for suffix in _SIDE_FILES:
        with suppress(OSError):
            total += Path(f"{archive}{suffix}").stat().st_size
    return total


def inode(archive: Path) -> int | None:
    """Return what tells a file from another that takes its name, or None if there is none."""
    with suppress(FileNotFoundError):
        return archive.stat().st_ino
    return None


def set_aside(archive: Path, now_s: float, label: str = _DAMAGED) -> Path:
    """Rename an archive with its WAL, and return the new name. Nothing is deleted."""
    archive = archive.resolve()
    while (aside := Path(f"{archive}{label}{file_stamp(now_s)}")).exists():
        now_s += 1
    for suffix in _SIDE_FILES:
        if (file := Path(f"{archive}{suffix}")).exists():
            file.rename(f"{aside}{suffix}")
    sync(archive.parent)
    return aside


def damaged_copies(archive: Path) -> list[Path]:
    archive = archive.resolve()
    return sorted(
        file
        for file in archive.parent.glob(f"*{_DAMAGED}*Z")
        if file.name.startswith(archive.name + _DAMAGED)
    )


def give_to_owner_of(file: Path, model: Path) -> None:
    """Keep a file that root makes, as under `sudo`, writable for the daemon's user."""
    if os.geteuid() == 0:
        with suppress(OSError):  # some file systems have no owners
            os.chown(file, model.stat().st_uid, model.stat().st_gid)


def file_stamp(time_s: float) -> str:
    """Spell a time for a file's name, as `20270501T100000Z`."""
    return iso_time(time_s).replace("-", "").replace(":", "")


def back_up(archive: Archive, target: Path, progress: Callable[[float], None]) -> None:
    """Copy a live archive to one file. It gets its name only after it has passed a check."""
    if target.exists():
        raise RainfadeError(f"{target} exists, and a backup overwrites nothing. Choose a new name.")
    partial = target.with_name(f".{target.name}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(partial)) as copy:
            # Outside one snapshot, each of the daemon's commits would start the copy again.
            with archive.snapshot():
                span = archive.minutes.span()  # a snapshot begins with its first read
                archive.database.connection.backup(
                    copy,
                    pages=_PAGES_A_STEP,
                    progress=lambda _, left, total: progress(1 - left / total),
                )
            copy.execute("PRAGMA journal_mode = DELETE")
            with copy:
                mark = (BACKUP_MARK, json.dumps(backup_mark(span)))
                copy.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", mark)
            fault = first_fault(copy)
        if fault:
            raise RainfadeError(f"The copy failed its check ({fault}). Keep your older backups.")
        sync(partial)
        partial.rename(target)
        sync(target.parent)
    except (sqlite3.Error, OSError) as error:
        raise RainfadeError(f"Cannot write the backup {target}: {error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def backup_mark(span: tuple[int, int] | None) -> dict[str, int | None]:
    """Return what a backup says of itself: where its minutes ended when it was made."""
    return {"end": span[1] if span else None}


def first_fault(copy: sqlite3.Connection) -> str | None:
    """Check the tables, and the checksum of every packed column, which SQLite cannot see into."""
    verdict: str = copy.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        return verdict
    try:
        for sql in _PACKED_COLUMNS:
            for blob in chain.from_iterable(copy.execute(sql)):
                decompress(blob)
    except DamagedArchiveError:
        return "a packed column is damaged"
    return None
