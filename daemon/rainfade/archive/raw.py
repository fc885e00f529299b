"""Raw readings as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rainfade.series.flags import DOUBTFUL_TIME

LIVE = 0  # the origin of what the daemon recorded; any other is an import's id

RECORD = np.dtype([("stream", "<u4"), ("time_ms", "<i8"), ("value", "<f8"), ("quality", "u1")])

POLL_CHANNEL = "@poll"  # each device's own stream: one reading a poll, the reply time in ms
UNDATED_SUFFIX = "@undated"  # ends the name of a stream whose times come from a wrong clock


@dataclass(frozen=True)
class Stream:
    """Live, its name is `<device>.<channel>`. Imported, it is `<owner>.<target>`."""

    id: int
    name: str
    origin: int = LIVE
    meta: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Readings:
    """Readings in time order. Those with equal times keep the order in which they were stored."""

    time_ms: NDArray[np.int64]
    value: NDArray[np.float64]
    quality: NDArray[np.uint8]  # a driver's Quality, perhaps plus DOUBTFUL_TIME

    @classmethod
    def of(cls, time_ms: ArrayLike, value: ArrayLike, quality: ArrayLike = 0) -> Self:
        """Build from sequences in any order."""
        times = np.asarray(time_ms, np.int64)
        qualities = np.broadcast_to(np.asarray(quality, np.uint8), times.shape)
        readings = cls(times, np.asarray(value, np.float64), qualities)
        in_order = bool((times[1:] >= times[:-1]).all())
        return readings if in_order else readings[np.argsort(times, kind="stable")]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else cls.of([], [])
        return cls.of(
            np.concatenate([part.time_ms for part in filled]),
            np.concatenate([part.value for part in filled]),
            np.concatenate([part.quality for part in filled]),
        )

    @property
    def good(self) -> NDArray[np.bool_]:
        good: NDArray[np.bool_] = (self.quality & (DOUBTFUL_TIME - 1)) == 0
        return good

    def between(self, start_ms: int, end_ms: int) -> Self:
        first, last = np.searchsorted(self.time_ms, (start_ms, end_ms))
        return self[first:last]

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, index: slice | NDArray[Any]) -> Self:
        return type(self)(self.time_ms[index], self.value[index], self.quality[index])
