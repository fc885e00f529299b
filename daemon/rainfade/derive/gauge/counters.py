"""Rain from a running count or total, across wraps, resets and bad reads.

A step from one read to the next is possible if rain could have made it. A read that no possible
step leads to gets a verdict from the reads around it. Take a 16-bit counter, read once a minute:

    65534 65535 1 2     A wrap: 65535 to 1 is two tips, which is possible. Four tips in all.
    830 0 830 831       A bad read: the count leaps back to where it stood. One tip.
    830 833 830 830     A bad read: the rise passed for rain, but is taken back. No rain.
    4120 2 2 3          A reset: later reads go on from the new count. Three tips, or more.
    830 831 2           Not known yet: the last read counts as bad until another confirms it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from rainfade.derive.samples import Samples
from rainfade.derive.windows import running_total
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.flags import Flag
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge

DEFAULT_TIP_MM = 0.254  # 0.01 inch, the largest of the common buckets
LOOK_READS = 16  # how many later reads can show that one was bad: a minute of polls every 4 s
SINK_MINUTES = 6 * 60  # how long a total that sank must climb back before it rains

_HOUR_MS = 60 * MINUTE_MS
_SPARE_TIPS = 3  # two reads that are moments apart may still have a few tips between them
_WRAP_WITHIN_MS = 10 * MINUTE_MS  # over hours, any drop would pass for a wrap
_GLITCH_READS = 3  # the longest rise that a later read can take back
_GLITCH_MS = 5 * MINUTE_MS  # a drop that lasts longer is more likely a reset
_TELLING_MM = 20.0  # rain does not make up such a drop exactly, from one read to the next
_CROWDED_MM = 100.0  # a tip logger whose clock stands still gives many tips one time
_JITTER_MM = 0.3  # wind and temperature move a weighing gauge's total by up to this
_NANO = 1e9


@dataclass(frozen=True)
class Counter:
    """`wrap` is in the counter's own unit: tips, or mm if it is a total."""

    is_total: bool
    tip_mm: float = DEFAULT_TIP_MM
    wrap: float | None = None
    max_rate_mm_h: float = 600.0
    tip_log: bool = False

    @classmethod
    def of(cls, gauge: Gauge, is_total: bool, meta: Mapping[str, Any]) -> Self:
        """Combine a gauge's settings with what a stream says of itself."""
        tip_mm, tip_log = gauge.mm_per_tip or DEFAULT_TIP_MM, bool(meta.get("tip_log"))
        return cls(is_total, tip_mm, meta.get("wrap"), gauge.max_rate_mm_h, tip_log)

    @property
    def unit_mm(self) -> float:
        return 1.0 if self.is_total else self.tip_mm

    def most(self, duration_ms: Ints) -> Floats:
        """Return the largest step that rain could make in a time."""
        most_mm = self.max_rate_mm_h * duration_ms / _HOUR_MS + _SPARE_TIPS * self.tip_mm
        return most_mm / self.unit_mm + 1e-9


class Steps(NamedTuple):
    """The rain between each trusted read and the next, and the times of the reads left out."""

    start_ms: Ints
    end_ms: Ints
    rain_mm: Floats
    flags: Ints
    bad_ms: Ints


def counter_steps(reads: Samples, counter: Counter) -> Steps:
    """Return the rain that a counter's reads show. The first read only sets the start."""
    flagged, usable = reads[np.flatnonzero(reads.flags)], reads.usable()
    doubts_ms, faults_ms = (
        flagged.time_ms[flagged.flags & int(flag) != 0] for flag in (Flag.DOUBTFUL_TIME, Flag.FAULT)
    )
    series = _Reads(usable.time_ms, usable.value, doubts_ms, counter)
    earlier, later = slice(None, -1), slice(1, None)
    step, bad_ms = series.step(earlier, later), series.time_ms[:0]
    flags = np.zeros(len(step), np.int64)
    if np.isnan(step).any():
        trusted = series.trusted(np.flatnonzero(np.isnan(step)) + 1)
        kept, bad_ms = np.flatnonzero(trusted), series.time_ms[~trusted]
        step = series.step(kept[:-1], kept[1:])
        reset = np.isnan(step)
        step[reset] = series.since_reset(kept[:-1][reset], kept[1:][reset])
        flags = reset * int(Flag.RESET | Flag.LOWER_BOUND)
        series = _Reads(series.time_ms[kept], series.value[kept], doubts_ms, counter)
    if (step < 0).any():
        step = _above_high_water(series.time_ms, step)
    start_ms, end_ms = series.time_ms[earlier], series.time_ms[later]
    # A counter that reported a fault may have missed tips.
    for times_ms, flag in ((doubts_ms, Flag.DOUBTFUL_TIME), (faults_ms, Flag.LOWER_BOUND)):
        if len(times_ms):
            flags[_any_between(times_ms, start_ms, end_ms)] |= int(flag)
    return Steps(start_ms, end_ms, step * counter.unit_mm, flags, bad_ms)


_Index = int | slice | Ints


