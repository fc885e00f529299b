"""Joins the downloads that were stacked in one file, so that each row and each tip counts once.

A download starts where the header comes again, or where the time goes back. But the time also
goes back when a logger's clock is set, and then every tip counts. What tells the two apart is
whether the rows after the step repeat earlier ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing.column import Column
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.propagation.events import runs
from rainfade.series.times import MINUTE_MS, iso_time

_NO_CHANCE_ROWS = 5  # this many repeated rows in a row are a repeat, wherever they stand
_CLOCK_STEP_MS = 2 * 60 * MINUTE_MS  # a clock is seldom set back by more at a visit
_MOST_DOWNLOADS = 2000  # a file with more steps back is in no order at all


def download_starts(column: Column) -> Bools:
    starts = np.ones(len(column), bool)
    starts[1:] = (np.diff(column.time_ms) < 0) | (np.diff(column.section) != 0)
    return starts


def repeated_rows(column: Column, *, tips: bool) -> Bools:
    """Find the rows that a later download holds again.

    Tips are compared by time alone, as a download may have been exported with another size of tip.
    Two spans overlap from the start of one to the end of one. So a short run of equal rows counts
    only where a download starts or ends. Elsewhere it is chance.
    """
    starts = download_starts(column)
    repeated = np.zeros(len(column), bool)
    if starts.sum() < 2:
        return repeated
    value = column.empty if tips else np.nan_to_num(column.value, nan=np.inf)
    # Several tips can share a time. The second of them only repeats another second one.
    places = np.arange(len(column))
    new_time = starts | (np.diff(column.time_ms, prepend=0) != 0)
    turn = places - np.maximum.accumulate(places * new_time)
    order = np.lexsort((value, turn, column.time_ms))
    equal = [each[order][1:] == each[order][:-1] for each in (value, turn, column.time_ms)]
    again = np.append(np.logical_and.reduce(equal), False)
    repeated[order] = again
    group = np.empty(len(column), int)
    group[order] = np.cumsum(~np.roll(again, 1))
    at_edge = np.isin(group, group[starts | np.roll(starts, -1)])
    for start, end in zip(*runs(repeated), strict=True):
        # One tip at a whole minute may well meet another, in a file without seconds.
        telling = column.section[-1] != column.section[0] or column.time_ms[start] % MINUTE_MS
        least = (1 if telling else 2) if tips else 3
        short = end - start < (least if at_edge[start:end].any() else _NO_CHANCE_ROWS)
        repeated[start:end] = not short
    return repeated


def sorted_downloads(column: Column) -> Column:
    """Put whole downloads in time order. Within each, the rows stay as written."""
    starts = download_starts(column)
    first_ms = column.time_ms[starts][np.cumsum(starts) - 1]
    return column[np.argsort(first_ms, kind="stable")]


class JoinedCount(NamedTuple):
    reads: Column  # in time order
    rises: Floats  # within the downloads, without their first and last reads if those are idle
    restarts: int  # how often a download began a count of its own
    after_gaps_ms: Ints  # when it did so after a time in which nothing counted


def join_counts(reads: Column, *, restarts: bool) -> JoinedCount:
    """Join the downloads of a running count or total.

    A logger that is started anew counts from 0, and its first row may lie before the last row of
    the download before. Unless `restarts` is off, each such count goes on from the one before:

        08:00 0    09:10 0.2    12:01 0.2                          the first download
                                12:00 0    15:20 0.2               the second
        08:00 0    09:10 0.2    12:00 0.2  12:01 0.2  15:20 0.4    joined
    """
    downloads = _count_downloads(reads)
    counts: list[Column] = []
    for download in downloads:
        for place, count in enumerate(counts):
            if not restarts or _same_count(count, download):
                counts[place] = _merged(count, download)
                break
        else:
            counts.append(download)
    rises = np.concatenate([_rises(download.value) for download in downloads])
    joined = counts[0] if len(counts) == 1 else _continued(counts)
    first_ms, last_ms = np.array(
        sorted(count.readings().time_ms[[0, -1]].tolist() for count in counts)
    ).T
    after_gap = first_ms[1:] > np.maximum.accumulate(last_ms)[:-1] + MINUTE_MS
    return JoinedCount(joined, rises, len(counts) - 1, first_ms[1:][after_gap])


def _count_downloads(reads: Column) -> list[Column]:
    """Split a count into its downloads, each in time order."""
    starts = download_starts(reads)
    if 1 < starts.sum() <= _MOST_DOWNLOADS:
        # Where a clock was set back, the count goes on, at a time that no earlier row has.
        for row in np.flatnonzero(starts)[1:]:
            time_ms, value = reads.time_ms[row], reads.value[row]
            goes_on = value >= reads.value[row - 1]
            if reads.section[row] != reads.section[row - 1]:
                set_back = 0 < reads.time_ms[row - 1] - time_ms <= _CLOCK_STEP_MS
                goes_on = set_back and value > reads.value[row - 1]
            starts[row] = not goes_on or time_ms in reads.time_ms[:row][reads.value[:row] == value]
        # Downloads out of order, with no header: another one fills the time before a fall.
        falls, every_ms = np.flatnonzero(np.diff(reads.value) < 0), np.sort(reads.time_ms)
        after = np.searchsorted(every_ms, reads.time_ms[falls], "right")
        starts[falls + 1] |= np.searchsorted(every_ms, reads.time_ms[falls + 1]) > after
    else:
        starts[1:] = False
    edges = [*np.flatnonzero(starts).tolist(), len(reads)]
    downloads = []
    for part in map(slice, edges, edges[1:]):
        # After a clock was set back, the count still rises in the order written.
        by_time = reads[part].in_time_order()
        value = min(by_time.value, reads.value[part], key=lambda v: np.sum(np.diff(v) < 0))
        downloads.append(replace(by_time, value=value))
    return downloads


def _merged(one: Column, other: Column) -> Column:
    """Return the reads of both in time order, and each read that both hold once."""
    both = Column.join([one, other])
    both = both[np.lexsort((both.value, both.time_ms))]
    return both[np.append(True, (np.diff(both.time_ms) != 0) | (np.diff(both.value) != 0))]


def _same_count(one: Column, other: Column) -> bool:
    """Say whether two downloads agree where they meet, and together fall no more than apart."""
    both = _merged(one, other)
    one_falls, other_falls, falls = (
        set(reads.time_ms[1:][np.diff(reads.value) < 0].tolist()) for reads in (one, other, both)
    )
    shared_ms = np.intersect1d(one.time_ms, other.time_ms)
    # Each read of one count would be in both downloads, where their spans overlap.
    crossing = (
        np.diff(np.searchsorted(reads.time_ms, span.time_ms[[0, -1]]))[0] > 0
        for reads, span in ((one, other), (other, one))
    )
    if all(crossing) and not len(shared_ms):
        return False
    earlier, later = sorted((one, other), key=lambda reads: reads.time_ms[0])
    if earlier.time_ms[-1] == later.time_ms[0] and earlier.value[-1] < later.value[0]:
        shared_ms = shared_ms[:0]  # the cut lies between two tips of one second
    agreed = np.intersect1d(one.time_ms + 1j * one.value, other.time_ms + 1j * other.value)
    return falls <= one_falls | other_falls and bool(np.isin(shared_ms, agreed.real).all())


def _rises(value: Floats) -> Floats:
    """An event logger also writes its count when it starts and when it is read out."""
    rises: Floats = np.round(np.diff(value), 6)
    edge = np.concatenate([[True], rises < 0, [True]])
    kept: Bools = (rises > 0) | ((rises == 0) & ~edge[:-2] & ~edge[2:])
    return rises[kept]


def _continued(counts: list[Column]) -> Column:
    """Add up the rises of counts that each have their own zero. Of two copies, the later wins."""
    rises = [replace(count, value=np.diff(count.value, prepend=count.value[0])) for count in counts]
    joined = rises[0]
    for later in rises[1:]:
        first_ms, last_ms = later.time_ms[[0, -1]].tolist()
        inside = (joined.time_ms >= first_ms) & (joined.time_ms <= last_ms)
        old_ms = joined.time_ms[inside]
        shared = np.isin(old_ms, later.time_ms)
        if len(old_ms) and 2 * shared.sum() >= len(old_ms):
            # The first read of a download has no rise, and the last may lack a tip of its second.
            for edge_ms in (first_ms, last_ms):
                old, new = joined.time_ms == edge_ms, later.time_ms == edge_ms
                if joined.value[old].sum() > later.value[new].sum():
                    inside, later = inside & ~old, later[~new]
            joined = joined[~inside]
        elif len(old_ms) > _NO_CHANCE_ROWS and old_ms[-1] - old_ms[0] > _CLOCK_STEP_MS:
            raise RainfadeError(
                f"lines {joined.lines[inside][0]} and {later.lines[0]} belong to two counts that "
                f"both cover {iso_time(old_ms[0] / 1000)} to {iso_time(old_ms[-1] / 1000)}, at "
                "different times. They may be two gauges, or a wrong clock. Split the file."
            )
        joined = Column.join([joined, later]).in_time_order()
    # Where a count resets by itself, go back to the values as written, so that it shows as a 0.
    every = Column.join(counts)
    by_line = np.argsort(every.lines)
    written = every.value[by_line[np.searchsorted(every.lines, joined.lines, sorter=by_line)]]
    anchors = np.arange(len(joined)) * (joined.value < -written)
    total, anchor = np.cumsum(joined.value), np.maximum.accumulate(anchors)
    return replace(joined, value=np.round(total - total[anchor] + written[anchor], 6))
