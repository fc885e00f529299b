"""Any span, thinned to a few hundred intervals. Peaks survive, and gaps stay gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.minutes import Hours
from rainfade.errors import RainfadeError
from rainfade.export.series import Selection, quantity_of
from rainfade.series.flags import flag_words
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.web.models import Plot, Thinned

MAX_VALUES = 120_000  # series times points
MAX_SERIES_YEARS = 1000
_STEPS_MIN = (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720)
_PIECE_HOURS = 366 * 24


def step_minutes(start: int, end: int, points: int) -> int:
    """Return the shortest round interval that covers a span in at most `points` steps."""
    days = -(-(end - start) // (DAY_MINUTES * (points - 1)))
    fitting = (step for step in _STEPS_MIN if Selection((), start, end, step).rows <= points)
    return next(fitting, days * DAY_MINUTES)


def thin(archive: Archive, selection: Selection, points: int) -> Plot:
    """Return each interval's lowest, highest and mean minute, and the flags of any of them.

    Intervals are whole, so the first and the last may reach beyond the span.
    """
    step = step_minutes(selection.start, selection.end, points)
    grid = Selection(selection.names, selection.start, selection.end, step)
    if len(grid.names) * grid.rows > MAX_VALUES:
        raise RainfadeError(
            f"{len(grid.names)} series of {grid.rows} points are over {MAX_VALUES} values. "
            "Ask for fewer `series` or `points`."
        )
    if len(grid.names) * (grid.end - grid.start) > MAX_SERIES_YEARS * 366 * DAY_MINUTES:
        raise RainfadeError(
            f"A plot covers up to {MAX_SERIES_YEARS} series-years. "
            "Ask for fewer `series`, or for a shorter span."
        )
    series: dict[str, Thinned] = {}
    flags = {}
    with archive.snapshot():
        for owner, quantities in grid.by_owner().items():
            parts = _summaries(archive, owner, {*quantities, "flags"}, grid)
            flags[owner] = [flag_words(bits) for bits in parts["flags"].high.astype(int).tolist()]
            series |= {f"{owner}.{q}": _shown(q, parts[q]) for q in quantities if q != "flags"}
    return {
        "from": iso_minute(grid.first),
        "step_s": step * 60,
        "count": grid.rows,
        "series": series,
        "flags": flags,
    }


def _summaries(
    archive: Archive, owner: str, quantities: set[str], grid: Selection
) -> dict[str, Hours]:
    end = grid.first + grid.rows * grid.every
    if grid.every >= 60:
        return {q: _from_hours(archive, owner, q, grid.first, end, grid.every) for q in quantities}
    columns = archive.minutes.read(owner, quantities, grid.first, end)
    return {
        quantity: _merge(quantity, _as_rollups(column), grid.every)
        for quantity, column in columns.items()
    }


def _as_rollups(column: NDArray[Any]) -> Hours:
    values, known = column.astype(float), ~np.isnan(column)
    return Hours(values, values, np.where(known, values, 0.0), known.astype(float))


def _from_hours(
    archive: Archive, owner: str, quantity: str, start: int, end: int, step: int
) -> Hours:
    """Read a year or so at a time, so that decades take no more memory."""
    width, last = step // 60, end // 60
    stride = max(_PIECE_HOURS // width, 1) * width
    pieces = [
        _merge(
            quantity, archive.minutes.hours(owner, quantity, hour, min(hour + stride, last)), width
        )
        for hour in range(start // 60, last, stride)
    ]
    return Hours(*np.concatenate(pieces, axis=1))


def _merge(quantity: str, parts: Hours, width: int) -> Hours:
    low, high, total, known = (row.reshape(-1, width) for row in parts)
    if quantity == "flags":
        high = np.bitwise_or.reduce(high.astype(np.int64), axis=1, keepdims=True).astype(float)
    return Hours(
        np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1), total.sum(1), known.sum(1)
    )


def _shown(name: str, parts: Hours) -> Thinned:
    quantity = quantity_of(name)
    mean = parts.total / np.where(parts.known > 0, parts.known, np.nan)
    if quantity.combine == "direction":  # 350° and 10° do not average to 180°
        mean = np.where(parts.low == parts.high, parts.low, np.nan)
    return {"low": parts.low, "high": parts.high, "mean": mean.round(max(quantity.decimals, 3))}
