"""A gauge's inputs, and the amounts of rain that each kind of them gives.

There are three kinds: a running count or total, amounts in regular intervals, and a log with one
row a tip. The first two can be live or imported.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rainfade.derive.gauge.amounts import COARSE_MINUTES, Amounts
from rainfade.derive.gauge.counters import Steps, counter_steps, memory_minutes
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.propagation.arrays import Ints
from rainfade.series.flags import Flag
from rainfade.series.spans import Span
from rainfade.series.times import MINUTE_MS
from rainfade.station import Dated, Gauge
from rainfade.station.model import ALWAYS

LONGER = int(Flag.COARSE | Flag.GAP)  # another station, or an export, knew that it took longer
NO_READINGS = Samples.join([])


class File(NamedTuple):
    """One imported file, or one live channel: its whole extent, and its readings near a span."""

    first_ms: int
    last_ms: int
    readings: Samples
    tip_log: bool = False  # it has one row a tip, so the minutes between its rows are dry

    def touches(self, span: Span) -> bool:
        return self.first_ms < span[1] * MINUTE_MS and self.last_ms >= span[0] * MINUTE_MS


class Rain(NamedTuple):
    amounts: Amounts
    faults: Samples = NO_READINGS  # readings, for their flags
    reads_ms: Ints = NO_READINGS.time_ms  # when a counter was read
    memory: tuple[int, int] = (0, 0)  # see `memory_minutes`


class Counts(NamedTuple):
    """Files of one running count or total, oldest import first."""

    files: Sequence[File]
    counter: Counter
    period: Span  # in which the counter's settings hold

    def rain(self, span: Span) -> Rain:
        reads = self._reads()
        steps = counter_steps(reads, self.counter)
        if self.counter.tip_log:
            amounts = Amounts.join([*self._logged_amounts(steps), *_dry(self.files, span)])
        else:
            amounts = Amounts.between(*steps[:5])
        count = len(steps.bad_ms)
        bad = Samples(steps.bad_ms, np.zeros(count), np.full(count, Flag.BAD_READ))
        faults = Samples.join([reads[reads.flags != 0], bad])
        faults = faults[slice(*np.searchsorted(faults.time_ms // MINUTE_MS, self.period))]
        amounts = amounts.ending_in(*self.period)
        return Rain(amounts, faults, reads.usable().time_ms, memory_minutes(self.counter))

    def _reads(self) -> Samples:
        """Join the files. At one time the newest file stands, or in a tip log the last tip."""
        reads = Samples.join([file.readings for file in self.files])
        if len(self.files) > 1:
            value = reads.value
            order = np.nan_to_num(value, nan=-1.0) if self.counter.tip_log else ~np.isnan(value)
            reads = reads[np.lexsort((order, reads.time_ms))]
        return reads.without_repeats()

    def _logged_amounts(self, steps: Steps) -> list[Amounts]:
        """Book a step within a tip log at the time of its row, and any other over its length.

        Between two files, a single tip has the time of its row. Several fell at unknown times.
        """
        timed = steps.rain_mm <= 1.5 * self.counter.tip_mm
        for file in sorted(self.files, key=lambda file: file.tip_log):
            timed[(steps.start_ms >= file.first_ms) & (steps.end_ms <= file.last_ms)] = file.tip_log
        tips = Samples(steps.end_ms, steps.rain_mm, steps.flags)[timed]
        rest: list[Any] = [column[~timed] for column in steps[:5]]
        return [Amounts.of_tips(tips, steps.doubt_mm[timed]), Amounts.between(*rest)]


class Intervals(NamedTuple):
    """Files of amounts, oldest import first. Each amount is stamped at the end of its interval."""

    files: Sequence[File]
    interval_s: float
    flags: int = 0  # of every amount
    period: Span = (-ALWAYS, ALWAYS)

    def rain(self, span: Span) -> Rain:
        readings, interval_ms = NO_READINGS, round(1000 * self.interval_s)
        for file in self.files:
            if len(file.readings):
                readings = _overlay(readings, file.readings.without_repeats(), interval_ms)
        good = readings[readings.value >= 0]
        flags = good.flags & LONGER | self.flags
        amounts = Amounts.between(good.time_ms - interval_ms, good.time_ms, good.value, flags)

        flags = readings.flags & ~LONGER | (readings.value < 0) * int(Flag.OUT_OF_RANGE)
        faulty = replace(readings, flags=flags)[flags != 0]
        minutes = max(interval_ms // MINUTE_MS, 1) if self.interval_s <= 60 * COARSE_MINUTES else 1
        faults = [
            replace(faulty, time_ms=faulty.time_ms - 1 - back * MINUTE_MS)
            for back in range(minutes)
        ]
        return Rain(amounts.ending_in(*self.period), Samples.join(faults))


class TipLogs(NamedTuple):
    """Files with one row a tip and its amount, oldest import first."""

    files: Sequence[File]

    def rain(self, span: Span) -> Rain:
        """A newer file replaces the tips that the others hold within its extent."""
        tips = NO_READINGS
        for first_ms, last_ms, new, _ in (file for file in self.files if file.touches(span)):
            kept = (tips.time_ms < first_ms) | (tips.time_ms > last_ms)
            added = np.ones(len(new), bool)
            # A file can be cut between two tips of one second, so at its ends the fuller one wins.
            for edge_ms in (first_ms, last_ms):
                in_old, in_new = tips.time_ms == edge_ms, new.time_ms == edge_ms
                if in_old.sum() > in_new.sum():
                    kept, added = kept | in_old, added & ~in_new
            tips = Samples.join([tips[kept], new[added]])
        # A tip whose amount cannot be used adds nothing, but its minute is not known to be dry.
        flags = tips.flags | np.isnan(tips.value) * int(Flag.LOWER_BOUND)
        tips = Samples(tips.time_ms, np.nan_to_num(tips.value), flags)
        return Rain(Amounts.join([Amounts.of_tips(tips), *_dry(self.files, span)]))


Record = Counts | Intervals | TipLogs


@dataclass(frozen=True)
class Source:
    """Records that never tell of the same rain, such as one for each period of the settings."""

    records: Sequence[Record]
    span: Span
    live: bool = False

    @property
    def files(self) -> list[File]:
        return [file for record in self.records for file in record.files]

    @cached_property
    def rains(self) -> list[Rain]:
        return [record.rain(self.span) for record in self.records]

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts.join([rain.amounts for rain in self.rains])

    @property
    def faults(self) -> Samples:
        return Samples.join([rain.faults for rain in self.rains])


class GaugeInputs(NamedTuple):
    """All that was measured of a gauge's rain in a span."""

    settings: Dated[Gauge]
    sources: Sequence[Source]  # best first
    span: Span
    delay_minutes: int  # how late its instrument reports


