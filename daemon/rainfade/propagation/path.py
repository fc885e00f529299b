"""From gauges along a path to its rain and its attenuation, and back (Kawecki 1988, 1995).

`rates_mm_h` is gauges x minutes, with NaN where a gauge has no rate. Gauges may come in any
order, and gauges at one position share its stretch.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Bools, Floats, floats
from rainfade.propagation.coefficients import PowerLaw

_CELL_FROM_MM_H = 15.0  # heavier rain falls in cells
_AT_END_KM = 0.05  # a gauge this near to an end of the path stands at it
_CONVECTIVE_FROM_MM_H = 6.0
_CONVECTIVE_RISE_KM = 2.5


def ground_projection_km(rain_height_km: float, elevation_deg: float) -> float:
    """Return the length of ground under the wet part of a slant path."""
    return rain_height_km / math.tan(math.radians(elevation_deg))


def wet_length_km(rain_height_km: float, elevation_deg: float) -> float:
    """Return the length of a slant path below the rain height."""
    return rain_height_km / math.sin(math.radians(elevation_deg))


def cell_diameter_km(rate_mm_h: ArrayLike) -> Floats:
    """Return the diameter of a rain cell, D = 2.2 (100/R)^0.4, for R above zero."""
    return floats(2.2 * (100.0 / floats(rate_mm_h)) ** 0.4)


def stretches_km(positions_km: ArrayLike, length_km: float) -> Floats:
    """Return the stretch that each gauge stands for: 0 for one that is off the path."""
    positions = floats(positions_km)
    return _shared_stretches_km(positions, length_km, np.ones((len(positions), 1), bool))[:, 0]


def path_weights(positions_km: ArrayLike, length_km: float) -> Floats:
    """Return each gauge's share of the path. For a slant path, pass its ground projection."""
    return stretches_km(positions_km, length_km) / length_km


def slant_stretches_km(positions_km: ArrayLike) -> Floats:
    """Return stretches along the whole line of gauges, the last one centred on its gauge."""
    return stretches_km(positions_km, _line_end_km(floats(positions_km)))


def path_rain(
    rates_mm_h: ArrayLike, positions_km: ArrayLike, length_km: float
) -> tuple[Floats, Floats]:
    """Return each minute's path rain rate, and the share of the path that gauges covered.

    The gauges present share the whole path. With none, the rate is NaN and the coverage 0.
    """
    rates, positions = floats(rates_mm_h), floats(positions_km)
    present = ~np.isnan(rates)
    stretches = _shared_stretches_km(positions, length_km, present)
    coverage = (path_weights(positions, length_km)[:, None] * present).sum(axis=0)
    return _along(rates, stretches, stretches) / length_km, floats(coverage)


def terrestrial_attenuation_db(
    rates_mm_h: ArrayLike,
    positions_km: ArrayLike,
    length_km: float,
    law: PowerLaw,
    *,
    cut: bool = False,
) -> Floats:
    """Return a sum(R^b W). With `cut`, heavy rain reaches no further than its cell."""
    rates, positions = floats(rates_mm_h), floats(positions_km)
    stretches = _shared_stretches_km(positions, length_km, ~np.isnan(rates))
    at_end = np.minimum(positions, length_km - positions) <= _AT_END_KM
    wet_km = _cut_to_cells_km(stretches, rates, at_end) if cut else stretches
    return _along(law.per_km(rates), wet_km, stretches)


def slant_factor(height_km: ArrayLike, frequency_ghz: float) -> Floats:
    """Return B, which turns rain at the ground into attenuation at a height."""
    height = floats(height_km)
    return floats(0.937 - 0.082 * height + (0.0021 + 0.0015 * height) * frequency_ghz)


