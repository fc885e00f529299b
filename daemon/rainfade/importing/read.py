"""Reads one file from its bytes to its streams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.export.csv_out import TIME_HEADER
from rainfade.importing.binary import open_binary
from rainfade.importing.column import Column, check_readable, checked_values
from rainfade.importing.content import inspect_file, reading
from rainfade.importing.layout import find_layout, plain
from rainfade.importing.numbers import Notation, decimal_mark
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks
from rainfade.importing.streams import NewStream, StreamBuilder
from rainfade.importing.table import Table, read_table
from rainfade.importing.targets import Feed, find_feeds
from rainfade.importing.text import open_text
from rainfade.importing.time_columns import TimeColumns, find_time_columns
from rainfade.importing.times import RowTimes, row_times
from rainfade.series.flags import Flag
from rainfade.station import Station
from rainfade_drivers.contract import Quality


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
    source = open_binary(content, options.sheet) or open_text(content, options.encoding)
    remarks = Remarks(read_as=["gzip"] * content.zipped + [source.description])
    sample = source.sample()
    layout = find_layout(sample, source.spaced)
    time = find_time_columns(layout, options)
    feeds = find_feeds(layout.header, station, options, remarks)
    rows = chain(sample[layout.first :], source.rows)
    table = read_table(rows, source, layout, time, feeds, options, remarks, progress)
    times = row_times(table, layout.header, time, options, now_ms, remarks)
    table.stamps = table.stamps[:0].copy()  # frees them
    mark = _decimal_mark(
        table, [feed for feed in feeds if feed.column not in time.columns], options
    )
    remarks.read_as += ["decimal comma"] * (mark == "comma")

    exported = plain(layout.header.name(time.columns[0])) == plain(TIME_HEADER)
    builders = [StreamBuilder(feed, station, options, remarks, exported) for feed in feeds]
    measured = [found for b in builders if (found := _measure(b, table, times, time, mark))]
    if not measured:
        labels = " or ".join(feed.label for feed in feeds[:3])
        raise RainfadeError(f"there is no value in {labels}. {layout.header.listing()}")
    true_ms = times.time_ms + times.correction_ms
    span_ms = (int(true_ms.min()), int(true_ms.max()))
    return LoggerFile(path, content.digest, len(times.rows), *span_ms, measured, remarks)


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


def _measure(
    builder: StreamBuilder, table: Table, times: RowTimes, time: TimeColumns, mark: str
) -> Measured | None:
    feed, lines = builder.feed, table.lines[times.rows]
    numbers = table.numbers.pop(feed)[times.rows]
    flags = np.broadcast_to(np.int32(0), lines.shape)
    if feed.flags_column is not None:
        flags = table.flags[feed.flags_column][times.rows]
    empty = numbers["notation"] == Notation.EMPTY
    column = Column(lines, *times[1:], *checked_values(feed, numbers, mark), empty, flags)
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
