"""Dates readings, so that a wrong clock neither overwrites a stored minute nor invents one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.inbox import STEP_MS
from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, UNDATED_SUFFIX
from rainfade.series.columns import blank
from rainfade.series.flags import DOUBTFUL_TIME
from rainfade.series.quantities import QUANTITIES
from rainfade.series.times import DAY_MS, MINUTE_MS

Records = NDArray[np.void]

LEAP_MS = DAY_MS  # a clock that ran less far ahead is waited for
_IN_DOUBT_MS = 7 * DAY_MS  # after so much recording, a leap counts as an outage
_SAME_CLOCK_MS = 120_000


class ClockJump(NamedTuple):
    """A long hole in the record: an outage, or a clock that leapt ahead. Only time tells which."""

    from_ms: int
    to_ms: int
    boot: str
    offset_ms: int  # from the monotonic clock, after the hole
    old_offset_ms: int | None  # before it, if that was in the same boot

    def holds(self, wall_ms: int) -> bool:
        return self.from_ms - STEP_MS <= wall_ms < self.to_ms - LEAP_MS

    def is_undone(self, boot: str, offset_ms: int) -> bool:
        """Say whether the clock again runs as it did before."""
        if boot != self.boot or self.old_offset_ms is None:
            return False
        return abs(offset_ms - self.old_offset_ms) <= _SAME_CLOCK_MS


@dataclass(frozen=True)
class Timeline:
    newest_ms: int  # a clock that reads earlier than this is behind
    offset_ms: int | None = None  # from the monotonic clock, for the readings dated last
    steady: frozenset[int] | None = None  # after a step: the streams that were read well since
    leap: ClockJump | None = None  # the latest, while it is in doubt

    def is_behind(self, wall_ms: int) -> bool:
        return wall_ms < self.newest_ms - STEP_MS

    def broken(self) -> Self:
        """Return the timeline after a break of unknown length."""
        return replace(self, steady=frozenset())

    def note_leap(self, records: Records, boot: str, offset_ms: int) -> Self:
        """Return the timeline with the hole, if any, that lies before some monotonic records."""
        if not len(records):
            return self
        wall_ms = int(records["time_ms"].min()) + offset_ms
        if self.newest_ms and wall_ms - self.newest_ms > LEAP_MS:
            leap = ClockJump(self.newest_ms, wall_ms, boot, offset_ms, self.offset_ms)
            return replace(self, leap=leap)
        settled = self.leap and wall_ms - self.leap.to_ms > _IN_DOUBT_MS
        return replace(self, leap=None) if settled else self

    def place(self, records: Records, offset_ms: int) -> tuple[Self, Records]:
        """Turn monotonic times into dates. After a step, flag each stream until it reads well."""
        stepped = self.offset_ms is not None and abs(offset_ms - self.offset_ms) > STEP_MS
        steady = frozenset() if stepped else self.steady
        dated = records.copy()
        dated["time_ms"] += offset_ms
        if steady is not None:
            steady = _flag_until_good(dated, steady)
        newest_ms = int(dated["time_ms"].max(initial=self.newest_ms))
        return type(self)(newest_ms, offset_ms, steady, self.leap), dated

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


def take_back(archive: Archive, timeline: Timeline, boot: str, offset_ms: int) -> Timeline:
    """Give the readings since the leap their true dates, or if those are unknown, none."""
    leap = timeline.leap
    assert leap is not None
    start_ms, shift_ms = leap.to_ms - LEAP_MS, offset_ms - leap.offset_ms
    datable = _ran_evenly(leap, timeline, boot) and leap.to_ms + shift_ms > leap.from_ms - STEP_MS
    newest_ms = leap.from_ms
    for stream in archive.readings.streams():
        if stream.origin != LIVE or stream.name.endswith(UNDATED_SUFFIX):
            continue
        if not len(readings := archive.readings.take_from(stream, start_ms)):
            continue
        if datable:
            archive.readings.add(stream, replace(readings, time_ms=readings.time_ms + shift_ms))
            newest_ms = max(newest_ms, int(readings.time_ms[-1]) + shift_ms)
        else:
            archive.readings.add(archive.readings.stream(stream.name + UNDATED_SUFFIX), readings)
    _withdraw_minutes(archive, start_ms // MINUTE_MS + 1)
    return Timeline(newest_ms, offset_ms)


def _ran_evenly(leap: ClockJump, timeline: Timeline, boot: str) -> bool:
    return leap.boot == boot and abs((timeline.offset_ms or 0) - leap.offset_ms) <= STEP_MS


def _withdraw_minutes(archive: Archive, start: int) -> None:
    for subject, _, end in archive.stale.spans():
        if end > start:
            archive.stale.clear(subject, start, end)
    for owner, kind in archive.minutes.owners().items():
        if (span := archive.minutes.span(owner)) and span[1] > start:
            names = {"flags", "samples", *(quantity.name for quantity in QUANTITIES[kind])}
            columns = {name: blank(name, span[1] - start) for name in names}
            archive.minutes.write(owner, kind, start, columns)
