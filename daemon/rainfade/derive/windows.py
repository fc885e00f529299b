"""Looking along a series: neighbours, and sums and quantiles of sliding windows."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.propagation.events import runs

FAR = 2**40  # stands in for the index of a neighbour that does not exist


def last_true(mask: Bools) -> Ints:
    """Return the index of the nearest True at or before each place, or -FAR."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -FAR))


def next_true(mask: Bools) -> Ints:
    """Return the index of the nearest True at or after each place, or FAR."""
    return np.minimum.accumulate(np.where(mask, np.arange(len(mask)), FAR)[::-1])[::-1]


def held(values: Floats, limit: int) -> Floats:
    """Fill each NaN with the last value before it, if that is at most `limit` places back."""
    starts, ends = runs(np.isnan(values))
    starts, ends = starts[starts > 0], ends[starts > 0]
    hole, place = expand(starts, np.minimum(ends - starts, limit))
    filled = values.copy()
    filled[place] = values[starts - 1][hole]
    return filled


def shifted(values: Floats, places: int) -> Floats:
    """Return at each place the value that came some places earlier."""
    return np.concatenate([np.full(places, np.nan), values])[: len(values)]


def running_total(values: NDArray[Any]) -> Ints:
    """Return the sum before each place, and then the whole sum.

    Integers keep the difference of two totals exact, wherever the series was cut.
    """
    return np.concatenate([[0], np.cumsum(values, dtype=np.int64)])


def window_sum(values: NDArray[Any], before: int, after: int) -> Ints:
    """Return the sum of the integers from `before` places back to `after` places on."""
    total = np.zeros(1 + before + len(values) + after, np.int64)
    total[1 + before :][: len(values)] = values
    total.cumsum(out=total)
    return total[before + after + 1 :] - total[: len(values)]


def window_quantile(values: Floats, before: int, after: int, share: float) -> Floats:
    """Return the known value around each place that `share` of the others lie below, or NaN."""
    padded = np.concatenate([np.full(before, np.nan), values, np.full(after, np.nan)])
    ranked = np.sort(sliding_window_view(padded, before + after + 1), axis=1)  # NaN goes last
    rank = share * np.maximum(window_sum(~np.isnan(values), before, after) - 1, 0)
    picked: Floats = ranked[np.arange(len(values)), rank.astype(int)]
    return picked


def expand(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """List every place of several runs. Return the run that each belongs to, and the place."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, np.arange(len(run)) + (starts - running_total(lengths)[:-1])[run]
