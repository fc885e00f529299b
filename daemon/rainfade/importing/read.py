"""Reads one file from its bytes to its streams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import TIME_HEADER
from rainfade.importing.column import Column, check_readable, judge, repeated_rows
from rainfade.importing.dates import NO_DAY, find_days
from rainfade.importing.layout import Header, find_layout, plain
from rainfade.importing.numbers import Look, decimal_mark
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, line_list, quoted
from rainfade.importing.rows import open_rows
from rainfade.importing.streams import Builder, NewStream
from rainfade.importing.table import NO_TIME, Table, read_table
from rainfade.importing.targets import Feed, find_feeds
from rainfade.importing.text import reading, survey
from rainfade.importing.timing import TimeColumns, find_time_columns, find_zone, utc_times_ms
from rainfade.importing.zones import clock_correction_ms
from rainfade.propagation.arrays import Ints
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MS, iso_time
from rainfade.station import Station
from rainfade_drivers.contract import Quality

_FIRST_DAY = 365  # 1971: a clock that was never set starts in 1970
_LAST_DAY = 84_000  # 2199
_AHEAD_MS = DAY_MS  # how far a logger's clock may be ahead of ours


class Measured(NamedTuple):
    """What one column gave."""

    feed: Feed
    streams: list[NewStream]
    marks: list[tuple[int, int]]
    at_start: bool


@dataclass(frozen=True)
class LoggerFile:
    path: Path
    digest: str
    rows: int
    first_ms: int
    last_ms: int
    measured: Sequence[Measured]
    remarks: Remarks


class _Times(NamedTuple):
    rows: Ints  # places in the table, oldest first
    time_ms: Ints
    correction_ms: Ints


def read_file(
    path: Path,
    station: Station,
    options: Options,
    now_s: float,
    progress: Callable[[float], None] = lambda share: None,
) -> LoggerFile:
    """Return all that a file holds for the station, or raise with the file's name and the fix."""
    try:
        with reading():
            return _read(path, station, options, round(now_s * 1000), progress)
    except RainfadeError as error:
        raise RainfadeError(f"{path}: {error}") from None


def _read(
    path: Path, station: Station, options: Options, now_ms: int, progress: Callable[[float], None]
) -> LoggerFile:
    content = survey(path)
    source = open_rows(content, options)
    remarks = Remarks(traits=["gzip"] * content.zipped + [source.trait])
    sample = source.sample()
    layout = find_layout(sample, source.spaced)
    time = find_time_columns(layout, options)
    feeds = find_feeds(layout.header, station, options, remarks)
    rows = chain(sample[layout.first :], source.rows)
    table = read_table(rows, source, layout, time, feeds, options, remarks, progress)
    _check_timed(table)
    times = _times(table, layout.header, time, options, now_ms, remarks)
    table.stamps = table.stamps[:0].copy()  # frees them
    mark = _decimal_mark(
        table, [feed for feed in feeds if feed.column not in time.columns], options
    )
    remarks.traits += ["decimal comma"] * (mark == "comma")

    exported = plain(layout.header.name(time.columns[0])) == plain(TIME_HEADER)
    builders = [Builder(feed, station, options, remarks, exported) for feed in feeds]
    measured = [found for b in builders if (found := _measure(b, table, times, time, mark))]
    if not measured:
        labels = " or ".join(feed.label for feed in feeds[:3])
        raise RainfadeError(f"there is no value in {labels}. {layout.header.listing()}")
    true_ms = times.time_ms + times.correction_ms
    span_ms = (int(true_ms.min()), int(true_ms.max()))
    return LoggerFile(path, content.digest, len(times.rows), *span_ms, measured, remarks)


def _check_timed(table: Table) -> None:
    """A few rows without a time are noise. Many mean that the file was misread."""
    if table.untimed and table.untimed_count > max(len(table.lines) / 10, min(len(table.lines), 2)):
        line, cells = table.untimed[0]
        raise RainfadeError(
            f"no time can be read in {counted(table.untimed_count, 'row')}, such as line {line}: "
            f"{quoted(','.join(cells))}. Correct or remove them, or choose the column with --time."
        )
    if not len(table.lines):
        raise RainfadeError("it has no whole row of data. Export it from the logger again.")


