"""The formulas of a radio hop in clear air. They take numbers or arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats

# Oxygen and water vapour at 15 °C, 1013 hPa and 7.5 g/m³, by ITU-R P.676-12: GHz, and dB/km.
_GAS = {
    2: 0.0067,
    10: 0.0142,
    15: 0.0291,
    18: 0.0575,
    20: 0.109,
    22: 0.187,
    23: 0.194,
    26: 0.125,
    28: 0.102,
    32: 0.0936,
    38: 0.117,
    44: 0.176,
}
GAS_RANGE_GHZ = min(_GAS), max(_GAS)

# A level reading includes the noise. It is 1 dB too high when the signal is this far above it.
MEASURABLE_ABOVE_NOISE_DB = -10 * math.log10(10**0.1 - 1)


class Clearance(NamedTuple):
    height_m: float  # of the line of sight above the obstacle; negative if it is blocked
    fresnel_radius_m: float
    loss_db: float


def gas_db_km(frequency_ghz: float) -> float:
    """Return the absorption by the air. It holds within GAS_RANGE_GHZ."""
    return math.exp(np.interp(frequency_ghz, list(_GAS), np.log(list(_GAS.values()))))


def free_space_loss_db(frequency_ghz: ArrayLike, length_km: ArrayLike) -> Floats:
    return floats(92.45 + 20 * np.log10(floats(frequency_ghz) * floats(length_km)))


def noise_dbm(bandwidth_mhz: float, noise_figure_db: float) -> float:
    """Return a receiver's thermal noise: kTB at 290 K, plus its noise figure."""
    return -173.975 + 10 * math.log10(bandwidth_mhz * 1e6) + noise_figure_db


def clearance(
    frequency_ghz: float, length_km: float, distance_km: float, below_line_m: float
) -> Clearance:
    """Judge one obstacle, whose top would be `below_line_m` under the path on a flat Earth.

    The Earth's bulge is that for a radius 4/3 of the true one.
    """
    product_km2 = distance_km * (length_km - distance_km)
    radius_m = 17.3 * math.sqrt(product_km2 / (frequency_ghz * length_km))
    height_m = below_line_m - product_km2 / 17
    return Clearance(height_m, radius_m, knife_edge_loss_db(-math.sqrt(2) * height_m / radius_m))


def knife_edge_loss_db(v: float) -> float:
    """Return the loss by diffraction over one sharp edge: ITU-R P.526."""
    return 6.9 + 20 * math.log10(math.hypot(v - 0.1, 1) + v - 0.1) if v > -0.78 else 0.0


def diameter_wavelengths(peak_dbi: ArrayLike) -> Floats:
    """Return the size of a dish from its gain: ITU-R F.699."""
    return floats(10 ** ((floats(peak_dbi) - 7.7) / 20))


def f699_gain_dbi(peak_dbi: ArrayLike, off_axis_deg: ArrayLike) -> Floats:
    """Return a dish's gain off its axis, by the envelope of ITU-R F.699-7 (1 to 70 GHz)."""
    peak, angle = floats(peak_dbi), floats(off_axis_deg)
    size = diameter_wavelengths(peak)
    large = size > 100
    first_lobe_dbi = 2 + 15 * np.log10(size)
    small_dish_db = np.where(large, 0.0, 20 - 10 * np.log10(size))
    gain_dbi = np.select(
        [
            angle < 20 * np.sqrt(peak - first_lobe_dbi) / size,
            angle < np.where(large, 15.85 * size**-0.6, 100 / size),
            angle < 48,
        ],
        [
            peak - 0.0025 * (size * angle) ** 2,
            first_lobe_dbi,
            32 + small_dish_db - 25 * np.log10(np.maximum(angle, 1e-9)),
        ],
        small_dish_db - 10,
    )
    return floats(gain_dbi)


def cross_polar_db(off_axis_deg: ArrayLike) -> Floats:
    """Return how much weaker a horizontal wave is in a vertical antenna, and the reverse."""
    return floats(25 - 12.5 * np.log10(np.clip(floats(off_axis_deg), 1, 100)))


def degradation_db(interference_dbm: ArrayLike, noise_dbm: ArrayLike) -> Floats:
    """Return how much margin is lost: 3 dB if the interference equals the noise."""
    return floats(10 * np.log10(1 + 10 ** ((floats(interference_dbm) - floats(noise_dbm)) / 10)))


def power_sum_dbm(levels_dbm: Floats) -> float:
    """Add levels as powers. No level at all gives minus infinity."""
    return float(10 * np.log10(np.sum(10 ** (levels_dbm / 10)))) if len(levels_dbm) else -math.inf
