"""A column with the amount of rain in each interval, as streams of one length of interval each."""

from dataclasses import replace

import numpy as np

from rainfade.derive.gauge.amounts import COARSE_MINUTES
from rainfade.errors import RainfadeError
from rainfade.importing.column import Column
from rainfade.importing.intervals import find_intervals_ms, is_slower, stated_intervals
from rainfade.importing.remarks import line_list
from rainfade.importing.streams import ColumnJob, NewStream, one_row_a_time
from rainfade.importing.zones import parse_duration_ms
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MS, MINUTE_MS, iso_time
from rainfade_drivers.contract import Quality

# What a re-imported minute cannot get back from its amount alone.
_KEPT_FLAGS = int(Flag.COARSE | Flag.GAP | Flag.RESET | Flag.LOWER_BOUND | Flag.DOUBTFUL_TIME)
_MOST_IN_A_MINUTE_MM = 60.0  # in n minutes, the world records stay under this times sqrt(n)


def timed_amounts(job: ColumnJob, column: Column) -> Column:
    """Return one row an interval, with its end as the time, and with its length."""
    column = _settle_repeats(job, job.without_repeats(column).in_time_order())
    stated_ms, filled = _stated_interval_ms(job, column), ~np.isnan(column.value)
    if job.has_starts and not stated_ms:
        column = stated_intervals(column, job.at_start)
    else:
        if is_slower(column.time_ms, filled, stated_ms) and not _as_booked(job, column[filled]):
            column = column[filled]
        length_ms = find_intervals_ms(column.time_ms, stated_ms, job.at_start, job.feed.name)
        time_ms = column.time_ms + length_ms * job.at_start
        column = replace(column, time_ms=time_ms, length_ms=length_ms)
    most_mm = _MOST_IN_A_MINUTE_MM * np.sqrt(np.maximum(column.length_ms / MINUTE_MS, 1))
    quality = np.where(
        (column.value > most_mm) & (not job.exported), Quality.OUT_OF_RANGE, column.quality
    )
    return replace(column, quality=quality.astype(np.uint8))


def amount_streams(job: ColumnJob, column: Column) -> list[NewStream]:
    """Split the result of `timed_amounts` by the length of its intervals, and by their flags."""
    _doubt_amounts(job, column)
    flags = column.flags & _KEPT_FLAGS
    flags[(column.flags & Flag.PARTIAL) != 0] |= int(Flag.LOWER_BOUND)
    kinds = np.where(column.empty & job.exported, -1, column.length_ms << 20 | flags)
    streams: list[NewStream] = []
    for kind in np.unique(kinds[kinds >= 0]).tolist():
        seconds, bits = (kind >> 20) / 1000, kind & (2**20 - 1)
        meta = {"interval_s": int(seconds) if seconds.is_integer() else seconds}
        name = job.feed.name + (f"#{len(streams) + 1}" if streams else "")
        meta |= {"flags": bits} if bits else {}
        streams.append(NewStream(name, meta, column[kinds == kind].readings()))
    return streams


def _stated_interval_ms(job: ColumnJob, column: Column) -> int | None:
    if job.options.interval is None:
        return MINUTE_MS if job.exported and len(column) == 1 else None
    interval_ms = parse_duration_ms(job.options.interval, "--interval")
    if not 1000 <= interval_ms <= 366 * DAY_MS:
        raise RainfadeError("an interval must be from 1s to 366d.")
    return interval_ms


def _as_booked(job: ColumnJob, amounts: Column) -> bool:
    """Say whether an export's minutes are ours: there a `gap` stands alone among blanks."""
    apart = np.diff(amounts.time_ms) > COARSE_MINUTES * MINUTE_MS
    return job.exported and (job.feed.flags_column is not None or bool(apart.all()))


def _doubt_amounts(job: ColumnJob, column: Column) -> None:
    if 2 * column.length_ms.sum() < column.time_ms[-1] - column.time_ms[0]:
        job.note(
            f"most of the span has no row, and stays missing. If the rows "
            f"left out were dry, map the column to {job.feed.owner}.tip_mm instead."
        )
    rises = np.diff(column.value[column.good])
    if (rises >= 0).all() and (rises > 0).sum() >= 2:
        job.note(
            f"the values never fall. If they are a running total, "
            f"map them to {job.feed.owner}.total_mm instead."
        )
    if job.exported and job.feed.flags_column is None:
        job.note("without its flags, coarse rain passes for 1-minute rain. Export the flags too.")


def _settle_repeats(job: ColumnJob, column: Column) -> Column:
    """Leave one row for each time. The rows are in time order."""
    again = np.diff(column.time_ms, prepend=column.time_ms[0] - 1) == 0
    if not again.any():
        return column
    firsts, rule = np.flatnonzero(~again), job.options.repeats
    value = np.where(column.good, column.value, np.nan)
    clash = np.flatnonzero(np.fmax.reduceat(value, firsts) > np.fmin.reduceat(value, firsts))
    if len(clash) and rule is None:
        rows = column[column.time_ms == column.time_ms[firsts[clash[0]]]]
        raise RainfadeError(
            f"{line_list(rows.lines)} give different amounts for "
            f"{iso_time(rows.time_ms[0] / 1000)}. If the clock was set back, give --repeats "
            "add; to keep one row, --repeats first or last. If each row is a tip, map the "
            f"column to {job.feed.owner}.tip_mm."
        )
    kept = one_row_a_time(column, rule)
    if rule == "add":
        total_mm = np.round(np.add.reduceat(np.nan_to_num(value), firsts), 9)
        kept = replace(kept, value=np.where(kept.good, total_mm, kept.value))
    job.note(
        f"a time comes again on {line_list(column.lines[again])}. "
        + ("The amounts are added." if rule == "add" else "It counts once.")
    )
    return kept
