"""For how much of the time a value is exceeded, counted exactly and piece by piece."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Bools, Floats, floats

MIN_MINUTES = 10
_DOUBT_ALLOWED = 0.1  # of a share of time; see Tally.distribution
_LEAST_RANGE_DB = 10.0  # no receiver has a smaller range
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Distribution:
    """`percent[i]` of the valid minutes lie above `values[i]`, which rise from 0.

    Nothing is known from `limit` up, where the receiver ran out of range.
    """

    values: Floats
    percent: Floats
    minutes: float
    limit: float = math.inf

    def percent_above(self, thresholds: ArrayLike) -> Floats:
        """Return the share above each threshold: NaN past the limit or on under 10 minutes."""
        percent = self.steps_at(thresholds)
        return np.where(self.supports(percent) & (floats(thresholds) < self.limit), percent, np.nan)

    def exceeded_for(self, percent: ArrayLike) -> Floats:
        """Return the value exceeded for each share: NaN past the limit or on under 10 minutes."""
        index = np.searchsorted(-self.percent, -floats(percent) * (1 + _ROUNDING))
        values = self.values[np.minimum(index, len(self.values) - 1)]
        return np.where(self.supports(percent) & (values < self.limit), values, np.nan)

    def piles_up_from(self) -> float | None:
        """Return where the values crowd under their highest, as at a floor that nobody declared.

        Fades grow rarer with depth, so the top tenth holds fewer than the three tenths under it.
        """
        highest = self.values[-1]
        if highest < _LEAST_RANGE_DB or math.isfinite(self.limit) or math.isinf(highest):
            return None
        lower, top = self.steps_at([0.6 * highest, 0.9 * highest]) / 100 * self.minutes
        return float(0.9 * highest) if top >= 3 * MIN_MINUTES and top > lower - top else None

    def supports(self, percent: ArrayLike) -> Bools:
        """Tell which shares of the time rest on enough minutes."""
        return floats(percent) / 100 * self.minutes >= MIN_MINUTES - _ROUNDING

    def steps_at(self, thresholds: ArrayLike) -> Floats:
        """Return the share above thresholds of 0 or more, however little it rests on."""
        return floats(self.percent[np.searchsorted(self.values, floats(thresholds), "right") - 1])


@dataclass(frozen=True)
class Tally:
    """How many minutes had each value above zero. Tallies of pieces add up to that of the whole.

    Stored minutes are rounded, so this histogram stays small and needs no bins.
    """

    values: Floats
    counts: Floats
    minutes: int
    bounds: Floats  # the values that are only lower bounds, one for each such minute

    @classmethod
    def of(cls, series: Floats, at_least: Bools | None = None) -> Self:
        """Count a series, in which NaN is not valid and `at_least` marks lower bounds."""
        valid = ~np.isnan(series)
        values, counts = np.unique(series[series > 0], return_counts=True)
        bounds = np.empty(0) if at_least is None else series[at_least & valid]
        return cls(values, floats(counts), int(valid.sum()), bounds)

    @classmethod
    def merged(cls, tallies: Sequence[Self]) -> Self:
        """Add tallies up."""
        values, index = np.unique(_joined([t.values for t in tallies]), return_inverse=True)
        counts = np.bincount(index, _joined([t.counts for t in tallies]), len(values))
        minutes = sum(t.minutes for t in tallies)
        return cls(values, floats(counts), minutes, _joined([t.bounds for t in tallies]))

    def distribution(self) -> Distribution:
        """Return the exceedance, which stops where lower bounds leave it in doubt.

        A minute known only to be at least x deep may or may not exceed a deeper threshold.
        The curve stops once such minutes could raise it by more than a tenth. An infinite
        value stands for a minute that was deeper than all that the receiver could measure.

        With 5 minutes of "at least 20 dB", the curve goes past 20 dB only as far as 50 other
        minutes are deeper.
        """
        values = np.append(0.0, self.values)
        above = np.append(np.cumsum(self.counts[::-1])[::-1], 0.0)
        bounds = np.minimum(np.sort(self.bounds), values[np.isfinite(values)][-1])
        in_doubt = np.searchsorted(bounds, values, "right")
        unknown = values[in_doubt > _DOUBT_ALLOWED * above]
        limit = float(unknown[0]) if len(unknown) else math.inf
        return Distribution(values, 100 * above / max(self.minutes, 1), self.minutes, limit)


def pooled(distributions: Sequence[Distribution], weights: ArrayLike) -> Distribution:
    """Average the gauges' shares of time with the path weights (Kawecki 1995)."""
    values, percents = _on_common_values(distributions)
    minutes = np.average([d.minutes for d in distributions], weights=floats(weights))
    percent = np.average(percents, axis=0, weights=floats(weights))
    return Distribution(values, percent, float(minutes), min(d.limit for d in distributions))


def worst_month(years: Sequence[Sequence[Distribution]]) -> Distribution:
    """Take each year's highest monthly share at each threshold, and average the years."""
    envelopes = [_envelope(months) for months in years]
    mean = pooled(envelopes, np.ones(len(envelopes)))
    return Distribution(mean.values, mean.percent, mean.minutes * len(years), mean.limit)


def block_means(series: Floats, minutes: int) -> Floats:
    """Average whole blocks of minutes. A block with a missing minute is missing."""
    whole = len(series) // minutes * minutes
    return floats(series[:whole].reshape(-1, minutes).mean(axis=1))


def sliding_means(series: Floats, width: int) -> Floats:
    """Average every run of `width` neighbours. A run with a missing value is missing.

    Blocks would split a peak that lies across their edge. [0, 6, 6, 0] gives [3, 6, 3] for 2.
    """
    if len(series) < width:
        return np.empty(0)
    return floats(np.convolve(series, np.ones(width), "valid") / width)


def _envelope(months: Sequence[Distribution]) -> Distribution:
    values, percents = _on_common_values(months)
    minutes = float(np.mean([month.minutes for month in months]))
    return Distribution(values, percents.max(axis=0), minutes, min(m.limit for m in months))


def _on_common_values(distributions: Sequence[Distribution]) -> tuple[Floats, Floats]:
    values = np.unique(_joined([d.values for d in distributions]))
    return values, np.array([d.steps_at(values) for d in distributions])


def _joined(arrays: Sequence[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *arrays])
