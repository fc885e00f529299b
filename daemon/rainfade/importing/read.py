"""Reads one file from its bytes to its streams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing.amounts import amount_streams, timed_amounts
from rainfade.importing.binary import open_binary
from rainfade.importing.column import RUNNING, Column, check_readable, checked_values
from rainfade.importing.content import inspect_file, reading
from rainfade.importing.counts import counted_rain, running_streams, tip_streams, tips_by_time
from rainfade.importing.numbers import Notation, decimal_mark
from rainfade.importing.opensense import opensense_table
from rainfade.importing.options import Options
from rainfade.importing.plausibility import check_rain, check_values
from rainfade.importing.remarks import Remarks
from rainfade.importing.selection import Key, check_one_series
from rainfade.importing.sensors import is_opensense
from rainfade.importing.streams import REPEATED, ColumnJob, NewStream, instant_streams, marked_spans
from rainfade.importing.table import Table, is_export, read_table
from rainfade.importing.targets import Feed
from rainfade.importing.telegrams import open_telegrams
from rainfade.importing.text import open_text
from rainfade.importing.times import RowTimes, check_has_clock, row_times
from rainfade.series.flags import Flag
from rainfade.station import Station
from rainfade_drivers.contract import Quality


class Rain(NamedTuple):
    mm: float
    tips: float | None = None
    doubt_mm: float = 0.0


class Measured(NamedTuple):
    """What one column gave."""

    feed: Feed
    streams: list[NewStream]
    marks: list[tuple[int, int]]
    stamped: str = ""  # which end of an interval its time marks
    rain: Rain | None = None
    traces: int = 0
    words: str = ""  # what it holds, if that is neither rain nor single values


@dataclass(frozen=True)
class LoggerFile:
    path: Path
    digest: str
    rows: int
    first_ms: int
    last_ms: int
    measured: Sequence[Measured]
    remarks: Remarks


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
    content = inspect_file(path)
    remarks = Remarks(read_as=["gzip"] * content.zipped)
    log = None
    if is_opensense(content):
        table = opensense_table(content, station, options, remarks)
    else:
        source = open_binary(content, options.sheet)
        if not source and (log := open_telegrams(content, station, options, remarks)):
            source, options = log.table, log.options
        source = source or open_text(content, options)
        remarks.read_as.append(source.description)
        table = read_table(source, station, options, remarks, progress)
    times, feeds = row_times(table, options, now_ms, remarks), list(table.numbers)
    _check_options_apply(feeds, options)
    for feed in feeds if table.keys else ():
        _check_one_series(table, feed, times)
    check_has_clock(table, times, options)
    table.stamps.clear()  # frees them
    mark = _decimal_mark(table, [f for f in feeds if f.column not in table.time.used], options)
    remarks.read_as += ["decimal comma"] * (mark == "comma")

    exported, has_starts = is_export(table.header, table.time), times.length_ms is not None
    jobs = (
        ColumnJob(f, station, options, remarks, exported, has_starts, times.zone) for f in feeds
    )
    measured = [found for job in jobs if (found := _measure(job, table, times, mark))]
    if not measured:
        labels = " or ".join(feed.label for feed in feeds[:3])
        raise RainfadeError(f"there is no value in {labels}. {table.header.listing()}")
    true_ms = times.time_ms + times.correction_ms
    if log:
        spectra, words = log.spectra(table.lines[times.rows], true_ms)
        feed = replace(feeds[0], label="the telegrams", unit=None)
        measured = [measured[0]._replace(feed=feed)]
        measured.append(Measured(replace(feed, target="spectrum"), [spectra], [], words=words))
    span_ms = (int(true_ms.min()), int(true_ms.max()))
    rows = len(times.rows) - len(remarks.skipped.get(REPEATED, ()))
    return LoggerFile(path, content.digest, rows, *span_ms, measured, remarks)


def _check_options_apply(feeds: list[Feed], options: Options) -> None:
    if options.daily_reset and not any(feed.target in RUNNING for feed in feeds):
        raise RainfadeError(
            "only a running count or total can reset each day. Map the column to GAUGE.count or "
            "GAUGE.total_mm."
        )


def _check_one_series(table: Table, feed: Feed, times: RowTimes) -> None:
    """Look only at the rows that fill this column: others may be another column's series."""
    numbers = table.numbers[feed][times.rows]
    filled = numbers["notation"] != Notation.EMPTY
    keys = {c: Key(key.codes[times.rows[filled]], key.values) for c, key in table.keys.items()}
    check_one_series(
        table.header, keys, table.chosen, times.time_ms[filled], numbers["value"][filled]
    )


