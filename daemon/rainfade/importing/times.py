"""Gives each row its time in UTC: the order of day and month, the zone, the clock's error."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from rainfade.errors import RainfadeError
from rainfade.importing.layout import Header
from rainfade.importing.options import DateOrder, Options
from rainfade.importing.remarks import Remarks, line_list
from rainfade.importing.stamps import NO_DAY, NO_OFFSET, Form, Stamps, days_of, tidy
from rainfade.importing.table import NO_TIME, Table
from rainfade.importing.time_columns import TimeColumns
from rainfade.importing.zones import clock_correction_ms, parse_zone, to_utc_ms, zone_in
from rainfade.propagation.arrays import Ints
from rainfade.series.times import DAY_MS, MINUTE_MS, iso_time

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_DAY = 365  # 1971: a clock that was never set starts in 1970
_LAST_DAY = 84_000  # 2199
_AHEAD_MS = DAY_MS  # how far a logger's clock may be ahead of ours
_HOBO_ZONE = re.compile(r"time, ?gmt[+-]\d\d:\d\d")  # also where its quotes were lost
_ZONE_LINE = re.compile(r"time ?zone|\btz\b|\btimes? (are |is )?in\b|zeitzone")


class RowTimes(NamedTuple):
    rows: Ints  # places in the table, oldest first
    time_ms: Ints  # of a row with a start and an end, the one that --stamp names
    correction_ms: Ints
    length_ms: Ints | None  # from each row's start to its end, if it gives both
    zone: tzinfo  # of the logger's clock


def row_times(table: Table, options: Options, now_ms: int, remarks: Remarks) -> RowTimes:
    remarks.read_as += filter(None, [table.time.describe()])
    rows, local_ms = _local_times_ms(table, options, now_ms, remarks)
    lines, offset_min = table.lines[rows], [stamps["offset_min"][rows] for stamps in table.stamps]
    zone, source = _find_zone(table.header, table.time, options)
    end_ms, *start_ms = (
        _to_utc_ms(*edge, lines, zone, remarks) for edge in zip(local_ms, offset_min, strict=True)
    )
    del local_ms  # a long file needs the memory
    if not any((each == NO_OFFSET).any() for each in offset_min):
        zone, source = zone or timezone(timedelta(minutes=int(offset_min[0][0]))), "each row"
    remarks.read_as.append(f"{'time zone' if source == 'each row' else zone} from {source}")
    if options.timezone is not None and source != "--timezone":
        remarks.notes.append(f"--timezone is not used, as {source} states the zone.")
    time_ms = start_ms[0] if start_ms and options.stamp == "start" else end_ms

    correction_ms = np.broadcast_to(np.int64(0), time_ms.shape)
    if options.clock_offsets:
        correction_ms = clock_correction_ms(options.clock_offsets, time_ms, zone or UTC)
        remarks.read_as.append("clock corrected")
    length_ms = end_ms - start_ms[0] if start_ms else None
    times = _within(RowTimes(rows, time_ms, correction_ms, length_ms, zone or UTC), options)
    time_ms, lines = times.time_ms + times.correction_ms, table.lines[times.rows]
    if len(times.rows) < len(rows):
        remarks.skip("outside --from and --to", np.setdiff1d(table.lines[rows], lines).tolist())
    _check_dates(time_ms, lines, now_ms, options)
    if (ahead := time_ms > now_ms).any() and not options.allow_future:
        remarks.notes.append(
            f"The time of {line_list(lines[ahead])} is still to come. Check the time zone. "
            "Such minutes are derived once they have passed."
        )
    return times


def _local_times_ms(
    table: Table, options: Options, now_ms: int, remarks: Remarks
) -> tuple[Ints, Ints]:
    """Return the rows that have a date, oldest first, and their times by the logger's clock."""
    last_day = _LAST_DAY if options.allow_future else (now_ms + _AHEAD_MS) // DAY_MS
    # One order of day and month holds for the ends and the starts.
    stamps = np.stack(table.stamps) if table.time.start else table.stamps[0][np.newaxis]
    lines = np.broadcast_to(table.lines, stamps.shape)
    days = _find_days(stamps.ravel(), lines.ravel(), options.date_order, last_day, remarks)
    days, lines = days.reshape(stamps.shape), table.lines
    undated = (days == NO_DAY).any(axis=0)
    if 10 * undated.sum() > max(len(lines), 10) or undated.all():
        raise RainfadeError(
            f"{_spell(stamps[0][undated][0])} is no date ({line_list(lines[undated])}). "
            "Correct the file."
        )
    remarks.skip(NO_TIME, lines[undated].tolist())
    rows = np.flatnonzero(~undated)
    for each in days:
        _check_days(each[rows], lines[rows])
    local_ms = days * DAY_MS + stamps["clock_ms"]
    steps = np.diff(local_ms[0][rows])
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
        remarks.read_as.append("newest row first")
    if table.time.year and (back := np.diff(days[0][rows]) < -300).any():
        raise RainfadeError(
            f"line {lines[rows][1:][back][0]} is in the next year, and the file names no year. "
            "Split it there."
        )
    return rows, _across_midnight(local_ms[:, rows], table.time)


