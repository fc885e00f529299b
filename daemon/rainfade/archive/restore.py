"""Puts a backup in the archive's place. Nothing is deleted."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path

from rainfade.archive import Archive, files, schema
from rainfade.common.files import atomic_write
from rainfade.errors import ArchiveError, RainfadeError

_PAGES_A_STEP = 4096


def restore(
    backup: Path,
    archive: Path,
    owners: Collection[str],
    now_s: float,
    progress: Callable[[float], None],
) -> Path | None:
    """Return the new name of the old archive, if there was one. Hold the daemon's lock meanwhile.

    The backup is copied and checked first, so a bad one changes nothing. `owners` are the
    station's: a backup that has none of them is another station's.
    """
    archive = archive.resolve()
    if archive.exists() and archive.samefile(backup):
        raise RainfadeError(f"{backup} is the archive itself. Give a file from `rainfade backup`.")
    model = archive if archive.exists() else archive.parent
    try:
        with atomic_write(archive) as draft:
            _copy_and_check(backup, draft, progress)
            _mark(backup, draft, owners)
            files.give_to_owner_of(draft, model)
            if not archive.exists():
                # A WAL without its database must not be applied to the backup.
                files.set_aside(archive, now_s, ".replaced-")
                return None
            shutil.copymode(archive, draft)
            return files.set_aside(archive, now_s, ".replaced-")
    except OSError as error:
        raise RainfadeError(f"Cannot restore to {archive}: {error.strerror}.") from error


def _copy_and_check(backup: Path, draft: Path, progress: Callable[[float], None]) -> None:
    # An archive that was moved away may have its latest commits in a WAL.
    has_wal = os.path.lexists(f"{backup.resolve()}-wal")
    uri = f"{backup.resolve().as_uri()}?{'mode=ro' if has_wal else 'immutable=1'}"
    try:
        with (
            closing(sqlite3.connect(uri, uri=True)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            if source.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
                raise RainfadeError(f"{backup} is not a rainfade archive. Nothing was changed.")
            source.backup(
                copy, pages=_PAGES_A_STEP, progress=lambda _, left, all_: progress(1 - left / all_)
            )
            fault = files.first_fault(copy)
    except sqlite3.OperationalError as error:
        raise RainfadeError(
            f"Cannot copy {backup} to {draft.parent}: {error}. Nothing was changed."
        ) from error
    except sqlite3.Error as error:
        fault = str(error)
    if fault:
        raise RainfadeError(
            f"{backup} is damaged, or is no archive ({' '.join(fault.split())}). "
            "Nothing was changed. Try an older backup."
        )


def _mark(backup: Path, draft: Path, owners: Collection[str]) -> None:
    """Migrate the copy, and mark it as a backup, which those of early releases are not."""
    try:
        with Archive(draft) as copy:
            stored = copy.minutes.owners()
            copy.state.set(files.BACKUP_MARK, files.backup_mark(copy.minutes.span()))
    except ArchiveError as error:
        raise RainfadeError(str(error).replace(str(draft), str(backup))) from error
    if stored and owners and stored.keys().isdisjoint(owners):
        raise RainfadeError(
            f"{backup} looks like another station's: it has {', '.join(sorted(stored)[:10])}, and "
            "the station file has none of them. Nothing was changed."
        )
