"""One pass over the archive that keeps only what the statistics and the ranking need."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from rainfade.analysis.classify import COVERED, Fade, find_fades, minutes_of
from rainfade.analysis.drops import rainy_minutes
from rainfade.analysis.histograms import FadeHistograms
from rainfade.analysis.periods import MonthlyTally, months
from rainfade.analysis.radar import RadarAccumulator
from rainfade.analysis.record import Rain, Record, recorded_span, records
from rainfade.archive import Archive
from rainfade.derive.link.rain import rain_rate_mm_h, wet_antenna
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.exceedance import Tally, sliding_means
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link, Station
from rainfade.station.geometry import gauge_weights, geometry

INTEGRATION_MIN = (5, 10, 20, 60)  # the integration times that have published ratios
_LONGEST_FILL_MIN = 30  # a bucket that tips again within this time was filling all along


def without_antennas_db(link: Link, depth_db: Floats) -> Floats:
    """Return the part of a rain fade that arises on the path, and not on the wet antennas."""
    antennas = wet_antenna(link)
    loss_db = np.maximum(antennas.loss_db(rain_rate_mm_h(link, depth_db)), antennas.constant_db)
    return np.maximum(depth_db - loss_db, 0.0).round(3)


class RainAccumulator:
    """The rain rates of one gauge or path. Its results use the interval that most of them have."""

    def __init__(self) -> None:
        self.by_interval: dict[int, MonthlyTally] = defaultdict(MonthlyTally, {1: MonthlyTally()})
        self.total_mm = 0.0
        self._raining_min: Counter[int] = Counter()

    def add(self, rain: Rain, parts: list[tuple[str, slice]]) -> None:
        for interval_min, rates in rain.by_interval.items():
            self.by_interval[interval_min].add(rates, parts)
            wet = np.flatnonzero(rates > 0)
            self.total_mm += float(rates[wet].sum()) / 60
            # Tips in minutes 0, 10 and 100 mean 1 + 10 + 1 minutes of rain.
            gaps = np.diff(wet, prepend=-_LONGEST_FILL_MIN - 1)
            raining_min = np.where(gaps <= _LONGEST_FILL_MIN, gaps, 1)
            self._raining_min[interval_min] += int(raining_min.sum())

    @property
    def interval_min(self) -> int:
        return max(self.by_interval, key=lambda minutes: self.by_interval[minutes].minutes)

    @property
    def monthly(self) -> MonthlyTally:
        return self.by_interval[self.interval_min]

    @property
    def left_out_min(self) -> int:
        return sum(monthly.minutes for monthly in self.by_interval.values()) - self.monthly.minutes

    @property
    def raining_pct(self) -> float:
        return min(100 * self._raining_min[self.interval_min] / max(self.monthly.minutes, 1), 100.0)


class LinkAccumulator:
    """The fades of one link, on the path that it had at the end of the span."""

    def __init__(self, station: Station, name: str, last_minute: int) -> None:
        self.name, self.settings = name, station.links[name].at(last_minute)
        self.weights = gauge_weights(station, self.settings, last_minute)
        # The models predict from the link's own gauges, or else from all gauges equally.
        own = {gauge: weight for gauge, weight in self.weights.items() if weight}
        self.climate_weights = own or dict.fromkeys(station.gauges, 1.0)
        self.path = RainAccumulator()
        self.attenuation, self.rain_attenuation = MonthlyTally(), MonthlyTally()
        self.multipath = MonthlyTally()
        self.histograms = FadeHistograms(ZoneInfo(station.site.timezone))
        self.causes: Counter[str] = Counter()
        self.provisional_min = self.earlier_path_min = 0
        self.link_rain_mm = 0.0
        self.missed_mm = 0.0  # of the path's rain, while the link had no valid level
        # For the ranking: each gauge's rain while the link recorded, and the reverse.
        self.concurrent_rain: dict[tuple[str, int], list[Tally]] = defaultdict(list)
        self.concurrent_fades: list[Tally] = []
        # The minutes of rain fades: this link's attenuation above another link's.
        self.other_links: dict[str, list[Floats]] = defaultdict(list)
        self._rain_fades: dict[int, list[Floats]] = defaultdict(list)  # by the gauges' interval

    def rain_minutes(self) -> tuple[int, Floats]:
        """Return the interval that most of the rain fades have, and a matrix of those fades.

        Its rows are the attenuation, the XPD, the path's rain rate, and each gauge's rain rate.
        """
        minutes = {n: n * sum(m.shape[1] for m in parts) for n, parts in self._rain_fades.items()}
        interval_min = max(minutes, key=minutes.__getitem__, default=1)
        empty = np.empty((3 + len(self.weights), 0))
        return interval_min, np.hstack([empty, *self._rain_fades.get(interval_min, [])])

    def add(self, record: Record, parts: list[tuple[str, slice]], others: list[str]) -> Bools:
        """Count a record, and return its minutes of rain fades. `others` are links to compare."""
        link, fades = record.links[self.name], find_fades(record, self.name)
        self._add_fades(record, fades, parts)
        raining = minutes_of((f for f in fades if f.cause == "rain"), record.end - record.start)
        raining &= ~link.snow
        self._add_rain_fades(record, raining)
        for other in others:
            pair = [link.measured_db[raining], record.links[other].measured_db[raining]]
            self.other_links[other].append(np.array(pair))
        covered = np.where(link.coverage >= COVERED, link.path.rate_mm_h, np.nan)
        self.missed_mm += float(np.nansum(covered[np.isnan(link.attenuation_db)])) / 60
        self.link_rain_mm += float(np.nansum(link.rain_mm_h[~np.isnan(link.measured_db)])) / 60
        self.path.add(Rain(covered, link.path.interval_min), parts)
        return raining

    def _add_fades(self, record: Record, fades: list[Fade], parts: list[tuple[str, slice]]) -> None:
        link = record.links[self.name]
        depth_db, valid = link.attenuation_db, ~np.isnan(link.attenuation_db)
        multipath = minutes_of((f for f in fades if f.cause == "multipath"), len(depth_db))
        dry = minutes_of((fade for fade in fades if fade.dry), len(depth_db)) | link.snow
        rain_db, at_least = np.where(dry & valid, 0.0, depth_db), link.at_least & ~dry
        self.attenuation.add(depth_db, parts, link.at_least)
        self.rain_attenuation.add(rain_db, parts, at_least)
        if link.settings.kind == "terrestrial":
            multipath_db = np.where(multipath, depth_db, 0.0)
            multipath_db[~valid | (link.coverage < COVERED)] = np.nan
            self.multipath.add(multipath_db, parts, link.at_least & multipath)
        self.causes.update(fade.cause for fade in fades)
        self.provisional_min += int(link.provisional.sum())
        self.histograms.add(rain_db, at_least)
        for start, end, cause, _ in fades:
            if cause == "multipath":
                self.histograms.add_multipath(depth_db[start:end], record.start + start)

        gauged = np.zeros(len(depth_db), bool)
        for gauge in self.climate_weights:
            gauged |= record.gauges[gauge].rate_mm_h >= 0
            for interval_min, rates in record.gauges[gauge].by_interval.items():
                self.concurrent_rain[gauge, interval_min].append(Tally.of(rates[valid]))
        # The models describe the rain on the path, so the antennas' loss is taken off.
        tally = Tally.of(rain_db[gauged], at_least[gauged])
        values, bounds = (
            without_antennas_db(link.settings, db) for db in (tally.values, tally.bounds)
        )
        self.concurrent_fades.append(replace(tally, values=values, bounds=bounds))

    def _add_rain_fades(self, record: Record, raining: Bools) -> None:
        link = record.links[self.name]
        interval = link.path.usual_interval(record.start, raining)
        rains = [link.path, *(record.gauges[gauge] for gauge in self.weights)]
        series = [link.measured_db, link.xpd_db, *(rain.rate_mm_h for rain in rains)]
        wanted = raining & (link.path.interval_min == interval.minutes)
        if interval.minutes > 1:
            series = [interval.means(row, record.start) for row in series]
            wanted = interval.means(wanted.astype(float), record.start) > 0.5
        self._rain_fades[interval.minutes].append(np.array([row[wanted] for row in series]))


class StatisticsAccumulator:
    """The totals of a station's gauges and links over a span, read piece by piece.

    If nothing is recorded in the span, `start` equals `end` and every tally is empty.
    `climate` names the ratios that convert coarse rain rates to one minute.
    """

    def __init__(
        self,
        station: Station,
        archive: Archive,
        start: int | None = None,
        end: int | None = None,
        progress: Callable[[float], None] = lambda share: None,
        *,
        spread: bool = False,
        climate: str = "warsaw",
    ) -> None:
        self.station, self.spread, self.climate = station, spread, climate
        self.start, self.end = recorded_span(station, archive, start, end) or (0, 0)
        self.gauges = {name: RainAccumulator() for name in station.gauges}
        self.links = {name: LinkAccumulator(station, name, self.end - 1) for name in station.links}
        self.radar = RadarAccumulator(station, self.end - 1)
        self.integrated = {minutes: MonthlyTally() for minutes in INTEGRATION_MIN}  # all gauges
        self._last_hour = {name: np.full(59, np.nan) for name in station.gauges}
        self.valid_by_day: dict[str, Counter[int]] = defaultdict(Counter)
        found = {name: rainy_minutes(archive, name, self.start, self.end) for name in self.gauges}
        self.drops = {name: minutes for name, minutes in found.items() if minutes}
        for record in records(station, archive, self.start, self.end, spread=spread):
            self._add(record)
            progress((record.end - self.start) / (self.end - self.start))

    def of_links(self, names: Iterable[str]) -> Self:
        """Return the same totals with only some of the links."""
        narrowed = copy(self)
        narrowed.links = {name: self.links[name] for name in names}
        return narrowed

    def _add(self, record: Record) -> None:
        parts = list(months(record.start, record.end))
        for name, rain in record.gauges.items():
            self.gauges[name].add(rain, parts)
            self._add_days(name, rain.rate_mm_h, record.start)
            self._add_integrated(name, rain.over(1), parts)
            if record.radar:
                self.radar.add_gauge(record, name)
        current = {}
        for name, link in record.links.items():
            if geometry(link.settings) == geometry(self.links[name].settings):
                current[name] = link
            else:
                self.links[name].earlier_path_min += int((~np.isnan(link.attenuation_db)).sum())
        for name, link in current.items():
            self._add_days(name, link.attenuation_db, record.start)
            others = [other for other in record.sharing[name] if other in current]
            raining = self.links[name].add(record, parts, others)
            if record.radar:
                on_path_db = without_antennas_db(link.settings, link.measured_db)
                self.radar.add_link(record, name, raining, on_path_db)

    def _add_integrated(self, gauge: str, rates: Floats, parts: list[tuple[str, slice]]) -> None:
        """Count the mean of the window that ends at each minute. Windows span the pieces."""
        joined = np.append(self._last_hour[gauge], rates)
        self._last_hour[gauge] = joined[len(rates) :]
        for minutes, tally in self.integrated.items():
            tally.add(sliding_means(joined, minutes)[-len(rates) :].round(3), parts)

    def _add_days(self, owner: str, series: Floats, start: int) -> None:
        firsts = np.arange(-(start % DAY_MINUTES), len(series), DAY_MINUTES).clip(0)
        valid = np.add.reduceat(~np.isnan(series), firsts, dtype=np.int32).tolist()
        self.valid_by_day[owner].update(dict(enumerate(valid, start // DAY_MINUTES)))
