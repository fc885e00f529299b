"""Any kind of file as numbered rows of text cells."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from rainfade.errors import RainfadeError
from rainfade.importing.options import Options
from rainfade.importing.stamps import HALF_OF_DAY, Spelling, spelling_of
from rainfade.importing.text import Content, find_encoding, text_lines

Row = tuple[int, list[str]]  # a line's number, and its cells

MAX_COLUMNS = 2000
SAMPLE_ROWS = 1000  # the table must start within these
_SAMPLE_CELLS = 40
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
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as xlsx or CSV",
    b'"TOB': "a binary Campbell table. Convert it to TOA5 with CardConvert",
    b"HOBO\x88": "a binary HOBO file. Export it from HOBOware as CSV",
    b"SQLite format": "a database. Give a logger's file, or what `rainfade export` wrote",
    b"%PDF": "a PDF. Give the table as CSV or xlsx",
    b"CDF\x01": "another program's NetCDF file. Give the table as CSV",
}


@dataclass
class Rows:
    rows: Iterator[Row]
    trait: str
    count: int = 0  # of lines, where that is known beforehand
    delimited: bool = False  # so a line may be cut, or hold a separator too many
    spaced: bool = False  # so a name or a time may have come apart
    open_ended: bool = False  # the last line read had no line end

    def sample(self) -> list[Row]:
        """Take the first rows."""
        rows = []
        for row in islice(self.rows, SAMPLE_ROWS):
            if any(row[1][MAX_COLUMNS:]):
                raise RainfadeError(f"line {row[0]} has over {MAX_COLUMNS:,} columns. Remove some.")
            rows.append((row[0], row[1][:MAX_COLUMNS]))
        return rows


def open_rows(content: Content, options: Options) -> Rows:
    from rainfade.importing import binary

    for magic, what in _NOT_TABLES.items():
        if content.head.startswith(magic):
            raise RainfadeError(f"it is {what}.")
    return binary.open_binary(content, options) or _open_text(content, options)


def timed_rows(rows: Iterable[list[str]]) -> int:
    """Count the rows that hold a date."""
    dates = (Spelling.DATE, Spelling.DATE_AND_CLOCK)
    return sum(any(spelling_of(cell) in dates for cell in row[:_SAMPLE_CELLS]) for row in rows)


def _open_text(content: Content, options: Options) -> Rows:
    encoding, count = find_encoding(content, options.encoding)
    lines = text_lines(content, encoding)
    sample = list(islice(lines, SAMPLE_ROWS))
    separator = _find_separator(sample)

    def rows() -> Iterator[Row]:
        for number, line in _records(chain(sample, lines), separator):
            result.open_ended = not line.endswith("\n")
            yield number, _cells(line, separator)

    trait = f"{encoding}, {_SEPARATORS[separator]}"
    result = Rows(rows(), trait, count, delimited=True, spaced=separator == " ")
    return result


def _find_separator(sample: list[str]) -> str:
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
    if 2 * max(scores.values()) < max(numeric.values()) or not any(scores.values()):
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


def _records(lines: Iterator[str], separator: str) -> Iterator[tuple[int, str]]:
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
