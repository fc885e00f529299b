"""How well attenuation follows the path's rain, in each event so far."""

import numpy as np

from rainfade.derive.windows import expand, running_total
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.times import DAY_MINUTES

MEMORY_MINUTES = DAY_MINUTES  # in a longer event, r2 is that of its last day

_FEWEST_PAIRS = 10
_LARGEST = 1e4  # keeps the integer sums of squares from overflowing


def running_r2(
    attenuation_db: Floats,
    rain_mm_h: Floats,
    interval_min: Ints,
    events: tuple[Ints, Ints],
    start: int,
) -> Floats:
    """Return the squared Pearson correlation at each minute of each event, and NaN elsewhere.

    Where the gauges are coarse, both series are first averaged over their interval, and the pair
    counts from the interval's last minute. `start` is the series' first minute.
    """
    r2 = np.full(len(attenuation_db), np.nan)
    event, place = expand(events[0], events[1] - events[0])
    paired = ~np.isnan(attenuation_db[place] + rain_mm_h[place])
    if paired.sum() < _FEWEST_PAIRS:
        return r2
    at, interval = place[paired], interval_min[place[paired]]
    last = (start + at) // interval * interval + interval - 1 - start
    keys = np.array([event[paired], interval, last])
    firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    sizes = np.diff(firsts, append=len(at))
    x, y = (
        np.add.reduceat(
            np.rint(column[at].clip(-_LARGEST, _LARGEST) * 1000).astype(np.int64), firsts
        )
        // sizes
        for column in (attenuation_db, rain_mm_h)
    )
    # An interval that is cut short is complete when the next one begins.
    done = np.minimum(last[firsts], np.append(at[firsts[1:]] - 1, 2**40))
    oldest = np.maximum(events[0][event], place - MEMORY_MINUTES + 1)
    high = np.searchsorted(done, place, "right")
    r2[place] = _r2_between(x, y, np.minimum(np.searchsorted(at[firsts], oldest), high), high)
    return r2


def _r2_between(x: Ints, y: Ints, low: Ints, high: Ints) -> Floats:
    def total(column: Ints, skip: int = 0) -> Floats:
        running = running_total(column)
        return (running[high] - running[np.minimum(low + skip, high)]).astype(np.float64)

    count, sum_x, sum_y = high - low, total(x), total(y)
    varied = [total(np.diff(column, prepend=0) != 0, skip=1) > 0 for column in (x, y)]
    spread = (count * total(x * x) - sum_x**2) * (count * total(y * y) - sum_y**2)
    valid = (count >= _FEWEST_PAIRS) & varied[0] & varied[1] & (spread > 0)
    return np.minimum(
        (count * total(x * y) - sum_x * sum_y) ** 2 / np.where(valid, spread, np.nan), 1
    )
