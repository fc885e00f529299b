"""Dates readings, so that a wrong clock neither overwrites a stored minute nor invents one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.inbox import STEP_MS
from rainfade.archive.raw import DOUBTFUL_TIME

Records = NDArray[np.void]


@dataclass(frozen=True)
class Timeline:
    newest_ms: int  # a clock that reads earlier than this is behind
    offset_ms: int | None = None  # from the monotonic clock, for the readings dated last
    steady: frozenset[int] | None = None  # after a step: the streams that were read well since

    def is_behind(self, wall_ms: int) -> bool:
        return wall_ms < self.newest_ms - STEP_MS

    def broken(self) -> Self:
        """Return the timeline after a break of unknown length."""
        return replace(self, steady=frozenset())

    def place(self, records: Records, offset_ms: int) -> tuple[Self, Records]:
        """Turn monotonic times into dates. After a step, flag each stream until it reads well."""
        stepped = self.offset_ms is not None and abs(offset_ms - self.offset_ms) > STEP_MS
        steady = frozenset() if stepped else self.steady
        dated = records.copy()
        dated["time_ms"] += offset_ms
        if steady is not None:
            steady = _flag_until_good(dated, steady)
        newest_ms = int(dated["time_ms"].max(initial=self.newest_ms))
        return type(self)(newest_ms, offset_ms, steady), dated

    def release(self, records: Records, offset_ms: int) -> tuple[Self, Records, Records]:
        """Date records that were held back. Also return those that fall on stored time."""
        clash = records["time_ms"] + offset_ms < self.newest_ms - STEP_MS
        undated = records[clash]
        undated["time_ms"] += offset_ms
        timeline, dated = (self.broken() if clash.any() else self).place(records[~clash], offset_ms)
        return timeline, dated, undated


def _flag_until_good(records: Records, steady: frozenset[int]) -> frozenset[int]:
    for stream in set(np.unique(records["stream"]).tolist()) - steady:
        places = np.flatnonzero(records["stream"] == stream)
        good = np.flatnonzero(records["quality"][places] == 0)
        if len(good):
            places, steady = places[: good[0] + 1], steady | {stream}
        records["quality"][places] |= DOUBTFUL_TIME
    return steady
