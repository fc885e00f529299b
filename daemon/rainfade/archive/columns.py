"""Columns of minutes: their blank values, and their hourly rollups."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.series.flags import Flag

REVISION = "revision"  # 1 when a minute is first stored, and one more at each change

# These columns are integers. All others are floats, and blank as NaN.
INTEGER_BLANKS = {"flags": int(Flag.MISSING), "samples": 0, REVISION: 0}


class Hours(NamedTuple):
    """Each hour's known minutes. For `flags`, `low` is their AND and `high` their OR."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    total: NDArray[np.float64]
    known: NDArray[np.float64]


def blank(quantity: str, count: int) -> NDArray[Any]:
    """Return a column of minutes in which nothing was recorded."""
    if quantity in INTEGER_BLANKS:
        return np.full(count, INTEGER_BLANKS[quantity], np.int64)
    return np.full(count, np.nan)


def differs(old: NDArray[Any], new: NDArray[Any]) -> NDArray[np.bool_]:
    changed: NDArray[np.bool_] = (old != new) & ~(np.isnan(old) & np.isnan(new))
    return changed


def roll_up(quantity: str, column: NDArray[Any]) -> NDArray[np.float64]:
    """Return the four rows of `Hours` for a column of whole hours."""
    hours = column.reshape(-1, 60)
    low, high = (np.bitwise_and, np.bitwise_or) if quantity == "flags" else (np.fmin, np.fmax)
    known = ~np.isnan(hours)
    total = np.add.reduce(hours, axis=1, where=known)
    rows = [low.reduce(hours, axis=1), high.reduce(hours, axis=1), total, known.sum(axis=1)]
    return np.array(rows, dtype="<f8")
