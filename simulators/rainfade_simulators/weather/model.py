"""Puts rain, air and radio together, one UTC day at a time."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from rainfade_simulators.weather import radio
from rainfade_simulators.weather.air import air
from rainfade_simulators.weather.noise import DAY_S, Floats, bump, generator
from rainfade_simulators.weather.radio import Radio
from rainfade_simulators.weather.rain import (
    Patch,
    Storm,
    natural_patches,
    rain_field_mm_h,
    scripted_patches,
)
from rainfade_simulators.weather.site import GAUGES, LINKS, MM_PER_TIP, summerness

SAMPLE_S = 4

_FIELD_STEP_S = 12  # the wind moves rain by less than a path step in this time
_LEAD_IN_S = 4 * 3600  # for what lingers from the day before
_CLEARING_S = 4 * 3600  # a scripted storm has this long to itself on either side
_GAUGE_X_KM = np.array([gauge.position_km for gauge in GAUGES.values()])
_GAUGE_Y_KM = np.array([gauge.beside_km for gauge in GAUGES.values()])
_CATCH = np.array([gauge.catch for gauge in GAUGES.values()])


class Weather:
    """The testbed's readings and the truth behind them, every 4 s. Times are UTC seconds.

    All of it follows from the seed and the time. The counters read 0 until `start_s`.
    `storminess` multiplies how often it rains: 1 is Warsaw, and 0 leaves only `storms`.
    With `always_july`, the seasons stand still. `equipment` is that of the terrestrial links.

    Readings: `<gauge>.count`, `<link>.level_dbm`, `.cross_dbm` and `.locked`, and the weather
    keys of `mast_2m` and `mast_27m`.
    Truth: `<gauge>.rain_rate_mm_h` and `.total_mm`, `<link>.path_rain_rate_mm_h`, `.clear_air_dbm`,
    and `.attenuation_db`, the sum of `.rain_db`, `.wet_antenna_db`, `.multipath_db` and `.dip_db`.
    """

    def __init__(
        self,
        seed: int,
        start_s: float,
        *,
        storminess: float = 1.0,
        storms: Iterable[Storm] = (),
        always_july: bool = False,
        equipment: Radio | None = None,
    ) -> None:
        self.seed = seed
        self.start_s = start_s
        self._storminess = storminess
        self._storms = tuple(storms)
        self._scripted = [p for storm in self._storms for p in scripted_patches(seed, storm)]
        self._always_july = always_july
        self._radios = {
            name: equipment if equipment and not link.elevation_deg else Radio()
            for name, link in LINKS.items()
        }
        self._caught_by_day_mm = [np.zeros(len(GAUGES))]  # at each midnight, from the start's day
        self._day = lru_cache(maxsize=3)(self._make_day)

    def record(self, start_s: float, end_s: float) -> dict[str, Floats]:
        """Return every series, and `time_s`, over [start, end). A day takes 8 MB."""
        if end_s <= start_s:
            raise ValueError("the record must end after it starts")
        pieces = []
        for day in range(int(start_s // DAY_S), math.ceil(end_s / DAY_S)):
            series = self._day(day)
            rows = slice(*np.searchsorted(series["time_s"], (start_s, end_s)))
            pieces.append({name: values[rows] for name, values in series.items()})
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def source(self, name: str) -> Callable[[float], float]:
        """Return one series as a function of time, for an instrument's `set`."""

        def value_at(time_s: float) -> float:
            day, second = divmod(int(time_s), DAY_S)
            return float(self._day(day)[name][second // SAMPLE_S])

        return value_at

    def rain_mm_h(self, time_s: float, x_km: Floats, y_km: Floats) -> Floats:
        """Return the true rain at some places: x runs along the path, and y to its left."""
        patches = self._patches(int(time_s // DAY_S))
        return np.asarray(rain_field_mm_h(patches, np.array([time_s]), x_km, y_km)[0])

    def _make_day(self, day: int) -> dict[str, Floats]:
        time_s = np.arange(day * DAY_S, (day + 1) * DAY_S, SAMPLE_S, dtype=float)
        drying_s = max(each.drying_s for each in self._radios.values())
        coarse_s = _grid_s(day, max(_LEAD_IN_S, math.ceil(10 * drying_s / 3600) * 3600))
        series = {
            name: np.interp(time_s, coarse_s, values)
            for name, values in self._slow_series(day, coarse_s).items()
        }
        series["mast_27m.wind_direction_deg"] %= 360
        ducting = series.pop("ducting")
        for name, link in LINKS.items():
            truth = {key: series[f"{name}.{key}"] for key in ("rain_db", "clear_air_dbm")}
            truth["multipath_db"] = radio.multipath_db(self.seed, name, link, time_s, ducting)
            truth["dip_db"] = radio.dip_db(self.seed, name, self._radios[name], day, time_s)
            water_db = truth["rain_db"] + series[f"{name}.wet_antenna_db"]
            truth["attenuation_db"] = water_db + truth["multipath_db"] + truth["dip_db"]
            noise = generator(self.seed, f"{name} noise", day)
            read = radio.receive(link, self._radios[name], truth, noise)
            series |= _owned(name, truth | read)
        return {"time_s": time_s, **series, **self._gauges(day, time_s)}

    def _slow_series(self, day: int, time_s: Floats) -> dict[str, Floats]:
        points_km = radio.PATH_POINTS_KM
        field_mm_h = rain_field_mm_h(self._patches(day), time_s, points_km, 0 * points_km)
        summer = self._summer(time_s)
        ducting = self._ducting(day, time_s) + self._ducting(day + 1, time_s)
        series = air(self.seed, time_s, summer, field_mm_h[:, 0], ducting)
        air_c = series["mast_2m.temperature_c"]
        for name, link in LINKS.items():
            effects = radio.path_effects(
                self.seed, link, self._radios[name], time_s, field_mm_h, summer
            )
            effects["clear_air_dbm"] = radio.clear_air_dbm(self.seed, name, link, time_s, air_c)
            series |= _owned(name, effects)
        return series | {"ducting": ducting}

    def _summer(self, time_s: Floats) -> Floats:
        return np.ones_like(time_s) if self._always_july else summerness(time_s)

    def _summer_on(self, day: int) -> float:
        return float(self._summer(np.array([float(day * DAY_S)]))[0])

    def _patches(self, day: int) -> list[Patch]:
        """Return all the rain that can touch a day."""
        natural = [
            patch
            for near in (day - 1, day, day + 1)
            for patch in natural_patches(self.seed, near, self._summer_on(near), self._storminess)
            if not any(_overlaps(patch, storm.at_s, _CLEARING_S) for storm in self._storms)
        ]
        return natural + self._scripted

    def _ducting(self, day: int, time_s: Floats) -> Floats:
        """Return the strength of stray rays in the night that opens a day. Rain forbids them."""
        random = generator(self.seed, "ducting", day)
        layered = random.random() < 0.02 + 0.3 * self._summer_on(day) ** 2
        middle_s = day * DAY_S + random.uniform(-1.0, 2.5) * 3600
        half_s = random.uniform(1.0, 3.0) * 3600
        if not layered or any(_overlaps(p, middle_s, half_s + 3600) for p in self._patches(day)):
            return np.zeros_like(time_s)
        return random.uniform(0.15, 0.6) * bump((time_s - middle_s) / (2 * half_s) + 0.5)

    def _gauges(self, day: int, time_s: Floats) -> dict[str, Floats]:
        grid_s = _grid_s(day)
        rates_mm_h, caught_mm = self._catch(day)
        caught_mm += self._caught_before_mm(day)
        series = {}
        for column, name in enumerate(GAUGES):
            total_mm = np.interp(time_s, grid_s, caught_mm[:, column])
            series[f"{name}.count"] = np.floor(total_mm / MM_PER_TIP)
            series[f"{name}.total_mm"] = total_mm
            series[f"{name}.rain_rate_mm_h"] = np.interp(time_s, grid_s, rates_mm_h[:, column])
        return series

    def _catch(self, day: int) -> tuple[Floats, Floats]:
        """Return the rain at the gauges, and what their funnels have caught since midnight."""
        grid_s = _grid_s(day)
        rates_mm_h = rain_field_mm_h(self._patches(day), grid_s, _GAUGE_X_KM, _GAUGE_Y_KM)
        steps_mm = (rates_mm_h[1:] + rates_mm_h[:-1]) / 2 * _CATCH * _FIELD_STEP_S / 3600
        steps_mm[grid_s[:-1] < self.start_s] = 0.0
        return rates_mm_h, np.vstack([np.zeros(len(GAUGES)), np.cumsum(steps_mm, axis=0)])

    def _caught_before_mm(self, day: int) -> Floats:
        first_day = int(self.start_s // DAY_S)
        totals = list(self._caught_by_day_mm)  # a copy, as two threads may ask at once
        while len(totals) <= day - first_day:
            totals.append(totals[-1] + self._catch(first_day + len(totals) - 1)[1][-1])
        self._caught_by_day_mm = totals
        return totals[max(day - first_day, 0)]


def _grid_s(day: int, lead_in_s: int = 0) -> Floats:
    return np.arange(day * DAY_S - lead_in_s, (day + 1) * DAY_S + 1, _FIELD_STEP_S, dtype=float)


def _overlaps(patch: Patch, middle_s: float, half_s: float) -> bool:
    return patch.start_s < middle_s + half_s and patch.end_s > middle_s - half_s


def _owned(owner: str, series: dict[str, Floats]) -> dict[str, Floats]:
    return {f"{owner}.{name}": values for name, values in series.items()}
