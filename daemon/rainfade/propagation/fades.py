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


def r_squared(first: Floats, second: Floats) -> float:
    """Return Pearson's r squared: NaN on fewer than 10 pairs, or if either series is constant."""
    x, y = paired(first, second)
    if len(x) < MIN_PAIRS or np.ptp(x) < 1e-9 or np.ptp(y) < 1e-9:
        return math.nan
    x, y = x - x.mean(), y - y.mean()
    return float((x @ y) ** 2 / ((x @ x) * (y @ y)))


def paired(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Keep the minutes in which both series have a value."""
    both = ~(np.isnan(first) | np.isnan(second))
    return first[both], second[both]


def scaling_exponent(
    first_db: ArrayLike, second_db: ArrayLike, first_ghz: float, second_ghz: float
) -> Floats:
    """Return N = ln(A2/A1) / ln(f2/f1). Rain gave 1.7 to 2.2 in Kawecki (1995)."""
    return floats(np.log(floats(second_db) / floats(first_db)) / math.log(second_ghz / first_ghz))


def hysteresis_db(first_db: Floats, second_db: Floats) -> float:
    """Return the mean height of the loop that A2 draws against A1: its area over its width.

    It is positive when A2 lies higher as the fade deepens than as it recovers.
    """
    x, y = paired(first_db, second_db)
    if len(x) < MIN_PAIRS or np.ptp(x) == 0:
        return math.nan
    return float(np.trapezoid(np.append(y, y[0]), np.append(x, x[0])) / np.ptp(x))


def multipath_percent(attenuation_db: ArrayLike, frequency_ghz: float, length_km: float) -> Floats:
    """Return the share of the worst month in multipath fades. NaN under 15 dB, where it fails.

    The deep-fade law 1.4e-8 f L^3.5 10^(-A/10), as used by Kawecki (1988).
    """
    depth_db = floats(attenuation_db)
    percent = 100 * 1.4e-8 * frequency_ghz * length_km**3.5 * 10 ** (-depth_db / 10)
    return np.where(depth_db >= 15, percent, np.nan)
