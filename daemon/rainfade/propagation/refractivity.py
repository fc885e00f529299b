"""Radio refractivity, after Recommendation ITU-R P.453."""

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats


def saturation_pressure_hpa(temperature_c: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Return the saturation vapour pressure over water, stated for -40 to +50 °C."""
    t = floats(temperature_c)
    enhancement = 1 + 1e-4 * (7.2 + floats(pressure_hpa) * (0.0320 + 5.9e-6 * t**2))
    return floats(enhancement * 6.1121 * np.exp((18.678 - t / 234.5) * t / (t + 257.14)))


def refractivity(
    temperature_c: ArrayLike, pressure_hpa: ArrayLike, humidity_pct: ArrayLike
) -> Floats:
    """Return N, the refractive index's excess over 1 in millionths."""
    kelvin = floats(temperature_c) + 273.15
    vapour_hpa = floats(humidity_pct) / 100 * saturation_pressure_hpa(temperature_c, pressure_hpa)
    dry_hpa = floats(pressure_hpa) - vapour_hpa
    return floats((77.6 * dry_hpa + 72 * vapour_hpa) / kelvin + 3.75e5 * vapour_hpa / kelvin**2)


def gradient_n_km(lower_n: ArrayLike, upper_n: ArrayLike, lower_m: float, upper_m: float) -> Floats:
    """Return the refractivity gradient between two heights. The standard atmosphere has -40."""
    return floats((floats(upper_n) - floats(lower_n)) * 1000.0 / (upper_m - lower_m))
