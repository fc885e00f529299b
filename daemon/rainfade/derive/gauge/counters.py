"""Rain from a running count or total. Doubt gives no rain.

`bad_reads` leaves out the bad reads. Most steps between the others are plainly rain. Where a step
has two explanations, the one with less rain is booked as a lower bound, and the difference is kept
as rain in doubt. The one with more rain wins only if the rain on either side accounts for it.

Take a counter that wraps at 256, read once a minute, with an outage of ten minutes at the `|`:

    40 40 | 0 0         A wrap would be 216 tips, and it is dry on both sides. So it is a reset:
                        no rain, and 216 tips in doubt.
    236 240 | 24 28     A wrap is 40 tips, a reset 24 or more. At 4 tips a minute, 40 are expected.
                        So it is a wrap, and counts in full.
    30 0 30 31          The 0 is a bad read, or a reset that 30 tips followed. One tip is booked,
                        and 30 are in doubt.
"""

from typing import NamedTuple

import numpy as np

from rainfade.derive.gauge.bad_reads import trusted_reads
from rainfade.derive.gauge.daily import AT_RESET_MS, CLOCK_ERROR_MS, DailyReset
from rainfade.derive.gauge.reads import (
    HOUR_MS,
    LIKELY_MS,
    Counter,
    Reads,
    any_between,
)
from rainfade.derive.samples import Samples
from rainfade.derive.windows import running_total
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.columns import has
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MS, MINUTE_MS

BESIDE_MINUTES = 5  # how long the rain on either side of a step speaks for it
BESIDE_READS = 75  # and how many reads at most: five minutes of polls every 4 s
_SINK_MINUTES = 6 * 60  # how long a total that sank must climb back before it rains
_WRONG_HOUR_MINUTES = 65  # a gauge that ignores summer time resets this far from its set time

# These limits are our own choice. No standard gives any.
_MARGIN = 2.0  # a step may hold this many times the rain that is expected in it
_SHOWER_MM_H = 15.0  # expected in a step whose new count shows rain, if it is dry on both sides
_SHOWER_MM = 5.0  # and the most that is expected so
_AFTER_RESET_MM_H = 30.0  # expected after a total's reset; more is the rest in an emptied bucket
_REPLACED = 10  # a lone step of this many times the possible is another counter's count
_STRAY_MM = 50.0  # such a rise from a record's lone first reads is taken for a stray date
_LONGEST_GAP_MS = 400 * DAY_MS  # even a storage gauge in the mountains is read once a year
_NANO = 1e9

_OLD, _NEW = slice(None, -1), slice(1, None)
_RESET = int(Flag.RESET | Flag.LOWER_BOUND)
NOT_RAIN = int(Flag.OUT_OF_RANGE | Flag.LOWER_BOUND)  # the count rose, but by no amount to trust


class Steps(NamedTuple):
    """The rain between each trusted read and the next, and the times of the reads left out."""

    start_ms: Ints
    end_ms: Ints
    rain_mm: Floats
    flags: Ints
    doubt_mm: Floats  # how much more rain another explanation of the step would give
    bad_ms: Ints


def counter_steps(samples: Samples, counter: Counter) -> Steps:
    """Return the rain that a counter's reads show. The first read only sets the start."""
    flagged, usable = samples[np.flatnonzero(samples.flags)], samples.usable()
    clock_steps_ms, faults_ms = (
        flagged.time_ms[has(flagged.flags, flag)] for flag in (Flag.DOUBTFUL_TIME, Flag.FAULT)
    )
    every = Reads(counter, usable.time_ms, usable.value, _total(usable, counter), clock_steps_ms)
    trusted = trusted_reads(every)
    verdicts = _Verdicts(every if trusted.all() else every.only(trusted))
    verdicts.judge_drops()
    verdicts.judge_leaps()
    verdicts.judge_gaps()
    if counter.daily_reset and len(verdicts.step):
        verdicts.judge_days(counter.daily_reset)
    if not trusted.all():
        verdicts.judge_bad_reads(every, trusted)

    time_ms, step, flags = verdicts.reads.time_ms, verdicts.step, verdicts.flags
    if (step < 0).any():
        step = _above_high_water(time_ms, step)
    start_ms, end_ms = time_ms[_OLD], time_ms[_NEW]
    # A counter that reported a fault may have missed tips.
    for times_ms, flag in ((clock_steps_ms, Flag.DOUBTFUL_TIME), (faults_ms, Flag.LOWER_BOUND)):
        if len(times_ms):
            flags[any_between(times_ms, start_ms, end_ms)] |= int(flag)
    rain_mm, doubt_mm = step * counter.unit_mm, verdicts.doubt * counter.unit_mm
    return Steps(start_ms, end_ms, rain_mm, flags, doubt_mm, every.time_ms[~trusted])