def _times(
    table: Table, header: Header, time: TimeColumns, options: Options, now_ms: int, remarks: Remarks
) -> _Times:
    remarks.traits += [time.trait] * bool(time.trait)
    last_day = _LAST_DAY if options.allow_future else (now_ms + _AHEAD_MS) // DAY_MS
    days = find_days(table.stamps, table.lines, options.date_order, last_day, remarks)
    rows = np.flatnonzero(days != NO_DAY)
    if 10 * (len(days) - len(rows)) > max(len(days), 10) or not len(rows):
        where = line_list(table.lines[days == NO_DAY])
        raise RainfadeError(f"no such date exists on {where}. Correct the file.")
    remarks.skip(NO_TIME, table.lines[days == NO_DAY].tolist())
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
        remarks.traits.append("newest row first")
    zone = find_zone(header, time, options)
    offset_min = table.stamps["offset_min"][rows].astype(np.int64)
    time_ms = utc_times_ms(local_ms, offset_min, table.lines[rows], zone, options, remarks)

    repeated = repeated_rows(time_ms, [cells["value"][rows] for cells in table.numbers.values()])
    remarks.skip("a repeat of earlier rows", table.lines[rows][repeated].tolist())
    rows, time_ms = rows[~repeated], time_ms[~repeated]
    correction_ms = np.broadcast_to(np.int64(0), time_ms.shape)
    if options.clock_offsets:
        correction_ms = clock_correction_ms(options.clock_offsets, time_ms, zone[0] or UTC)
        remarks.traits.append("clock corrected")
    _check_dates(time_ms + correction_ms, table.lines[rows], now_ms, options)
    if (ahead := time_ms + correction_ms > now_ms).any() and not options.allow_future:
        remarks.notes.append(
            f"The time of {line_list(table.lines[rows][ahead])} is still to come. Check the time "
            "zone. Such minutes are derived once they have passed."
        )
    return _Times(rows, time_ms, correction_ms)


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


def _decimal_mark(table: Table, feeds: list[Feed], options: Options) -> str:
    if mark := options.decimal or decimal_mark(table.numbers[feed] for feed in feeds):
        return mark
    doubtful = {feed: table.numbers[feed]["look"] >= Look.POINT_OR_THOUSANDS for feed in feeds}
    feed = next(feed for feed in feeds if doubtful[feed].any())
    numbers = table.numbers[feed][doubtful[feed]]
    possible = [m for m in ("point", "comma") if (judge(feed, numbers, m)[1] == Quality.GOOD).any()]
    if len(possible) == 1:
        return possible[0]
    number = f"{table.numbers[feed]['value'][doubtful[feed]][0]:.3f}"
    raise RainfadeError(
        f"line {table.lines[doubtful[feed]][0]}: {feed.label} may be {number} or "
        f"{number.replace('.', '')}. Give the decimal mark with --decimal point or --decimal comma."
    )


def _measure(
    builder: Builder, table: Table, times: _Times, time: TimeColumns, mark: str
) -> Measured | None:
    feed, lines = builder.feed, table.lines[times.rows]
    numbers = table.numbers.pop(feed)[times.rows]
    flags = np.broadcast_to(np.int32(0), lines.shape)
    if feed.flags_column is not None:
        flags = table.flags[feed.flags_column][times.rows]
    empty = numbers["look"] == Look.EMPTY
    column = Column(lines, *times[1:], *judge(feed, numbers, mark), empty, flags)
    if feed.column in time.columns:
        if feed.target not in ("tip_mm", "count"):
            raise RainfadeError(f"{feed.label} holds the time. Map another to {feed.name}.")
        return Measured(feed, builder.tips_by_time(column), [], False)
    check_readable(feed, numbers, lines, table.unreadable.get(feed), builder.remarks)
    if np.isnan(column.value).all() and not (flags & Flag.UNLOCKED).any():
        if feed.mapped:
            builder.remarks.notes.append(f"{feed.name}: {feed.label} holds no value.")
        return None
    streams = [stream for stream in builder.streams(column) if len(stream.readings)]
    return Measured(feed, streams, builder.marks(column), builder.at_start) if streams else None
