"""Rain couples two beams where they cross: A. Kawecki and A. Dera (1980)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats

# The paper's beams have sharp edges. Integrating over Gaussian ones gives 2.1 to 3.6 dB more.
GAUSSIAN_BEAMS_DB = 3.0


class Beam(NamedTuple):
    """One of two beams, as it arrives at the crossing. Arrays stand for many crossings."""

    gain_dbi: ArrayLike
    beamwidth_deg: ArrayLike
    distance_m: ArrayLike
    elevation_deg: ArrayLike = 0.0


def cell_diameter_m(rate_mm_h: Floats) -> Floats:
    return floats(2200 * (100 / rate_mm_h) ** 0.4)


def coupling_db(
    beams: tuple[Beam, Beam],
    angle_deg: ArrayLike,
    wavelength_m: ArrayLike,
    rate_mm_h: Floats,
    absorption_db_km: ArrayLike,
) -> Floats:
    """Return the received power over the sent power, with a rain cell on the crossing.

    This is the radar equation for two antennas. Heavier rain scatters more, but its cell is
    smaller and absorbs more, so the coupling is strongest at a middle rate.
    """
    gains_dbi, beamwidths_deg, distances_m, elevations_deg = (
        np.array(np.broadcast_arrays(*pair), float) for pair in zip(*beams, strict=True)
    )
    widths_m, cosines = distances_m * np.radians(beamwidths_deg), np.cos(np.radians(elevations_deg))
    first_is_narrow = widths_m[0] <= widths_m[1]  # from here on, 1 is the narrower beam
    w1, w2 = np.where(first_is_narrow, widths_m, widths_m[::-1])
    cos1, cos2 = np.where(first_is_narrow, cosines, cosines[::-1])
    sine, cell_m = np.sin(np.radians(angle_deg)), cell_diameter_m(rate_mm_h)
    wavelength_m = floats(wavelength_m)
    volume_m3 = (math.pi / 6) * np.select(
        [cell_m >= (w2 * cos1 + w1 * cos2) / sine, cell_m >= w1],
        [w1**2 * w2 / sine, w1**2 * cell_m / cos1],  # the beams bound it; the cell cuts it short
        cell_m**2 * w1 / cos1,  # the cell lies within both beams
    )
    reflectivity_mm6_m3 = 500 * rate_mm_h**1.5  # of thunderstorms
    section_m2 = 0.93e-18 * math.pi**5 * reflectivity_mm6_m3 / wavelength_m**4 * volume_m3
    spreading = wavelength_m**2 / ((4 * math.pi) ** 3 * distances_m.prod(axis=0) ** 2)
    absorbed_db = floats(absorption_db_km) * cell_m / 2000 * (1 / cos1 + 1 / cos2)
    return floats(gains_dbi.sum(axis=0) + 10 * np.log10(section_m2 * spreading) - absorbed_db)
