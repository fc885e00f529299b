"""Models that turn a point rain distribution into attenuation, as compared by Kawecki (1988)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.path import cell_diameter_km, ground_projection_km
from rainfade.propagation.rain import LogNormal

CRANE_LONGEST_KM = 22.5
CRANE_HEAVIEST_MM_H = 550.0  # d reaches zero just above
EXPONENTIAL_G = 1 / 22
EXPONENTIAL_SLANT_G = 0.08
_BACKGROUND_WIDTH_KM = 33.0


def crane_db(rate_mm_h: ArrayLike, length_km: float, law: PowerLaw) -> Floats:
    """Return the attenuation as likely as each rate above zero, by Crane's global model."""
    rate = floats(rate_mm_h)
    d = 3.8 - 0.6 * np.log(rate)
    c = 0.026 - 0.03 * np.log(rate)
    scale = 2.3 * rate**-0.17
    u = np.log(scale) / d + c
    near_km = np.minimum(d, length_km)
    near = _integral_of_exp(u * law.b, near_km)
    far = _integral_of_exp(c * law.b, length_km) - _integral_of_exp(c * law.b, near_km)
    return floats(law.per_km(rate) * (near + scale**law.b * far))


def crane_slant_db(
    rate_mm_h: ArrayLike, rain_height_km: float, elevation_deg: float, law: PowerLaw
) -> Floats:
    """Return Crane's attenuation along the ground projection, stretched to the slant path."""
    ground_km = ground_projection_km(rain_height_km, elevation_deg)
    return crane_db(rate_mm_h, ground_km, law) / math.cos(math.radians(elevation_deg))


def exponential_db(
    rate_mm_h: ArrayLike, length_km: ArrayLike, law: PowerLaw, g: float = EXPONENTIAL_G
) -> Floats:
    """Return the attenuation if rain above 10 mm/h decays exponentially along the path."""
    decay_km = g * law.b * np.log(np.maximum(floats(rate_mm_h), 10) / 10)
    return law.per_km(rate_mm_h) * _integral_of_exp(-decay_km, length_km)


def exponential_slant_db(
    rate_mm_h: ArrayLike,
    freezing_height_km: float,
    elevation_deg: float,
    law: PowerLaw,
    g: float = EXPONENTIAL_SLANT_G,
) -> Floats:
    """Return the exponential model's attenuation, with a rain height that grows with the rate."""
    elevation = math.radians(elevation_deg)
    height_km = freezing_height_km + np.log10(np.maximum(floats(rate_mm_h), 10) / 10)
    return exponential_db(rate_mm_h, height_km / math.sin(elevation), law, g * math.cos(elevation))


def assis_einloft(rate_mm_h: ArrayLike, length_km: float, law: PowerLaw) -> tuple[Floats, Floats]:
    """Return the attenuation of a cell in lighter rain, and how much likelier it is than R.

    A cell that is wider than the path fills it, and is no likelier on it than at a point.
    """
    cell_km = np.minimum(cell_diameter_km(rate_mm_h), min(length_km, _BACKGROUND_WIDTH_KM))
    background_db, excess_db_km = _cell_in_background(floats(rate_mm_h), length_km, law)
    return background_db + excess_db_km * cell_km, length_km / cell_km


def crossing_area_km2(diameter_km: ArrayLike, chord_km: ArrayLike, length_km: float) -> Floats:
    """Return the area in which a cell's centre must lie to cover a chord of the path."""
    diameter, chord = floats(diameter_km), floats(chord_km)
    s = np.sqrt(np.maximum(diameter**2 - chord**2, 0))
    area = (length_km - chord) * s + (diameter**2 * np.arctan2(s, chord) - chord * s) / 2
    return np.where(chord <= length_km, area, 0.0)


def misme_fimbel_percent(
    attenuation_db: ArrayLike, rain: LogNormal, length_km: float, law: PowerLaw
) -> Floats:
    """Return the share of time above each attenuation, over cells of every rate and place."""
    edges = np.geomspace(0.01, 2000, 1200)
    rates, shares = np.sqrt(edges[1:] * edges[:-1]), -np.diff(rain.percent_above(edges))
    background_db, excess_db_km = _cell_in_background(rates, length_km, law)
    chord_km = np.maximum(floats(attenuation_db)[..., None] - background_db, 0) / excess_db_km
    diameter_km = cell_diameter_km(rates)
    cells = crossing_area_km2(diameter_km, chord_km, length_km) / (np.pi * diameter_km**2 / 4)
    return floats((cells * shares).sum(axis=-1))


def _cell_in_background(rate: Floats, length_km: float, law: PowerLaw) -> tuple[Floats, Floats]:
    """Return the attenuation of the lighter rain alone, and what each km of the cell adds."""
    light_db_km = law.per_km(10 * -np.expm1(-0.0105 * rate))
    return light_db_km * min(length_km, _BACKGROUND_WIDTH_KM), law.per_km(rate) - light_db_km


def _integral_of_exp(growth_km: Floats, length_km: ArrayLike) -> Floats:
    """Return (e^(kL) - 1)/k, which is L where k is zero."""
    k = np.where(growth_km == 0, 1e-30, growth_km)
    return floats(np.expm1(k * floats(length_km)) / k)
