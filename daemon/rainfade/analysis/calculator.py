"""Predictions for one path in one climate. Where a model gives no value, a note says why."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from rainfade.analysis.rows import PERCENTS, Row, number
from rainfade.propagation import scaling, xpd
from rainfade.propagation.arrays import Floats
from rainfade.propagation.coefficients import p838, phase_1988
from rainfade.propagation.fades import multipath_percent
from rainfade.propagation.models import (
    MODELS,
    Climate,
    NotApplicableError,
    Path,
    Slant,
    Terrestrial,
)
from rainfade.propagation.path import link_rain_rate_mm_h, wet_length_km

TABLES = ("attenuation", "xpd", "phase", "multipath", "frequency", "length", "hop")
FREEZING_TO_RAIN_KM = 0.36  # rain reaches this far above the 0 °C level: ITU-R P.839
_MULTIPATH_DB = (15, 16, 20, 25, 26, 30, 35, 40)
_LONGEST_HOP_KM = 60.0  # the end of P.530's range


@dataclass(frozen=True)
class Request:
    """What to predict. With no models named, all that are defined for the path answer."""

    models: Sequence[str] = ()
    percents: Floats = field(default_factory=PERCENTS.copy)
    to_frequency_ghz: float | None = None
    to_length_km: float | None = None
    margin_db: float | None = None
    canting_deg: float = xpd.CANTING_DEG


class Calculator:
    """Each table is a method. `curves` holds the attenuation at the request's shares of time."""

    def __init__(self, path: Path, climate: Climate, request: Request) -> None:
        self.path, self.climate, self.request = path, climate, request
        if isinstance(path, Slant):
            self._elevation_deg = path.elevation_deg
            self._wet_km = wet_length_km(path.rain_height_km, path.elevation_deg)
        else:
            self._elevation_deg, self._wet_km = 0.0, path.length_km
        self.curves: dict[str, Floats] = {}
        self._model_notes: list[str] = []
        self._models_by_range: dict[str, list[str]] = {}
        self._notes: list[str] = []
        fitting = [name for name, model in MODELS.items() if isinstance(path, model.paths)]
        self._models = list(dict.fromkeys(request.models)) or fitting
        for name in self._models:
            self._run(name)
        if self._models_by_range:
            ranges = (f"{' and '.join(m)} for {span}" for span, m in self._models_by_range.items())
            self._model_notes.append(f"The rain rates are enough to work out {'; '.join(ranges)}.")

    def table(self, name: str) -> tuple[list[Row], list[str]]:
        """Return one of TABLES, with its notes."""
        self._notes = [] if name in ("multipath", "hop") else list(self._model_notes)
        build: Callable[[], Iterator[Row]] = getattr(self, f"_{name}")
        try:
            rows = list(build())
        except ValueError as error:
            return [], [f"No {name} table: {error}."]
        return rows, list(dict.fromkeys(self._notes))

    def _run(self, name: str) -> None:
        model, percents = MODELS[name], self.request.percents
        try:
            self.curves[name] = model.attenuation_db(self.path, self.climate, percents)
        except NotApplicableError as error:
            self._model_notes.append(f"{model.title} {error}.")
            return
        least, most = model.percent_range
        inside = (percents >= least) & (percents <= most)
        if not inside.all():
            self._model_notes.append(f"{model.title} holds from {least:g} to {most:g} % only.")
        if np.isnan(self.curves[name][inside]).any():
            reached = percents[self.curves[name] > 0]
            ends = " to ".join(f"{end:g}" for end in dict.fromkeys([*reached[-1:], *reached[:1]]))
            reach = f"{ends} % only" if ends else "none of these shares"
            self._models_by_range.setdefault(reach, []).append(model.title)

    def _points(self) -> Iterator[tuple[Row, float, float]]:
        for name, curve in self.curves.items():
            for percent, depth_db in zip(self.request.percents, curve, strict=True):
                if depth_db > 0:
                    row = {"model": name, "percent": float(percent)}
                    yield {**row, "attenuation_db": number(depth_db)}, percent, depth_db

    def _attenuation(self) -> Iterator[Row]:
        return (row for row, _, _ in self._points())

    def _xpd(self) -> Iterator[Row]:
        path, elevation_deg = self.path, self._elevation_deg
        if elevation_deg > xpd.STEEPEST_DEG:
            raise ValueError("the XPD laws hold up to 60° of elevation")

        def of_1988(percent: float, depth_db: float) -> Floats:
            geometry = path.tilt_deg, elevation_deg, self.request.canting_deg
            return xpd.law_1988(path.frequency_ghz, *geometry).at(depth_db)

        def of_p618(percent: float, depth_db: float) -> Floats:
            if isinstance(path, Terrestrial) or not 0.001 <= percent <= 1:
                raise ValueError("the XPD method of P.618 is for slant paths, from 0.001 to 1 %")
            geometry = path.frequency_ghz, path.tilt_deg, elevation_deg
            return xpd.p618_xpd_db(percent, depth_db, *geometry)

        for row, percent, depth_db in self._points():
            laws = {"xpd_1988_db": of_1988, "xpd_p618_db": of_p618}
            yield row | {key: self._or_note(law, percent, depth_db) for key, law in laws.items()}

    def _or_note(self, law: Callable[[float, float], Floats], *point: float) -> float | None:
        try:
            return number(law(*point))
        except ValueError as error:
            self._notes.append(f"Left empty: {error}.")
            return None

    def _phase(self) -> Iterator[Row]:
        laws = [phase_1988(self.path.frequency_ghz, name) for name in ("horizontal", "vertical")]
        self._notes.append(
            "The phase shift is that of the uniform rain that gives the attenuation."
        )
        for row, _, depth_db in self._points():
            rate = link_rain_rate_mm_h(depth_db, self._wet_km, self.path.law)
            horizontal, vertical = (law.per_km(rate) * self._wet_km for law in laws)
            yield row | {
                "phase_horizontal_deg": number(horizontal),
                "phase_vertical_deg": number(vertical),
                "phase_difference_deg": number(horizontal - vertical),
            }

    def _multipath(self) -> Iterator[Row]:
        path = self._terrestrial("the multipath law")
        self._notes.append("Shares are of the worst month. The law holds for fades from 15 dB.")
        for depth_db in _MULTIPATH_DB:
            percent = multipath_percent(depth_db, path.frequency_ghz, path.length_km)
            if percent < 100:
                yield {"model": "multipath", "percent": number(percent), "attenuation_db": depth_db}

    def _frequency(self) -> Iterator[Row]:
        path, to_ghz = self.path, self.request.to_frequency_ghz
        if to_ghz is None:
            raise ValueError("give --to-frequency")
        laws = [p838(f, path.tilt_deg, self._elevation_deg) for f in (path.frequency_ghz, to_ghz)]
        ratio = scaling.ccir_ratio(path.frequency_ghz, to_ghz)
        if not all(7 <= f <= 50 for f in (path.frequency_ghz, to_ghz)):
            self._notes.append("Left empty: the CCIR ratio is used from 7 to 50 GHz only.")
            ratio = math.nan
        for row, _, depth_db in self._points():
            scaled_db = scaling.power_law_scaled_db(depth_db, self._wet_km, *laws)
            scaled = {"power_law_db": number(scaled_db), "ccir_db": number(depth_db * ratio)}
            yield row | {"to_frequency_ghz": to_ghz} | scaled

    def _length(self) -> Iterator[Row]:
        path, to_km = self._terrestrial("length scaling"), self.request.to_length_km
        if to_km is None:
            raise ValueError("give --to-length")
        self._notes.append("Length scaling is empirical, with r = 0.9 and s = 0.4.")
        for row, percent, depth_db in self._points():
            share, scaled_db = scaling.length_scaled(percent, depth_db, path.length_km, to_km)
            if share < 100:
                scaled = {"scaled_percent": number(share), "scaled_db": number(scaled_db)}
                yield row | {"to_length_km": to_km} | scaled

    def _hop(self) -> Iterator[Row]:
        path, margin_db = self._terrestrial("the longest hop"), self.request.margin_db
        if margin_db is None:
            raise ValueError("give --margin")
        for name in self._models:
            length_km, title = self._longest_km(name, path, margin_db), MODELS[name].title
            percent = scaling.OUTAGE_PCT_PER_KM * length_km
            if math.isnan(length_km):
                self._notes.append(
                    f"{title}: the longest hop is past its range, or needs rarer rain."
                )
                continue
            if percent < (least := MODELS[name].percent_range[0]):
                self._notes.append(f"{title} is extrapolated: it holds from {least:g} % up.")
            yield {
                "model": name,
                "percent": number(percent),
                "attenuation_db": number(margin_db - 20 * math.log10(length_km / path.length_km)),
                "longest_hop_km": length_km,
            }

    def _longest_km(self, name: str, path: Terrestrial, margin_db: float) -> float:
        # A hop under 8.3 km is allowed less than 0.001 %, which no range would admit.
        model = replace(MODELS[name], percent_range=(0.0, 100.0))

        def fade_db(length_km: float, percent: float) -> float:
            hop = replace(path, length_km=length_km)
            with suppress(NotApplicableError):
                if length_km <= _LONGEST_HOP_KM:
                    return float(model.attenuation_db(hop, self.climate, percent))
            return math.nan

        return scaling.longest_hop_km(fade_db, margin_db, path.length_km, _LONGEST_HOP_KM)

    def _terrestrial(self, what: str) -> Terrestrial:
        if not isinstance(self.path, Terrestrial):
            raise ValueError(f"{what} is for terrestrial paths")
        return self.path