def continues(old: Samples, new: Samples, counter: Counter) -> bool:
    """Say whether two files hold the same running count. If not, the logger was set anew.

    Where they overlap, they must mostly agree. Otherwise the step between them must pass for rain.
    """
    if not len(old) or not len(new):
        return False
    if old.time_ms[-1] <= new.time_ms[0]:
        if counter.daily_reset:
            return True
        step, wrap = new.value[0] - old.value[-1], counter.wrap
        minutes = max((new.time_ms[0] - old.time_ms[-1]) / MINUTE_MS, 1)
        most_mm = 200 * math.pow(minutes / 60, 0.4)  # 700 mm in a day, 2800 mm in a month
        return bool(0 <= (step % wrap if wrap else step) * counter.unit_mm <= most_mm)
    old, new = old.without_repeats(), new.without_repeats()
    _, in_old, in_new = np.intersect1d(old.time_ms, new.time_ms, return_indices=True)
    return bool(len(in_old) and np.isclose(old.value[in_old], new.value[in_new], 0).mean() >= 0.5)


def _dry(files: Sequence[File], span: Span) -> list[Amounts]:
    """Return the minutes of a span that tip logs cover."""
    return [
        Amounts.dry(max(first_ms // MINUTE_MS, span[0]), min(last_ms // MINUTE_MS + 1, span[1]))
        for first_ms, last_ms, *_ in (file for file in files if file.tip_log and file.touches(span))
    ]


def _overlay(under: Samples, over: Samples, interval_ms: int) -> Samples:
    """Join two files' amounts of one interval. `over` replaces those that it mostly covers."""
    usable = over.usable()
    low, high = (
        np.searchsorted(usable.time_ms, under.time_ms + reach_ms)
        for reach_ms in (-(interval_ms // 2), interval_ms // 2)
    )
    return Samples.join([over[np.isnan(over.value)], under[low == high], usable]).without_repeats()
