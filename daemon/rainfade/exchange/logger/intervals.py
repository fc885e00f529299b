"""How long each amount of rain took to fall."""

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.propagation.arrays import Ints
from rainfade.times import MINUTE_MS

_JITTER_MS = 5000
_STEADY_ROWS = 6  # this many equal steps in a row mean that the logger's interval was changed
_MOST_INTERVALS = 32


def steps_ms(time_ms: Ints) -> Ints:
    """Return the steps between times, without a logger's jitter."""
    steps = np.diff(time_ms)
    minutes, seconds = _nearest(steps, MINUTE_MS), _nearest(steps, 1000)
    whole = (minutes > 0) & (np.abs(steps - minutes) <= _JITTER_MS)
    return np.where(whole, minutes, np.where(seconds > 0, seconds, steps))


def _nearest(time_ms: Ints, unit_ms: int) -> Ints:
    return (time_ms + unit_ms // 2) // unit_ms * unit_ms


def is_round(interval_ms: int) -> bool:
    """Say whether a person would set a logger to this interval."""
    return interval_ms > 0 and (interval_ms % 30_000 == 0 or MINUTE_MS % interval_ms == 0)


def find_intervals_ms(time_ms: Ints, stated_ms: int | None, at_start: bool, name: str) -> Ints:
    """Return each row's interval. The times rise strictly.

    A row after a hole covers only its own interval, and no row reaches into its neighbour's.
    """
    if at_start:
        return find_intervals_ms(-time_ms[::-1], stated_ms, False, name)[::-1]
    steps = steps_ms(time_ms)
    usual = np.full(len(steps), stated_ms) if stated_ms else _usual_ms(steps, name)
    intervals = np.concatenate([[stated_ms or usual[0]], np.minimum(usual, steps)])
    if len(np.unique(intervals)) > _MOST_INTERVALS:
        raise _irregular(name)
    return intervals.astype(np.int64)


def _usual_ms(steps: Ints, name: str) -> Ints:
    if not len(steps):
        raise RainfadeError(
            f"one row does not show how long the interval of {name} is. Give it, as in "
            "--interval 5min."
        )
    lengths, counts = np.unique(steps, return_counts=True)
    common = [length for length in lengths[5 * counts >= counts.max()].tolist() if is_round(length)]
    if not common:
        raise _irregular(name)
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    repeats = np.diff(starts, append=len(steps))
    steady = np.repeat(repeats >= _STEADY_ROWS, repeats) | (steps == common[0])
    if 4 * steady.sum() < len(steps):
        raise _irregular(name)
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    return steps[latest]


def _irregular(name: str) -> RainfadeError:
    owner = name.partition(".")[0]
    return RainfadeError(
        f"its rows come at no regular interval, as {name} needs. If each row is a tip, map the "
        f"column to {owner}.tip_mm. If rows are left out, give the interval, as in --interval 5min."
    )
