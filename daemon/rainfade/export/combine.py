"""Combines minutes into longer intervals, as each quantity needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.propagation.arrays import Floats
from rainfade.series.columns import Columns
from rainfade.series.flags import Flag
from rainfade.series.quantities import BY_NAME, Quantity

_CALM = 1e-9  # a mean wind vector this short has no direction


def combine(columns: Columns, every: int) -> Columns:
    """Return one value for each `every` minutes of one owner, from the minutes that have one.

    `missing` then means that all of an interval's minutes were, and `partial` that some were.
    """
    groups = {name: column.reshape(-1, every) for name, column in columns.items()}
    combined: Columns = {}
    for name, group in groups.items():
        if name == "flags":
            combined[name] = _flags(groups)
        elif name == "samples":
            combined[name] = group.sum(axis=1)
        else:
            values = _values(BY_NAME[name], group, groups.get("wind_speed_m_s"))
            combined[name] = values + 0.0  # never -0.0
    return combined


def _values(quantity: Quantity, group: Floats, speed_m_s: Floats | None) -> Floats:
    known = (~np.isnan(group)).sum(axis=1)
    if quantity.combine == "direction":
        return np.round(_direction_deg(group, speed_m_s), quantity.decimals) % 360.0
    if quantity.combine in ("min", "max"):
        values = (np.fmin if quantity.combine == "min" else np.fmax).reduce(group, axis=1)
    else:
        values = np.nansum(group, axis=1)
        values /= np.maximum(known, 1) if quantity.combine == "mean" else 1
    return np.where(known > 0, np.round(values, quantity.decimals), np.nan)


def _direction_deg(direction_deg: Floats, speed_m_s: Floats | None) -> Floats:
    """Return the direction of the mean wind vector. If speeds are lacking, all weigh alike."""
    weights = np.ones_like(direction_deg)
    if speed_m_s is not None:
        lacking = (np.isnan(speed_m_s) & ~np.isnan(direction_deg)).any(axis=1, keepdims=True)
        weights = np.where(lacking, 1.0, speed_m_s)
    east = np.nansum(weights * np.sin(np.radians(direction_deg)), axis=1)
    north = np.nansum(weights * np.cos(np.radians(direction_deg)), axis=1)
    return np.where(np.hypot(east, north) > _CALM, np.degrees(np.arctan2(east, north)), np.nan)


def _flags(groups: Columns) -> NDArray[Any]:
    missing = (groups["flags"] & Flag.MISSING) != 0
    holes = [missing] + [np.isnan(g) for name, g in groups.items() if not BY_NAME[name].sparse]
    partial = np.logical_or.reduce([hole.any(axis=1) & ~hole.all(axis=1) for hole in holes])
    union = np.bitwise_or.reduce(groups["flags"], axis=1) & ~int(Flag.MISSING)
    flags: NDArray[Any] = (
        union | missing.all(axis=1) * int(Flag.MISSING) | partial * int(Flag.PARTIAL)
    )
    return flags