def _within(times: RowTimes, options: Options) -> RowTimes:
    """Keep the rows from --from on, and before --to."""
    if options.start is None and options.end is None:
        return times
    minute = (times.time_ms + times.correction_ms) // MINUTE_MS
    start = -np.inf if options.start is None else options.start
    kept = (minute >= start) & (minute < (np.inf if options.end is None else options.end))
    if not kept.any():
        first, last = np.array([minute.min(), minute.max()], "datetime64[m]")
        raise RainfadeError(f"no row is in that span. They run from {first}Z to {last}Z.")
    length_ms = None if times.length_ms is None else times.length_ms[kept]
    rows, time_ms, correction_ms = (column[kept] for column in times[:3])
    return RowTimes(rows, time_ms, correction_ms, length_ms, times.zone)


def check_has_clock(table: Table, times: RowTimes, options: Options) -> None:
    """Several rows for one date mean that the time of day was overlooked."""
    if not table.stamps[0]["has_clock"].any() and (again := np.diff(times.time_ms) == 0).any():
        fix = "Name each column of the date and the time, as in --time 1 --time 2."
        if options.time_columns or options.time_format:
            named = " and ".join(map(table.header.describe, table.time.columns))
            fix = f"Name the column that holds it, beside {named}."
        raise RainfadeError(
            f"the date of line {table.lines[times.rows][1:][again][0]} comes again, and no time of "
            f"day was found. {fix}"
        )


def _across_midnight(local_ms: Ints, time: TimeColumns) -> Ints:
    """Where a start and an end share one date, 23:50 to 00:00 ends on the next day."""
    if time.start and set(time.columns) & set(time.start.columns):
        local_ms[0] += DAY_MS * (local_ms[0] < local_ms[1])
    return local_ms


def _check_days(days: Ints, lines: Ints) -> None:
    if (wild := (days < -_LAST_DAY) | (days > _LAST_DAY)).any():
        raise RainfadeError(
            f"{line_list(lines[wild])}: the date {np.datetime64(int(days[wild][0]), 'D')} cannot "
            "be right. Correct or remove such rows."
        )


def _check_dates(time_ms: Ints, lines: Ints, now_ms: int, options: Options) -> None:
    last_ms = _LAST_DAY * DAY_MS if options.allow_future else now_ms + _AHEAD_MS
    correct = "check what --clock-offset adds" if options.clock_offsets else "give --clock-offset"
    if (early := time_ms < _FIRST_DAY * DAY_MS).any():
        day = np.datetime64(int(time_ms[early][0]) // DAY_MS, "D")
        raise RainfadeError(
            f"{line_list(lines[early])}: {day} is before 1971, where an archive begins. Leave "
            f"such rows out with --from 1971-01-01. If the clock was never set, {correct}."
        )
    if (late := time_ms > last_ms).any():
        raise RainfadeError(
            f"{line_list(lines[late])}: {iso_time(min(time_ms[late][0], 2**47) / 1000)} is in the "
            f"future. Check the order of day and month. If the clock was wrong, {correct}."
            + " To leave such rows out, give --to." * (options.end is None)
            + " If the dates are meant, give --allow-future." * (not options.allow_future)
        )


def _to_utc_ms(
    local_ms: Ints,
    offset_min: NDArray[np.int16],
    lines: Ints,
    zone: tzinfo | None,
    remarks: Remarks,
) -> Ints:
    """Use each row's own offset, and `zone` for the rows that have none."""
    bare = offset_min == NO_OFFSET
    time_ms = local_ms - offset_min.astype(np.int64) * MINUTE_MS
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
    if named := zone_in(re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", label) for label in labels):
        return named, "the header"
    if stated:
        return stated, "--timezone"
    return zone_in(line for line in lines if _ZONE_LINE.search(tidy(line))), "the header"


def _find_days(
    stamps: Stamps, lines: Ints, stated: DateOrder | None, last_day: int, remarks: Remarks
) -> Ints:
    """Return days since 1970, and `NO_DAY` for what is no date in any order."""
    open_order = stamps["form"] >= Form.YEAR_LAST
    if not open_order.any():
        return days_of(stamps, stated or "dmy")
    readings = {order: days_of(stamps, order) for order in get_args(DateOrder)}
    is_date = np.logical_or.reduce([days != NO_DAY for days in readings.values()])
    misfits = {order: is_date & (days == NO_DAY) for order, days in readings.items()}
    order = stated or min(misfits, key=lambda order: int(misfits[order].sum()))
    if misfits[order].any():
        place = int(misfits[order].argmax())
        fix = (
            "Check the order that you gave"
            if stated
            else "No order fits all rows: correct the file"
        )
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
