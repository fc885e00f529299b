"""A file's bytes as lines of text: unzipped, decoded, and within the limits."""

import codecs
import gzip
import hashlib
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from rainfade.errors import RainfadeError
from rainfade_drivers.textfile import marked_encoding

MAX_BYTES = 512 * 2**20  # once unzipped
MAX_LINES = 10_000_000
MAX_LINE_CHARACTERS = 100_000

_PIECE_BYTES = 2**20
_FALLBACK = "cp1252"  # digits are the same in every code page, so a wrong one only spoils names
_BAD = "\udfff"  # no decoder gives a lone surrogate
_NOISE = dict.fromkeys(map(ord, "\0\x1a\ufeff"))


@dataclass(frozen=True)
class Content:
    path: Path
    zipped: bool
    head: bytes
    digest: str

    def open(self) -> IO[bytes]:
        return _open(self.path, self.zipped)


def _open(path: Path, zipped: bool) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(path) if zipped else path.open("rb"))


@contextmanager
def reading() -> Iterator[None]:
    """Word the faults of the file itself."""
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RainfadeError(f"it is cut short or damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise RainfadeError(f"cannot read it: {error.strerror or error}.") from None


def survey(path: Path) -> Content:
    """Measure a file before any of it is parsed."""
    check_size(path.stat().st_size)
    if not path.is_file():
        raise RainfadeError("it is a folder or a pipe. Give the files themselves.")
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"
    digest, head, size = hashlib.sha256(), b"", 0
    with _open(path, zipped) as file:
        for piece in iter(partial(file.read, _PIECE_BYTES), b""):
            check_size(size := size + len(piece))
            digest.update(piece)
            head = head or piece[:4096]
    if not size:
        raise RainfadeError("it is empty. Export it from the logger again.")
    return Content(path, zipped, head, digest.hexdigest())


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise RainfadeError(f"it holds more than {MAX_BYTES // 2**20} MiB. Split it.")


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise RainfadeError(f"it has more than {MAX_LINES:,} lines. Split it.")


def find_encoding(content: Content, stated: str | None) -> tuple[str, int]:
    """Return an encoding that decodes the whole file, and the count of lines."""
    marked = marked_encoding(content.head)
    known = _checked(stated) if stated and not marked else marked or _unmarked_utf16(content.head)
    encodings = [known] if known else ["utf-8", _FALLBACK]
    for encoding in encodings:
        line, whole = _decodable_lines(content, encoding)
        if whole:
            return encoding, line
    raise RainfadeError(
        f"line {line} is not {' or '.join(encodings)} text. Save the file as UTF-8, "
        "or name its encoding, such as --encoding cp1250."
    )


def text_lines(content: Content, encoding: str) -> Iterator[str]:
    """Yield each line, with a line feed for whatever ended it."""
    with io.TextIOWrapper(content.open(), encoding) as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise RainfadeError(
                    f"line {number} is longer than {MAX_LINE_CHARACTERS:,} characters. "
                    "Remove it, or export the file as CSV again."
                )
            noisy = "\0" in line or "\x1a" in line or "\ufeff" in line
            yield line.translate(_NOISE) if noisy else line


def _checked(encoding: str) -> str:
    try:
        "0".encode(encoding)
    except (LookupError, ValueError):
        raise RainfadeError(
            f"--encoding {encoding} is not known. Use a name such as utf-8, cp1250 or latin-1."
        ) from None
    return encoding


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodable_lines(content: Content, encoding: str) -> tuple[int, bool]:
    """Return the line at which decoding ends, and whether that is the end of the file."""
    decoder = codecs.getincrementaldecoder(encoding)("rainfade-mark")
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    line = 1
    with content.open() as file:
        while True:
            piece = file.read(_PIECE_BYTES)
            try:
                good, bad, _ = newlines.decode(piece, final=not piece).partition(_BAD)
            except UnicodeError:
                return line, False
            check_lines(line := line + good.count("\n"))
            if bad or not piece:
                return line, not bad


codecs.register_error(
    "rainfade-mark", lambda error: (_BAD, len(cast("UnicodeDecodeError", error).object))
)
