"""The shape of fades: how long they last, how fast they move, and how two series agree."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Bools, Floats, Ints, floats
from rainfade.propagation.events import runs

MIN_PAIRS = 10


def durations_min(attenuation_db: Floats, threshold_db: float) -> tuple[Ints, Bools]:
    """Return the length of each run above a threshold, and whether a gap in the data cut it."""
    starts, ends = runs(attenuation_db > threshold_db)
    missing = np.concatenate([[True], np.isnan(attenuation_db), [True]])
    return ends - starts, missing[starts] | missing[ends + 1]


def slopes_db_min(attenuation_db: Floats) -> Floats:
    """Return the central difference at each minute. Deepening is positive."""
    slopes = np.full(len(attenuation_db), np.nan)
    slopes[1:-1] = (attenuation_db[2:] - attenuation_db[:-2]) / 2
    return slopes


def r_squared(first: Floats, second: Floats, least: int = MIN_PAIRS) -> float:
    """Return Pearson's r squared: NaN on fewer than `least` pairs, or if a series is constant."""
    return float(r_squared_by_row(*paired(first, second), least))


def r_squared_by_row(first: Floats, second: Floats, least: int = MIN_PAIRS) -> Floats:
    """Return `r_squared` for each row of two matrices, or of a series and a matrix."""
    both = ~(np.isnan(first) | np.isnan(second))
    pairs = np.maximum(both.sum(axis=-1, keepdims=True), 1)
    x, y = (np.where(both, series, 0.0) for series in (first, second))
    x, y = (both * (series - series.sum(axis=-1, keepdims=True) / pairs) for series in (x, y))
    xx, yy, xy = ((one * two).sum(axis=-1) for one, two in ((x, x), (y, y), (x, y)))
    known = (pairs[..., 0] >= least) & (np.minimum(xx, yy) > 1e-18 * pairs[..., 0])
    return floats(xy**2 / np.where(known, xx * yy, np.nan))


def paired(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Keep the minutes in which both series have a value."""
    both = ~(np.isnan(first) | np.isnan(second))
    return first[both], second[both]


def scaling_exponent(
    first_db: ArrayLike, second_db: ArrayLike, first_ghz: float, second_ghz: float
) -> Floats:
    """Return N = ln(A2/A1) / ln(f2/f1). Kawecki (1995) quotes 1.7 to 2.2 for rain."""
    return floats(np.log(floats(second_db) / floats(first_db)) / math.log(second_ghz / first_ghz))


def hysteresis_db(first_db: Floats, second_db: Floats) -> float:
    """Return the mean height of the loop that A2 draws against A1: its area over its width.

    It is positive when A2 lies higher as the fade deepens than as it recovers.
    """
    return float(hysteresis_by_row_db(first_db[None], second_db[None])[0])


def hysteresis_by_row_db(first_db: Floats, second_db: Floats) -> Floats:
    """Return `hysteresis_db` for each row of two matrices."""
    both = ~(np.isnan(first_db) | np.isnan(second_db))
    if both.shape[1] < MIN_PAIRS:
        return np.full(len(both), np.nan)
    # A missing pair repeats the one before it on the loop, which adds no area.
    latest = np.maximum.accumulate(np.where(both, np.arange(both.shape[1]), -1), axis=1)
    loop = np.column_stack([latest[:, -1], np.where(latest < 0, latest[:, -1:], latest)])
    x, y = (np.take_along_axis(series, loop, axis=1) for series in (first_db, second_db))
    width_db = np.ptp(x, axis=1)
    known = (both.sum(axis=1) >= MIN_PAIRS) & (width_db > 0)
    return floats(np.trapezoid(y, x) / np.where(known, width_db, np.nan))


def multipath_percent(attenuation_db: ArrayLike, frequency_ghz: float, length_km: float) -> Floats:
    """Return the share of the worst month in multipath fades. NaN under 15 dB, where it fails.

    The deep-fade law 1.4e-8 f L^3.5 10^(-A/10), as used by Kawecki (1988).
    """
    depth_db = floats(attenuation_db)
    percent = 100 * 1.4e-8 * frequency_ghz * length_km**3.5 * 10 ** (-depth_db / 10)
    return np.where(depth_db >= 15, percent, np.nan)
