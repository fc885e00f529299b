"""Rain attenuation from R0.01, by Recommendations ITU-R P.530-17 and P.618-13."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw


def p530_db(
    percent: ArrayLike, r001_mm_h: float, length_km: float, frequency_ghz: float, law: PowerLaw
) -> Floats:
    """Return a terrestrial path's attenuation: P.530-17, 2.4.1. It holds from 0.001 to 1 %."""
    spread = 0.477 * length_km**0.633 * r001_mm_h ** (0.073 * law.b) * frequency_ghz**0.123
    reduction = 1 / max(spread - 10.579 * (1 - math.exp(-0.024 * length_km)), 0.4)
    c0 = 0.12 + 0.4 * math.log10(max(frequency_ghz, 10) / 10) ** 0.8
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2 = 0.855 * c0 + 0.546 * (1 - c0)
    c3 = 0.139 * c0 + 0.043 * (1 - c0)
    p = floats(percent)
    a001_db = law.per_km(r001_mm_h) * reduction * length_km
    return floats(a001_db * c1 * p ** -(c2 + c3 * np.log10(p)))


def p618_db(
    percent: ArrayLike,
    r001_mm_h: float,
    law: PowerLaw,
    *,
    frequency_ghz: float,
    elevation_deg: float,
    rain_height_km: float,
    latitude_deg: float,
) -> Floats:
    """Return a slant path's attenuation: P.618-13, 2.2.1.1. It holds from 0.001 to 5 %.

    The rain height is above the station. The elevation is at least 5 degrees.
    """
    sine, cosine = math.sin(math.radians(elevation_deg)), math.cos(math.radians(elevation_deg))
    gamma = float(law.per_km(r001_mm_h))
    slant_km = rain_height_km / sine
    ground_km = slant_km * cosine
    shrink = 0.78 * math.sqrt(ground_km * gamma / frequency_ghz)
    wet_km = slant_km / max(1 + shrink - 0.38 * (1 - math.exp(-2 * ground_km)), 1)

    chi = max(0.0, 36 - abs(latitude_deg))
    lift = 31 * (1 - math.exp(-elevation_deg / (1 + chi))) * math.sqrt(wet_km * gamma)
    a001_db = gamma * wet_km / (1 + math.sqrt(sine) * (lift / frequency_ghz**2 - 0.45))

    p = floats(percent)
    tropical = 0.005 * chi + (1.8 - 4.25 * sine if elevation_deg < 25 else 0)
    beta = np.where((p >= 1) | (chi == 0), 0.0, tropical)
    exponent = 0.655 + 0.033 * np.log(p) - 0.045 * math.log(a001_db) - beta * (1 - p) * sine
    return floats(a001_db * (p / 0.01) ** -exponent)
