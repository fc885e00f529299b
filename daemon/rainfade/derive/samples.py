"""Instant readings, such as levels and temperatures, and the minutes that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.flags import DEEP, DOUBTFUL_TIME, Flag
from rainfade.series.times import MINUTE_MS
from rainfade_drivers.contract import Quality

# The flags of each quality. They have the same names; a quality that is not known is a fault.
_FLAGS = np.full(2 * DOUBTFUL_TIME, int(Flag.FAULT), np.int64)
_FLAGS[list(Quality)] = [
    sum(Flag[word] for word in quality.name.split("_AND_")) if quality else 0 for quality in Quality
]
_FLAGS[DOUBTFUL_TIME:] = _FLAGS[:DOUBTFUL_TIME] | int(Flag.DOUBTFUL_TIME)
_UNUSABLE = ~(DEEP | int(Flag.DOUBTFUL_TIME | Flag.COARSE | Flag.GAP | Flag.LOWER_BOUND))
_ABSURD = 1e12  # no instrument measures this, and sums of it would overflow


@dataclass(frozen=True)
class Samples:
    """Readings in time order. One that cannot be used is NaN, and its flags say why."""

    time_ms: Ints
    value: Floats
    flags: Ints

    @classmethod
    def of(cls, time_ms: Ints, value: Floats, quality: NDArray[Any]) -> Self:
        """Build from raw readings. Each one's `Quality` becomes its flags."""
        sane = np.abs(value) < _ABSURD
        if sane.all() and not quality.any():
            return cls(time_ms, value, np.zeros(len(value), np.int64))
        flags = _FLAGS[quality]
        odd = ~sane & (quality % DOUBTFUL_TIME == Quality.GOOD)
        flags[odd] |= np.where(np.isnan(value[odd]), Flag.NO_READING, Flag.OUT_OF_RANGE)
        return cls(time_ms, np.where(sane & (flags & _UNUSABLE == 0), value, np.nan), flags)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Merge in time order. At equal times, later parts come later."""
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else cls(np.empty(0, int), np.empty(0), np.empty(0, int))
        joined = cls(
            np.concatenate([part.time_ms for part in filled]),
            np.concatenate([part.value for part in filled]),
            np.concatenate([part.flags for part in filled]),
        )
        return joined[np.argsort(joined.time_ms, kind="stable")]

    def usable(self) -> Self:
        unusable = np.isnan(self.value)
        return self[~unusable] if unusable.any() else self

    def without_repeats(self) -> Self:
        """Of the readings that share a time, keep the last."""
        repeated = self.time_ms[1:] == self.time_ms[:-1]
        return self[np.append(~repeated, True)] if repeated.any() else self

    def minute_edges(self, start: int, end: int) -> Ints:
        """Return the index of each minute's first reading, and then the index after the last."""
        return np.searchsorted(self.time_ms, np.arange(start, end + 1) * MINUTE_MS)

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, index: slice | NDArray[Any]) -> Self:
        return type(self)(self.time_ms[index], self.value[index], self.flags[index])


class Summary(NamedTuple):
    """One value a minute."""

    mean: Floats
    low: Floats
    high: Floats
    std: Floats
    samples: Ints
    flags: Ints


def summarise(readings: Samples, start: int, end: int) -> Summary:
    """Return the statistics of each minute's usable readings, and the flags of all of them."""
    usable = readings.usable()
    edges = usable.minute_edges(start, end)
    count = np.diff(edges)
    values, edges = usable.value[edges[0] : edges[-1]], edges - edges[0]
    divisor = np.maximum(count, 1)
    mean = _reduce(np.add, values, edges, np.nan) / divisor
    squares = _reduce(np.add, (values - np.repeat(mean, count)) ** 2, edges, np.nan)
    low, high = (_reduce(pick, values, edges, np.nan) for pick in (np.minimum, np.maximum))
    std = np.sqrt(squares / divisor)
    return Summary(mean, low, high, std, count, minute_flags(readings, start, end))


def minute_flags(readings: Samples, start: int, end: int) -> Ints:
    """Return the flags that any reading of each minute has."""
    if not readings.flags.any():
        return np.zeros(end - start, np.int64)
    edges = readings.minute_edges(start, end)
    return _reduce(np.bitwise_or, readings.flags[: edges[-1]], edges, 0)


def mean_direction_deg(readings: Samples, start: int, end: int) -> Floats:
    """Return each minute's mean of unit vectors. Directions that cancel have none."""
    usable = readings.usable()
    edges = usable.minute_edges(start, end)
    angle = np.radians(usable.value[: edges[-1]])
    east, north = (_reduce(np.add, part(angle), edges, np.nan) for part in (np.sin, np.cos))
    degrees = np.round(np.degrees(np.arctan2(east, north)), 1) % 360
    return np.where(np.hypot(east, north) > 1e-9, degrees, np.nan)


def overlay(under: Samples, over: Samples) -> Samples:
    """Join two files' readings. `over` wins the part of each minute that its readings span."""
    usable = over.usable()
    kept = under[~_spanned(under.time_ms, usable.time_ms)]
    holes = over[np.isnan(over.value)]
    return Samples.join([holes, kept, usable]).without_repeats()


def fill_minutes(first: Samples, second: Samples) -> Samples:
    """Add the readings of `second` in the minutes where `first` has none that can be used."""
    if not len(first) or not len(second):
        return first if len(first) else second
    taken = np.isin(second.time_ms // MINUTE_MS, first.usable().time_ms // MINUTE_MS)
    added = second[~taken]
    replaced = np.isin(first.time_ms // MINUTE_MS, added.usable().time_ms // MINUTE_MS)
    return Samples.join([first[~replaced], added])


def _spanned(time_ms: Ints, others_ms: Ints) -> Bools:
    """Say which times have another at or before them, and one at or after, in their minute."""
    minute_ms = time_ms - time_ms % MINUTE_MS
    before = np.searchsorted(others_ms, time_ms, "right") > np.searchsorted(others_ms, minute_ms)
    after = np.searchsorted(others_ms, time_ms) < np.searchsorted(others_ms, minute_ms + MINUTE_MS)
    return before & after


def _reduce(how: np.ufunc, values: NDArray[Any], edges: Ints, empty: float) -> NDArray[Any]:
    """Reduce the values between each pair of edges. The last edge is the end of the values."""
    filled = edges[1:] > edges[:-1]
    result = np.full(len(filled), empty)
    result[filled] = how.reduceat(values, edges[:-1][filled])
    return result
