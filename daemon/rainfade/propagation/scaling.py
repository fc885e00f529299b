"""Carrying attenuation to another frequency or length, and fitting the laws (Kawecki 1988)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.path import link_rain_rate_mm_h

OUTAGE_PCT_PER_KM = 1.2e-4


class Ratio(NamedTuple):
    """A2/A1 = m A1^-n, between two frequencies, or between a slant and a terrestrial path."""

    m: float
    n: float

    def scale_db(self, attenuation_db: ArrayLike) -> Floats:
        """Return A2."""
        return floats(self.m * floats(attenuation_db) ** (1 - self.n))


def power_law_scaled_db(
    attenuation_db: ArrayLike, length_km: float, law: PowerLaw, to_law: PowerLaw
) -> Floats:
    """Return what the uniform rain that explains an attenuation does under another law."""
    return to_law.per_km(link_rain_rate_mm_h(attenuation_db, length_km, law)) * length_km


def ccir_ratio(frequency_ghz: float, to_ghz: float) -> float:
    """Return the CCIR's A2/A1, from g = f^1.72 / (1 + 3e-7 f^3.44)."""
    first, second = (f**1.72 / (1 + 3e-7 * f**3.44) for f in (frequency_ghz, to_ghz))
    return float(second / first)


def length_scaled(
    percent: ArrayLike,
    attenuation_db: ArrayLike,
    length_km: float,
    to_km: float,
    r: float = 0.9,
    s: float = 0.4,
) -> tuple[Floats, Floats]:
    """Move the points of a curve to another length: P2(A) = (L2/L1)^r P1(A (L1/L2)^s).

    Debrunner's r is from 0.85 to 0.95, and s from 0.35 to 0.45, as Kawecki (1988) quotes them.
    """
    ratio = to_km / length_km
    return floats(floats(percent) * ratio**r), floats(floats(attenuation_db) * ratio**s)


def fit_power_law(cause: Floats, effect: Floats, least_cause: float) -> PowerLaw | None:
    """Fit effect = a cause^b to equally likely values of simultaneous series.

    Sorting both first keeps the scatter of point gauges from flattening the slope. Each decade
    of probability weighs the same, or light rain would decide the fit.
    Returns None unless at least 30 pairs from `least_cause` up span a factor of two.
    """
    x, y = np.sort(cause), np.sort(effect)
    used = (x >= least_cause) & (y > 0)
    x, y = x[used], y[used]
    if len(x) < 30 or x[-1] < 2 * x[0]:
        return None
    picked = len(x) - np.geomspace(3, len(x), 20).round().astype(int)
    b, log_a = np.polyfit(np.log(x[picked]), np.log(y[picked]), 1)
    return PowerLaw(math.exp(log_a), float(b))


def fit_ratio(first_db: Floats, second_db: Floats, least_db: float = 1.0) -> Ratio | None:
    """Fit m and n to simultaneous attenuations, where both stand clear of the baseline's error."""
    law = fit_power_law(first_db, np.where(second_db >= least_db, second_db, 0.0), least_db)
    return None if law is None else Ratio(law.a, 1 - law.b)


def longest_hop_km(
    attenuation_db: Callable[[float, float], float],
    margin_db: float,
    margin_at_km: float,
    longest_km: float,
) -> float:
    """Return the largest L, to 0.1 km, whose margin rain exceeds for at most 1.2e-4 L %.

    The margin is M0 - 20 log(L/L0). `attenuation_db(length_km, percent)` is the model.
    The answer is NaN if no length holds, or if the model cannot say that the next one fails.
    """

    def spare_db(tenths: int) -> float:
        length_km = tenths / 10
        fade_db = attenuation_db(length_km, OUTAGE_PCT_PER_KM * length_km)
        return margin_db - 20 * math.log10(length_km / margin_at_km) - fade_db

    most = round(longest_km * 10)
    rough = next((tenths for tenths in range(most, 0, -10) if spare_db(tenths) >= 0), 0)
    closer = range(min(rough + 9, most), max(rough - 1, 0), -1)
    found = next((tenths for tenths in closer if spare_db(tenths) >= 0), None)
    return math.nan if found is None or math.isnan(spare_db(found + 1)) else found / 10
