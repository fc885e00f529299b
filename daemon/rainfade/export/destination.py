"""Writes a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rainfade.common.files import atomic_write
from rainfade.errors import RainfadeError
from rainfade.station import Station


@contextmanager
def whole_file(path: Path, station: Station) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` once all has gone well."""
    _check(path, station)
    try:
        if path.exists() and not path.is_file():
            yield path  # a pipe or a device cannot be replaced
            return
        with atomic_write(path.resolve()) as draft:
            yield draft
    except OSError as error:
        raise RainfadeError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder exists, has room, and may be written to."
        ) from None


def _check(path: Path, station: Station) -> None:
    if path.is_dir():
        raise RainfadeError(f"{path} is a folder. Give a file, such as {path / 'minutes.csv'}.")
    sides = ("", "-wal", "-shm", "-journal")
    kept = [station.path, *(Path(f"{station.archive.resolve()}{side}") for side in sides)]
    for other in kept:
        same = path.exists() and other.exists() and path.samefile(other)
        if same or path.resolve() == other.resolve():
            what = "the station file" if other == station.path else "part of the archive"
            raise RainfadeError(f"{path} is {what}. Write to another file.")