@dataclass(frozen=True)
class _Reads:
    time_ms: Ints
    value: Floats
    doubts_ms: Ints  # when the clock stepped
    counter: Counter

    def duration_ms(self, old: _Index, new: _Index) -> Ints:
        duration_ms = self.time_ms[new] - self.time_ms[old]
        if not len(self.doubts_ms):
            return duration_ms
        doubtful = _any_between(self.doubts_ms, self.time_ms[old], self.time_ms[new])
        return np.where(doubtful, np.maximum(duration_ms, _HOUR_MS), duration_ms)

    def step(self, old: _Index, new: _Index) -> Floats:
        """Return the step between reads, or NaN if it is not possible. Jitter is negative."""
        counter, duration_ms = self.counter, self.duration_ms(old, new)
        rise = self.value[new] - self.value[old]
        most_rise = counter.most(duration_ms) + counter.tip_log * _CROWDED_MM / counter.unit_mm
        step = np.where((rise >= 0) & (rise <= most_rise), rise, np.nan)
        if not np.any(rise < 0):
            return step
        if counter.wrap:
            wrapped, most = rise + counter.wrap, counter.most(duration_ms.clip(0, _WRAP_WITHIN_MS))
            step = np.where((rise < 0) & (wrapped > 0) & (wrapped <= most), wrapped, step)
        if counter.is_total:
            slight = (rise < 0) & (-rise <= np.minimum(_JITTER_MM, self.value[new]))
            step = np.where(slight, rise, step)
        return step

    def since_reset(self, old: Ints, new: Ints) -> Floats:
        """Return what was counted since a reset, if the counter can have started from 0."""
        value = self.value[new]
        most = self.counter.most(self.duration_ms(old, new).clip(0, _WRAP_WITHIN_MS))
        return np.where((value > 0) & (value <= np.minimum(most, self.value[old] / 2)), value, 0.0)

    def trusted(self, suspects: Ints) -> Bools:
        """Judge each read that cannot follow the one before. What stays of them are resets."""
        trusted = np.ones(len(self.value), bool)
        judged = 0
        for read in suspects.tolist():
            if read <= judged:
                continue
            if (back := self._return_after(read)) is not None:
                trusted[read:back], judged = False, back
            elif (spike := self._spike_before(read, trusted)) is not None:
                trusted[spike:read] = False
            elif read == len(trusted) - 1:
                trusted[read] = False  # nothing confirms it yet
            elif np.isnan(self.step(read, read + 1)) and self._return_after(read + 1) is None:
                trusted[read] = False  # it fits neither side
        return trusted

    def _return_after(self, read: int) -> int | None:
        """Find the later read that leaps back to where the counter stood before `read`."""
        later = np.arange(read + 1, min(read + 1 + LOOK_READS, len(self.value)))
        fits = later[~np.isnan(self.step(read - 1, later))]
        if not len(fits):
            return None
        back = int(fits[0])
        leap = abs(self.value[back] - self.value[back - 1])
        drop = abs(self.value[read - 1] - self.value[read])
        sudden = leap > drop / 2 and self.value[back - 1] <= self.value[read]  # it did not count on
        exact = abs(leap - drop) <= drop / 10 and drop * self.counter.unit_mm >= _TELLING_MM
        brief = back - read == 1 or self.time_ms[back] - self.time_ms[read] <= _GLITCH_MS
        return (
            back if np.isnan(self.step(back - 1, back)) or (sudden and (brief or exact)) else None
        )

    def _spike_before(self, read: int, trusted: Bools) -> int | None:
        """Find the start of a short rise that passed for rain, and that `read` takes back."""
        if self.value[read] == 0:
            return None
        for base in range(read - 2, max(read - 2 - _GLITCH_READS, -1), -1):
            rise = self.value[read] - self.value[base]
            nearer = rise < abs(self.value[read - 1] - self.value[read])
            if trusted[base] and nearer and rise >= -_JITTER_MM and self._fits(base, read):
                return base + 1
        return None

    def _fits(self, old: int, new: int) -> bool:
        return not np.isnan(self.step(old, new))


def _any_between(times_ms: Ints, start_ms: Ints, end_ms: Ints) -> Bools:
    return np.searchsorted(times_ms, end_ms, "right") > np.searchsorted(times_ms, start_ms, "right")


def _above_high_water(time_ms: Ints, step: Floats) -> Floats:
    """Keep only what lifts a total above its highest of the last hours: jitter is no rain."""
    total = running_total(np.rint(step * _NANO))
    hour = time_ms // _HOUR_MS
    starts = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    recall = np.searchsorted(time_ms, (hour[starts] + 1) * _HOUR_MS - SINK_MINUTES * MINUTE_MS)
    rain = np.zeros(len(total))
    for oldest, first, end in zip(recall, starts, [*starts[1:], len(total)], strict=True):
        mark = total[min(oldest, first - 1) : first].max() if first else total[0]
        rain[first:end] = np.diff(np.maximum.accumulate(np.append(mark, total[first:end])))
    return rain[1:] / _NANO
