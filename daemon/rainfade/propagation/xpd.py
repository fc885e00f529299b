"""Cross-polar discrimination in rain."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats

CANTING_DEG = 10.0
STEEPEST_DEG = 60.0


class XpdLaw(NamedTuple):
    """XPD = U - V log A."""

    u: float
    v: float

    def at(self, attenuation_db: ArrayLike) -> Floats:
        """Return the XPD in dB at each co-polar attenuation."""
        return floats(self.u - self.v * np.log10(floats(attenuation_db)))


def law_1988(
    frequency_ghz: float,
    tilt_deg: float,
    elevation_deg: float = 0.0,
    canting_deg: float = CANTING_DEG,
) -> XpdLaw:
    """Return U and V of Kawecki (1988), for a spread of the drops' canting angle above zero.

    Raises ValueError outside 8 to 35 GHz.
    """
    if not 8 <= frequency_ghz <= 35:
        raise ValueError(f"the 1988 XPD law covers 8 to 35 GHz, not {frequency_ghz:g} GHz")
    aligned = math.cos(math.radians(4 * tilt_deg)) * math.exp(-0.0024 * canting_deg**2)
    improvement_db = -10 * math.log10((1 - aligned) / 2)
    u = 30 * math.log10(frequency_ghz) + _elevation_db(elevation_deg) + 0.0053 * canting_deg**2
    return XpdLaw(u + improvement_db, 20.0 if frequency_ghz <= 15 else 23.0)


def p618_xpd_db(
    percent: ArrayLike,
    attenuation_db: ArrayLike,
    frequency_ghz: float,
    tilt_deg: float,
    elevation_deg: float,
) -> Floats:
    """Return the XPD not exceeded for 0.001 to 1 % of the time: ITU-R P.618-13, 4.1.

    Includes ice. Raises ValueError outside 6 to 55 GHz.
    """
    log_p = np.log10(floats(percent))
    tilt_db = -10 * math.log10(1 - 0.484 * (1 + math.cos(math.radians(4 * tilt_deg))))
    geometry_db = tilt_db + _elevation_db(elevation_deg) + 0.0053 * (5 * log_p) ** 2
    rain_db = _p618_frequency_terms(frequency_ghz).at(attenuation_db) + geometry_db
    return floats(rain_db * (1 - (0.3 + 0.1 * log_p) / 2))


def fit_xpd(attenuation_db: Floats, xpd_db: Floats) -> XpdLaw:
    """Fit U and V to measured pairs by least squares."""
    slope, u = np.polyfit(np.log10(attenuation_db), xpd_db, 1)
    return XpdLaw(float(u), float(-slope))


def _elevation_db(elevation_deg: float) -> float:
    return -40 * math.log10(math.cos(math.radians(elevation_deg)))


def _p618_frequency_terms(f: float) -> XpdLaw:
    if not 6 <= f <= 55:
        raise ValueError(f"the XPD method of P.618 covers 6 to 55 GHz, not {f:g} GHz")
    if f < 9:
        return XpdLaw(60 * math.log10(f) - 28.3, 30.8 * f**-0.21)
    u = 26 * math.log10(f) + 4.1 if f < 36 else 35.9 * math.log10(f) - 11.3
    return XpdLaw(u, 12.8 * f**0.19 if f < 20 else 22.6 if f < 40 else 13 * f**0.15)
