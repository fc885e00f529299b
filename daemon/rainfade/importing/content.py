"""What the readers of all formats share: a file's bytes, the rows that it gives, and the limits."""

import gzip
import hashlib
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, cast

from rainfade.errors import RainfadeError
from rainfade.importing.stamps import DATED, spelling_of

MAX_BYTES = 512 * 2**20  # once unzipped
MAX_LINES = 10_000_000  # three years of 10-second rows
MAX_VALUES = 50_000_000  # rows times mapped columns
MAX_COLUMNS = 2000
SAMPLE_ROWS = 1000  # the table must start within these
PIECE_BYTES = 2**20
_SAMPLE_CELLS = 40  # a date is looked for in the first cells of a row

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Content:
    """A file whose size is within the limit."""

    path: Path
    zipped: bool
    head: bytes  # the first bytes, once unzipped
    digest: str  # SHA-256, once unzipped

    def open(self) -> IO[bytes]:
        return _open(self.path, self.zipped)


def _open(path: Path, zipped: bool) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(path) if zipped else path.open("rb"))


@contextmanager
def reading() -> Iterator[None]:
    """Turn a failure to read or unzip a file into a message."""
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RainfadeError(f"it is cut short or damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise RainfadeError(f"cannot read it: {error.strerror or error}.") from None


def inspect_file(path: Path) -> Content:
    """Check a file's size and take its checksum, before any of it is parsed."""
    check_size(path.stat().st_size)
    if not path.is_file():
        raise RainfadeError("it is a folder or a pipe. Give the files themselves.")
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"
    digest, head, size = hashlib.sha256(), b"", 0
    with _open(path, zipped) as file:
        for piece in iter(partial(file.read, PIECE_BYTES), b""):
            check_size(size := size + len(piece))
            digest.update(piece)
            head = head or piece[:4096]
    if not size:
        raise RainfadeError("it is empty. Export it from the logger again.")
    return Content(path, zipped, head, digest.hexdigest())


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise RainfadeError(f"it holds more than {MAX_BYTES // 2**20} MiB. Split it.")


def check_value_count(count: int) -> None:
    if count > MAX_VALUES:
        raise RainfadeError(f"it holds more than {MAX_VALUES:,} values. Split it.")


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise RainfadeError(f"it has more than {MAX_LINES:,} lines. Split it.")


@dataclass
class Rows:
    """A file of any format as numbered rows of text cells."""

    rows: Iterator[Row]
    description: str  # of the format, for the summary
    count: int = 0  # of lines, where that is known beforehand
    separator: str = ""  # of a text table, whose lines may be cut, or hold a separator too many
    open_line: int = 0  # the number of the last line, if it has no line end


def sample_of(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows."""
    sample = []
    for line, cells in islice(rows, SAMPLE_ROWS):
        if any(cells[MAX_COLUMNS:]):
            raise RainfadeError(f"line {line} has over {MAX_COLUMNS:,} columns. Remove some.")
        sample.append((line, cells[:MAX_COLUMNS]))
    return sample


def timed_rows(rows: Iterable[list[str]]) -> int:
    """Count the rows that hold a date."""
    return sum(any(spelling_of(cell) in DATED for cell in row[:_SAMPLE_CELLS]) for row in rows)
