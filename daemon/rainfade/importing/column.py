"""One mapped column: its checked values, with their times, in the order written."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.raw import Readings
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
_NINES = (99, 99.9, 99.99)  # marks for no value, but also amounts that can be real


@dataclass(frozen=True)
class Column:
    lines: Ints
    time_ms: Ints
    correction_ms: Ints  # for the logger's clock; added last, as drift would blur the intervals
    value: Floats
    quality: NDArray[np.uint8]
    empty: Bools
    flags: NDArray[np.integer]
    section: Ints  # how often the header had come again before the row
    length_ms: Ints  # from the row's start to its end, if the file gives both

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def good(self) -> Bools:
        good: Bools = self.quality == Quality.GOOD
        return good

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: NDArray[Any] | slice) -> Self:
        if not isinstance(index, slice) and index.dtype == bool and index.all():
            return self  # a long file has no memory to spare for a copy
        lines, others = self.lines[index], (getattr(self, f.name) for f in fields(self)[1:])
        # A field that repeats one value takes no memory, and must not start to here.
        return type(self)(
            lines,
            *(
                each[index] if each.strides[0] else np.broadcast_to(each[:1], lines.shape)
                for each in others
            ),
        )

    def readings(self) -> Readings:
        return Readings.of(self.time_ms + self.correction_ms, self.value, self.quality)

    def in_time_order(self) -> Self:
        ordered = (np.diff(self.time_ms) >= 0).all()
        return self if ordered else self[np.argsort(self.time_ms, kind="stable")]


def checked_values(feed: Feed, numbers: Numbers, mark: str) -> tuple[Floats, NDArray[np.uint8]]:
    """Return a column's values in our unit, and the quality of each."""
    written, target = values_of(numbers, mark), TARGETS[feed.target]
    value = np.clip(written, -1e100, 1e100)
    if feed.unit and (feed.unit.factor != 1 or feed.unit.shift):
        value = np.round(value * feed.unit.factor + feed.unit.shift, 9)
    outside = (value < target.low) | (value > target.high)
    marked = _is_mark(written)
    if feed.target in RUNNING:
        marked &= outside | _out_of_sequence(value, marked)
    elif feed.target != "rain_mm":
        marked &= outside
    if feed.target in ("rain_mm", "wind_speed_m_s", "wind_gust_m_s"):
        marked |= _lone_nines(written, marked, least=3 if feed.target == "rain_mm" else 1)
    quality = np.where(outside, Quality.OUT_OF_RANGE, Quality.GOOD).astype(np.uint8)
    quality[marked | np.isnan(value)] = Quality.NO_READING
    value[marked] = written[marked] if target.kind == "link" else np.nan
    if feed.target == "level_dbm":  # the derivation tells a blackout from a missing level
        quality[np.isin(value, SENTINELS)] = Quality.GOOD
    return value, quality


def without_sentinels(feed: Feed, value: Floats) -> Floats:
    """Leave out a radio's marks for no level, which are stored like levels."""
    return value[~np.isin(value, SENTINELS)] if feed.target == "level_dbm" else value


def _is_mark(value: Floats) -> Bools:
    """Say which numbers loggers commonly write for no value."""
    return np.isin(np.abs(value), _SENTINELS) | np.isin(value, _LOW_SENTINELS)


def _lone_nines(written: Floats, marked: Bools, least: int) -> Bools:
    """Find a 99 that is a mark: it comes more often than all other values of its size together."""
    nines = np.isin(written, _NINES)
    others = int(np.sum((written > 50) & ~nines & ~marked))
    return nines if nines.sum() >= max(least, others + 1) else np.zeros_like(nines)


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
            + " If it means a trace of rain, name it with --trace."
            * (feed.traces is not None)
        )
    remarks.notes.append(f"{where[0].upper()}{where[1:]}. It counts as missing.")
