"""Gives each row its time in UTC: the order of day and month, the zone, the clock's error."""

import re
from datetime import UTC, tzinfo
from typing import NamedTuple, get_args

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing.column import repeated_rows
from rainfade.importing.layout import Header
from rainfade.importing.options import DateOrder, Options
from rainfade.importing.remarks import Remarks, line_list
from rainfade.importing.stamps import NO_OFFSET, Form, Stamps, tidy
from rainfade.importing.table import NO_TIME, Table
from rainfade.importing.time_columns import TimeColumns
from rainfade.importing.zones import clock_correction_ms, parse_zone, to_utc_ms, zone_in
from rainfade.propagation.arrays import Ints
from rainfade.series.times import DAY_MS, MINUTE_MS, iso_time

_NO_DAY = -(2**31)
_FIRST_SHORT_YEAR = 1970  # so the year 69 is 2069, and 70 is 1970
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_DAY = 365  # 1971: a clock that was never set starts in 1970
_LAST_DAY = 84_000  # 2199
_AHEAD_MS = DAY_MS  # how far a logger's clock may be ahead of ours
_HOBO_ZONE = re.compile(r"time, ?gmt[+-]\d\d:\d\d")  # also where its quotes were lost
_ZONE_LINE = re.compile(r"time ?zone|\btz\b|\btimes? (are |is )?in\b|zeitzone")


class RowTimes(NamedTuple):
    rows: Ints  # places in the table, oldest first
    time_ms: Ints
    correction_ms: Ints


def row_times(
    table: Table, header: Header, time: TimeColumns, options: Options, now_ms: int, remarks: Remarks
) -> RowTimes:
    remarks.read_as += [time.description] * bool(time.description)
    last_day = _LAST_DAY if options.allow_future else (now_ms + _AHEAD_MS) // DAY_MS
    days = _find_days(table.stamps, table.lines, options.date_order, last_day, remarks)
    rows = np.flatnonzero(days != _NO_DAY)
    if 10 * (len(days) - len(rows)) > max(len(days), 10) or not len(rows):
        where = line_list(table.lines[days == _NO_DAY])
        raise RainfadeError(f"no such date exists on {where}. Correct the file.")
    remarks.skip(NO_TIME, table.lines[days == _NO_DAY].tolist())
    _check_days(days[rows], table.lines[rows])
    local_ms = days[rows] * DAY_MS + table.stamps["clock_ms"][rows]
    steps = np.diff(local_ms)
    if not table.stamps["has_clock"].any() and (steps == 0).any():
        raise RainfadeError(
            f"the date of line {table.lines[rows][1:][steps == 0][0]} comes again, and no time of "
            "day was found. Name both columns, as in --time 1 --time 2, and write times like 10:30."
        )
    if (steps < 0).sum() > (steps > 0).sum():
        rows, local_ms = rows[::-1], local_ms[::-1]
        remarks.read_as.append("newest row first")
    zone, source = _find_zone(header, time, options)
    offset_min = table.stamps["offset_min"][rows].astype(np.int64)
    time_ms = _to_utc_ms(local_ms, offset_min, table.lines[rows], zone, remarks)
    source = source if (offset_min == NO_OFFSET).any() else "each row"
    remarks.read_as.append(f"{'time zone' if source == 'each row' else zone} from {source}")
    if options.timezone is not None and source != "--timezone":
        remarks.notes.append(f"--timezone is not used, as {source} states the zone.")

    repeated = repeated_rows(time_ms, [cells["value"][rows] for cells in table.numbers.values()])
    remarks.skip("a repeat of earlier rows", table.lines[rows][repeated].tolist())
    rows, time_ms = rows[~repeated], time_ms[~repeated]
    correction_ms = np.broadcast_to(np.int64(0), time_ms.shape)
    if options.clock_offsets:
        correction_ms = clock_correction_ms(options.clock_offsets, time_ms, zone or UTC)
        remarks.read_as.append("clock corrected")
    _check_dates(time_ms + correction_ms, table.lines[rows], now_ms, options)
    if (ahead := time_ms + correction_ms > now_ms).any() and not options.allow_future:
        remarks.notes.append(
            f"The time of {line_list(table.lines[rows][ahead])} is still to come. Check the time "
            "zone. Such minutes are derived once they have passed."
        )
    return RowTimes(rows, time_ms, correction_ms)


def _check_days(days: Ints, lines: Ints) -> None:
    if (wild := (days < -_LAST_DAY) | (days > _LAST_DAY)).any():
        raise RainfadeError(
            f"{line_list(lines[wild])}: the date {np.datetime64(int(days[wild][0]), 'D')} cannot "
            "be right. Correct or remove such rows."
        )


