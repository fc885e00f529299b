"""Words the faults that an archive can meet in the middle of a command."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rainfade.archive.database import is_damage
from rainfade.errors import RainfadeError


@contextmanager
def archive_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, zlib.error) as error:
        if is_damage(error):
            raise RainfadeError(f"{path} is damaged ({error}). Restore a backup.") from error
        raise RainfadeError(
            f"Cannot use the archive {path}: {error}. Check that its disk has room and may be "
            "written to, then run the command again. Nothing is stored twice."
        ) from error
