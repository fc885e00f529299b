"""Alarms about gauges, links and weather sensors, found in their minutes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.alarms import ActiveAlarms
from rainfade.archive import Archive
from rainfade.health import Alarm
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.flags import Flag, flag_words
from rainfade.series.quantities import DOUBT
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.station import Station

# These limits are chosen to keep false alarms rare. None comes from a standard.
_HOLD_MIN = 5  # a fade must be over for this long, so that one storm gives one alarm
_SLOW_EVERY_MIN = 15  # how often the checks that read weeks of minutes run
_HISTORY_MIN = 30 * DAY_MINUTES
_CLEARS_AT = 0.7  # of the limit: an alarm raised at 3 dB clears at 2.1 dB, so it does not flap
_FROZEN_COVER = 0.9  # the share of minutes that must have a value
_LINK_SHARE = 0.5  # a link averages the whole path, so it sees less rain than a gauge in the cell
_RECENT_HOURS = 24  # a whole day, so that the daily swing of the level cancels
_FEWEST_HOURS = 12
_NO_VALUE = Flag.FAULT | Flag.NO_READING | Flag.OUT_OF_RANGE
_NOT_MEASURED = Flag.UNLOCKED | Flag.FLOOR | Flag.MARKED | Flag.SNOW

# Pairs of a minute's lowest and highest value. Humidity stands still in fog, and wind in a calm.
_MUST_VARY = {
    "link": [("level_min_dbm", "level_max_dbm")],
    "weather": [("temperature_c", "temperature_c"), ("pressure_hpa", "pressure_hpa")],
}


class SeriesChecks:
    """Raises and clears the alarms that the newest minutes call for."""

    def __init__(self, station: Station, archive: Archive, alarms: ActiveAlarms) -> None:
        self._station = station
        self._limits = station.alarms
        self._minutes = archive.minutes
        self._alarms = alarms
        self._end = 0

    def check(self, end: int, dead_sources: Collection[str] = ()) -> None:
        """Check the minutes before `end`, and the sources that their devices give no value for."""
        previous, self._end = self._end, end
        flags = {owner: self._read(owner, "flags", _HOLD_MIN) for owner in self._station.owners}
        found = [*self._no_values(flags, dead_sources), *self._fades(flags), *self._rain_in_doubt()]
        self._alarms.update("minutes", found)
        if previous // _SLOW_EVERY_MIN != end // _SLOW_EVERY_MIN:
            self._alarms.update("hours", [*self._frozen(), *self._blocked(), *self._misaligned()])

    def _no_values(
        self, recent: Mapping[str, Ints], dead_sources: Collection[str]
    ) -> Iterator[Alarm]:
        for owner, dated in self._station.owners.items():
            flags = recent[owner]
            useless = (flags & _NO_VALUE > 0) & (flags & Flag.MISSING > 0)
            if useless.all():
                words = flag_words(int(flags[-1]) & _NO_VALUE)
                message = f"The instrument of {owner} answers, but with no value ({words})."
                yield Alarm("no_value", owner, message)
            elif dead := _dead(dated.at(self._end).sources(), dead_sources):
                message = f"The instrument of {owner} answers, but with no {' or '.join(dead)}."
                yield Alarm("no_value", owner, message)

    def _fades(self, recent: Mapping[str, Ints]) -> Iterator[Alarm]:
        limit_db = self._limits.fade_db
        for owner in self._station.links:
            if (recent[owner] & Flag.UNLOCKED).any():
                yield Alarm("receiver_unlocked", owner, f"The receiver of {owner} has lost lock.")
            if limit_db is None:
                continue
            peak_db = np.fmax.reduce(self._read(owner, "attenuation_db", _HOLD_MIN))
            if peak_db >= limit_db:
                message = f"{owner} has faded by {peak_db:.1f} dB. The limit is {limit_db:g} dB."
                yield Alarm("fade", owner, message)

    def _rain_in_doubt(self) -> Iterator[Alarm]:
        for gauge in self._station.gauges:
            doubt_mm = np.nan_to_num(self._measured(gauge, DOUBT, DAY_MINUTES))
            if doubt_mm.sum() >= self._limits.doubtful_rain_mm:
                worst = iso_minute(self._end - DAY_MINUTES + int(doubt_mm.argmax()))
                message = (
                    f"{gauge} may have had {doubt_mm.sum():.1f} mm more rain than was booked, most "
                    f"of it at {worst}. Its count jumped. Compare it with other gauges."
                )
                yield Alarm("rain_in_doubt", gauge, message)

    def _frozen(self) -> Iterator[Alarm]:
        count = max(round(self._limits.frozen_min), 2)
        for owner, kind in self._station.kinds().items():
            if any(
                _is_frozen(self._measured(owner, low, count), self._measured(owner, high, count))
                for low, high in _MUST_VARY.get(kind, [])
            ):
                message = (
                    f"A reading of {owner} has not moved for {count} minutes. It may be stuck."
                )
                yield Alarm("value_frozen", owner, message)

    def _blocked(self) -> Iterator[Alarm]:
        rain_mm = {g: self._measured(g, "rain_mm", _HISTORY_MIN) for g in self._station.gauges}
        # A gauge with no value in the last day, such as one fed by import, proves nothing.
        live = {gauge for gauge in rain_mm if not np.isnan(rain_mm[gauge][-DAY_MINUTES:]).all()}
        judged: set[str] = set()
        for owner, dated in self._station.links.items():
            along = self._station.gauges_along(dated.at(self._end), self._end)
            along = {gauge: km for gauge, km in along.items() if gauge in live}
            if len(along) < 2:  # it takes a neighbour to judge a gauge
                continue
            link_mm = self._measured(owner, "link_rain_rate_mm_h", _HISTORY_MIN) / 60
            for gauge in sorted(along.keys() - judged):
                neighbours = _neighbours(gauge, along)
                missed_mm = _rain_missed_mm(
                    rain_mm[gauge], [rain_mm[n] for n in neighbours], link_mm
                )
                if missed_mm >= self._limits.blocked_gauge_mm:
                    judged.add(gauge)
                    message = (
                        f"{gauge} stayed dry while {' and '.join(neighbours)} had "
                        f"{missed_mm:.1f} mm or more. Its funnel may be blocked."
                    )
                    yield Alarm("gauge_blocked", gauge, message)

    def _misaligned(self) -> Iterator[Alarm]:
        for owner in self._station.links:
            shift_db = self._dry_level_shift_db(owner)
            limit_db = self._limits.alignment_db
            if self._alarms.is_active("link_alignment", owner):
                limit_db *= _CLEARS_AT
            if shift_db is not None and abs(shift_db) >= limit_db:
                message = f"The dry level of {owner} moved by {shift_db:+.1f} dB. Check alignment."
                yield Alarm("link_alignment", owner, message)

    def _dry_level_shift_db(self, owner: str) -> float | None:
        # A dated change of the link starts its history afresh.
        dated = self._station.links[owner]
        start = dated.during(self._end - _HISTORY_MIN, self._end)[-1].start
        hours = (-(-start // 60), self._end // 60)
        if hours[0] >= hours[1]:
            return None

        def mean(quantity: str) -> Floats:
            rollup = self._minutes.hours(owner, quantity, *hours)
            return rollup.total / np.where(rollup.known > 0, rollup.known, np.nan)

        level_db, tx_dbm = mean("level_dbm"), mean("tx_level_dbm")
        level_db[mean("path_rain_rate_mm_h") > 0] = np.nan
        flags = self._minutes.hours(owner, "flags", *hours).high.astype(np.int64)
        level_db[flags & Flag.MARKED > 0] = np.nan
        if np.isnan(tx_dbm).all():
            return _shift_db(level_db, dated.at(self._end).clear_air_dbm)
        return _shift_db(level_db - tx_dbm, None)

    def _read(self, owner: str, quantity: str, count: int) -> NDArray[Any]:
        return self._minutes.read(owner, [quantity], self._end - count, self._end)[quantity]

    def _measured(self, owner: str, quantity: str, count: int) -> Floats:
        columns = self._minutes.read(owner, [quantity, "flags"], self._end - count, self._end)
        return np.where(columns["flags"] & _NOT_MEASURED, np.nan, columns[quantity])


def _dead(sources: Mapping[str, str], dead_sources: Collection[str]) -> list[str]:
    # A calm has no direction.
    needed = {source for key, source in sources.items() if key != "wind_direction_deg"}
    return sorted(needed.intersection(dead_sources))


def _neighbours(gauge: str, along_km: dict[str, float]) -> list[str]:
    """Return the gauges on either side, or the two nearest for one at an end."""
    order = list(along_km)
    first = max(min(order.index(gauge) - 1, len(order) - 3), 0)
    return [other for other in order[first : first + 3] if other != gauge]


def _is_frozen(lows: Floats, highs: Floats) -> bool:
    """Say whether nearly every minute has a value, and all of them the very same."""
    known = ~np.isnan(lows)
    return bool(known.mean() >= _FROZEN_COVER and lows[known].min() == highs[known].max())


def _rain_missed_mm(
    gauge_mm: Floats, neighbours_mm: Sequence[Floats], link_rain_mm: Floats | None
) -> float:
    """Return the least rain that the neighbours and the link have seen since a gauge last tipped.

    Neighbours with 8 and 6 mm, and a link with 2 mm, give min(8, 6, 2 / 0.5) = 4 mm. At least two
    of them must have values. Only minutes in which the gauge reported 0 count, not silent ones.
    """
    tips = np.flatnonzero(gauge_mm > 0)
    dry = gauge_mm == 0
    dry[: tips[-1] if len(tips) else 0] = False
    seen_mm = [float(np.nansum(rain_mm[dry])) for rain_mm in neighbours_mm]
    if link_rain_mm is not None and not np.isnan(link_rain_mm[dry]).all():
        seen_mm.append(float(np.nansum(link_rain_mm[dry])) / _LINK_SHARE)
    return min(seen_mm) if neighbours_mm and len(seen_mm) >= 2 else 0.0


def _shift_db(hourly_db: Floats, fallback_db: float | None) -> float | None:
    """Return how far the last day's dry level lies from that of the weeks before.

    `hourly_db` is NaN in wet hours. None means that there are too few dry hours to tell.
    """
    dry_db = hourly_db[~np.isnan(hourly_db)]
    recent, earlier = dry_db[-_RECENT_HOURS:], dry_db[:-_RECENT_HOURS]
    usual_db = float(np.median(earlier)) if len(earlier) >= _FEWEST_HOURS else fallback_db
    if usual_db is None or len(recent) < _FEWEST_HOURS:
        return None
    return float(np.median(recent)) - usual_db
