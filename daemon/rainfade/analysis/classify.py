"""Finds a record's fades, and says what caused each. A class needs evidence of its own."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import numpy as np

from rainfade.analysis.record import CONTEXT_MIN, LinkMinutes, Record
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.events import find_events
from rainfade.propagation.fades import paired, r_squared
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.station import Link
from rainfade.station.geometry import power_law, rain_length_km

Cause = Literal["rain", "multipath", "snow", "unknown"]
CAUSES: tuple[Cause, ...] = get_args(Cause)

COVERED = 0.75  # of the path, by gauges that give a rate
FARTHEST_FROM_GAUGE_KM = 4.0  # the diameter of a rain cell of 20 mm/h
SHORTEST_MULTIPATH_KM = 5.0  # ITU-R P.530 neglects multipath on shorter paths
_NEAR_MIN = 10  # rain takes about this long to drift from the path to a gauge
_WET_ANTENNA_DB = 2.0  # a fade this deep may be no more than wet antennas
_LEAST_SHARE_SEEN = 0.05  # of the rain that a fade implies
_LEAST_SHARE_BY_RADAR = 0.25  # it sees the whole path. This allows it to read 10 dB too low.
_RADAR_RAIN_MM_H, _RADAR_DRY_MM_H = 0.5, 0.1  # 18 and 7 dBZ. Insects and clutter lie between.
_DISTINCT_FREQUENCIES = 1.3  # their rain fades differ by a factor of about 1.7
# Twice the power, or half. That is beyond the noise, the steps and the baseline's error.
_SWING_DB = 3.0
_SWING_MIN = 5  # dew, wet snow and drift take far longer to move the level that much


class Fade(NamedTuple):
    """`start` and `end` index the record's minutes. `dry` means that rain is ruled out."""

    start: int
    end: int
    cause: Cause
    dry: bool = False


def find_fades(record: Record, name: str) -> list[Fade]:
    """Return a link's events, each with its cause."""
    rule = record.links[name].settings
    thresholds = rule.event_threshold_db, rule.event_length_min, rule.event_pause_min
    starts, ends = find_events(record.links[name].attenuation_db, *thresholds)
    evidence = _Evidence(record, name)
    return [evidence.fade(*span) for span in zip(starts.tolist(), ends.tolist(), strict=True)]


def minutes_of(fades: Iterable[Fade], count: int) -> Bools:
    """Mark the minutes within some fades."""
    mask = np.zeros(count, bool)
    for fade in fades:
        mask[fade.start : fade.end] = True
    return mask


def farthest_from_gauge_km(link: Link, places_km: list[float]) -> float:
    """Return how far a terrestrial path gets from its nearest gauge. The places must rise."""
    if link.length_km is None or not places_km:
        return np.inf
    return float(max(places_km[0], link.length_km - places_km[-1], *np.diff(places_km) / 2))