def _check_dates(time_ms: Ints, lines: Ints, now_ms: int, options: Options) -> None:
    last_ms = _LAST_DAY * DAY_MS if options.allow_future else now_ms + _AHEAD_MS
    if (early := time_ms < _FIRST_DAY * DAY_MS).any():
        day = np.datetime64(int(time_ms[early][0]) // DAY_MS, "D")
        raise RainfadeError(
            f"{line_list(lines[early])}: {day} is before 1971, as from a clock that was never set. "
            "Remove such rows, or correct them with --clock-offset."
        )
    if (late := time_ms > last_ms).any():
        raise RainfadeError(
            f"{line_list(lines[late])}: {iso_time(min(time_ms[late][0], 2**47) / 1000)} is in the "
            "future. Check --date-order, correct the clock with --clock-offset, or if the dates "
            "are meant, give --allow-future."
        )


def _to_utc_ms(
    local_ms: Ints, offset_min: Ints, lines: Ints, zone: tzinfo | None, remarks: Remarks
) -> Ints:
    """Use each row's own offset, and `zone` for the rows that have none."""
    bare = offset_min == NO_OFFSET
    time_ms = local_ms - offset_min * MINUTE_MS
    if bare.any():
        if zone is None:
            raise RainfadeError(
                f"its times name no time zone (line {lines[bare][0]}). Give the logger's with "
                "--timezone, such as UTC, +01:00, or Europe/Warsaw if it follows summer time."
            )
        time_ms[bare] = to_utc_ms(local_ms[bare], lines[bare], zone, remarks)
    return time_ms


def _find_zone(header: Header, time: TimeColumns, options: Options) -> tuple[tzinfo | None, str]:
    """Return the logger's zone and who says so: its column's name, --timezone, or a title."""
    stated = parse_zone(options.timezone) if options.timezone is not None else None
    lines = [",".join(row) for row in (*header.titles, *header.rows)]
    labels = [label for column in time.columns for label in header.labels(column)]
    labels += [hobo[0] for line in lines if (hobo := _HOBO_ZONE.search(tidy(line)))]
    if named := zone_in(labels):
        return named, "the header"
    if stated:
        return stated, "--timezone"
    return zone_in(line for line in lines if _ZONE_LINE.search(tidy(line))), "the header"


def _find_days(
    stamps: Stamps, lines: Ints, stated: DateOrder | None, last_day: int, remarks: Remarks
) -> Ints:
    """Return days since 1970, and `_NO_DAY` for what is no date in any order."""
    open_order = stamps["form"] >= Form.YEAR_LAST
    if not open_order.any():
        return _days(stamps, stated or "dmy")
    readings = {order: _days(stamps, order) for order in get_args(DateOrder)}
    is_date = np.logical_or.reduce([days != _NO_DAY for days in readings.values()])
    misfits = {order: is_date & (days == _NO_DAY) for order, days in readings.items()}
    order = stated or min(misfits, key=lambda order: int(misfits[order].sum()))
    if misfits[order].any():
        place = int(misfits[order].argmax())
        fix = "Check --date-order" if stated else "No order fits all rows: correct the file"
        raise RainfadeError(
            f"line {lines[place]}: {_spell(stamps[place])} is no date with the {_WORDS[order]}. "
            f"{fix}."
        )
    if not stated and is_date.any():
        if (is_date & ~open_order).any():
            raise RainfadeError(
                f"lines {lines[open_order][0]} and {lines[is_date & ~open_order][0]} spell their "
                "dates differently, as when a spreadsheet has swapped some days and months. "
                "Check them, then give --date-order."
            )
        fitting = {order: days for order, days in readings.items() if not misfits[order].any()}
        past = {order: days for order, days in fitting.items() if days.max() <= last_day}
        order = _only_order(past or fitting, stamps, lines)
    remarks.read_as.append(_WORDS[order])
    return readings[order]


def _only_order(readings: dict[DateOrder, Ints], stamps: Stamps, lines: Ints) -> DateOrder:
    first = next(iter(readings))
    differ = np.logical_or.reduce([days != readings[first] for days in readings.values()])
    if differ.any():
        place = int(differ.argmax())
        choices = " or ".join(
            f"--date-order {order} for {np.datetime64(int(days[place]), 'D')}"
            for order, days in readings.items()
        )
        raise RainfadeError(
            f"the order of day and month is ambiguous, as in {_spell(stamps[place])} on line "
            f"{lines[place]}. Give {choices}."
        )
    return first


def _spell(stamp: np.void) -> str:
    return "/".join(f"{stamp[part]:02}" for part in "abc")


def _days(stamps: Stamps, order: DateOrder) -> Ints:
    form, a, b, c = (stamps[part].astype(np.int32) for part in ("form", "a", "b", "c"))
    year_first = (form == Form.YEAR_FIRST) | ((order == "ymd") & (c < 100))
    month_first = (form >= Form.YEAR_LAST) & (order == "mdy")
    year = np.where(year_first, a, c)
    month = np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    short = (year < 100) & (form != Form.YEAR_FIRST) & (form != Form.YEAR_LAST)
    year = np.where(short, _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100, year)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    valid = (form != Form.UNREADABLE) & (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= days < (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
    valid &= (form != Form.YEAR_LAST) | (order != "ymd")
    return np.where(valid, days, _NO_DAY)
