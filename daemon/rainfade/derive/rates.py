"""A gauge's two rain rates."""

from collections.abc import Sequence

import numpy as np

from rainfade.derive.windows import expand, last_true
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.flags import Flag

SPREAD_MINUTES = 30

_LARGEST_USUAL_TIP_MM = 0.254


def counted_rate_mm_h(rain_mm: Floats, flags: Ints) -> Floats:
    """Return 60 times each minute's rain. Rain of a long or unknown time has no rate."""
    return np.where(flags & int(Flag.GAP) != 0, np.nan, 60.0 * rain_mm)


def spread_rate_mm_h(rain_mm: Floats, flags: Ints, samples: Ints, tip_mm: Floats) -> Floats:
    """Share each minute's first tip over the minutes since the tip before, 30 at most.

    It keeps the total, and never reaches across a missing or coarse minute, or a mark's edge.
    Where `tip_mm` is NaN, a tip is the minute's rain, shared among its readings if that is large.
    """
    plain = ~np.isnan(rain_mm) & (flags & int(Flag.COARSE | Flag.GAP) == 0)
    tips = np.flatnonzero(plain & (rain_mm > 0))
    mark_edge = np.diff(flags & int(Flag.MARKED), append=0) != 0
    before = np.append(-1, last_true(~plain | (rain_mm > 0) | mark_edge))[tips]
    lengths = np.minimum(tips - np.maximum(before, -1), SPREAD_MINUTES)
    guess_mm = np.clip(rain_mm[tips] / np.maximum(samples[tips], 1), _LARGEST_USUAL_TIP_MM, 0.5)
    first_mm = np.minimum(rain_mm[tips], np.where(np.isnan(tip_mm[tips]), guess_mm, tip_mm[tips]))
    spread_mm = rain_mm.copy()
    spread_mm[tips] -= first_mm
    tip, minute = expand(tips - lengths + 1, lengths)
    spread_mm[minute] += (first_mm / lengths)[tip]
    return counted_rate_mm_h(spread_mm, flags)


def corrected(rate_mm_h: Floats, curve: Sequence[Sequence[float]] | None) -> Floats:
    """Apply a curve of [counted, true] rates. Beyond either end, that end's ratio holds."""
    points = [point for point in curve or () if point[0] > 0]
    if not points:
        return rate_mm_h
    counted, true = np.array([[0.0, 0.0], *points]).T
    beyond = rate_mm_h * true[-1] / counted[-1]
    return np.where(rate_mm_h > counted[-1], beyond, np.interp(rate_mm_h, counted, true))