class _Evidence:
    """What the gauges, the radar, the other frequencies and its level say of a link's fades."""

    def __init__(self, record: Record, name: str) -> None:
        self._link, self._gauges = record.links[name], record.gauges
        self._wettest_mm_h = np.zeros(record.end - record.start)
        for gauge in self._link.weights:
            np.fmax(self._wettest_mm_h, record.gauges[gauge].rate_mm_h, out=self._wettest_mm_h)
        self._radar_mm_h = self._radar_held_mm_h = np.full(record.end - record.start, np.nan)
        if radar := record.radar.get(name):
            self._radar_mm_h = radar.rain_mm_h
            self._radar_held_mm_h = radar.held(radar.measured_mm_h, _NEAR_MIN)
        twins = (record.links[other] for other, whole in record.sharing[name].items() if whole)
        self._twins = [twin for twin in twins if _differ_in_frequency(self._link, twin)]

    def fade(self, start: int, end: int) -> Fade:
        part = slice(start, end)
        if self._was_snow(part):
            return Fade(start, end, "snow", dry=True)
        seen = self._gauges_saw_it(part) or self._radar_saw_it(part)
        if seen or any(self._agrees(twin, part) for twin in self._twins):
            return Fade(start, end, "rain")
        around = _widened(part, CONTEXT_MIN)
        if self._wettest_mm_h[around].any() or (self._radar_mm_h[around] >= _RADAR_RAIN_MM_H).any():
            return Fade(start, end, "unknown")
        dry = self._gauges_surround_it(part) or any(self._denies(t, part) for t in self._twins)
        dry = dry or bool(np.mean(self._radar_held_mm_h[part] < _RADAR_DRY_MM_H) >= COVERED)
        long_enough = (self._link.settings.length_km or 0) >= SHORTEST_MULTIPATH_KM
        if long_enough and self._swings(part) and (dry or self._is_enhanced(part)):
            return Fade(start, end, "multipath", dry=True)
        return Fade(start, end, "unknown", dry)

    def _was_snow(self, part: slice) -> bool:
        """Tell whether snow fell for as long as rain did. A storm with some hail is still rain.

        Wet snow stays on an antenna, so the snow may have fallen well before the fade.
        """
        around = _widened(part, CONTEXT_MIN)
        snow = self._link.snow[around]
        return bool(snow.any() and snow.sum() >= (self._wettest_mm_h[around][~snow] > 0).sum())

    def _gauges_saw_it(self, part: slice) -> bool:
        # A stray tip of dew must not turn a deep multipath fade into rain.
        seen = self._wettest_mm_h[_widened(part, _NEAR_MIN)].sum()
        return bool(seen > 0) and bool(
            seen >= _LEAST_SHARE_SEEN * np.nansum(_implied_mm_h(self._link, part, _WET_ANTENNA_DB))
        )

    def _radar_saw_it(self, part: slice) -> bool:
        # The air that causes multipath also bends a radar's beam to the ground, for a weak echo.
        scans_mm_h = self._radar_mm_h[_widened(part, _NEAR_MIN // 2)]
        if not (scans_mm_h >= _RADAR_RAIN_MM_H).any():
            return False
        implied_mm_h = np.nan_to_num(_implied_mm_h(self._link, part, _WET_ANTENNA_DB))
        return bool(np.nanmax(scans_mm_h) >= _LEAST_SHARE_BY_RADAR * implied_mm_h.mean())

    def _gauges_surround_it(self, part: slice) -> bool:
        """Tell whether the gauges that worked stand so close that no shower fits between them."""
        places_km = [
            place_km
            for gauge, place_km in self._link.places_km.items()
            if np.mean(self._gauges[gauge].rate_mm_h[part] >= 0) >= COVERED
        ]
        return farthest_from_gauge_km(self._link.settings, places_km) <= FARTHEST_FROM_GAUGE_KM

    def _agrees(self, twin: LinkMinutes, part: slice) -> bool:
        """Tell whether another frequency implies the same rain."""
        own, other = paired(_implied_mm_h(self._link, part), _implied_mm_h(twin, part))
        return r_squared(own, other) >= 0.8 and bool(0.5 <= own.sum() / other.sum() <= 2)

    def _denies(self, twin: LinkMinutes, part: slice) -> bool:
        """Tell whether another frequency misses the fade that such rain would give it.

        Say that 12 dB here would mean 4 dB there. A twin that fades by under 2 dB denies it.
        """
        rates, depth_db = paired(
            _implied_mm_h(self._link, part, _WET_ANTENNA_DB), twin.measured_db[part]
        )
        expected_db = power_law(twin.settings).per_km(rates) * rain_length_km(twin.settings)
        deep = expected_db >= _SWING_DB
        return bool(depth_db[deep].sum() < expected_db[deep].sum() / 2)

    def _swings(self, part: slice) -> bool:
        """Tell whether the level both falls and recovers quickly, and the fade is deep enough."""
        depth_db = self._link.measured_db[_widened(part, _SWING_MIN)]
        lags = range(1, _SWING_MIN + 1)
        changes_db = np.concatenate([depth_db[lag:] - depth_db[:-lag] for lag in lags])
        return all((db >= _SWING_DB).any() for db in (depth_db, changes_db, -changes_db))

    def _is_enhanced(self, part: slice) -> bool:
        """Tell whether the level also rises above clear air. A second ray does that; rain cannot.

        It must rise on both sides of the deepest minute. One side could be a wrong baseline.
        """
        peak = part.start + int(np.nanargmax(self._link.attenuation_db[part]))
        around = _widened(part, CONTEXT_MIN)
        sides = slice(around.start, peak), slice(peak, around.stop)
        return all((self._link.measured_db[side] <= -_SWING_DB).any() for side in sides)


def _differ_in_frequency(link: LinkMinutes, other: LinkMinutes) -> bool:
    low, high = sorted([link.settings.frequency_ghz, other.settings.frequency_ghz])
    return high >= _DISTINCT_FREQUENCIES * low


def _widened(part: slice, minutes: int) -> slice:
    return slice(max(part.start - minutes, 0), part.stop + minutes)


def _implied_mm_h(link: LinkMinutes, part: slice, allowance_db: float = 0.0) -> Floats:
    length_km, law = rain_length_km(link.settings), power_law(link.settings)
    return link_rain_rate_mm_h(link.measured_db[part], length_km, law, allowance_db)
