"""Alarms about gauges, links and weather sensors, read off their minutes."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.alarms.active import ActiveAlarms
from rainfade.alarms.checks import Floats, dry_level_shift_db, is_frozen, rain_missed_mm
from rainfade.archive import Archive
from rainfade.health import Alarm
from rainfade.series.flags import Flag, flag_words
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link, Station

_HOLD_MIN = 5  # a fade must be over for this long, so that one storm gives one alarm
_SLOW_EVERY_MIN = 15
_HISTORY_MIN = 30 * DAY_MINUTES
_CLEARS_AT = 0.7
_NO_VALUE = Flag.FAULT | Flag.NO_READING | Flag.OUT_OF_RANGE
_NOT_MEASURED = Flag.UNLOCKED | Flag.FLOOR | Flag.MARKED

# Humidity stands still in fog, and wind in a calm.
_MUST_VARY = {
    "link": [("level_min_dbm", "level_max_dbm")],
    "weather": [("temperature_c", "temperature_c"), ("pressure_hpa", "pressure_hpa")],
}


class SeriesWatch:
    def __init__(self, station: Station, book: ActiveAlarms) -> None:
        self._station = station
        self._book = book
        self._slow_look: int | None = None

    def look(self, archive: Archive, end: int, dead_sources: Collection[str] = ()) -> None:
        """Check the minutes before `end`, and the sources that their devices give no value for."""
        look = _Look(self._station, archive, end, self._book)
        self._book.update("minutes", [*look.no_values(dead_sources), *look.fades()])
        if self._slow_look != end // _SLOW_EVERY_MIN:
            self._slow_look = end // _SLOW_EVERY_MIN
            self._book.update("hours", [*look.frozen(), *look.blocked(), *look.misaligned()])


class _Look:
    def __init__(self, station: Station, archive: Archive, end: int, book: ActiveAlarms) -> None:
        self._station = station
        self._limits = station.alarms
        self._minutes = archive.minutes
        self._end = end
        self._book = book
        self._links = {owner: dated.at(end) for owner, dated in station.links.items()}

    def no_values(self, dead_sources: Collection[str]) -> Iterator[Alarm]:
        for owner, dated in self._station.owners.items():
            flags = self._read(owner, "flags", _HOLD_MIN)
            useless = (flags & _NO_VALUE > 0) & (flags & Flag.MISSING > 0)
            if useless.all():
                words = flag_words(int(flags[-1]) & _NO_VALUE)
                message = f"The instrument of {owner} answers, but with no value ({words})."
                yield Alarm("no_value", owner, message)
            elif dead := _dead(dated.at(self._end).sources(), dead_sources):
                message = f"The instrument of {owner} answers, but with no {' or '.join(dead)}."
                yield Alarm("no_value", owner, message)

    def fades(self) -> Iterator[Alarm]:
        limit_db = self._limits.fade_db
        for owner in self._links:
            if (self._read(owner, "flags", _HOLD_MIN) & Flag.UNLOCKED).any():
                yield Alarm("receiver_unlocked", owner, f"The receiver of {owner} has lost lock.")
            if limit_db is None:
                continue
            peak_db = np.fmax.reduce(self._read(owner, "attenuation_db", _HOLD_MIN))
            if peak_db >= limit_db:
                message = f"{owner} has faded by {peak_db:.1f} dB. The limit is {limit_db:g} dB."
                yield Alarm("fade", owner, message)

    def frozen(self) -> Iterator[Alarm]:
        count = max(round(self._limits.frozen_min), 2)
        for owner, kind in self._station.kinds().items():
            if any(
                is_frozen(self._measured(owner, low, count), self._measured(owner, high, count))
                for low, high in _MUST_VARY.get(kind, [])
            ):
                message = (
                    f"A reading of {owner} has not moved for {count} minutes. It may be stuck."
                )
                yield Alarm("value_frozen", owner, message)

    def blocked(self) -> Iterator[Alarm]:
        rain_mm = {g: self._measured(g, "rain_mm", _HISTORY_MIN) for g in self._station.gauges}
        # Gauges whose files have yet to come are no witnesses.
        live = {gauge for gauge in rain_mm if not np.isnan(rain_mm[gauge][-DAY_MINUTES:]).all()}
        judged: set[str] = set()
        for owner, link in self._links.items():
            along = self._station.gauges_along(link, self._end)
            along = {gauge: km for gauge, km in along.items() if gauge in live}
            link_mm = self._measured(owner, "link_rain_rate_mm_h", _HISTORY_MIN) / 60
            for gauge in sorted(along.keys() - judged):
                neighbours = _neighbours(gauge, along)
                missed_mm = rain_missed_mm(
                    rain_mm[gauge], [rain_mm[n] for n in neighbours], link_mm
                )
                if missed_mm >= self._limits.blocked_gauge_mm:
                    judged.add(gauge)
                    message = (
                        f"{gauge} stayed dry while {' and '.join(neighbours)} had "
                        f"{missed_mm:.1f} mm or more. Its funnel may be blocked."
                    )
                    yield Alarm("gauge_blocked", gauge, message)

    def misaligned(self) -> Iterator[Alarm]:
        for owner, link in self._links.items():
            shift_db = self._dry_level_shift_db(owner, link)
            limit_db = self._limits.alignment_db
            if self._book.stands("link_alignment", owner):
                limit_db *= _CLEARS_AT
            if shift_db is not None and abs(shift_db) >= limit_db:
                message = f"The dry level of {owner} moved by {shift_db:+.1f} dB. Check alignment."
                yield Alarm("link_alignment", owner, message)

    def _dry_level_shift_db(self, owner: str, link: Link) -> float | None:
        # A dated change of the link starts its history afresh.
        start = self._station.links[owner].during(self._end - _HISTORY_MIN, self._end)[-1].start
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
            return dry_level_shift_db(level_db, link.clear_air_dbm)
        return dry_level_shift_db(level_db - tx_dbm, None)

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
