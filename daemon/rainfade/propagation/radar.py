"""Weather radar: reflectivity and rain, the beam, and the loss that rain causes along a ray.

Z is in mm⁶/m³, and dBZ is 10 log Z. A gate with no echo has -inf dBZ, and one with no data NaN.
PIA, the path-integrated attenuation, is the two-way loss between the radar and a gate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw

_EFFECTIVE_EARTH_RADIUS_KM = 6371 * 4 / 3  # over such an Earth, a beam in normal air is straight


class ZR(NamedTuple):
    """The law Z = a R^b. The default is Marshall and Palmer's."""

    a: float = 200.0
    b: float = 1.6

    def rain_mm_h(self, dbz: ArrayLike) -> Floats:
        return floats((10 ** (floats(dbz) / 10) / self.a) ** (1 / self.b))

    def dbz(self, rain_mm_h: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(10 * np.log10(self.a * floats(rain_mm_h) ** self.b))


class KZ(NamedTuple):
    """The law k = a Z^b, for the one-way loss in dB/km."""

    a: float
    b: float

    @classmethod
    def from_rain(cls, loss: PowerLaw, z_r: ZR) -> "KZ":
        exponent = loss.b / z_r.b
        return cls(loss.a * z_r.a**-exponent, exponent)

    def per_km(self, dbz: ArrayLike) -> Floats:
        return floats(self.a * 10 ** (self.b * floats(dbz) / 10))


# X band: Kawecki (1980), for widespread rain. C band: Harrison and others (2000).
# At S band the loss is too small to correct.
BAND_LAWS = {"X": KZ(1.96e-4, 0.75), "C": KZ(4.57e-5, 0.731)}


def beam_km(ground_km: ArrayLike, elevation_deg: float, altitude_m: float) -> tuple[Floats, Floats]:
    """Return the range along the beam, and its height above the sea, over a point on the ground."""
    angle, elevation = floats(ground_km) / _EFFECTIVE_EARTH_RADIUS_KM, math.radians(elevation_deg)
    scale_km = (_EFFECTIVE_EARTH_RADIUS_KM + altitude_m / 1000) / np.cos(elevation + angle)
    return scale_km * np.sin(angle), scale_km * math.cos(elevation) - _EFFECTIVE_EARTH_RADIUS_KM


def echo_integral(dbz: ArrayLike, gate_km: ArrayLike, exponent: float) -> Floats:
    """Integrate the measured Z^b along the last axis, up to the centre of each gate."""
    steps = np.nan_to_num(10 ** (exponent * floats(dbz) / 10)) * floats(gate_km)
    return floats(np.cumsum(steps, axis=-1) - steps / 2)


def pia_db(
    integral: ArrayLike, law: KZ, cap_db: ArrayLike = math.inf, factor: ArrayLike = 1.0
) -> Floats:
    """Return the PIA from an `echo_integral`, by Hitschfeld and Bordan (1954).

    PIA = -(10 / b) log(1 - c S), where S is 0.2 ln(10) a b times the integral, and c is `factor`.
    It grows without limit as c S nears 1: a storm that costs 12.7 dB comes out at 18.4 dB if the
    radar reads just 0.5 dB high. So it is held at `cap_db`, and is then a lower bound.
    """
    left = np.maximum(1 - floats(factor) * _s(integral, law), 0.0)
    with np.errstate(divide="ignore"):
        return floats(np.minimum(-10 / law.b * np.log10(left), cap_db))


def tie_factor(integral: ArrayLike, law: KZ, known_pia_db: ArrayLike) -> Floats:
    """Return the c that gives a known PIA at the end of a stretch. Before it, none can diverge."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return floats((1 - 10 ** (-law.b * floats(known_pia_db) / 10)) / _s(integral, law))


def bias_db(radar_sum: float, measured_sum: float, z_r: ZR, exponent: float = 1.0) -> float:
    """Return by how many dBZ the radar reads too high, from sums of a quantity that is R^exponent.

    Rain has the exponent 1, and a link's attenuation the b of its power law.
    """
    return 10 * z_r.b / exponent * math.log10(radar_sum / measured_sum)


def _s(integral: ArrayLike, law: KZ) -> Floats:
    return 0.2 * math.log(10) * law.a * law.b * floats(integral)