def slant_attenuation_db(
    rates_mm_h: ArrayLike,
    positions_km: ArrayLike,
    law: PowerLaw,
    *,
    frequency_ghz: float,
    elevation_deg: float,
    freezing_height_km: ArrayLike,
    cut: bool = False,
) -> Floats:
    """Return a sum(R^b W B) / cos e. The freezing height is one value, or one a minute.

    Light rain ends at the freezing height, and heavier rain 2.5 km above it. A lone gauge
    has no neighbour to bound its stretch, so it stands for the ground projection.
    """
    rates, positions = floats(rates_mm_h), floats(positions_km)
    freezing_km, elevation = floats(freezing_height_km), math.radians(elevation_deg)
    present = ~np.isnan(rates)
    if len(np.unique(positions)) == 1:
        stretches = present / np.maximum(present.sum(axis=0), 1) * freezing_km / math.tan(elevation)
    else:
        stretches = _shared_stretches_km(positions, _line_end_km(positions), present)
    wet_km = _cut_to_cells_km(stretches, rates, positions <= _AT_END_KM) if cut else stretches
    height_km = positions[:, None] * math.tan(elevation)
    top_km = freezing_km + np.where(rates >= _CONVECTIVE_FROM_MM_H, _CONVECTIVE_RISE_KM, 0.0)
    factor = np.where(height_km > top_km, 0.0, slant_factor(height_km, frequency_ghz))
    return _along(law.per_km(rates) * factor, wet_km, stretches) / math.cos(elevation)


def link_rain_rate_mm_h(
    attenuation_db: ArrayLike, length_km: ArrayLike, law: PowerLaw, wet_antenna_db: float = 0.0
) -> Floats:
    """Return the uniform rate that explains an attenuation, (A / (a L))^(1/b).

    On a slant path, L is the wet length. Attenuation within the allowance gives 0.
    """
    rain_db = np.maximum(floats(attenuation_db) - wet_antenna_db, 0.0)
    rate = floats(rain_db / (law.a * floats(length_km)))
    return np.power(rate, 1.0 / law.b, out=rate, where=rate > 0)  # most minutes are dry


def _line_end_km(positions: Floats) -> float:
    sites = np.unique(np.append(positions, 0.0))
    return float(sites[-1] + (sites[-1] - sites[-2]) / 2) if len(sites) > 1 else 0.0


def _shared_stretches_km(positions: Floats, length_km: float, present: Bools) -> Floats:
    """Return gauges x minutes of stretches, between midpoints to the neighbours present."""
    stretches = np.zeros(present.shape)
    sites = np.unique(positions[(positions >= 0) & (positions <= length_km)])
    counts = [present[positions == site].sum(axis=0) for site in sites]
    lower = _edges_km(sites, counts, 0.0)
    upper = _edges_km(sites[::-1], counts[::-1], length_km)[::-1]
    for site, count, low, high in zip(sites, counts, lower, upper, strict=True):
        here = positions == site
        stretches[here] = present[here] * ((high - low) / np.maximum(count, 1))
    return stretches


def _edges_km(sites: Floats, counts: list[Floats], end_km: float) -> list[Floats]:
    """Return each site's midpoint to the last site before it that reports, or else the end."""
    edges, neighbour = [], floats(np.nan)
    for site, count in zip(sites, counts, strict=True):
        edges.append(np.where(np.isnan(neighbour), end_km, (neighbour + site) / 2))
        neighbour = np.where(count > 0, site, neighbour)
    return edges


def _cut_to_cells_km(stretches: Floats, rates: Floats, at_end: Bools) -> Floats:
    cell_km = cell_diameter_km(np.fmax(rates, _CELL_FROM_MM_H)) / np.where(at_end, 2, 1)[:, None]
    return np.where(rates >= _CELL_FROM_MM_H, np.minimum(stretches, cell_km), stretches)


def _along(per_km: Floats, wet_km: Floats, stretches: Floats) -> Floats:
    """Sum over the gauges, leaving NaN where none stands for any of the path."""
    counted = stretches > 0
    return np.where(counted.any(axis=0), np.where(counted, per_km * wet_km, 0).sum(axis=0), np.nan)
