"""The prediction models behind one interface, each with the range that it holds in."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation import cells, itu
from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.path import ground_projection_km
from rainfade.propagation.rain import Curve, LogNormal
from rainfade.propagation.score import Score


class NotApplicableError(ValueError):
    """A model does not hold for this path, or lacks an input. The message says which."""


@dataclass(frozen=True)
class Terrestrial:
    frequency_ghz: float
    tilt_deg: float
    law: PowerLaw
    length_km: float


@dataclass(frozen=True)
class Slant:
    """Heights are above the station."""

    frequency_ghz: float
    tilt_deg: float
    law: PowerLaw
    elevation_deg: float
    rain_height_km: float
    freezing_height_km: float
    latitude_deg: float | None


Path = Terrestrial | Slant


@dataclass(frozen=True)
class Climate:
    """One-minute rain at a point. `g` replaces the exponential model's published constant."""

    rain: Curve
    lognormal: LogNormal | None = None
    g: float | None = None


@dataclass(frozen=True)
class Model:
    title: str
    formula: Callable[[Path, Climate, Floats], Floats]
    paths: tuple[type[Path], ...]
    percent_range: tuple[float, float] = (0.0, 100.0)

    def attenuation_db(self, path: Path, climate: Climate, percent: ArrayLike) -> Floats:
        """Return the attenuation exceeded for each share of a year, or NaN outside the range.

        Raises NotApplicableError if the model says nothing about this path.
        """
        if not isinstance(path, self.paths):
            kind = "slant" if isinstance(path, Slant) else "terrestrial"
            raise NotApplicableError(f"is not defined for a {kind} path")
        shares, (least, most) = floats(percent), self.percent_range
        inside = (shares >= least) & (shares <= most)
        return np.where(inside, self.formula(path, climate, shares), np.nan)


def fit_exponential_g(path: Path, climate: Climate, percent: Floats, measured_db: Floats) -> float:
    """Return the g, from 0 to 0.5, with the least relative error on a measured curve."""

    def error(g: float) -> float:
        return Score.of(_exponential(path, replace(climate, g=g), percent) / measured_db - 1).rms

    return min((step / 1000 for step in range(501)), key=error)


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise NotApplicableError(otherwise)


def _r001_mm_h(climate: Climate) -> float:
    rate = float(climate.rain.at(0.01))
    _require(not math.isnan(rate), "needs the rain rate exceeded for 0.01 % of the time")
    return rate


def _crane(path: Path, climate: Climate, percent: Floats) -> Floats:
    rates = climate.rain.at(percent)
    _require(not (rates > cells.CRANE_HEAVIEST_MM_H).any(), "holds for rain up to 550 mm/h")
    if isinstance(path, Terrestrial):
        _require(path.length_km <= cells.CRANE_LONGEST_KM, "holds for paths up to 22.5 km")
        return cells.crane_db(rates, path.length_km, path.law)
    ground_km = ground_projection_km(path.rain_height_km, path.elevation_deg)
    _require(ground_km <= cells.CRANE_LONGEST_KM, "holds for ground projections up to 22.5 km")
    return cells.crane_slant_db(rates, path.rain_height_km, path.elevation_deg, path.law)


def _exponential(path: Path, climate: Climate, percent: Floats) -> Floats:
    rates = climate.rain.at(percent)
    if isinstance(path, Terrestrial):
        g = cells.EXPONENTIAL_G if climate.g is None else climate.g
        return cells.exponential_db(rates, path.length_km, path.law, g)
    _require(path.elevation_deg >= 5, "takes the Earth as flat, which holds from 5° up")
    _require(path.freezing_height_km > 0, "needs a freezing height above the station")
    g = cells.EXPONENTIAL_SLANT_G if climate.g is None else climate.g
    height_km = path.freezing_height_km
    return cells.exponential_slant_db(rates, height_km, path.elevation_deg, path.law, g)


def _exponential_original(path: Path, climate: Climate, percent: Floats) -> Floats:
    """The slant model with its own g. The default, 0.08, is a fit to one season in Warsaw."""
    return _exponential(path, replace(climate, g=cells.EXPONENTIAL_G), percent)


def _assis_einloft(path: Path, climate: Climate, percent: Floats) -> Floats:
    assert isinstance(path, Terrestrial)
    _require(len(climate.rain.percent) > 1, "needs a rain distribution, not one rate")
    attenuation_db, likelier = cells.assis_einloft(climate.rain.values, path.length_km, path.law)
    # Rates in steps of a tip can put the points out of order; sorting both restores a curve.
    shares = np.sort(climate.rain.percent * likelier)
    return Curve.through(shares, np.sort(attenuation_db)[::-1]).at(percent)


def _misme_fimbel(path: Path, climate: Climate, percent: Floats) -> Floats:
    assert isinstance(path, Terrestrial)
    if climate.lognormal is None:
        raise NotApplicableError("needs a rain distribution that a log-normal law can be fitted to")
    depths_db = np.geomspace(0.01, 1000, 140)
    shares = cells.misme_fimbel_percent(depths_db, climate.lognormal, path.length_km, path.law)
    # The fit describes the rarest quarter of the rain, and only as far as it was measured.
    fitted = (percent <= climate.lognormal.raining_pct / 4) & ~np.isnan(climate.rain.at(percent))
    return np.where(fitted, Curve.through(shares, depths_db).at(percent), np.nan)


def _p530(path: Path, climate: Climate, percent: Floats) -> Floats:
    assert isinstance(path, Terrestrial)
    _require(path.length_km <= 60, "holds for paths up to 60 km")
    _require(path.frequency_ghz <= 100, "holds up to 100 GHz")
    return itu.p530_db(percent, _r001_mm_h(climate), path.length_km, path.frequency_ghz, path.law)


def _p618(path: Path, climate: Climate, percent: Floats) -> Floats:
    assert isinstance(path, Slant)
    _require(path.elevation_deg >= 5, "holds from 5° of elevation up")
    _require(path.frequency_ghz <= 55, "holds up to 55 GHz")
    if path.latitude_deg is None:
        raise NotApplicableError("needs the station's latitude")
    return itu.p618_db(
        percent,
        _r001_mm_h(climate),
        path.law,
        frequency_ghz=path.frequency_ghz,
        elevation_deg=path.elevation_deg,
        rain_height_km=path.rain_height_km,
        latitude_deg=path.latitude_deg,
    )


MODELS = {
    "crane": Model("Crane", _crane, (Terrestrial, Slant)),
    "exponential": Model("Exponential", _exponential, (Terrestrial, Slant)),
    "exponential-original": Model("Exponential, original", _exponential_original, (Slant,)),
    "assis-einloft": Model("Assis-Einloft", _assis_einloft, (Terrestrial,)),
    "misme-fimbel": Model("Misme-Fimbel", _misme_fimbel, (Terrestrial,)),
    "p530": Model("ITU-R P.530", _p530, (Terrestrial,), (0.001, 1.0)),
    "p618": Model("ITU-R P.618", _p618, (Slant,), (0.001, 5.0)),
}
