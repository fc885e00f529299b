"""The rain climate that a station's gauges have measured."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.calculator import climate_of
from rainfade.analysis.rows import PERCENTS
from rainfade.propagation.arrays import Floats
from rainfade.propagation.exceedance import Distribution, pooled
from rainfade.propagation.models import Climate
from rainfade.propagation.rain import LONGEST_CONVERTIBLE_MIN, Curve, one_minute_ratio

_PERCENTS = np.union1d(PERCENTS, [0.0001, 0.0002, 0.0003, 0.0005, 10, 20])


def alike(survey: StatisticsAccumulator, weights: Mapping[str, float]) -> dict[str, float]:
    """Keep the gauges that can be pooled: those of the shortest interval that has a fair record."""
    gauges = {name: survey.gauges[name] for name, weight in weights.items() if weight}
    longest = max((gauge.monthly.minutes for gauge in gauges.values()), default=0)
    fair = {name: g for name, g in gauges.items() if g.monthly.minutes >= max(longest / 2, 1)}
    shortest = min((gauge.interval_min for gauge in fair.values()), default=0)
    return {name: weights[name] for name, g in fair.items() if g.interval_min == shortest}


def pool(distributions: Mapping[str, Distribution], weights: Mapping[str, float]) -> Distribution:
    """Pool the gauges. One with under half of the best record would stand for other weather."""
    longest = max(distribution.minutes for distribution in distributions.values())
    names = [name for name, d in distributions.items() if d.minutes >= longest / 2]
    return pooled([distributions[name] for name in names], [weights[name] for name in names])


def convertible(interval_min: int) -> bool:
    return interval_min <= LONGEST_CONVERTIBLE_MIN


def one_minute_rates(rain: Distribution, interval_min: int, percent: ArrayLike) -> Floats:
    """Return the one-minute rates exceeded for shares of the time, or NaN if they are unknown."""
    if not convertible(interval_min):
        return np.full(np.shape(percent), np.nan)
    return rain.exceeded_for(percent) * one_minute_ratio(percent, interval_min)


def measured_climate(
    survey: StatisticsAccumulator, rain: Distribution, weights: Mapping[str, float]
) -> Climate:
    """Return the climate of gauges that are alike, from their pooled distribution."""
    gauges = [survey.gauges[name] for name in weights]
    raining_pct = np.average([g.raining_pct for g in gauges], weights=list(weights.values()))
    rates = one_minute_rates(rain, gauges[0].interval_min, _PERCENTS)
    return climate_of(Curve.through(_PERCENTS, rates), float(raining_pct))