def memory_minutes(counter: Counter) -> tuple[int, int]:
    """Return how far back and how far ahead a read can bear on steps that are not beside it."""
    if counter.daily_reset:
        return _WRONG_HOUR_MINUTES, _WRONG_HOUR_MINUTES
    return 0, _SINK_MINUTES * counter.jitters


class _Verdicts:
    """The steps between trusted reads, in the counter's unit. Step `i` follows read `i`."""

    def __init__(self, reads: Reads) -> None:
        self.reads, self._counter = reads, reads.counter
        plain = reads.plain(_OLD, _NEW)
        odd = np.flatnonzero(np.isnan(plain))
        dropped = reads.total[odd + 1] < reads.total[odd]
        self._drops, self._leaps = odd[dropped], odd[~dropped]
        self.step = np.nan_to_num(plain)
        self.flags = np.zeros(len(plain), np.int64)
        self.doubt = np.zeros(len(plain))
        self._plain = self.step.copy()

    def judge_drops(self) -> None:
        """A drop is a wrap if rain accounts for the way up to the wrap. Else it is a reset."""
        if not len(at := self._drops):
            return
        reads, counter = self.reads, self._counter
        duration_ms, sides = reads.duration_ms(at, at + 1), self._expected(at)
        wrapped, new = reads.wrapped(at, at + 1), reads.value[at + 1]
        stamped_ms = reads.time_ms[at + 1] - reads.time_ms[at]  # a clock step adds no shower
        shower = np.maximum(new, counter.at_rate(_SHOWER_MM_H, stamped_ms)) * (new > 0)
        shower = np.minimum(shower, _SHOWER_MM / counter.unit_mm)
        # After an outage, a count of just 0 points to a reset. Then it must rain on both sides.
        on_zero = (new == 0) & (stamped_ms > BESIDE_MINUTES * MINUTE_MS)
        expected = np.where(on_zero, sides.min(axis=0), sides.max(axis=0))
        is_wrap = self._accounts_for(wrapped - new, np.maximum(expected, shower))

        restarted = reads.from_zero(at, at + 1)
        usual = counter.at_rate(_AFTER_RESET_MM_H, duration_ms) if counter.jitters else np.inf
        counted = np.where(self._accounts_for(restarted, np.maximum(expected, usual)), new, 0.0)
        self.step[at] = np.where(is_wrap, wrapped, counted)
        wrapped[wrapped > counter.most(np.minimum(duration_ms, LIKELY_MS))] = np.nan
        self._doubt(at[~is_wrap], np.fmax(wrapped, restarted)[~is_wrap], _RESET)

    def judge_leaps(self) -> None:
        """A rise above the rate limit counts, flagged, only amid rain that is nearly as heavy."""
        if not len(at := self._leaps):
            return
        reads = self.reads
        rise = reads.total[at + 1] - reads.total[at]
        alone = ~np.isin(at - 1, at) & ~np.isin(at + 1, at)
        replaced = alone & (rise > _REPLACED * self._counter.most(reads.duration_ms(at, at + 1)))
        # A cloudburst may last only minutes, so the very next one speaks for it too.
        expected = np.maximum(self._expected(at), self._expected(at, 1)).max(axis=0)
        is_rain = self._accounts_for(rise, expected)
        self.flags[at[replaced]] |= _RESET
        self._doubt(at[~replaced & ~is_rain], rise[~replaced & ~is_rain], NOT_RAIN)
        self.step[at[is_rain]] = rise[is_rain]
        # The steps beside it come from the same downpour, or from the same fault.
        near = np.add.outer(at[~replaced], (-1, 0, 1)).clip(0, len(self.step) - 1).ravel()
        self.flags[near[self.step[near] > 0]] |= int(Flag.OUT_OF_RANGE)

    def judge_gaps(self) -> None:
        """A step across a gap is no rain if a stray date explains it."""
        reads = self.reads
        stray = np.diff(reads.time_ms) > _LONGEST_GAP_MS
        if (at := reads.lone_start) >= 0:
            stray[:at] = stray[at]  # years too early: their rain is booked on its true date too
            large = max(_STRAY_MM / self._counter.unit_mm, reads.value[at])
            # Only rain among the lone reads themselves speaks for a wrap.
            wrapped = reads.total[at + 1] < reads.total[at] == reads.total[0] and not self.flags[at]
            stray[at] |= wrapped or self.step[at] >= large
        strays = np.flatnonzero(stray)
        more, self.step[strays] = self.step[strays], 0.0
        self._doubt(strays, more, NOT_RAIN)

    def judge_days(self, daily: DailyReset) -> None:
        """Judge the steps across the daily resets. What fell just before one was never read."""
        reads, time_ms = self.reads, self.reads.time_ms
        resets_ms, at = daily.steps(time_ms, reads.value)
        seen = np.flatnonzero((np.diff(reads.value) < 0) & (np.diff(reads.total) >= 0))
        dropped, near_ms = np.union1d(seen, self._drops), _WRONG_HOUR_MINUTES * MINUTE_MS
        # A drop that is only near a reset shows a gauge whose clock is off.
        off = np.setdiff1d(dropped, at)
        on_time = np.ones(len(at), bool)
        for edge_ms in (time_ms[off], time_ms[off + 1]):
            on_time &= ~any_between(edge_ms, resets_ms - near_ms, resets_ms + near_ms)

        # A reset shows no drop if the new day's total has passed the old one: 0.2, then 0.6.
        new, duration_ms = reads.value[at + 1], reads.duration_ms(at, at + 1)
        hidden = on_time & ~np.isin(at, dropped) & (new <= self._counter.most(duration_ms))
        hidden &= time_ms[-1] - resets_ms >= CLOCK_ERROR_MS  # else the drop may still come
        hidden &= (self.step[at] > 0) | (duration_ms > near_ms)  # else the gauge did not reset
        self.step[at[hidden]] = new[hidden]

        counted = on_time | np.isin(at, seen)
        off = np.intersect1d(off, seen)
        unseen_ms = np.append((resets_ms - time_ms[at])[counted], time_ms[off + 1] - time_ms[off])
        at = np.append(at[counted], off)
        raining = self._expected(at).max(axis=0) > 0
        allowed_ms = np.where(raining, 0, AT_RESET_MS)
        self.flags[at[unseen_ms > allowed_ms]] |= int(Flag.LOWER_BOUND)

    def judge_bad_reads(self, every: Reads, trusted: Bools) -> None:
        """A read that was left out may have been true, if rain could lead to it or on from it."""
        kept, bad = np.flatnonzero(trusted), np.flatnonzero(~trusted[: np.flatnonzero(trusted)[-1]])
        at = np.searchsorted(kept, bad) - 1
        old, new = kept[at], kept[at + 1]
        to_it, from_it = every.possible(old, bad), every.possible(bad, new)
        more = np.fmax(to_it, from_it) > 0
        other = np.fmax(every.from_zero(old, bad) + from_it, to_it + every.from_zero(bad, new))
        self._doubt(at[more], other[more], Flag.LOWER_BOUND)

    def _doubt(self, at: Ints, other: Floats, flags: int) -> None:
        """Flag some steps, and note how much more the `other` explanation would give."""
        self.flags[at] |= int(flags)
        np.fmax.at(self.doubt, at, other - self.step[at])

    def _accounts_for(self, step: Floats, expected: Floats) -> Bools:
        return step <= _MARGIN * expected + self._counter.spare

    def _expected(self, at: Ints, minutes: int = BESIDE_MINUTES) -> Floats:
        """Return what some steps would be at the rate before them, and at the rate after them.

        A rate is taken over some minutes, or over one step if that is longer. It holds for an hour.
        """
        time_ms, last = self.reads.time_ms, len(self.step)
        total = running_total(np.rint(self._plain * _NANO))
        beside_ms = minutes * MINUTE_MS
        first = np.searchsorted(time_ms, time_ms[at] - beside_ms).clip(at - BESIDE_READS, at - 1)
        end = np.searchsorted(time_ms, time_ms[at + 1] + beside_ms, "right") - 1
        end = end.clip(at + 2, at + 1 + BESIDE_READS)
        rates = [
            (total[new] - total[old]) / _NANO / np.maximum(time_ms[new] - time_ms[old], MINUTE_MS)
            for old, new in ((np.maximum(first, 0), at), (at + 1, np.minimum(end, last)))
        ]
        expected: Floats = np.array(rates) * np.minimum(time_ms[at + 1] - time_ms[at], HOUR_MS)
        return expected


