"""Reads the archive in pieces, and applies the flags once for every analysis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.derive.link.rain import wet_antenna
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.exceedance import block_means
from rainfade.series.flags import Flag
from rainfade.series.quantities import RADAR_SCANS
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link, Station
from rainfade.station.geometry import gauge_weights, geometry, links_sharing_path, power_law

CONTEXT_MIN = 30  # rain this near a fade bears on its class
SHALLOWEST_DB = 3.0  # the least depth whose durations are counted
PIECE_MINUTES = 60 * DAY_MINUTES
_SEARCH_MINUTES = 6 * 60
_LONGEST_EVENT_MIN = 14 * DAY_MINUTES
_LINK_COLUMNS = ("path_rain_rate_mm_h", "xpd_db", "link_rain_rate_mm_h", "flags")
_MOST_FROZEN = 0.25  # of a path. A radar may also lack data for this much of it.
_NO_RATE = Flag.MARKED | Flag.LOWER_BOUND | Flag.GAP | Flag.SNOW


class Interval(NamedTuple):
    """A gauge's intervals start at the minutes that leave `phase` when divided by `minutes`."""

    minutes: int
    phase: int = 0

    def means(self, series: Floats, start: int) -> Floats:
        """Average a series, whose first minute is `start`, over the whole intervals in it."""
        return block_means(series[(self.phase - start) % self.minutes :], self.minutes)


@dataclass(frozen=True)
class Rain:
    """Each minute's rain rate, or NaN, and the interval that it was measured over."""

    rate_mm_h: Floats
    interval_min: NDArray[np.uint8]

    def over(self, interval_min: int) -> Floats:
        """Return only the rates of one interval."""
        return np.where(self.interval_min == interval_min, self.rate_mm_h, np.nan)

    @cached_property
    def by_interval(self) -> dict[int, Floats]:
        """The rates of each interval apart, since they must never be mixed."""
        if self.interval_min.max(initial=1) == 1:
            return {1: self.rate_mm_h}
        return {n: self.over(n) for n in np.unique(self.interval_min).tolist()}

    def usual_interval(self, start: int, part: slice | Bools) -> Interval:
        """Return the interval that most of some minutes have.

        The archive does not keep its phase, but the rate changes only between intervals.
        Ten-minute rates that change at 12:05 and 12:25 give Interval(10, phase=5).
        """
        minutes = int(np.bincount(self.interval_min[part], minlength=2)[1:].argmax()) + 1
        if minutes == 1:
            return Interval(1)
        edges = np.flatnonzero(np.abs(np.diff(self.rate_mm_h)) > 1e-3) + start + 1
        return Interval(minutes, int(np.bincount(edges % minutes, minlength=1).argmax()))


@dataclass(frozen=True)
class LinkMinutes:
    """One link's minutes.

    Where `at_least` is set, the receiver was out of range, and the attenuation is a lower bound.
    If it then gave no level at all, the attenuation is infinite.
    """

    settings: Link
    weights: dict[str, float]
    places_km: dict[str, float]  # of its gauges, nearest first
    attenuation_db: Floats
    at_least: Bools
    provisional: Bools
    xpd_db: Floats
    rain_mm_h: Floats  # from the link itself
    path: Rain
    coverage: Floats
    snow: Bools  # snow, sleet or hail fell on the path. Then neither rain rate has a value.

    @cached_property
    def measured_db(self) -> Floats:
        """The attenuation without its lower bounds."""
        return np.where(self.at_least, np.nan, self.attenuation_db)


class RadarMinutes(NamedTuple):
    """What the radar saw of a link or a gauge. The minutes between its scans are NaN."""

    rain_mm_h: Floats  # also where it is a lower bound, or fell as snow at the beam's height
    measured_mm_h: Floats  # without those scans
    attenuation_db: Floats  # likewise

    def held(self, series: Floats, longest_min: int) -> Floats:
        """Let each scan stand for the usual time between two, unless that is over a limit."""
        scans = np.flatnonzero(~np.isnan(self.rain_mm_h))
        if len(scans) < 2 or (step := np.median(np.diff(scans))) > longest_min:
            return series
        minute = np.arange(len(series))
        last = scans[np.maximum(np.searchsorted(scans, minute, "right") - 1, 0)]
        # One minute more, since the scans of a radar do not keep to whole minutes.
        return np.where((last <= minute) & (minute - last <= step), series[last], np.nan)


@dataclass(frozen=True)
class Record:
    """The minutes of [start, end), under one set of paths. Marked minutes are missing."""

    start: int
    end: int
    gauges: dict[str, Rain]
    links: dict[str, LinkMinutes]
    sharing: dict[str, dict[str, bool]]  # see `links_sharing_path`
    radar: dict[str, RadarMinutes]  # empty unless the archive has scans


def recorded_span(
    station: Station, archive: Archive, start: int | None, end: int | None
) -> tuple[int, int] | None:
    """Return the part of a span for which the gauges and links have a record, if any."""
    owners = [*station.gauges, *station.links]
    if not owners or (span := archive.minutes.span(*owners)) is None:
        return None
    first = span[0] if start is None else max(start, span[0])
    last = span[1] if end is None else min(end, span[1])
    return (first, last) if first < last else None


