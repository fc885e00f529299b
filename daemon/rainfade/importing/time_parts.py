"""Reads a time from the columns that each hold a part of it, such as a day of year and HHMM."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from rainfade.importing.stamps import (
    NO_OFFSET,
    STAMP,
    Form,
    Stamps,
    full_year,
    half_of_day,
    split_stamps,
    tidy,
)
from rainfade.propagation.arrays import Floats
from rainfade.series.times import DAY_MS

# The parts that are no plain numbers. The summary prints the parts' names.
DATE_AND_CLOCK = "date and time"
DATE = "date"
CLOCK = "time of day"
HALF = "AM or PM"
EPOCH = "time since 1970"
SERIAL = "spreadsheet day number"

EPOCH_RANGE_S = (1e8, 4e9)  # 1973 to 2096. It spans less than 1000 to 1, so it shows the unit.
SERIAL_RANGE = (25_000, 80_000)  # 1968 to 2119
_SERIAL_OF_1970 = 25_569
_AS_FLOAT = re.compile(r"^\s*(\d{8,14})[.,]0+\s*$")  # 202705011000.0
_HALF_DAY_MS = DAY_MS // 2


def _whole(numbers: Floats, low: int, high: int) -> Floats:
    return np.where((numbers >= low) & (numbers <= high) & (numbers % 1 == 0), numbers, np.nan)


def _base_60(numbers: Floats) -> Floats:
    """Read 1030 as 10 * 60 + 30."""
    return numbers // 100 * 60 + _whole(numbers % 100, 0, 59)


# Each gives seconds, and NaN for a number that cannot be this part.
_SECONDS: dict[str, Callable[[Floats], Floats]] = {
    "hour": lambda n: 3600 * _whole(n, 0, 24),
    "minute": lambda n: 60 * _whole(n, 0, 59),
    "second": lambda n: np.where((n >= 0) & (n < 61), n, np.nan),
    "HHMM": lambda n: 60 * _base_60(n),
    "HHMMSS": lambda n: 60 * _base_60(n // 100) + _whole(n % 100, 0, 59),
    "HH.MM": lambda n: 60 * _base_60(np.round(100 * n, 6)),
    "decimal hour": lambda n: 60 * np.rint(60 * n),
    "minute of day": lambda n: 60 * _whole(n, 0, 1440),
    "second of day": lambda n: n,
}


def read_parts(cells: Mapping[str, list[str]]) -> Stamps:
    """Return one stamp a row, from the cells of each part."""
    stamps = _dates(cells)
    if CLOCK in cells:
        # A spreadsheet may put a day of its own choice before a time of day.
        clocks = (re.sub(r"^\d{4}-\d\d-\d\d[T ]", "", cell.strip()) for cell in cells[CLOCK])
        clock = split_stamps([f"2000-01-01 {text}" for text in clocks])
        for field in ("clock_ms", "has_clock", "offset_min"):
            stamps[field] = clock[field]
        stamps["form"][(clock["form"] == Form.UNREADABLE) | ~clock["has_clock"]] = Form.UNREADABLE
    if parts := [part for part in cells if part in _SECONDS]:
        clock_ms = np.rint(1000 * np.sum([_SECONDS[p](numbers(cells[p])) for p in parts], axis=0))
        valid = (clock_ms >= 0) & (clock_ms <= DAY_MS)  # 24:00 ends a day
        stamps["clock_ms"], stamps["has_clock"] = np.where(valid, clock_ms, 0), True
        stamps["form"][~valid] = Form.UNREADABLE
    if HALF in cells:
        half, clock_ms = np.array([half_of_day(cell) for cell in cells[HALF]]), stamps["clock_ms"]
        stamps["form"][(half >= 0) & (clock_ms >= 13 * 3_600_000)] = Form.UNREADABLE
        clock_ms[half >= 0] = (clock_ms % _HALF_DAY_MS + half * _HALF_DAY_MS)[half >= 0]
    return stamps


def read_formatted(texts: list[str], time_format: str) -> Stamps:
    """Read times by the codes of `strptime`. Unlike it, take the hour 24 for the end of a day."""

    def iso(text: str) -> str:
        for codes, days in ((time_format, 0), (time_format.replace("%H", "24"), 1)):
            with suppress(ValueError, OverflowError, re.error):
                return (datetime.strptime(text, codes) + timedelta(days)).isoformat()  # noqa: DTZ007
        return ""

    return split_stamps([iso(text) for text in texts])


def numbers(cells: list[str]) -> Floats:
    """Return NaN for a cell that is no number."""
    known = dict.fromkeys(cells, np.nan)
    for cell in known:
        with suppress(ValueError):
            known[cell] = float(tidy(cell).replace(",", "."))
    found = np.array([known[cell] for cell in cells], float)
    return np.where(np.isfinite(found), found, np.nan)


def epoch_seconds(counts: Floats) -> Floats:
    """Read seconds, milliseconds, microseconds or nanoseconds since 1970."""
    seconds = np.full(len(counts), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (counts / per_second > EPOCH_RANGE_S[0]) & (counts / per_second < EPOCH_RANGE_S[1])
        seconds[fits] = counts[fits] / per_second
    return seconds


def _dates(cells: Mapping[str, list[str]]) -> Stamps:
    if texts := cells.get(DATE_AND_CLOCK) or cells.get(DATE):
        if _AS_FLOAT.fullmatch(texts[0]):
            texts = [_AS_FLOAT.sub(r"\1", text) for text in texts]
        return split_stamps(texts)
    if EPOCH in cells:
        return stamps_at(np.rint(1000 * epoch_seconds(numbers(cells[EPOCH]))), offset_min=0)
    if SERIAL in cells:
        return stamps_at(_serial_ms(cells[SERIAL]))
    year = numbers(cells["year"])
    year = _whole(np.where(year >= 0, full_year(year), np.nan), 1750, 2200)
    if "month" in cells:
        month, day = _whole(numbers(cells["month"]), 1, 12), _whole(numbers(cells["day"]), 1, 31)
        stamps = np.zeros(len(year), STAMP)
        stamps["form"] = np.where(np.isnan(year + month + day), Form.UNREADABLE, Form.YEAR_FIRST)
        stamps["a"], stamps["b"], stamps["c"] = np.nan_to_num([year, month, day])
        stamps["offset_min"] = NO_OFFSET
        return stamps
    years = np.nan_to_num(year - 1970).astype(int) + np.array([[0], [1]])
    start, end = years.astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    day = start + _whole(numbers(cells["day of year"]), 1, 366) - 1
    stamps = stamps_at(np.where((day < end) & ~np.isnan(year), day * DAY_MS, np.nan))
    stamps["has_clock"] = False
    return stamps


def _serial_ms(cells: list[str]) -> Floats:
    """A day number with few decimals only comes near its time, so take the roundest that fits.

    45322.98611 is 23:39:59.9, give or take 0.4 s. So it is 23:40.
    """
    days = numbers(cells)
    days[(days < SERIAL_RANGE[0]) | (days > SERIAL_RANGE[1])] = np.nan
    exact_ms = (days - _SERIAL_OF_1970) * DAY_MS
    decimals = np.array([len(cell.strip().replace(",", ".").partition(".")[2]) for cell in cells])
    slack_ms = np.clip(DAY_MS / 2 / 10.0 ** np.minimum(decimals, 20), 1, 30_000)
    time_ms: Floats = np.rint(exact_ms)
    for step_ms in (1000, 60_000):
        near_ms = np.rint(exact_ms / step_ms) * step_ms
        time_ms = np.where(np.abs(near_ms - exact_ms) <= slack_ms, near_ms, time_ms)
    return time_ms


def stamps_at(time_ms: Floats, offset_min: int = NO_OFFSET) -> Stamps:
    """Split milliseconds since 1970 into the numbers of a stamp."""
    days, clock_ms = np.divmod(np.nan_to_num(time_ms).astype(np.int64), DAY_MS)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    stamps = np.zeros(len(days), STAMP)
    stamps["form"] = np.where(np.isnan(time_ms), Form.UNREADABLE, Form.YEAR_FIRST)
    stamps["a"], stamps["b"] = 1970 + months.astype(int) // 12, 1 + months.astype(int) % 12
    stamps["c"] = 1 + days - months.astype("datetime64[D]").astype(int)
    stamps["clock_ms"], stamps["has_clock"], stamps["offset_min"] = clock_ms, True, offset_min
    return stamps
