"""Small operations on columns of minutes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.flags import Flag
from rainfade.series.quantities import BY_NAME, DOUBT, INTERVAL, QUANTITIES, Kind
from rainfade.series.spans import Span

Columns = dict[str, NDArray[Any]]

REVISION = "revision"  # 1 when a minute is first stored, and one more at each change

# These columns are integers. All others are floats, and blank as NaN.
INTEGER_BLANKS = {"flags": int(Flag.MISSING), "samples": 0, REVISION: 0}


def blank(quantity: str, count: int) -> NDArray[Any]:
    """Return a column of minutes in which nothing was recorded."""
    column = np.empty(count, np.int64 if quantity in INTEGER_BLANKS else np.float64)
    column.fill(INTEGER_BLANKS.get(quantity, np.nan))
    return column


def differs(old: NDArray[Any], new: NDArray[Any]) -> Bools:
    changed: Bools = (old != new) & ((old == old) | (new == new))  # NaN equals nothing
    return changed


def has(flags: Ints, wanted: int) -> Bools:
    """Say which minutes have any of some flags."""
    found: Bools = flags & int(wanted) != 0
    return found


def flagged_missing(flags: Ints, measured: Bools) -> Ints:
    """Flag the minutes with no measured value."""
    return flags | ~measured * int(Flag.MISSING)


def rounded(quantity: str, column: Floats) -> Floats:
    """Return values as the archive stores them, so that fresh and stored ones give one result."""
    return np.asarray(column).round(BY_NAME[quantity].decimals) + 0.0


def checked_and_rounded(kind: Kind, columns: Columns) -> Columns:
    """Round an owner's columns as the archive does. Raise if one is absent, or is not declared."""
    declared = {quantity.name for quantity in QUANTITIES[kind]}
    required = {quantity.name for quantity in QUANTITIES[kind] if not quantity.optional}
    if names := required - columns.keys():
        raise LookupError(f"nothing computes the {kind} quantities {sorted(names)}")
    if names := columns.keys() - declared - {INTERVAL, DOUBT}:
        raise LookupError(f"series/quantities.py does not declare {sorted(names)} for a {kind}")
    return {
        name: rounded(name, column) if name in declared and column.dtype.kind == "f" else column
        for name, column in columns.items()
    }


def cut(columns: Columns, start: int, span: Span) -> Columns:
    """Return a span of columns that begin at `start`."""
    return {name: column[span[0] - start : span[1] - start] for name, column in columns.items()}
