"""What results are made of: flat rows, on shared grids, with None for a missing number."""

import math
from typing import Any, SupportsFloat

from rainfade.propagation.arrays import floats

Row = dict[str, Any]

# The shares of time at which ITU-R P.311 compares curves.
PERCENTS = floats(
    [5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001]
)


def number(value: SupportsFloat | None, digits: int = 5) -> float | None:
    """Round to significant digits. What is not finite becomes None."""
    if value is None or not math.isfinite(value):
        return None
    return float(f"{float(value):.{digits}g}")


def select(rows: list[Row], **wanted: object) -> list[Row]:
    """Return the rows that hold these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def distinct(rows: list[Row], key: str) -> list[Any]:
    """Return a column's values, once each, in the order of their first row."""
    return list(dict.fromkeys(row[key] for row in rows))
