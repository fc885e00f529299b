"""Months, seasons and years, in UTC, and a series' distribution over each."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.exceedance import Distribution, Tally, worst_month

_MONTH = np.timedelta64(1, "M")
WHOLE = "all"
WORST_MONTH = "worst-month"
LAST_MONTH = "9999-12"
SEASONS = ("DJF", "MAM", "JJA", "SON")
_LEAST_MONTH_SHARE = 0.75  # of its minutes, to compete for the worst month


class Period(NamedTuple):
    """A distribution, and the minutes of the record that it could have rested on."""

    distribution: Distribution
    minutes: float

    @property
    def availability_pct(self) -> float:
        return 100 * self.distribution.minutes / self.minutes


def months(start: int, end: int) -> Iterator[tuple[str, slice]]:
    """Yield each month that a span touches, as `2027-05`, with its part of the span."""
    month = np.datetime64(start, "m").astype("datetime64[M]")
    while start < end and (first := _first_minute(month)) < end:
        yield (
            str(month),
            slice(max(first - start, 0), min(_first_minute(month + _MONTH), end) - start),
        )
        month += _MONTH


def record_periods(start: int, end: int) -> dict[str, dict[str, int]]:
    """Return the whole span, its years, seasons and months, each as its minutes by month."""
    minutes = {month: part.stop - part.start for month, part in months(start, end)}
    periods: dict[str, dict[str, int]] = defaultdict(dict)
    for month, count in minutes.items():
        for label in (WHOLE, month[:4], _season(month), month):
            periods[label][month] = count
    order = [WHOLE, *(month[:4] for month in minutes), *SEASONS, *minutes]
    return {label: periods[label] for label in order if label in periods}


def with_worst_month(periods: dict[str, Period]) -> dict[str, Period]:
    """Add the worst month: of the whole years if there are any, or else of all good months."""
    years: dict[str, dict[str, Distribution]] = defaultdict(dict)
    for label, period in periods.items():
        if "-" in label and period.distribution.minutes >= _LEAST_MONTH_SHARE * _month_minutes(
            label
        ):
            years[label[:4]][label] = period.distribution
    if not years:
        return periods
    groups = [year for year in years.values() if len(year) == 12]
    groups = groups or [{label: d for year in years.values() for label, d in year.items()}]
    minutes = np.mean([_month_minutes(label) for group in groups for label in group]) * len(groups)
    worst = worst_month([list(group.values()) for group in groups])
    return periods | {WORST_MONTH: Period(worst, float(minutes))}


class MonthlyTally:
    """A series' tally for each month."""

    def __init__(self) -> None:
        self._tallies: dict[str, Tally] = {}

    def add(
        self, series: Floats, parts: list[tuple[str, slice]], at_least: Bools | None = None
    ) -> None:
        for month, part in parts:
            tally = Tally.of(series[part], None if at_least is None else at_least[part])
            earlier = self._tallies.get(month)
            self._tallies[month] = Tally.merged([earlier, tally]) if earlier else tally

    @property
    def minutes(self) -> int:
        return sum(tally.minutes for tally in self._tallies.values())

    def total(self, month: str) -> float:
        """Return the sum of a month's values above zero."""
        tally = self._tallies.get(month)
        return float(tally.values @ tally.counts) if tally else 0.0

    def whole(self, before: str = LAST_MONTH) -> Tally:
        """Return the tally of all months, or of those before one."""
        return Tally.merged([tally for month, tally in self._tallies.items() if month < before])

    def over(self, minutes_by_month: dict[str, int]) -> Period:
        tallies = [self._tallies[month] for month in minutes_by_month if month in self._tallies]
        tally = tallies[0] if len(tallies) == 1 else Tally.merged(tallies)
        return Period(tally.distribution(), sum(minutes_by_month.values()))


def _season(month: str) -> str:
    return SEASONS[int(month[5:]) % 12 // 3]


def _first_minute(month: np.datetime64) -> int:
    return int(month.astype("datetime64[m]").astype(np.int64))


def _month_minutes(label: str) -> int:
    month = np.datetime64(label, "M")
    return _first_minute(month + _MONTH) - _first_minute(month)
