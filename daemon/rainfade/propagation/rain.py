"""Distributions of the point rain rate: tabulated, log-normal, and by integration time."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats

LONGEST_CONVERTIBLE_MIN = 20  # by Warsaw's ratios


def _through(at_0001_pct: float, at_001_pct: float) -> tuple[float, float]:
    """Return the c and d that give these ratios at 0.001 and 0.01 %."""
    d = math.log10(at_001_pct / at_0001_pct)
    return at_001_pct / 0.01**d, d


# For each climate and integration time in minutes, c and d of the ratio c p^d. Kawecki (1995)
# measured Warsaw's, and quotes the others. Canada's letters are the CCIR's rain zones.
CLIMATES: dict[str, dict[int, tuple[float, float]]] = {
    "warsaw": {5: (0.910, -0.0436), 10: (0.96, -0.061), 20: (1.0, -0.0925)},
    "europe": {10: (0.86, -0.073)},
    "canada-cde": {5: (0.882, -0.0457), 10: (0.836, -0.0736)},
    "canada-fk": {5: (0.862, -0.0564), 10: (0.847, -0.082)},
    "england": {60: _through(3.85, 2.43)},
    "berlin": {60: _through(2.60, 2.20)},
    "nagoya": {60: _through(2.16, 1.80)},
}
_CONVERTED_UP_TO_PCT = 0.2
_NORMAL = NormalDist()


class Curve(NamedTuple):
    """Values above zero, each exceeded for a share of the time. The shares rise."""

    percent: Floats
    values: Floats

    @classmethod
    def through(cls, percent: ArrayLike, values: ArrayLike) -> "Curve":
        """Build a curve from points in any order, leaving out those with no value."""
        shares, heights = floats(percent), floats(values)
        known = (shares > 0) & (heights > 0)
        order = np.argsort(shares[known])
        return cls(shares[known][order], heights[known][order])

    def at(self, percent: ArrayLike) -> Floats:
        """Interpolate on logarithmic axes. Beyond the curve's ends the answer is NaN."""
        if not len(self.percent):
            return np.full(np.shape(percent), np.nan)
        logs = np.log(floats(percent)), np.log(self.percent), np.log(self.values)
        return floats(np.exp(np.interp(*logs, left=np.nan, right=np.nan)))


class LogNormal(NamedTuple):
    """P(R > r) = P0 (1 - Phi((ln r - mu)/sigma)), where it rains for P0 % of the time."""

    mu: float
    sigma: float
    raining_pct: float

    def percent_above(self, rate_mm_h: ArrayLike) -> Floats:
        """Return the share of all time above each rate."""
        z = (np.log(floats(rate_mm_h)) - self.mu) / self.sigma
        return floats(self.raining_pct / 2 * np.vectorize(math.erfc)(z / math.sqrt(2)))

    def exceeded_for(self, percent: ArrayLike) -> Floats:
        """Return the rate exceeded for each share of the time: 0 from P0 up."""
        shares = floats(percent) / self.raining_pct
        z = _upper_quantile(np.where(shares < 1, shares, 0.5))
        return np.where(shares < 1, np.exp(self.mu + self.sigma * z), 0.0)


def fit_lognormal(curve: Curve, raining_pct: float) -> LogNormal | None:
    """Regress ln r on the normal quantile of 1 - P/P0. Needs three different rates."""
    inside = curve.percent < raining_pct
    if len(np.unique(curve.values[inside])) < 3:
        return None
    z = _upper_quantile(curve.percent[inside] / raining_pct)
    sigma, mu = np.polyfit(z, np.log(curve.values[inside]), 1)
    return LogNormal(float(mu), float(sigma), raining_pct)


def convertible(interval_min: float, climate: str = "warsaw") -> bool:
    """Tell whether a climate's ratios cover an interval. Hourly ones say nothing of shorter."""
    longest_min = max(CLIMATES[climate])
    if longest_min > LONGEST_CONVERTIBLE_MIN:
        return interval_min in (1, longest_min)
    return 1 <= interval_min <= longest_min


def one_minute_ratio(percent: ArrayLike, interval_min: float, climate: str = "warsaw") -> Floats:
    """Return R(1 min) / R(T) at equal shares of time: c p^d, and 1 above 0.2 % (Kawecki 1995).

    Between the intervals of a climate, and down to one minute, c and d are linear in log T.
    Hourly ratios are known from 0.001 to 0.01 % only, and are NaN elsewhere.
    Raises ValueError for an interval that is not `convertible`.
    """
    laws = {1: (1.0, 0.0)} | CLIMATES[climate]
    if not convertible(interval_min, climate):
        known = f"{max(laws)} at most" if max(laws) < 60 else "only hourly ones can"
        raise ValueError(f"rates over {interval_min:g} minutes cannot be converted; {known}")
    c, d = (
        np.interp(math.log(interval_min), np.log(list(laws)), column)
        for column in zip(*laws.values(), strict=True)
    )
    shares = floats(percent)
    if interval_min > LONGEST_CONVERTIBLE_MIN:
        return np.where((shares >= 0.001) & (shares <= 0.01), c * shares**d, np.nan)
    return np.where(shares > _CONVERTED_UP_TO_PCT, 1.0, c * shares**d)


def _upper_quantile(shares: Floats) -> Floats:
    return -floats(np.vectorize(_NORMAL.inv_cdf, otypes=[float])(shares))
