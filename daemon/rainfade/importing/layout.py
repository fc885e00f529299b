"""Finds the table within a file: its header, its first row, and the columns that give the time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rainfade.errors import RainfadeError
from rainfade.importing.content import Row
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import DATED, Spelling, spelling_of, tidy
from rainfade_drivers.textfile import did_you_mean

_HEADER_ROWS = 4
TIME_WORD = re.compile(
    r"date|time|minute_?start|datum|zeit|fecha|hora|heure|czas|epoch|unix|utc|year|yymmdd"
    r"|^(ts|t|data)$"
)


@dataclass(frozen=True)
class Header:
    """The rows above the data. The first of `rows` holds the names; any others, units."""

    titles: list[list[str]]
    rows: list[list[str]]
    width: int
    separator: str = ","

    @cached_property
    def upper(self) -> list[str]:
        """Return the row over the names, if it holds their first halves: `Hi` over `Temp`."""
        row = self.titles[-1] if self.titles and self.rows else []
        if self.separator == " " or re.search("[=:]", _cell(row, 0)):
            return []  # the words of a title, or a legend
        cells = [cell for cell in row if cell.strip()]
        # A title starts at the left and has no gaps. This row leaves out names of one word.
        aligned = not all(map(str.strip, row[: len(cells)])) or len(cells) >= max(self.width - 1, 3)
        return row if aligned and {spelling_of(c) for c in cells} == {Spelling.TEXT} else []

    @cached_property
    def columns_by_plain_name(self) -> dict[str, int]:
        return {plain(self.name(column)): column for column in reversed(range(self.width))}

    def name(self, column: int) -> str:
        return _cell(self.rows[0], column) if self.rows else ""

    def full_name(self, column: int) -> str:
        return f"{_cell(self.upper, column)} {self.name(column)}".strip()

    def labels(self, column: int) -> list[str]:
        """Return all that stands over a column, from its name down."""
        return [_cell(row, column) for row in self.rows]

    def title_lines(self) -> list[str]:
        """Return the titles. An indented line goes on from the one above it."""
        lines: list[str] = []
        for line in map(self.separator.join, self.titles):
            if lines and re.match(r" {4,}[^\W\d_]+ [^\s=:]", line):
                line = f"{lines.pop()} {line.strip()}"
            lines.append(line)
        return lines

    def legend(self, column: int) -> list[str]:
        """Return what the titles say of a column, as in `RH = rain (in 0.1 mm)`, then of all."""
        name = r"[\W_]*".join(re.findall(r"[^\W_]+", tidy(self.name(column)))) or "(?!)"
        number = rf"(?:col(?:umn)?|field)?[\W_]*{column + 1}(?!\d)"
        after = r"[\"']?(?: *[=:,;(\[\t]| - |  | in )"
        patterns = (
            rf"(?:{number}\W+)?{name}(?={after})",
            rf"(?=[a-z]){number}",
            "units?(?= *[=:])",
        )
        entries = [
            tidy(part) for line in self.title_lines() for part in (line, *line.split(";")[1:])
        ]
        matches = (
            re.match(rf"\W*{pattern}(.*)", entry) for pattern in patterns for entry in entries
        )
        return [re.split(r";\s*\w+ ?=", match[1])[0] for match in matches if match]

    def describe(self, column: int) -> str:
        name = self.full_name(column)
        return f"column {column + 1} ({quoted(name)})" if name else f"column {column + 1}"

    def find(self, wanted: str) -> int:
        """Return the column that a header or a 1-based number names."""
        number = int(wanted) if wanted.isdecimal() and len(wanted) < 6 else 0
        if 1 <= number <= self.width:
            return number - 1
        # A whole name wins. Half a name must stand nowhere else: `Temp` may be `Hi Temp` too.
        columns = range(self.width)
        whole = [[self.full_name(column)] for column in columns]
        halves = [[_cell(self.upper, column), self.name(column)] for column in columns]
        below = [[" ".join(self.labels(column)[:2])] for column in columns]
        others = [[[cell] for cell in row] for row in (*self.rows[1:], *self.titles[-1:])]
        for spell in (str.strip, tidy, plain, first_words):
            key = plain(wanted) if spell is first_words else spell(wanted)
            for names in (whole, halves, below, *others):
                found = [c for c, each in enumerate(names) if key and key in map(spell, each)]
                if len(found) > 1:
                    listed = " or ".join(map(self.describe, found[:5]))
                    raise RainfadeError(f"{quoted(wanted)} may be {listed}. Use a number.")
                if found:
                    return found[0]
        hint = f"{did_you_mean(wanted, map(self.full_name, columns))} {self.listing()}"
        raise RainfadeError(f"it has no column {quoted(wanted)}. {hint.strip()}")

    def listing(self) -> str:
        if not self.rows:
            return f"It has no name for each column: use numbers from 1 to {self.width}."
        names = [f"{c + 1} {quoted(self.full_name(c))}" for c in range(min(self.width, 30))]
        return f"Its columns are {', '.join(names)}{', ...' if self.width > 30 else '.'}"


@dataclass(frozen=True)
class Layout:
    header: Header
    first: int  # the place in the sample of the first row of data
    spellings: list[Spelling]  # each column's usual one
    data: list[list[str]]  # the sample's rows of data, filled up to one width
    lengths: list[int]  # their cells as written

    def examples(self, column: int) -> list[str]:
        return [cell for row in self.data if (cell := _cell(row, column))]


def plain(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", tidy(name))


def first_words(name: str) -> str:
    return plain(re.split(r"[,(\[]", tidy(name))[0])


def _cell(row: Sequence[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def find_layout(sample: Sequence[Row], separator: str) -> Layout:
    rows = [cells for _, cells in sample]
    spelled = [[spelling_of(cell) for cell in row] for row in rows]
    data = _data_rows(spelled)
    if not data:
        raise RainfadeError(
            f"no row with a time and a value is among its first {len(rows):,} lines. "
            "Give a table with one row for each time."
        )
    spellings = _usual_spellings([spelled[place] for place in data])
    first = next((p for p in data if not _is_title(spelled, p, spellings)), data[0])
    above = [row for row in rows[:first] if any(cell.strip() for cell in row)]
    header = _header(above, spellings, spaced=separator == " ")
    header = _lined_up(header, spellings) if separator == " " else header
    width = max(header.width, len(spellings))
    body = [rows[place] + [""] * (width - len(rows[place])) for place in data if place >= first]
    lengths = [len(rows[place]) for place in data if place >= first]
    return Layout(replace(header, separator=separator or ","), first, spellings, body, lengths)


def _lined_up(header: Header, spellings: list[Spelling]) -> Header:
    """Among spaces, names stand over their columns only if there is one for each."""
    if header.rows and header.rows[0][0] == "#" and header.width > len(spellings):
        rows = [row[1:] if row[0] == "#" else row for row in header.rows]
        header = Header(header.titles, rows, header.width - 1)
    if not header.rows or header.width == len(spellings):
        return header
    if header.width + 1 == len(spellings) and spellings[:2] == [Spelling.DATE, Spelling.CLOCK]:
        rows = [[row[0], "", *row[1:]] for row in header.rows]  # one name for date and clock
        return Header(header.titles, rows, len(spellings))
    titles = [[" ".join(row)] for row in (*header.titles, *header.rows)]
    return Header(titles, [], len(spellings))


def _data_rows(spelled: list[list[Spelling]]) -> list[int]:
    """Return the rows with a date in the usual column, or else those that are mostly numbers."""
    dates = Counter(c for row in spelled for c, spelling in enumerate(row) if spelling in DATED)
    numeric = [
        place
        for place, row in enumerate(spelled)
        if row.count(Spelling.NUMBER) >= min(2, len(row)) > 0
    ]
    if dates:
        valued = [row for row in spelled if Spelling.NUMBER in row]  # as dated titles seldom are
        weights = Counter(c for row in valued for c, each in enumerate(row) if each in DATED)
        [(column, _)] = (dates + weights).most_common(1)
        dated = [p for p, row in enumerate(spelled) if row[column:] and row[column] in DATED]
        if dated[-1] >= min(numeric, default=0) and 10 * len(dated) >= len(numeric):
            return dated
    # A time that needs a format leaves only the value to go by.
    valued_places = [place for place, row in enumerate(spelled) if Spelling.NUMBER in row]
    widths = Counter(len(spelled[place]) for place in valued_places)
    valued_places = [
        place for place in valued_places if 10 * widths[len(spelled[place])] >= widths.total()
    ]
    return numeric if 10 * len(numeric) > len(valued_places) else valued_places


def _usual_spellings(spelled: list[list[Spelling]]) -> list[Spelling]:
    counts = [Counter[Spelling]() for _ in range(max(map(len, spelled)))]
    for row in spelled:
        for count, spelling in zip(counts, row, strict=False):
            count[spelling] += spelling is not Spelling.EMPTY
    usual = []
    for count in counts:
        if count[Spelling.DATE_AND_CLOCK]:  # spreadsheets leave out a clock of 00:00
            count[Spelling.DATE_AND_CLOCK] += count.pop(Spelling.DATE, 0)
        spelling, times = (count.most_common(1) or [(Spelling.EMPTY, 0)])[0]
        rare_time = spelling in (*DATED, Spelling.CLOCK) and 2 * times < len(spelled)
        usual.append(Spelling.EMPTY if not times or rare_time else spelling)
    return usual


def _is_title(spelled: list[list[Spelling]], place: int, usual: list[Spelling]) -> bool:
    """Tell a line such as `Exported,2027-05-01` from data: a header is still to come."""
    filled = [column for column, spelling in enumerate(usual) if spelling is not Spelling.EMPTY]
    cells = dict(enumerate(spelled[place]))
    if all(cells.get(column) is usual[column] for column in filled):
        return False
    clocked = all(cells.get(c) is usual[c] for c in filled if usual[c] is Spelling.CLOCK)
    if clocked and Spelling.NUMBER in spelled[place] and cells[0] is not Spelling.TEXT:
        return False

    def is_header(row: list[Spelling]) -> bool:
        return all(row[column : column + 1] == [Spelling.TEXT] for column in filled[:3])

    return any(map(is_header, spelled[place + 1 : place + 50]))


def _header(above: list[list[str]], spellings: list[Spelling], *, spaced: bool) -> Header:
    if above and _cell(above[0], 0) == "TOA5" and len(above) > 1:
        rows = [row for row in above[1:] if not row[0].startswith("#")]
        return Header([], rows[:3], max(map(len, rows[:1]), default=len(spellings)))
    filled = [column for column, usual in enumerate(spellings) if usual is not Spelling.EMPTY]
    timed = [column for column in filled if spellings[column] in DATED] or filled

    def merit(place: int) -> tuple[bool, bool, bool, int, int]:
        names = [tidy(_cell(above[place], column)) for column in filled]
        wide = sum(map(bool, names)) >= min(2, len(filled)) and "=" not in names  # as in a legend
        named = any(TIME_WORD.search(tidy(_cell(above[place], column))) for column in timed)
        # Among spaces, the words of any title look like names. But a header has one a column.
        fits = spaced and len([cell for cell in above[place] if cell != "#"]) == len(spellings)
        return wide, fits and len(above[place]) > 4, named, len(set(names) - {""}), place

    places = range(max(len(above) - _HEADER_ROWS, 0), len(above))
    if not places or not merit(best := max(places, key=merit))[0]:
        return Header(above, [], len(spellings))
    names = [cell.lstrip("# ") or cell for cell in above[best]]
    return Header(above[:best], [names, *above[best + 1 :]], len(names))
