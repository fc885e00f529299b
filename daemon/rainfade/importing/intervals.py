"""How long each amount of rain took to fall."""

from dataclasses import replace

import numpy as np

from rainfade.derive.gauge.amounts import COARSE_MINUTES
from rainfade.derive.windows import expand
from rainfade.errors import RainfadeError
from rainfade.importing.column import Column
from rainfade.importing.content import check_lines
from rainfade.importing.remarks import line_list
from rainfade.propagation.arrays import Bools, Ints
from rainfade.series.times import DAY_MS, MINUTE_MS

_HOUR_MS = 60 * MINUTE_MS
_JITTER_MS = 5000  # how late a logger may write its row; or 5 % of a longer interval
_STEADY_ROWS = 6  # this many equal steps in a row mean that the logger's interval was changed
_MOST_INTERVALS = 32  # a file with more lengths of interval than this has none
_MOST_STATED_INTERVALS = 500  # each length becomes a stream of its own
_MANY_BLANKS = 6  # fewer may fall into a pattern by chance


def steps_ms(time_ms: Ints) -> Ints:
    """Return the steps between times, without a logger's jitter."""
    steps = np.diff(time_ms)
    minutes, seconds = _nearest(steps, MINUTE_MS), _nearest(steps, 1000)
    whole = (minutes > 0) & (np.abs(steps - minutes) <= np.maximum(minutes // 20, _JITTER_MS))
    return np.where(whole, minutes, np.where(seconds > 0, seconds, steps))


def _nearest(time_ms: Ints, unit_ms: int) -> Ints:
    return (time_ms + unit_ms // 2) // unit_ms * unit_ms


def is_round(interval_ms: int) -> bool:
    """Say whether a person would set a logger to this interval."""
    return interval_ms > 0 and (interval_ms % 30_000 == 0 or MINUTE_MS % interval_ms == 0)


def is_slower(time_ms: Ints, filled: Bools, stated_ms: int | None) -> bool:
    """Say whether a column's blank cells only pad it out to a table that has more rows.

    So it is with a 15-minute gauge beside 1-minute levels, or with a logger's notes between rows.
    """
    if filled.all() or not filled.any():
        return False
    every, own = steps_ms(time_ms), steps_ms(time_ms[filled])
    if stated_ms:
        return bool(every.min() < stated_ms)
    if len(own) < 2 or own.min() <= every.min() or not is_round(int(own.min())):
        return False
    regular = 2 * (own == own.min()).sum() > len(own)
    return bool(regular and ((~filled).sum() >= _MANY_BLANKS or every.min() < every.max()))


def find_intervals_ms(time_ms: Ints, stated_ms: int | None, at_start: bool, name: str) -> Ints:
    """Return each row's interval. The times rise strictly.

    A row after a hole covers only its own interval, and no row reaches into its neighbour's.
    Rows at minutes 5, 10, 25, 28 and 30 cover 5, 5, 5, 3 and 2 minutes. 10 to 20 stays missing.
    """
    if at_start:
        return find_intervals_ms(-time_ms[::-1], stated_ms, False, name)[::-1]
    steps = steps_ms(time_ms)
    usual = np.full(len(steps), stated_ms) if stated_ms else _usual_ms(steps, name)
    intervals = np.concatenate([[stated_ms or usual[0]], np.minimum(usual, steps)])
    if len(np.unique(intervals)) > _MOST_INTERVALS:
        raise _irregular(name, stated=bool(stated_ms))
    return intervals.astype(np.int64)


def _usual_ms(steps: Ints, name: str) -> Ints:
    if not len(steps):
        raise RainfadeError(
            f"one row does not show how long the interval of {name} is. Give it, as in "
            "--interval 5min."
        )
    lengths, counts = np.unique(steps, return_counts=True)
    if len(lengths) == 1 and len(steps) > 1:
        return steps
    common = [length for length in lengths[5 * counts >= counts.max()].tolist() if is_round(length)]
    if not common:
        raise _irregular(name)
    # The commonest step may be a hole of several rows. A shorter one that is no part of it is odd.
    commonest = max(common, key=lambda length: counts[lengths == length][0])
    base = next(length for length in common if commonest % length == 0)
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    repeats = np.diff(starts, append=len(steps))
    steady = np.repeat(repeats >= _STEADY_ROWS, repeats) | (steps == base)
    if 4 * steady.sum() < len(steps) and (steps % base).any():
        raise _irregular(name)
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    return steps[latest]


def _irregular(name: str, stated: bool = False) -> RainfadeError:
    owner = name.partition(".")[0]
    return RainfadeError(
        f"its rows come at no regular interval, as {name} needs. If each row is a tip, map the "
        f"column to {owner}.tip_mm."
        + " If rows are left out, give the interval, as in --interval 5min."
        * (not stated)
    )


def stated_intervals(column: Column, at_start: bool) -> Column:
    """Return rows that give their own start and end, each with its end as the time."""
    start_ms = column.time_ms - column.length_ms * (not at_start)
    start_ms, end_ms = _with_last_step(start_ms, start_ms + column.length_ms, at_start)
    column = replace(column, time_ms=end_ms, length_ms=end_ms - start_ms)
    if (wrong := (end_ms <= start_ms) | (column.length_ms > 366 * DAY_MS)).any():
        raise RainfadeError(
            f"{line_list(column.lines[wrong])}: the end is not after the start, or over a year "
            "after it. Correct the file, or give the length of every row with --interval."
        )
    if (overlap := start_ms[1:] < end_ms[:-1] - _JITTER_MS).any():
        first = int(overlap.argmax())
        raise RainfadeError(
            f"the intervals of {line_list(column.lines[first : first + 2])} overlap, so their rain "
            "would count twice. Leave one kind of row in the file."
        )
    column = _with_dry_rows_split(column)
    if len(np.unique(column.length_ms)) > _MOST_STATED_INTERVALS:
        raise RainfadeError(f"its rows have over {_MOST_STATED_INTERVALS} lengths. Split it.")
    return column


def _with_last_step(start_ms: Ints, end_ms: Ints, at_start: bool) -> tuple[Ints, Ints]:
    """Close the gaps of rows that name their first and last minute, or second, or day.

    08:00 to 08:09, then 08:10 to 08:19, each lack a minute. It is added on the side that makes
    the times round. If both or neither would, each time marks the end of a minute, as usual.
    """
    between_ms, length_ms = start_ms[1:] - end_ms[:-1], end_ms - start_ms
    step_ms = int(between_ms.min()) if len(between_ms) else 0
    usual = step_ms > 0 and 2 * np.sum(between_ms == step_ms) >= len(between_ms)
    if not usual or (step_ms not in (1000, MINUTE_MS, DAY_MS) and length_ms.all()):
        return start_ms, end_ms
    whole_ms = max(int(np.gcd.reduce(length_ms + step_ms)), 1)
    starts, ends = (not (edge_ms % min(whole_ms, _HOUR_MS)).any() for edge_ms in (start_ms, end_ms))
    at_start = starts if starts != ends else at_start or step_ms == DAY_MS
    return start_ms - step_ms * (not at_start), end_ms + step_ms * at_start


def _with_dry_rows_split(column: Column) -> Column:
    """A long row without rain, among short ones, says that each of its minutes was dry."""
    piece_ms = max(int(np.gcd.reduce(column.length_ms)), MINUTE_MS)
    if column.length_ms.min() > COARSE_MINUTES * MINUTE_MS:
        return column
    long = ~(column.value > 0) & (column.length_ms > piece_ms)
    pieces = np.where(long, -(-column.length_ms // piece_ms), 1)
    check_lines(int(pieces.sum()))
    row, piece = expand(np.zeros(len(column), np.int64), pieces)
    split = column[row]
    start_ms = split.time_ms - split.length_ms + piece * piece_ms
    end_ms = np.where(piece + 1 == pieces[row], split.time_ms, start_ms + piece_ms)
    return replace(split, time_ms=end_ms, length_ms=end_ms - start_ms)