def _total(reads: Samples, counter: Counter) -> Floats:
    """Undo the daily resets: 3.0, 0, 3.4 becomes 3.0, 3.0, 6.4."""
    if counter.daily_reset is None:
        return reads.value
    lost = np.zeros(len(reads))
    drops = counter.daily_reset.drops(reads.time_ms, reads.value)
    lost[drops + 1] = reads.value[drops]
    return reads.value + np.cumsum(lost)


def _above_high_water(time_ms: Ints, step: Floats) -> Floats:
    """Keep only what lifts a total above its highest of the last hours: jitter is no rain.

    The totals 10.0, 9.9, 10.0, 10.5 give 0, 0 and 0.5 mm. The hours are those of the clock, so
    that the result does not depend on where the reads begin.
    """
    total = running_total(np.rint(step * _NANO))
    hour = time_ms // HOUR_MS
    starts = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))
    recall = np.searchsorted(time_ms, (hour[starts] + 1) * HOUR_MS - _SINK_MINUTES * MINUTE_MS)
    rain = np.zeros(len(total))
    for oldest, first, end in zip(recall, starts, [*starts[1:], len(total)], strict=True):
        mark = total[min(oldest, first - 1) : first].max() if first else total[0]
        rain[first:end] = np.diff(np.maximum.accumulate(np.append(mark, total[first:end])))
    return rain[1:] / _NANO
