"""Chooses the columns that give the time, and finds what part of it each one holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import get_args

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing import time_parts
from rainfade.importing.layout import TIME_WORD, Layout, plain
from rainfade.importing.options import DateOrder, Options
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import (
    DATED,
    NO_DAY,
    Form,
    Spelling,
    Stamps,
    days_of,
    half_of_day,
    tidy,
)
from rainfade.importing.time_parts import CLOCK, DATE, DATE_AND_CLOCK, EPOCH, HALF, SERIAL
from rainfade.importing.zones import zone_in
from rainfade.series.times import DAY_MS

# The ways to split a date and a time of day into numbers. Of two that fit alike, the first wins.
_ORDERS: dict[tuple[str, ...], str] = {
    ("year", "month", "day"): "ymd",
    ("day", "month", "year"): "dmy",
    ("month", "day", "year"): "mdy",
}
_DATES = [*_ORDERS, ("year", "day of year")]
_CLOCKS: list[tuple[str, ...]] = [
    (),
    *((part,) for part in ("hour", "HHMM", "minute of day", "HHMMSS", "second of day")),
    *(("HH.MM",), ("decimal hour",)),
    *(("hour", "minute"), ("HHMM", "second"), ("hour", "minute", "second")),
]
# How headers name the parts, largest first.
_NAMES = {
    "year": ("year", "yr", "yyyy", "yy", "jahr", "jaar", "rok", "ano", "año", "année", "anno"),
    "month": ("month", "mon", "mo", "monat", "maand", "mes", "mois", "mese"),
    "day": ("day", "dd", "dy", "tag", "dag", "dia", "día", "jour", "giorno"),
    "day of year": ("doy", "dayofyear", "julianday", "jday"),
    "hour": ("hour", "hr", "hh", "stunde", "uur"),
    "HHMM": ("hhmm", "hourminute", "hrmn", "time"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "sec", "ss"),
}
_PACKED = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
)  # 202705011000
_OF_AN_EXTREME = re.compile(
    r"(?<![a-z])(tm[xn]|max|peak|gust|sunrise|sunset)|time.+min\b|\bmin.time"
)
_START = re.compile(r"start|begin|d[eé]but|inicio|inizio|(?<![a-z])(from|von|från)")
_END = re.compile(r"(?<![a-z])(end|stop|until|(to|bis|fine?|till)(?![a-z]))|(date|time)_?(end|to)$")


@dataclass(frozen=True)
class TimeColumns:
    columns: Sequence[int]
    parts: Sequence[str] = ()  # what each column holds, unless a format says it
    time_format: str | None = None
    year: str | None = None  # of all rows, in a file that names none
    start: "TimeColumns | None" = None  # if rows also say when their interval began

    @property
    def used(self) -> set[int]:
        return {*self.columns, *(self.start.columns if self.start else ())}

    def stamps(self, rows: Sequence[Sequence[str]]) -> Stamps:
        if self.time_format is not None:
            year, code = (f"{self.year} ", "%Y ") if self.year else ("", "")
            texts = [year + self.text(row) for row in rows]
            return time_parts.read_formatted(texts, code + self.time_format)
        cells = ([row[column] for row in rows] for column in self.columns)
        years = {"year": [self.year] * len(rows)} if self.year else {}
        return time_parts.read_parts(years | dict(zip(self.parts, cells, strict=True)))

    def text(self, row: Sequence[str]) -> str:
        return " ".join(row[column].strip() for column in self.columns)

    def describe(self) -> str:
        """Say how the time was read, unless that is plain to see."""
        if self.start:
            return "the start and the end of each row"
        spelled_out = {DATE_AND_CLOCK, DATE, CLOCK, HALF}
        return "" if set(self.parts) <= spelled_out else f"times as {' + '.join(self.parts)}"


def find_time_columns(layout: Layout, options: Options) -> TimeColumns:
    wanted = options.time_columns[bool(_year(layout, options)) :]
    stated = list(dict.fromkeys(map(layout.header.find, wanted)))
    if options.time_format is not None:
        return _formatted(layout, stated, options)
    names = {c: tidy(layout.header.name(c)) for c in stated or range(len(layout.spellings))}
    columns = stated or [c for c, name in names.items() if not _OF_AN_EXTREME.search(name)]
    parts = {c: _evident_part(layout, c, c in stated[:1]) for c in columns}
    if len(stated) == 2 and parts[stated[0]] in (DATE_AND_CLOCK, EPOCH):
        parts[stated[1]] = _evident_part(layout, stated[1], True)
    starts, ends = _edges(layout, parts, bool(stated))

    def without(others: list[int]) -> TimeColumns:
        own = {column: part for column, part in parts.items() if column not in others}
        return _read_as(layout, own if stated else _chosen(layout, own, options), options)

    return replace(without(starts), start=without(ends)) if starts and ends else without([])


def _year(layout: Layout, options: Options) -> str | None:
    """Return the first --time if it is a year, and no column."""
    first = next(iter(options.time_columns), "")
    is_year = re.fullmatch(r"(19|20|21)\d\d", first) and int(first) > layout.header.width
    return first if is_year else None


def time_remedy(options: Options) -> str:
    """Say how times that cannot be read may be made readable."""
    if options.time_format is not None:
        return f"It does not fit the format {quoted(options.time_format)}."
    name = "" if options.time_columns else "Name the time's columns with --time. "
    return f"{name}Give the spelling with --time-format, in codes such as '%d.%m.%Y %H:%M'."


def _formatted(layout: Layout, stated: list[int], options: Options) -> TimeColumns:
    """Without --time, take the first column, or run of columns, that fits the format."""
    width = len(layout.spellings)
    runs = (range(c, c + count) for count in range(1, 7) for c in range(min(width, 40) - count + 1))
    for columns in [stated] if stated else runs:
        time = TimeColumns(columns, (), options.time_format, _year(layout, options))
        if (time.stamps(layout.data[:: len(layout.data) // 10 + 1])["form"] != 0).any():
            return time
    raise _unreadable(layout, stated, options)


def _unreadable(layout: Layout, columns: Sequence[int], options: Options) -> RainfadeError:
    row = layout.data[len(layout.data) // 2]
    year = " If it has no year, name that first, as in --time 2027." * _may_lack_year(
        row, columns, options
    )
    if not columns:
        return RainfadeError(
            f"no time can be read in rows such as {quoted(','.join(row).rstrip(','))}. "
            + time_remedy(options)
        )
    return RainfadeError(
        f"no time can be read in {quoted(TimeColumns(columns).text(row))}, from "
        f"{' and '.join(map(layout.header.describe, columns))}. {time_remedy(options)}{year}"
    )


def _may_lack_year(row: list[str], columns: Sequence[int], options: Options) -> bool:
    """Say whether a few plain numbers were named as the time, and none of them is a year."""
    cells = [row[column].strip() for column in columns] + list(options.time_columns)
    return len(columns) > 1 and all(c.isdigit() and not 1900 < int(c) < 2100 for c in cells)


def _evident_part(layout: Layout, column: int, stated: bool) -> str | None:
    """Return the part of a time that a column's cells show by themselves."""
    cells, name = layout.examples(column), tidy(layout.header.name(column))
    spelling = layout.spellings[column] if column < len(layout.spellings) else Spelling.EMPTY
    if spelling is Spelling.TEXT:
        return HALF if 2 * sum(half_of_day(cell) >= 0 for cell in cells) > len(cells) else None
    if spelling is Spelling.NUMBER:
        # Any number may look like a time, so a person or the header must say that it is one.
        if not (stated or TIME_WORD.search(name) or (column == 0 and not name)):
            return None
        values = time_parts.numbers(cells)
        if 3 * sum(bool(_PACKED.fullmatch(f"{value:.15g}")) for value in values) <= 2 * len(cells):
            middle = values[[len(cells) // 2]]
            if not np.isnan(time_parts.epoch_seconds(middle)[0]):
                return EPOCH
            low, high = time_parts.SERIAL_RANGE
            return SERIAL if low < middle[0] < high and (stated or name) else None
    elif spelling not in DATED:
        return CLOCK if spelling is Spelling.CLOCK else None
    return DATE_AND_CLOCK if time_parts.read_parts({DATE: cells})["clock_ms"].any() else DATE


def _edges(layout: Layout, parts: dict[int, str | None], stated: bool) -> list[list[int]]:
    """Return the columns that give only the start of a row's interval, and only its end."""
    timed = [column for column, part in parts.items() if part or stated]
    # A station's first and last day may stand in every row. They are no interval.
    varying = [column for column in timed if len(set(layout.examples(column))) > 1]
    edges = [
        [column for column in timed if edge.search(tidy(layout.header.name(column)))]
        for edge in (_START, _END)
    ]
    if all(edges) and (not varying or set(varying) & {*edges[0], *edges[1]}):
        return edges
    kinds, half = list(parts.values()), len(parts) // 2
    if stated and kinds[0] not in (None, CLOCK) and kinds[:half] == kinds[half:]:
        return [timed[:half], timed[half:]]
    return [[], []]


def _chosen(
    layout: Layout, parts: dict[int, str | None], options: Options
) -> dict[int, str | None]:
    """Choose the columns of the time, where no person has."""

    def one_of(*kinds: str) -> list[int]:
        columns = [column for column, part in parts.items() if part in kinds]
        spelled = [column for column in columns if layout.spellings[column] is not Spelling.NUMBER]
        return [_one_of(spelled or columns, layout, options)] if columns else []

    spelled = {part for c, part in parts.items() if layout.spellings[c] is not Spelling.NUMBER}
    if DATE_AND_CLOCK in spelled:
        columns = one_of(DATE_AND_CLOCK)
    else:
        named = _named_parts(layout, [column for column, part in parts.items() if not part])
        date = [named[part] for part in ("year", "month", "day") if part in named]
        date = date if len(date) == 3 else [named[p] for p in ("year", "day of year") if p in named]
        kinds = (DATE,) if DATE in spelled else (DATE, DATE_AND_CLOCK, EPOCH, SERIAL)
        columns = one_of(*kinds) if DATE in spelled or len(date) < 2 else date
        if not columns:
            raise _unreadable(layout, [], options)
        if parts[columns[0]] not in (DATE_AND_CLOCK, EPOCH):
            columns += one_of(CLOCK) or _named_clock(layout, named)
    half = [columns[-1] + 1] if parts.get(columns[-1] + 1) == HALF else []
    return {column: parts[column] for column in columns + half}


def _one_of(columns: list[int], layout: Layout, options: Options) -> int:
    """Of several times in a row, take the one at the right end, or the one that names its zone."""
    header = layout.header
    edge, other = (_START, _END) if options.stamp == "start" else (_END, _START)
    at_edge, at_other = (
        [column for column in columns if pattern.search(tidy(header.name(column)))]
        for pattern in (edge, other)
    )
    zoned = [
        column
        for column in columns
        if zone_in(header.labels(column))
        or re.search(r":\d\d ?(z|utc|[+-]\d\d:?\d\d)$", tidy(layout.examples(column)[0]))
    ]
    neither = [column for column in columns if column not in at_edge + at_other]
    for choice in (columns, neither if at_other and at_edge else at_edge, zoned):
        if len(choice) == 1:
            return choice[0]
    listed = " or ".join(header.describe(column) for column in columns[:4])
    raise RainfadeError(f"the time may be {listed}. Choose with --time.")


def _named_part(layout: Layout, column: int) -> str | None:
    name = re.sub(r"utc$|gmt$", "", plain(layout.header.name(column)))
    if name == "mm" and column:  # it is rain, unless it follows one of these
        return {"year": "month", "hour": "minute"}.get(_named_part(layout, column - 1) or "")
    return next((part for part, names in _NAMES.items() if name in names), None)


def _named_parts(layout: Layout, columns: list[int]) -> dict[str | None, int]:
    numeric = [column for column in columns if layout.spellings[column] is Spelling.NUMBER]
    return {_named_part(layout, column): column for column in reversed(numeric)}


def _named_clock(layout: Layout, named: dict[str | None, int]) -> list[int]:
    if "hour" in named and ("minute" in named or "HHMM" not in named):
        parts = ["hour", "minute", "second"] if "minute" in named else ["hour"]
    else:
        parts = ["HHMM", "second"] if "HHMM" in named else []
    columns = [named[part] for part in parts if part in named]
    if columns and plain(layout.header.name(columns[0])).startswith("time"):
        cells = layout.examples(columns[0])
        if (time_parts.numbers(cells) <= 24).all() and not any(c[:2] == "00" for c in cells):
            raise RainfadeError(
                f"{layout.header.describe(columns[0])} may hold hours or minutes. If hours, name "
                "each column of the date and the time with --time. Or write its times like 10:30."
            )
    return columns


def _read_as(layout: Layout, parts: dict[int, str | None], options: Options) -> TimeColumns:
    """Find the part that each plain number holds, by trying every way to split a time.

    For `2025 4 3 57` to `2025 4 3 62`, hours and HHMM do not fit, and minutes of the day do.
    Of the ways that fit, the headers choose; failing that, the steadiest steps from row to row.
    """
    known = {part: column for column, part in parts.items() if part}
    if DATE in known and DATE_AND_CLOCK in known:  # a spreadsheet's day, and its time of day
        known[CLOCK] = known.pop(DATE_AND_CLOCK)
    numbers = [column for column, part in parts.items() if not part]
    names = {column: _named_part(layout, column) for column in numbers}
    if all(names.values()):
        numbers.sort(key=lambda column: list(_NAMES).index(names[column] or ""))
    dated = known.keys() - {CLOCK, HALF}
    clocked = known.keys() & {CLOCK, DATE_AND_CLOCK, EPOCH}
    order = None if all(names.values()) else options.date_order
    dates = [()] if dated else [d for d in _DATES if not order or _ORDERS.get(d, order) == order]
    if year := _year(layout, options):
        dates = [tuple(part for part in date if part != "year") for date in dates if date]
    ways = [
        TimeColumns([*known.values(), *numbers], [*known, *date, *clock], year=year)
        for date, clock in product(dates, [()] if clocked else _CLOCKS)
        if len(known) + len(date) + len(clock) == len(parts) and len(dated) < 2
    ]
    if len(ways) == 1 and not numbers:
        return ways[0]
    stamps = [way.stamps(layout.data) for way in ways]
    readable = [np.count_nonzero(each["form"] != Form.UNREADABLE) for each in stamps]
    if 2 * max(readable, default=0) < len(layout.data):
        raise _unreadable(layout, list(parts), options)
    fitting = [
        ((_agreement(layout, way, names), *_steadiness(each)), way)
        for way, each, count in zip(ways, stamps, readable, strict=True)
        if count >= 0.95 * max(readable)
    ]
    best = [way for score, way in fitting if score == max(score for score, _ in fitting)]
    _check_one_order(layout, best)
    return best[0]


def _agreement(layout: Layout, way: TimeColumns, names: dict[int, str | None]) -> int:
    """Count the columns that are named for their part, less the hours written like 0010."""
    return sum(
        (names.get(column) == part)
        - (part == "hour" and any(re.match(r"\d{3}", cell) for cell in layout.examples(column)))
        for column, part in zip(way.columns, way.parts, strict=True)
    )


def _steadiness(stamps: Stamps) -> tuple[int, int]:
    """Score the steps between rows: few that go against the others, and many of one length."""
    scores = []
    for order in get_args(DateOrder):
        days = days_of(stamps, order)
        steps = np.diff((days * DAY_MS + stamps["clock_ms"])[days != NO_DAY])
        steps = steps[steps != 0]
        usual = int(np.unique(steps, return_counts=True)[1].max(initial=0))
        against = int(min((steps < 0).sum(), (steps > 0).sum()) + (days == NO_DAY).sum())
        scores.append((-against, usual if 2 * usual >= len(steps) else 0))
    return max(scores)


def _date_parts(way: TimeColumns) -> tuple[str, ...]:
    return tuple(part for part in way.parts if part in _DATES[0]) + ("year",) * bool(way.year)


def _check_one_order(layout: Layout, ways: list[TimeColumns]) -> None:
    """Refuse dates such as `3 4 2025`, if the orders that fit give different days."""
    days = {
        _ORDERS[date]: days_of(way.stamps(layout.data), "ymd")
        for way in reversed(ways)
        if (date := _date_parts(way)) in _ORDERS
    }
    if len({each.tobytes() for each in days.values()}) > 1:
        raise RainfadeError(
            "the order of day, month and year is ambiguous, as in "
            f"{quoted(ways[0].text(layout.data[0]))}. Give "
            f"{' or '.join(f'--date-order {order}' for order in sorted(days))}."
        )