def _decimal_mark(table: Table, feeds: list[Feed], options: Options) -> str:
    if mark := options.decimal or decimal_mark(table.numbers[feed] for feed in feeds):
        return mark
    doubtful = {
        feed: table.numbers[feed]["notation"] >= Notation.POINT_OR_THOUSANDS for feed in feeds
    }
    feed = next(feed for feed in feeds if doubtful[feed].any())
    numbers = table.numbers[feed][doubtful[feed]]
    possible = [
        m for m in ("point", "comma") if (checked_values(feed, numbers, m)[1] == Quality.GOOD).any()
    ]
    if len(possible) == 1:
        return possible[0]
    number = f"{table.numbers[feed]['value'][doubtful[feed]][0]:.3f}"
    raise RainfadeError(
        f"line {table.lines[doubtful[feed]][0]}: {feed.label} may be {number} or "
        f"{number.replace('.', '')}. Give the decimal mark with --decimal point or --decimal comma."
    )


def _measure(job: ColumnJob, table: Table, times: RowTimes, mark: str) -> Measured | None:
    feed, lines = job.feed, table.lines[times.rows]
    numbers = table.numbers.pop(feed)[times.rows]
    none = np.broadcast_to(np.int64(0), lines.shape)
    column = Column(
        lines,
        times.time_ms,
        times.correction_ms,
        *checked_values(feed, numbers, mark),
        empty=numbers["notation"] == Notation.EMPTY,
        flags=none if feed.flags_column is None else table.flags[feed.flags_column][times.rows],
        section=np.searchsorted(table.header_lines, lines) if table.header_lines else none,
        length_ms=none if times.length_ms is None else times.length_ms,
    )
    if feed.column in table.time.used:
        if feed.target not in ("tip_mm", "count"):
            raise RainfadeError(f"{feed.label} holds the time. Map another to {feed.name}.")
        streams = tips_by_time(job, column)
        rain = Rain(*counted_rain(streams[0], job.station))
        return Measured(replace(feed, unit=None), streams, [], rain=rain)
    check_readable(feed, numbers, lines, table.unreadable.get(feed), job.remarks)
    if (column.quality == Quality.NO_READING).all() and not (column.flags & Flag.UNLOCKED).any():
        if feed.mapped:
            job.note(f"{feed.label} holds no value.")
        return None
    if not (measured := _streams(job, column)).streams:
        return None
    traces = int(np.count_nonzero(numbers["notation"] == Notation.TRACE))
    return measured._replace(marks=marked_spans(column), traces=traces)


def _streams(job: ColumnJob, column: Column) -> Measured:
    feed, stamped, rain = job.feed, "", None
    if feed.target == "rain_mm":
        column = timed_amounts(job, column)
        if not job.has_starts or job.options.interval:
            stamped = "start" if job.at_start else "end"
    check_values(job, column)
    build = {"rain_mm": amount_streams, "tip_mm": tip_streams}.get(feed.target, instant_streams)
    streams = (running_streams if feed.target in RUNNING else build)(job, column)
    streams = [stream for stream in streams if len(stream.readings)]
    if streams and feed.owner in job.station.gauges:
        value = np.concatenate([each.readings.value[each.readings.good] for each in streams])
        if feed.target in RUNNING:
            rain_mm, tips, doubt_mm = counted_rain(streams[0], job.station)
            rain = Rain(rain_mm, tips if feed.target == "count" else None, doubt_mm)
        else:
            rain = Rain(value.sum(), int((value > 0).sum()) if feed.target == "tip_mm" else None)
        check_rain(job, rain.mm, column)
    return Measured(feed, streams, [], stamped, rain)
