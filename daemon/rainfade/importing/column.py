"""One mapped column: its checked values, with their times, in the order written."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.common.words import counted
from rainfade.derive.link.levels import SENTINELS
from rainfade.errors import RainfadeError
from rainfade.importing.numbers import Notation, Numbers, values_of
from rainfade.importing.remarks import Remarks, line_list, quoted
from rainfade.importing.targets import TARGETS, Feed
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade_drivers.contract import Quality

RUNNING = ("count", "total_mm")
_SENTINELS = (999, 999.9, 6999, 7999, 8888, 9999, 9999.9, 32767, 32768, 65535, 99999, 999999)
_LOW_SENTINELS = (-9.9, -9.99, -99, -99.9, -99.99)
_REPEAT_ROWS = 3  # fewer equal rows than this may be chance


@dataclass(frozen=True)
class Column:
    lines: Ints
    time_ms: Ints
    correction_ms: Ints  # for the logger's clock; added last, as drift would blur the intervals
    value: Floats
    quality: NDArray[np.uint8]
    empty: Bools
    flags: NDArray[np.int32]

    @property
    def good(self) -> Bools:
        good: Bools = self.quality == Quality.GOOD
        return good

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: NDArray[Any]) -> Self:
        if index.dtype == bool and index.all():
            return self  # a long file has no memory to spare for a copy
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def in_time_order(self) -> Self:
        ordered = (np.diff(self.time_ms) >= 0).all()
        return self if ordered else self[np.argsort(self.time_ms, kind="stable")]


def checked_values(feed: Feed, numbers: Numbers, mark: str) -> tuple[Floats, NDArray[np.uint8]]:
    """Return a column's values in our unit, and the quality of each."""
    written, target = values_of(numbers, mark), TARGETS[feed.target]
    value = np.clip(written, -1e100, 1e100)
    if feed.unit and (feed.unit.factor != 1 or feed.unit.shift):
        value = np.round(value * (feed.unit.factor or 1) + feed.unit.shift, 9)
    outside = (value < target.low) | (value > target.high)
    if feed.target == "level_dbm":  # the derivation tells a blackout from a missing level
        outside &= ~np.isin(value, SENTINELS)
    marked = np.isin(np.abs(written), _SENTINELS) | np.isin(written, _LOW_SENTINELS)
    if feed.target in RUNNING:
        marked &= outside | _out_of_sequence(value, marked)
    elif feed.target != "rain_mm":
        marked &= outside
    value[marked] = np.nan
    quality = np.where(outside, Quality.OUT_OF_RANGE, Quality.GOOD)
    return value, np.where(np.isnan(value), Quality.NO_READING, quality).astype(np.uint8)


def _out_of_sequence(value: Floats, suspect: Bools) -> Bools:
    """Tell a mark from a count: 7999 is a count between 7998 and 8000, but not after 12."""
    sure = np.flatnonzero(~suspect & ~np.isnan(value))
    if not len(sure) or not suspect.any():
        return suspect
    after = np.searchsorted(sure, np.arange(len(value)))
    earlier, later = (value[sure[np.clip(p, 0, len(sure) - 1)]] for p in (after - 1, after))
    between = (np.minimum(earlier, later) <= value) & (value <= np.maximum(earlier, later))
    near = np.minimum(np.abs(value - earlier), np.abs(value - later)) <= value / 50
    return ~(near | (between & (earlier <= later)))


def check_readable(
    feed: Feed, numbers: Numbers, lines: Ints, example: str | None, remarks: Remarks
) -> None:
    """A few odd cells are missing values. Many mean a wrong column."""
    odd = lines[numbers["notation"] == Notation.UNREADABLE]
    if example is None or not len(odd):
        return
    where = f"{feed.label} holds {quoted(example)}, which is no number ({line_list(odd)})"
    if len(odd) > max(np.count_nonzero(numbers["notation"] >= Notation.WHOLE) / 10, 1):
        raise RainfadeError(
            f"{where}. Map another column, correct the cells, or if that text means no value, "
            "name it with --missing."
        )
    remarks.notes.append(f"{where[0].upper()}{where[1:]}. It counts as missing.")


def check_range(feed: Feed, column: Column, remarks: Remarks) -> None:
    outside = column.quality == Quality.OUT_OF_RANGE
    if not outside.any():
        return
    example = f"{column.value[outside][0]:g} {TARGETS[feed.target].unit}".strip()
    where = f"such as {example} ({line_list(column.lines[outside])})"
    if outside.sum() > column.good.sum() or not column.good.any():
        raise RainfadeError(
            f"most values in {feed.label} are impossible for {feed.name}, {where}. Check --map, "
            "or give the column's unit with --unit, or its mark for no value with --missing."
        )
    remarks.notes.append(
        f"{feed.name}: not used, as impossible: {counted(int(outside.sum()), 'value')}, {where}."
    )


def repeated_rows(time_ms: Ints, values: list[Floats]) -> Bools:
    """Find where a download was appended that starts with rows already there."""
    repeated = np.zeros(len(time_ms), bool)
    edges = [0, *(np.flatnonzero(np.diff(time_ms) < 0) + 1).tolist(), len(time_ms)]
    for (before, start), end in zip(pairwise(edges), edges[2:], strict=False):
        old = before + int(np.searchsorted(time_ms[before:start], time_ms[start]))
        count = min(start - old, end - start)
        repeated[start : start + count] = count >= _REPEAT_ROWS and all(
            np.array_equal(array[old : old + count], array[start : start + count], equal_nan=True)
            for array in (time_ms, *values)
        )
    return repeated
