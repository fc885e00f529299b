"""Chooses the columns that give the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from rainfade.errors import RainfadeError
from rainfade.importing.layout import TIME_WORD, Layout, plain
from rainfade.importing.options import Options
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import (
    HALF_OF_DAY,
    Spelling,
    Stamps,
    split_stamps,
    tidy,
)
from rainfade.importing.zones import zone_in

_PARTS = {
    "year": ("year", "yr", "yyyy", "jahr", "rok"),
    "month": ("month", "mon", "mo", "monat"),
    "day": ("day", "dd", "dy", "tag"),
    "day_of_year": ("doy", "dayofyear", "julianday", "jday"),
    "hour": ("hour", "hr", "hh", "stunde"),
    "hour_minute": ("hhmm", "hourminute", "time"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "sec", "ss"),
}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SERIAL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a spreadsheet has no zone)
_EPOCH_RANGE_S = (1e8, 4e9)
_SERIAL_RANGE = (25_000, 80_000)
_OF_AN_EXTREME = re.compile(
    r"(?<![a-z])(tm[xn]|max|peak|gust|sunrise|sunset)|time.+min\b|\bmin.time"
)


@dataclass(frozen=True)
class TimeColumns:
    columns: Sequence[int]
    spell: Callable[..., str] | None = None  # makes one text of their cells
    description: str = ""  # for the summary

    def stamps(self, cells: Sequence[list[str]]) -> Stamps:
        return split_stamps(list(map(self._spell, *cells)) if self.spell else cells[0])

    def _spell(self, *cells: str) -> str:
        try:
            return self.spell(*map(tidy, cells)) if self.spell else ""
        except (ValueError, OverflowError):
            return ""


def find_time_columns(layout: Layout, options: Options) -> TimeColumns:
    stated = [layout.header.find(wanted) for wanted in options.time_columns]
    columns = [
        column
        for column in range(len(layout.spellings))
        if column in stated
        or not (stated or _OF_AN_EXTREME.search(tidy(layout.header.name(column))))
    ]
    whole, dates, clocks, numbers = (
        [column for column in columns if layout.spellings[column] is spelling]
        for spelling in (Spelling.DATE_AND_CLOCK, Spelling.DATE, Spelling.CLOCK, Spelling.NUMBER)
    )
    packed = [column for column in numbers if _number_reader(layout, column, bool(stated))]
    midnights = [c for c in whole if not split_stamps(layout.examples(c))["clock_ms"].any()]
    if clocks and whole == midnights and (days := dates + whole or packed):
        pair = [_one_of(days, layout, options), _one_of(clocks, layout, options)]
        return TimeColumns(pair + _half_after(pair[1], layout), _date_and_clock)
    if whole and whole != midnights:
        half = _half_after(column := _one_of(whole, layout, options), layout)
        return TimeColumns([column, *half], "{} {}".format if half else None)
    clock = [_one_of(clocks, layout, options)] if clocks and not whole else []
    if parts := _in_parts(layout, numbers, dates + whole or packed, clock):
        return parts
    if dates or whole:
        return TimeColumns([_one_of(dates + whole, layout, options)])
    if packed and (reader := _number_reader(layout, _one_of(packed, layout, options), True)):
        return reader
    raise RainfadeError(
        f"no column holds a date and time that can be read; its first row is "
        f"{quoted(','.join(layout.data[0]))}. Name the column with --time, or spell times like "
        "2027-05-01 10:00:00."
    )


def _one_of(columns: list[int], layout: Layout, options: Options) -> int:
    """Of several times in a row, take the one that names its zone, or the right end."""
    header = layout.header
    edge = r"start|begin|from" if options.stamp == "start" else r"(?<![a-z])(end|stop|to|until)"
    zoned = [
        column
        for column in columns
        if zone_in(header.labels(column))
        or re.search(r":\d\d ?(z|utc|[+-]\d\d:?\d\d)$", tidy(layout.examples(column)[0]))
    ]
    at_edge = [column for column in columns if re.search(edge, tidy(header.name(column)))]
    for choice in (columns, at_edge, zoned):
        if len(choice) == 1:
            return choice[0]
    listed = " or ".join(header.describe(column) for column in columns[:4])
    raise RainfadeError(f"the time may be {listed}. Choose with --time.")


def _half_after(clock: int, layout: Layout) -> list[int]:
    """Return the column after a clock's, if it holds that clock's AM or PM."""
    cells = layout.examples(clock + 1)
    halves = sum(bool(re.fullmatch(HALF_OF_DAY, tidy(cell))) for cell in cells)
    return [clock + 1] if 2 * halves > len(cells) else []


def _date_and_clock(day: str, clock: str, half: str = "") -> str:
    day = _serial(day).lower() if re.fullmatch(r"\d{5}([.,]0*)?", day) else day
    day = re.sub(r"[t ]0?0:00(:00(\.0+)?)?$", "", day)
    return f"{day} {re.sub(r'^(1899|1900|1904)-..-..t', '', clock)} {half}" if clock else ""


def _number_reader(layout: Layout, column: int, stated: bool) -> TimeColumns | None:
    """Read 202705011000, seconds since 1970, or a spreadsheet's day numbers."""
    name, cells = tidy(layout.header.name(column)), layout.examples(column)
    if not (stated or TIME_WORD.search(name) or (column == 0 and not name)):
        return None
    middle = tidy(cells[len(cells) // 2])
    packed = r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    if 10 * sum(bool(re.fullmatch(packed, tidy(cell))) for cell in cells) > 9 * len(cells):
        return TimeColumns([column])
    value = _float(middle) if re.fullmatch(r"[\d.,e+]+", middle) else 0.0
    for per_second in (1, 10**3, 10**6, 10**9):
        if _EPOCH_RANGE_S[0] < value / per_second < _EPOCH_RANGE_S[1]:
            return TimeColumns([column], _epoch_reader(per_second), "times counted from 1970")
    if _SERIAL_RANGE[0] < value < _SERIAL_RANGE[1] and (stated or name):
        return TimeColumns([column], _serial, "spreadsheet day numbers")
    return None


def _float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return float("nan")


def _epoch_reader(per_second: int) -> Callable[[str], str]:
    def spell(text: str) -> str:
        milliseconds = round(_float(text) * 1000 / per_second)
        return (_EPOCH + timedelta(milliseconds=milliseconds)).isoformat()

    return spell


def _serial(text: str) -> str:
    """A day number with few decimals only comes near its time, so take the roundest that fits."""
    seconds = _float(text) * 86_400
    decimals = len(text.replace(",", ".").partition(".")[2])
    slack_s = min(max(86_400 / 2 / 10**decimals, 0.001), 30.0)
    rounded = (round(seconds / step) * step for step in (60, 1, 0.001))
    seconds = next((near for near in rounded if abs(near - seconds) <= slack_s), seconds)
    return (_SERIAL_EPOCH + timedelta(seconds=seconds)).isoformat()


def _in_parts(
    layout: Layout, numbers: list[int], dates: list[int], clock: list[int]
) -> TimeColumns | None:
    """Read columns such as year, month, day, hour and minute."""
    parts: dict[str, int] = {}
    for column in numbers:
        name = re.sub(r"utc$|gmt$", "", plain(layout.header.name(column)))
        if name == "mm":  # it is rain, unless it follows one of these
            name = {"yyyy": "month", "hh": "minute"}.get(plain(layout.header.name(column - 1)), "")
        for part in (part for part, names in _PARTS.items() if name in names):
            if column not in dates:
                parts.setdefault(part, column)
    if "hour" not in parts:
        parts.pop("minute", None)
    if dates and parts.keys() & {"hour", "hour_minute"}:
        parts["date"] = dates[0]
    elif not (parts.keys() >= {"year", "month", "day"} or parts.keys() >= {"year", "day_of_year"}):
        return None
    if "hour_minute" in parts and "hour" not in parts:
        _check_packed_clock(layout, parts["hour_minute"])
    parts |= zip(("clock", "half"), clock and clock + _half_after(clock[0], layout), strict=False)
    return TimeColumns(
        list(parts.values()), lambda *cells: _join_parts(dict(zip(parts, cells, strict=True)))
    )


def _check_packed_clock(layout: Layout, column: int) -> None:
    """Under a bare `time`, 10 and 10.00 are more likely hours than ten minutes past midnight."""
    small = all(_float(cell) <= 24 and cell[:2] != "00" for cell in layout.examples(column))
    if small and plain(layout.header.name(column)).startswith("time"):
        raise RainfadeError(
            f"{layout.header.describe(column)} may hold hours or minutes. Write its times like "
            "10:30, or name it `hour` or `hhmm`."
        )


def _join_parts(cells: dict[str, str]) -> str:
    day, clock, half = cells.pop("date", None), cells.pop("clock", None), cells.pop("half", "")
    if not all(_float(cell).is_integer() for cell in cells.values()):
        return ""
    part = {name: int(_float(cell)) for name, cell in cells.items()}
    if day is None and "month" in part and "day" in part:
        day = str(date(part["year"], part["month"], part["day"]))
    elif day is None:
        day = str(date(part["year"], 1, 1) + timedelta(days=part["day_of_year"] - 1))
    if "hour" not in part and "hour_minute" not in part:
        return day if clock is None else _date_and_clock(day, clock, half)
    hour, minute = divmod(part.get("hour_minute", 0), 100)
    hour, minute = part.get("hour", hour), part.get("minute", minute)
    return _date_and_clock(day, f"{hour:02}:{minute:02}:{part.get('second', 0):02}")
