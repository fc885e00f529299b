"""Text tables: their encoding, their separator, and their cells."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import cast

from rainfade.errors import RainfadeError
from rainfade.importing.content import (
    PIECE_BYTES,
    SAMPLE_ROWS,
    Content,
    Row,
    Rows,
    check_lines,
    timed_rows,
)
from rainfade.importing.options import Options
from rainfade.importing.stamps import HALF_OF_DAY, Spelling, spelling_of
from rainfade_drivers.textfile import marked_encoding

MAX_LINE_CHARACTERS = 100_000

_FALLBACK = "cp1252"  # digits are the same in every code page, so a wrong one only spoils names
_BAD = "\udfff"  # stands for bytes that cannot be decoded; no decoder gives a lone surrogate
_NOISE = dict.fromkeys(map(ord, "\0\x1a\ufeff"))  # padding, DOS's end of file, byte-order marks
# In the order in which they are tried.
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    "\n": "one column",
    " ": "spaces",
}
_LINES_IN_A_CELL = 20
# Among spaces, a unit in brackets stays with its name, and PM with its clock.
_SPACES = re.compile(rf"\s+(?![\s(\[]|{HALF_OF_DAY}(?!\S))", re.IGNORECASE)


def open_text(content: Content, options: Options) -> Rows:
    encoding, count = _find_encoding(content, options.encoding)
    lines = _lines(content, encoding)
    sample = list(islice(lines, SAMPLE_ROWS))
    separator = _find_separator(sample, by_dates=options.time_format is None)

    def rows() -> Iterator[Row]:
        for number, line in _whole_lines(chain(sample, lines), separator):
            result.open_line = 0 if line.endswith("\n") else number
            yield number, _cells(line, separator)

    description = f"{encoding}, {_SEPARATORS[separator]}"
    result = Rows(rows(), description, count, separator)
    return result


def _find_separator(sample: list[str], by_dates: bool) -> str:
    """Take the first separator that sets dates apart, or failing that, numbers."""
    if sample and (hint := re.fullmatch(r'"?sep=([\t;,|])"?\s*', sample[0])):
        return hint[1]
    lines = [line[:2000] for line in sample[:: len(sample) // 200 + 1]]
    tables = {mark: [_cells(line, mark) for line in lines] for mark in _SEPARATORS}
    split = {
        mark: [row for row in rows if len(row) > 1 or mark == "\n"] for mark, rows in tables.items()
    }
    scores = {mark: timed_rows(rows) for mark, rows in split.items()}
    numeric = {
        mark: sum(any(spelling_of(cell) is Spelling.NUMBER for cell in row) for row in rows)
        for mark, rows in split.items()
    }
    # Semicolons or bars in most lines are no chance, whatever the times between them look like.
    by_dates &= 2 * max(numeric[";"], numeric["|"]) <= max(numeric.values())
    if 2 * max(scores.values()) < max(numeric.values()) or not any(scores.values()) or not by_dates:
        scores = numeric
    return next(mark for mark, score in scores.items() if 2 * score >= max(scores.values()))


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line.rstrip("\n")
    if separator == "\n":
        return [line.strip('" ')]
    if '"' not in line:
        return _SPACES.split(line) if separator == " " else line.split(separator)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if len(cells) == 1 and separator != " " and separator in cells[0]:
            # A spreadsheet that expected another separator has quoted the whole line.
            cells = next(csv.reader(cells, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    return cells


def _whole_lines(lines: Iterator[str], separator: str) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell. A stray quote swallows no line that looks like a row."""
    ahead: deque[tuple[int, str]] = deque()
    numbered = enumerate(lines, 1)
    while record := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = record
        if '"' in line and line.count('"') % 2:
            ahead.extend(islice(numbered, _LINES_IN_A_CELL - len(ahead)))
            for count, (_, later) in enumerate(ahead, 1):
                cells = later.replace('"', "").split(separator)
                if timed_rows([cells]) or (cells[1:] and spelling_of(cells[0]) is Spelling.NUMBER):
                    break
                if later.count('"') % 2:
                    line += "".join(ahead.popleft()[1] for _ in range(count))
                    break
        yield number, line


def _find_encoding(content: Content, stated: str | None) -> tuple[str, int]:
    """Return an encoding that decodes the whole file, and the count of lines."""
    marked = marked_encoding(content.head)
    known = _checked(stated) if stated and not marked else marked or unmarked_utf16(content.head)
    encodings = [known] if known else ["utf-8", _FALLBACK]
    for encoding in encodings:
        line, whole = _decodable_lines(content, encoding)
        if whole:
            return encoding, line
    raise RainfadeError(
        f"line {line} is not {' or '.join(encodings)} text. Save the file as UTF-8, "
        "or name its encoding, such as --encoding cp1250."
    )


def _lines(content: Content, encoding: str) -> Iterator[str]:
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


def unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodable_lines(content: Content, encoding: str) -> tuple[int, bool]:
    """Return the line at which decoding ends, and whether that is the end of the file."""
    line = 1
    with (
        io.TextIOWrapper(content.open(), encoding, "rainfade-mark") as file,
        suppress(UnicodeError),
    ):
        while piece := file.read(PIECE_BYTES):
            good, bad, _ = piece.partition(_BAD)
            check_lines(line := line + good.count("\n"))
            if bad:
                return line, False
        return line, True
    return line, False


codecs.register_error(
    "rainfade-mark", lambda error: (_BAD, len(cast("UnicodeDecodeError", error).object))
)
