"""One pass over the archive that keeps only what the statistics and the ranking need."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from rainfade.analysis.classify import COVERED, Fade, find_fades, minutes_of
from rainfade.analysis.periods import Monthly, months
from rainfade.analysis.record import (
    Rain,
    Record,
    recorded_span,
    records,
)
from rainfade.analysis.shapes import Shapes
from rainfade.archive import Archive
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.exceedance import Tally, block_means
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade.station.geometry import gauge_weights, geometry

INTEGRATION_MIN = (5, 10, 20)
_SPREAD_MIN = 30


class RainAccumulator:
    """A rain series. The interval that most of its record has stands for it."""

    def __init__(self) -> None:
        self.by_interval: dict[int, Monthly] = defaultdict(Monthly, {1: Monthly()})
        self.total_mm = 0.0
        self._raining_min: Counter[int] = Counter()

    def add(self, rain: Rain, parts: list[tuple[str, slice]]) -> None:
        for interval_min, rates in rain.by_interval.items():
            self.by_interval[interval_min].add(rates, parts)
            wet = np.flatnonzero(rates > 0)
            self.total_mm += float(rates[wet].sum()) / 60
            # A bucket fills between tips: it rains since the tip before, or for one minute.
            gaps = np.diff(wet, prepend=-_SPREAD_MIN - 1)
            self._raining_min[interval_min] += int(np.where(gaps <= _SPREAD_MIN, gaps, 1).sum())

    @property
    def interval_min(self) -> int:
        return max(self.by_interval, key=lambda minutes: self.by_interval[minutes].minutes)

    @property
    def monthly(self) -> Monthly:
        return self.by_interval[self.interval_min]

    @property
    def left_out_min(self) -> int:
        return sum(monthly.minutes for monthly in self.by_interval.values()) - self.monthly.minutes

    @property
    def raining_pct(self) -> float:
        return min(100 * self._raining_min[self.interval_min] / max(self.monthly.minutes, 1), 100.0)


class LinkAccumulator:
    def __init__(self, station: Station, name: str, last_minute: int) -> None:
        self.settings = station.links[name].at(last_minute)
        self.weights = gauge_weights(station, self.settings, last_minute)
        self.path = RainAccumulator()
        self.attenuation, self.rain_attenuation, self.multipath = Monthly(), Monthly(), Monthly()
        self.shapes = Shapes()
        self.causes: Counter[str] = Counter()
        self.provisional_min = 0
        self.earlier_path_min = 0
        self.missed_mm = 0.0  # of the path's rain, while the link had no valid level
        # For the ranking: each gauge's rain while the link recorded, and the reverse.
        self.concurrent_rain: dict[tuple[str, int], list[Tally]] = defaultdict(list)
        self.concurrent_fades: list[Tally] = []
        # The minutes of rain fades, by interval. Each piece is a matrix with a row a column name.
        self.columns = ["attenuation", "xpd", "path", *self.weights]
        self.pairs: dict[int, list[Floats]] = defaultdict(list)
        self.other_links: dict[str, list[Floats]] = defaultdict(list)

    def rain_minutes(self) -> tuple[int, Floats]:
        """Return the interval that most of the rain fades have, and their columns."""
        minutes = {
            n: n * sum(piece.shape[1] for piece in pieces) for n, pieces in self.pairs.items()
        }
        interval_min = max(minutes, key=minutes.__getitem__, default=1)
        empty = np.empty((len(self.columns), 0))
        return interval_min, np.hstack([empty, *self.pairs.get(interval_min, [])])


class StatisticsAccumulator:
    """With nothing recorded in the span, `start` equals `end` and every tally is empty."""

    def __init__(
        self,
        station: Station,
        archive: Archive,
        start: int | None = None,
        end: int | None = None,
        progress: Callable[[float], None] = lambda share: None,
        *,
        spread: bool = False,
    ) -> None:
        self.station, self.spread = station, spread
        self.start, self.end = recorded_span(station, archive, start, end) or (0, 0)
        self.gauges = {name: RainAccumulator() for name in station.gauges}
        self.links = {name: LinkAccumulator(station, name, self.end - 1) for name in station.links}
        self.integrated: dict[int, list[Tally]] = defaultdict(list)
        self.valid_by_day: dict[str, Counter[int]] = defaultdict(Counter)
        for record in records(station, archive, self.start, self.end, spread=spread):
            self._add(record)
            progress((record.end - self.start) / (self.end - self.start))

    def ranked_weights(self, link: str) -> dict[str, float]:
        """Return the gauges that stand for a link's climate: its own, or else all alike."""
        own = {gauge: weight for gauge, weight in self.links[link].weights.items() if weight}
        return own or dict.fromkeys(self.gauges, 1.0)

    def _add(self, record: Record) -> None:
        parts = list(months(record.start, record.end))
        for name, rain in record.gauges.items():
            self.gauges[name].add(rain, parts)
            self._add_days(name, rain.rate_mm_h, record.start)
            fine = rain.over(1)[-record.start % 60 :]
            for minutes in INTEGRATION_MIN:
                self.integrated[minutes].append(Tally.of(block_means(fine, minutes).round(3)))
        for name, link in record.links.items():
            survey = self.links[name]
            if geometry(link.settings) != geometry(survey.settings):
                survey.earlier_path_min += int((~np.isnan(link.attenuation_db)).sum())
                continue
            self._add_days(name, link.attenuation_db, record.start)
            fades = find_fades(record, name)
            self._add_fades(record, name, fades, parts)
            self._add_pairs(record, name, minutes_of(fades, "rain", record.end - record.start))
            covered = np.where(link.coverage >= COVERED, link.path.rate_mm_h, np.nan)
            survey.missed_mm += float(np.nansum(covered[np.isnan(link.attenuation_db)])) / 60
            survey.path.add(Rain(covered, link.path.interval_min), parts)

    def _add_days(self, owner: str, series: Floats, start: int) -> None:
        firsts = np.arange(-(start % DAY_MINUTES), len(series), DAY_MINUTES).clip(0)
        valid = np.add.reduceat(~np.isnan(series), firsts, dtype=np.int32).tolist()
        self.valid_by_day[owner].update(dict(enumerate(valid, start // DAY_MINUTES)))

    def _add_fades(
        self, record: Record, name: str, fades: list[Fade], parts: list[tuple[str, slice]]
    ) -> None:
        link, survey = record.links[name], self.links[name]
        depth_db, valid = link.attenuation_db, ~np.isnan(link.attenuation_db)
        multipath = minutes_of(fades, "multipath", len(depth_db))
        rain_db = np.where(multipath & valid, 0.0, depth_db)
        survey.attenuation.add(depth_db, parts, link.at_least)
        survey.rain_attenuation.add(rain_db, parts, link.at_least & ~multipath)
        if link.settings.kind == "terrestrial":
            multipath_db = np.where(multipath, depth_db, 0.0)
            multipath_db[~valid | (link.coverage < COVERED)] = np.nan
            survey.multipath.add(multipath_db, parts, link.at_least & multipath)
        survey.causes.update(fade.cause for fade in fades)
        survey.provisional_min += int(link.provisional.sum())
        survey.shapes.add(rain_db, link.at_least)
        for local_minute, fade in self._local_starts(record, fades):
            survey.shapes.add_multipath(depth_db[fade.start : fade.end], local_minute)

        gauged = np.zeros(len(depth_db), bool)
        for gauge in self.ranked_weights(name):
            rain = record.gauges[gauge]
            gauged |= rain.rate_mm_h >= 0
            for interval_min, rates in rain.by_interval.items():
                survey.concurrent_rain[gauge, interval_min].append(Tally.of(rates[valid]))
        at_least = link.at_least & ~multipath
        survey.concurrent_fades.append(Tally.of(rain_db[gauged], at_least[gauged]))

    def _local_starts(self, record: Record, fades: list[Fade]) -> Iterator[tuple[int, Fade]]:
        zone = ZoneInfo(self.station.site.timezone)
        for fade in fades:
            if fade.cause == "multipath":
                local = datetime.fromtimestamp((record.start + fade.start) * 60, UTC).astimezone(
                    zone
                )
                yield local.hour * 60 + local.minute, fade

    def _add_pairs(self, record: Record, name: str, raining: Bools) -> None:
        link, survey = record.links[name], self.links[name]
        for other, minutes in record.links.items():
            if other != name and geometry(minutes.settings) == geometry(self.links[other].settings):
                pair = [link.measured_db[raining], minutes.measured_db[raining]]
                survey.other_links[other].append(np.array(pair))
        interval = link.path.usual_interval(record.start, raining)
        rains = [link.path, *(record.gauges[gauge] for gauge in survey.weights)]
        series = [link.measured_db, link.xpd_db, *(rain.rate_mm_h for rain in rains)]
        wanted = raining & (link.path.interval_min == interval.minutes)
        if interval.minutes > 1:
            series = [interval.means(column, record.start) for column in series]
            wanted = interval.means(wanted.astype(float), record.start) > 0.5
        survey.pairs[interval.minutes].append(np.array([column[wanted] for column in series]))
