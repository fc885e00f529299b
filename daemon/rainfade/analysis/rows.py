"""What results are made of: flat rows, on shared grids, with None for a missing number."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat, TypeVar

import numpy as np

from rainfade.propagation.arrays import Floats, floats
from rainfade.series.times import iso_minute
from rainfade.station import Station

Row = dict[str, Any]
_Row = TypeVar("_Row", bound=Mapping[str, Any])

# The shares of time at which ITU-R P.311 compares curves.
PERCENTS = floats(
    [5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001]
)


def heading(station: Station, start: int, end: int) -> Row:
    """Return what every result starts with. An empty span has no times."""
    first, last = (iso_minute(minute) if start < end else None for minute in (start, end))
    return {"station": station.id, "from": first, "to": last}


def number(value: SupportsFloat | None, digits: int = 5) -> float | None:
    """Round to significant digits. What is not finite becomes None."""
    if value is None or not math.isfinite(value):
        return None
    return float(f"{float(value):.{digits}g}")


def numbers(values: Floats, digits: int) -> list[float | None]:
    """Do what `number` does, to a whole array at once."""
    known = np.isfinite(values)
    sizes = np.where(known & (np.abs(values) > 1e-12), np.abs(values), 1.0)
    scale = 10.0 ** np.maximum(digits - 1 - np.floor(np.log10(sizes)), 0)
    rounded = (np.rint(values * scale) / scale + 0.0).astype(object)
    rounded[~known] = None
    return list(rounded.tolist())


def select(rows: Iterable[_Row], **wanted: object) -> list[_Row]:
    """Return the rows that hold these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def distinct(rows: Iterable[Mapping[str, Any]], key: str) -> list[Any]:
    """Return a column's values, once each, in the order of their first row."""
    return list(dict.fromkeys(row[key] for row in rows))
