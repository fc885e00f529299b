"""Amounts of rain over stretches of time, and how they are booked into minutes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.derive.samples import Samples
from rainfade.derive.windows import expand
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.columns import Columns, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import DOUBT, INTERVAL
from rainfade.series.times import MINUTE_MS

COARSE_MINUTES = 60  # an amount that covers more has no rate

_SHORT_MS = 90_000  # an amount that is shorter is nearer to one minute than to two
_EDGE_MS = 5000  # a read this near a minute's edge counts as on it
_ROUNDING_MM = 1e-7  # less is left over by floating point, and is no rain


@dataclass(frozen=True)
class Amounts:
    """One source's rain. Each amount fell within [start_ms, end_ms)."""

    start_ms: Ints
    end_ms: Ints
    rain_mm: Floats
    samples: Ints
    flags: Ints
    doubt_mm: Floats  # how much more may have fallen, by another explanation of a count

    @classmethod
    def of_tips(cls, tips: Samples, doubt_mm: Floats | None = None) -> Self:
        """Put each tip in its own minute."""
        amounts = cls._each(tips.time_ms, tips.time_ms, tips.value, tips.flags, doubt_mm)
        return amounts._summed(tips.time_ms // MINUTE_MS)

    @classmethod
    def between(
        cls,
        start_ms: Ints,
        end_ms: Ints,
        rain_mm: Floats,
        flags: Ints,
        doubt_mm: Floats | None = None,
    ) -> Self:
        """Take the rain between pairs of times. A short one belongs to its midpoint's minute.

        A minute in which short ones begin or break off was not measured whole: a lower bound.
        An amount across a clock step has no known length, and goes to the minute of its end.
        """
        minute = (start_ms + end_ms) // (2 * MINUTE_MS)
        untimed = has(flags, Flag.DOUBTFUL_TIME)
        short = (end_ms - start_ms < _SHORT_MS) & ~untimed
        flags = flags.copy()
        cut_off = _cut_off(start_ms, end_ms, minute)
        flags[cut_off[short[cut_off]]] |= int(Flag.LOWER_BOUND)
        flags |= (untimed & (rain_mm > 0)) * int(Flag.GAP)
        amounts = cls._each(start_ms, end_ms, rain_mm, flags, doubt_mm)
        timed, rest = (amounts, amounts[:0]) if short.all() else (amounts[short], amounts[~short])
        edges_ms = np.where(
            untimed[~short],
            [rest.start_ms, rest.end_ms + 1],
            [_snapped(rest.start_ms), _snapped(rest.end_ms)],
        )
        rest = replace(rest, start_ms=edges_ms[0], end_ms=edges_ms[1])
        return cls.join([timed._summed(minute[short]), timed._reserved(minute[short]), rest])

    @classmethod
    def dry(cls, start: int, end: int) -> Self:
        """Return minutes that are known to have had no more rain than other amounts say."""
        start_ms = np.arange(start, end) * MINUTE_MS
        none, no_mm = np.zeros(len(start_ms), np.int64), np.zeros(len(start_ms))
        return cls(start_ms, start_ms + MINUTE_MS, no_mm, none, none, no_mm)

    @classmethod
    def _each(
        cls, start_ms: Ints, end_ms: Ints, rain_mm: Floats, flags: Ints, doubt_mm: Floats | None
    ) -> Self:
        """Return one amount for each reading, however short."""
        doubt_mm = np.zeros(len(flags)) if doubt_mm is None else doubt_mm
        return cls(start_ms, end_ms, rain_mm, np.ones(len(flags), np.int64), flags, doubt_mm)

    def _summed(self, minute: Ints) -> Self:
        """Sum the amounts that belong to the same minute. The minutes come in order."""
        firsts = np.flatnonzero(np.diff(minute, prepend=minute[:1] - 1))
        return type(self)(
            minute[firsts] * MINUTE_MS,
            (minute[firsts] + 1) * MINUTE_MS,
            np.add.reduceat(self.rain_mm, firsts),
            np.add.reduceat(self.samples, firsts),
            np.bitwise_or.reduceat(self.flags, firsts),
            np.add.reduceat(self.doubt_mm, firsts),
        )

    def _reserved(self, minute: Ints) -> Self:
        """Return a blank amount for each minute that short ones reach into, but are not booked in.

        The rain of 10:00:00 to 10:01:20 is booked in 10:00. If another source then filled 10:01,
        20 seconds of rain would count twice.
        """
        first, last = (
            (self.start_ms + _EDGE_MS) // MINUTE_MS,
            (self.end_ms - _EDGE_MS - 1) // MINUTE_MS,
        )
        reached = np.append(first[first < minute], last[last > minute])
        start_ms = np.setdiff1d(reached, minute) * MINUTE_MS if len(reached) else reached
        flags = np.full(len(start_ms), int(Flag.MISSING))
        return self._each(start_ms, start_ms + MINUTE_MS, np.zeros(len(flags)), flags, None)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) < 2:
            return parts[0] if parts else cls.dry(0, 0)
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def first(self) -> Ints:
        return self.start_ms // MINUTE_MS

    @property
    def last(self) -> Ints:
        return (self.end_ms - 1) // MINUTE_MS

    @property
    def minutes(self) -> Ints:
        return ((self.end_ms - self.start_ms + MINUTE_MS // 2) // MINUTE_MS).clip(1)

    def touching(self, start: int, end: int) -> Self:
        return self[(self.start_ms < end * MINUTE_MS) & (self.end_ms > start * MINUTE_MS)]

    def ending_in(self, start: int, end: int) -> Self:
        kept = (self.last >= start) & (self.last < end)
        return self if kept.all() else self[kept]

    def __len__(self) -> int:
        return len(self.start_ms)

    def __getitem__(self, index: slice | NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


def book(sources: Sequence[Amounts], start: int, end: int) -> Columns:
    """Book the rain of a gauge's sources, best source first, so that none is counted twice.

    The finest amount wins a minute. A coarser one gives what the finer ones leave of it to the
    minutes that they leave. So the span must hold the whole of each amount that sources contest.

    Say that a live counter gave 0.2 mm in each of four minutes and then fell silent, and that a
    file has 2.6 mm for those and the next six. The six get (2.6 - 0.8) / 6 = 0.3 mm each.
    """
    allocator = _RainAllocator(start, end)
    sources = [amounts.touching(start, end) for amounts in sources]
    lengths = [amounts.minutes for amounts in sources]
    turns = [(n, rank) for rank, each in enumerate(lengths) for n in np.unique(each).tolist()]
    for minutes, rank in sorted(turns):
        allocator.enter(sources[rank][lengths[rank] == minutes], minutes, rank)
    return allocator.columns


class _RainAllocator:
    """Gives each minute to the first source that offers rain for it."""

    def __init__(self, start: int, end: int) -> None:
        self._start, self._end, count = start, end, end - start
        self._holder = np.full(count, -1)  # the source that each minute went to
        self._share_mm = np.zeros(count)  # the rain so far, with a gap's spread evenly
        self.columns: Columns = {name: np.full(count, np.nan) for name in ("rain_mm", INTERVAL)}
        self.columns |= {name: np.zeros(count, np.int64) for name in ("samples", "flags")}
        self.columns[DOUBT] = np.zeros(count)

    def enter(self, amounts: Amounts, minutes: int, rank: int) -> None:
        """Book one source's amounts of one length."""
        # One entry for each minute of each amount: `which` amount, and how much of the minute.
        first = np.maximum(amounts.first, self._start)
        which, minute = expand(first, np.minimum(amounts.last + 1, self._end) - first)
        within_ms = np.minimum(amounts.end_ms[which], (minute + 1) * MINUTE_MS)
        within_ms -= np.maximum(amounts.start_ms[which], minute * MINUTE_MS)
        place, count = minute - self._start, len(amounts)

        # Take off what other sources have booked within each amount.
        taken = (self._holder[place] >= 0) & (self._holder[place] != rank)
        taken_ms = np.bincount(which, within_ms * taken, count)
        taken_mm = np.bincount(which, self._share_mm[place] * taken * within_ms / MINUTE_MS, count)
        left_mm = amounts.rain_mm - taken_mm
        left_mm[left_mm < _ROUNDING_MM] = 0.0
        left_ms = amounts.end_ms - amounts.start_ms - taken_ms

        # Share the rest among the free minutes, or give it all to the last.
        which, place, within_ms = which[~taken], place[~taken], within_ms[~taken]
        rain_mm = left_mm[which] * (within_ms / left_ms[which])
        self._holder[place] = rank
        np.add.at(self._share_mm, place, rain_mm)
        flags = amounts.flags[which]
        last = (np.diff(which, append=-1) != 0) & (amounts.last[which] < self._end)
        untimed = has(flags, Flag.DOUBTFUL_TIME)
        in_one = untimed | (minutes > COARSE_MINUTES)
        rain_mm = np.where(in_one, left_mm[which], rain_mm)
        kind = Flag.GAP if minutes > COARSE_MINUTES else Flag.COARSE if minutes > 1 else 0
        booked = (last | ~in_one) & ~has(flags, Flag.MISSING)

        columns, at, ending = self.columns, place[booked], booked & last
        columns["rain_mm"][at] = np.nan_to_num(columns["rain_mm"][at])
        np.add.at(columns["rain_mm"], at, rain_mm[booked])
        np.bitwise_or.at(columns["flags"], at, (flags | ~untimed * int(kind))[booked])
        columns[INTERVAL][place[booked & ~untimed]] = minutes
        np.add.at(columns["samples"], place[ending], amounts.samples[which[ending]])
        np.add.at(columns[DOUBT], place[ending], amounts.doubt_mm[which[ending]])


def _cut_off(start_ms: Ints, end_ms: Ints, minute: Ints) -> Ints:
    """Return the amounts beside a hole or a gap that leave part of their minute unmeasured."""
    length_ms = end_ms - start_ms
    gap = length_ms >= COARSE_MINUTES * MINUTE_MS + MINUTE_MS // 2
    broken = np.ones(len(minute) + 1, bool)
    broken[1:-1] = (start_ms[1:] - end_ms[:-1] > _EDGE_MS) | gap[1:] | gap[:-1]
    firsts, lasts = np.flatnonzero(broken[:-1]), np.flatnonzero(broken[1:])
    ends = np.append(firsts, lasts)
    left_out_ms = np.append(
        start_ms[firsts] - minute[firsts] * MINUTE_MS,
        (minute[lasts] + 1) * MINUTE_MS - end_ms[lasts],
    )
    cut_off: Ints = ends[left_out_ms > np.maximum(length_ms[ends] // 2, _EDGE_MS)]
    return cut_off


def _snapped(time_ms: Ints) -> Ints:
    """Move the times that lie near a minute's edge onto it."""
    edge_ms = (time_ms + MINUTE_MS // 2) // MINUTE_MS * MINUTE_MS
    return np.where(np.abs(time_ms - edge_ms) <= _EDGE_MS, edge_ms, time_ms)