def records(
    station: Station, archive: Archive, start: int, end: int, *, spread: bool = False
) -> Iterator[Record]:
    """Yield a span in pieces, cut where no link fades and where a path changes.

    With `spread`, gauges give their spread rates. The path's rate is always of counted ones.
    """
    quantity = "rain_rate_spread_mm_h" if spread else "rain_rate_mm_h"
    changes = _path_changes(station)
    while start < end:
        stop = min([end, *(minute for minute in changes if minute > start)])
        if stop > start + PIECE_MINUTES:
            stop = min(stop, hour_between_events(station, archive, start + PIECE_MINUTES, +1))
        with archive.snapshot():
            record = _read(station, archive, start, stop, quantity)
        yield record
        start = stop


def hour_between_events(station: Station, archive: Archive, minute: int, direction: int) -> int:
    """Return the nearest full hour that is clear of all events: later for +1, earlier for -1."""
    links = {name: dated.at(minute) for name, dated in station.links.items()}
    margin = CONTEXT_MIN + max((link.event_pause_min for link in links.values()), default=0)
    nearest = -(-minute // 60) * 60 if direction > 0 else minute // 60 * 60
    for away in range(0, _LONGEST_EVENT_MIN, _SEARCH_MINUTES):
        hours = nearest + direction * np.arange(away, away + _SEARCH_MINUTES, 60)
        start, end = int(hours.min()) - margin, int(hours.max()) + margin
        fading = np.zeros(end - start, bool)
        for name, link in links.items():
            depth_db = _attenuation(archive, name, start, end)[0]
            fading |= depth_db >= min(link.event_threshold_db, SHALLOWEST_DB)
        for hour in hours.tolist():
            if not fading[hour - margin - start : hour + margin - start].any():
                return int(hour)
    return nearest


def _path_changes(station: Station) -> list[int]:
    def paths(minute: int) -> list[object]:
        return [
            (
                geometry(link := dated.at(minute)),
                gauge_weights(station, link, minute),
                station.gauges_along(link, minute),
                (wet_antenna(link), power_law(link)),
                (link.event_threshold_db, link.event_length_min, link.event_pause_min),
            )
            for dated in station.links.values()
        ]

    dates = {period.start for dated in station.owners.values() for period in dated.periods[1:]}
    return [minute for minute in dates if paths(minute - 1) != paths(minute)]


def _attenuation(archive: Archive, link: str, start: int, end: int) -> tuple[Floats, Bools, Bools]:
    """Return the attenuation, where it is a lower bound, and where it is provisional."""
    depth_db, flags = archive.minutes.read(link, ["attenuation_db", "flags"], start, end).values()
    marked = flags & int(Flag.MARKED) != 0
    at_least = (flags & int(Flag.UNLOCKED | Flag.FLOOR) != 0) & ~marked
    depth_db[marked] = np.nan
    depth_db[at_least & np.isnan(depth_db)] = np.inf
    return depth_db, at_least, (flags & int(Flag.PROVISIONAL) != 0) & ~np.isnan(depth_db)


def _read(station: Station, archive: Archive, start: int, end: int, quantity: str) -> Record:
    gauges, bounded = {}, {}
    for name in station.gauges:
        rate, flags = archive.minutes.read(name, [quantity, "flags"], start, end).values()
        # The path rate leaves out a marked gauge, but takes in a lower bound.
        lower_bound = flags & int(Flag.LOWER_BOUND | Flag.MARKED) == Flag.LOWER_BOUND
        bounded[name] = lower_bound & (rate >= 0)
        rate[flags & int(_NO_RATE) != 0] = np.nan
        gauges[name] = Rain(rate, np.ones(end - start, np.uint8))
        if (coarse := (flags & int(Flag.COARSE) != 0) & (rate >= 0)).any():
            (stored,) = archive.minutes.read(name, ["interval_min"], start, end).values()
            gauges[name].interval_min[coarse] = np.nan_to_num(stored[coarse], nan=60)

    links = {}
    for name, dated in station.links.items():
        link = dated.at(start)
        weights = gauge_weights(station, link, start)
        columns = archive.minutes.read(name, _LINK_COLUMNS, start, end)
        path = Rain(columns["path_rain_rate_mm_h"], np.ones(end - start, np.uint8))
        snow = columns["flags"] & int(Flag.SNOW) != 0
        path.rate_mm_h[snow] = columns["link_rain_rate_mm_h"][snow] = np.nan
        coverage = np.zeros(end - start)
        for gauge in (gauge for gauge, weight in weights.items() if weight):
            path.rate_mm_h[bounded[gauge]] = np.nan
            np.maximum(path.interval_min, gauges[gauge].interval_min, out=path.interval_min)
            coverage += weights[gauge] * (gauges[gauge].rate_mm_h >= 0)
        attenuation = _attenuation(archive, name, start, end)
        along = station.gauges_along(link, start)
        own = *attenuation, columns["xpd_db"], columns["link_rain_rate_mm_h"]
        links[name] = LinkMinutes(link, weights, along, *own, path, coverage, snow)
    scanned = [*gauges, *links] if archive.blobs.span_ms(RADAR_SCANS) else []
    radar = {owner: _radar(archive, owner, start, end) for owner in scanned}
    return Record(start, end, gauges, links, links_sharing_path(station, start), radar)


def _radar(archive: Archive, owner: str, start: int, end: int) -> RadarMinutes:
    names = ["radar_rain_rate_mm_h", "radar_attenuation_db", "radar_capped", "radar_frozen"]
    rain_mm_h, depth_db, capped, frozen = archive.minutes.read(owner, names, start, end).values()
    doubtful = (capped > 0) | (frozen > _MOST_FROZEN)
    return RadarMinutes(rain_mm_h, *np.where(doubtful, np.nan, [rain_mm_h, depth_db]))
