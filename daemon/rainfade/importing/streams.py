"""The streams that a column becomes, and those of levels and weather, whose values are instants."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from rainfade.archive.raw import Readings
from rainfade.errors import RainfadeError
from rainfade.importing.column import Column
from rainfade.importing.downloads import download_starts, repeated_rows
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, line_list
from rainfade.importing.targets import Feed
from rainfade.propagation.events import runs
from rainfade.series.flags import Flag
from rainfade.series.times import MINUTE_MS, iso_time
from rainfade.station import Station
from rainfade_drivers.contract import Quality

REPEATED = "held again by a later download"


class NewStream(NamedTuple):
    name: str
    meta: dict[str, Any]
    readings: Readings

    @property
    def span_ms(self) -> tuple[int, int]:
        """Return the time that it speaks for, with the end left out."""
        first_ms, last_ms = self.readings.time_ms[[0, -1]].tolist()
        return covered_ms(self.meta, first_ms, last_ms)


def covered_ms(meta: dict[str, Any], first_ms: int, last_ms: int) -> tuple[int, int]:
    if "interval_s" in meta:
        return first_ms - round(meta["interval_s"] * 1000), last_ms
    return meta.get("first_ms", first_ms), meta.get("last_ms", last_ms) + 1


@dataclass(frozen=True)
class ColumnJob:
    """All that turning one column into streams needs to know."""

    feed: Feed
    station: Station
    options: Options
    remarks: Remarks
    exported: bool  # the file has our own `minute_start` header
    has_starts: bool  # each row gives its start and its end
    zone: tzinfo  # of the logger's clock

    @property
    def at_start(self) -> bool:
        return self.options.stamp == "start" or (self.exported and not self.options.stamp)

    def note(self, text: str) -> None:
        self.remarks.notes.append(f"{self.feed.name}: {text}")

    def without_repeats(self, column: Column, *, tips: bool = False) -> Column:
        repeated = repeated_rows(column, tips=tips)
        self.remarks.skip(REPEATED, column.lines[repeated].tolist())
        return column[~repeated]


def marked_spans(column: Column) -> list[tuple[int, int]]:
    """Return the spans of minutes that an export says were marked."""
    if not (column.flags & Flag.MARKED).any():
        return []
    column = column.in_time_order()
    minute = (column.time_ms + column.correction_ms) // MINUTE_MS
    every = max(int(np.diff(minute).min()), 1) if len(minute) > 1 else 1
    marked = runs((column.flags & Flag.MARKED) != 0)
    return [(int(minute[a]), int(minute[b - 1]) + every) for a, b in zip(*marked, strict=True)]


def instant_streams(job: ColumnJob, column: Column) -> list[NewStream]:
    column = job.without_repeats(column)
    if job.feed.target == "level_dbm" and column.flags.any():
        quality = np.where(column.flags & Flag.FLOOR, Quality.FLOOR, column.quality)
        quality = np.where(column.flags & Flag.UNLOCKED, Quality.UNLOCKED, quality)
        column = replace(column, quality=quality.astype(np.uint8))
    if job.exported:
        column = column[column.quality != Quality.NO_READING]
    if job.options.repeats in ("first", "last"):
        column = one_row_a_time(column, job.options.repeats)
    reads = column[column.good].in_time_order()
    if (clash := (np.diff(reads.time_ms) == 0) & (np.diff(reads.value) != 0)).any():
        _check_one_table(job, column)
        job.note(
            f"a time comes again with another value on {line_list(reads.lines[1:][clash])}. "
            "Each row counts."
        )
        column = column.in_time_order()
        earlier = np.arange(len(column)) - np.searchsorted(column.time_ms, column.time_ms)
        column = replace(column, time_ms=column.time_ms + earlier)
    return [NewStream(job.feed.name, {}, column.readings())]


def _check_one_table(job: ColumnJob, column: Column) -> None:
    """Refuse tables that were stacked, and give other values for the same times.

    Rows of one time that follow each other are fine: a spreadsheet has dropped their seconds.
    """
    table = np.cumsum(download_starts(column))[column.good]
    reads = column[column.good]
    order = np.argsort(reads.time_ms, kind="stable")
    time_ms, value, lines = reads.time_ms[order], reads.value[order], reads.lines[order]
    clash = (np.diff(time_ms) == 0) & (np.diff(value) != 0) & (np.diff(table[order]) != 0)
    if clash.sum() >= max(len(reads) / 5, 3) and job.options.repeats is None:
        first = int(clash.argmax())
        raise RainfadeError(
            f"{line_list(lines[first : first + 2])} give different values in {job.feed.label} for "
            f"{iso_time(time_ms[first] / 1000)}, and so do many more. It seems to hold several "
            "series, one below the other. Split it, or keep one with --repeats first or last."
        )


def one_row_a_time(column: Column, rule: str | None) -> Column:
    """Keep the first row of each time, or the last. One with a value wins over one without."""
    places = np.arange(len(column)) * (-1 if rule == "last" else 1)
    ordered = column[np.lexsort((places, ~column.good, column.time_ms))]
    return ordered[np.diff(ordered.time_ms, prepend=ordered.time_ms[:1] - 1) != 0]
