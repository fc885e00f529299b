"""Gathers the rain that each of a gauge's sources, live or imported, tells of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from rainfade.archive.raw import Stream
from rainfade.derive.amounts import COARSE_MINUTES, Amounts
from rainfade.derive.counters import LOOK_READS, SINK_MEMORY_MS, Counter, Steps, counter_steps
from rainfade.derive.samples import Samples, overlay_intervals
from rainfade.derive.tips import TipLog, counted_tip_amounts, merged_tips, tip_amounts
from rainfade.pipeline.chains import chains
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.arrays import Ints
from rainfade.series.flags import Flag
from rainfade.series.spans import Span
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge, Period, Station

SINK_MINUTES = SINK_MEMORY_MS // MINUTE_MS

_AROUND = 2 * LOOK_READS + 8  # enough reads for every judgement in the span to come out the same
_LONGER = int(Flag.COARSE | Flag.GAP)  # another station, or an export, knew that it took longer
_TARGETS = ("rain_mm", "tip_mm", "count", "total_mm")
_TIP_MM = 0.254  # of a running total whose gauge does not say


@dataclass
class Source:
    """What one source says of a span. Lower ranks win ties."""

    rank: tuple[bool, int]
    streams: list[Stream]
    amounts: list[Amounts] = field(default_factory=list)
    faults: list[Samples] = field(default_factory=list)  # readings, for their flags
    read_minutes: list[Ints] = field(default_factory=list)  # of a counter's reads, near and far
    is_total: bool = False

    @property
    def live(self) -> bool:
        return self.rank == _LIVE_RANK


_LIVE_RANK = (False, -(2**62))


class RainSources:
    def __init__(self, station: Station, inputs: Inputs) -> None:
        self._station = station
        self._inputs = inputs
        self._chains: dict[tuple[int, ...], list[list[Stream]]] = {}

    def gather(self, gauge: str, span: Span) -> list[Source]:
        """Return a gauge's sources, best first, with every amount that touches a span."""
        periods = self._station.gauges[gauge].periods
        sources = [self._live(periods, span), self._tips(gauge, span)]
        amounts = sorted(self._inputs.imported(gauge, "rain_mm"), key=_interval_kind)
        for _, streams in groupby(amounts, _interval_kind):
            sources.append(self._intervals(list(streams), span))
        for target in ("count", "total_mm"):
            for chain in self._chains_of(gauge, target):
                sources.append(self._running(chain, target == "total_mm", periods, span))
        return sorted((each for each in sources if each.streams), key=lambda each: each.rank)

    def has_rival(self, gauge: str, source: Source, span: Span) -> bool:
        """Say whether any other source of a gauge reaches into a span."""
        streams = self._live_streams(self._station.gauges[gauge].periods)
        streams += [each for target in _TARGETS for each in self._inputs.imported(gauge, target)]
        return any(self._inputs.touches(each, span) for each in set(streams) - set(source.streams))

    def _live_streams(self, periods: Sequence[Period[Gauge]]) -> list[Stream]:
        return [each for period in periods if (each := self._inputs.live(period.settings.source))]

    def _live(self, periods: Sequence[Period[Gauge]], span: Span) -> Source:
        source = Source(_LIVE_RANK, self._live_streams(periods))
        for period, since in zip(periods, _wired_since(periods), strict=True):
            gauge = period.settings
            if (stream := self._inputs.live(gauge.source)) is None or period.end <= span[0]:
                continue
            channel = self._station.channel(stream.name)
            delay_s = channel.delay_s if gauge.delay_s is None else gauge.delay_s
            if channel.interval_s:
                stamps = (span[0], span[1] + int(channel.interval_s // 60) + 2)
                readings = self._inputs.read(stream, stamps, delay_s=delay_s)
                _add_intervals(source, readings, channel.interval_s, 0, period)
                continue
            counter = _counter(gauge, channel.unit == "mm", channel.wrap)
            reads = self._inputs.read(
                stream, _with_memory(span, counter), around=_AROUND, delay_s=delay_s
            )
            reads = reads[int(np.searchsorted(reads.time_ms, since * MINUTE_MS)) :]
            steps = _add_reads(source, reads.without_repeats(), counter, period)
            source.amounts.append(_during(Amounts.between(*steps[:4]), period))
        return source

    def _intervals(self, streams: list[Stream], span: Span) -> Source:
        """Read files of one interval as one, as they may meet inside a minute."""
        interval_s, flags = _interval_kind(streams[0])
        source = Source((bool(flags & _LONGER), -streams[-1].id), streams)
        stamps, merged = (span[0], span[1] + int(interval_s // 60) + 2), Samples.join([])
        for stream in streams:
            if self._inputs.touches(stream, stamps):
                readings = self._inputs.read(stream, stamps).without_repeats()
                merged = overlay_intervals(merged, readings, round(1000 * interval_s))
        _add_intervals(source, merged, interval_s, flags, None)
        return source

    def _tips(self, gauge: str, span: Span) -> Source:
        every = self._inputs.imported(gauge, "tip_mm")
        source = Source((False, -every[-1].id if every else 0), every)
        streams = self._inputs.imported(gauge, "tip_mm", span)
        if streams:
            logs = [
                TipLog(_sized(self._inputs.read(stream, span)), *self._inputs.extent_ms(stream))
                for stream in streams
            ]
            source.amounts += [tip_amounts(merged_tips(logs)), *self._dry(streams, span)]
        return source

    def _running(
        self, chain: list[Stream], total: bool, periods: Sequence[Period[Gauge]], span: Span
    ) -> Source:
        source = Source((False, -chain[-1].id), chain)
        logs = [stream for stream in chain if stream.meta.get("tip_log")]
        logged_ms = [self._inputs.extent_ms(stream) for stream in logs]
        clocked_ms = [self._inputs.extent_ms(stream) for stream in chain if stream not in logs]
        wide = (span[0] - SINK_MINUTES * total, span[1])
        parts = [
            self._inputs.read(stream, wide, around=_AROUND) for stream in self._near(chain, wide)
        ]
        reads = _joined_reads(parts, rising=bool(logs))
        for period in periods:
            if period.end <= span[0] or not (total or period.settings.mm_per_tip):
                continue
            counter = _counter(period.settings, total, chain[0].meta.get("wrap"))
            if logs:
                counter = replace(counter, tip_log=True)
                steps = _add_reads(source, reads, counter, period)
                tip_mm = counter.mm_per_tip or _TIP_MM
                amounts = counted_tip_amounts(steps, logged_ms, clocked_ms, tip_mm)
                amounts = Amounts.join([amounts, *self._dry(logs, span)])
            else:
                amounts = Amounts.between(*_add_reads(source, reads, counter, period)[:4])
            source.amounts.append(_during(amounts, period))
        return source

    def _dry(self, logs: list[Stream], span: Span) -> Iterator[Amounts]:
        for first_ms, last_ms in map(self._inputs.extent_ms, logs):
            start, end = max(first_ms // MINUTE_MS, span[0]), min(last_ms // MINUTE_MS + 1, span[1])
            if start < end:
                yield Amounts.dry(start, end)

    def _near(self, chain: list[Stream], span: Span) -> list[Stream]:
        """Leave out the files that lie too far off to hold one of the neighbouring reads."""
        extent_ms = self._inputs.extent_ms
        before = [each for each in chain if extent_ms(each)[1] < span[0] * MINUTE_MS]
        after = [each for each in chain if extent_ms(each)[0] >= span[1] * MINUTE_MS]
        far = sorted(before, key=lambda each: extent_ms(each)[1])[:-_AROUND]
        far += sorted(after, key=extent_ms)[_AROUND:]
        return [stream for stream in chain if stream not in far]

    def _chains_of(self, gauge: str, target: str) -> list[list[Stream]]:
        streams = self._inputs.imported(gauge, target)
        key = tuple(stream.id for stream in streams)
        if key not in self._chains:
            tip_mm = self._station.gauges[gauge].latest.mm_per_tip or _TIP_MM
            self._chains[key] = chains(streams, self._inputs, tip_mm if target == "count" else 1.0)
        return self._chains[key]


def _sized(tips: Samples) -> Samples:
    """A tip whose amount cannot be used adds nothing, but its minute is not known to be dry."""
    unknown = np.isnan(tips.value)
    flags = tips.flags | unknown * int(Flag.LOWER_BOUND)
    return Samples(tips.time_ms, np.nan_to_num(tips.value), flags)


def _interval_kind(stream: Stream) -> tuple[float, int]:
    return stream.meta["interval_s"], stream.meta.get("flags", 0)


def _wired_since(periods: Sequence[Period[Gauge]]) -> list[int]:
    """Return for each period when its source became the gauge's. Before, it counted other rain."""
    groups = [list(group) for _, group in groupby(periods, lambda each: each.settings.source)]
    return [group[0].start for group in groups for _ in group]


def _counter(gauge: Gauge, is_total: bool, wrap: float | None) -> Counter:
    return Counter(is_total, gauge.mm_per_tip, wrap, gauge.max_rate_mm_h)


def _with_memory(span: Span, counter: Counter) -> Span:
    return span[0] - SINK_MINUTES * counter.is_total, span[1]


def _joined_reads(parts: list[Samples], *, rising: bool) -> Samples:
    """Join files of one count. At one time the newest file stands, or in a tip log the last tip."""
    reads = Samples.join(parts)
    if len(parts) > 1:
        order = np.nan_to_num(reads.value, nan=-1.0) if rising else ~np.isnan(reads.value)
        reads = reads[np.lexsort((order, reads.time_ms))]
    return reads.without_repeats()


def _add_reads(source: Source, reads: Samples, counter: Counter, period: Period[Gauge]) -> Steps:
    """Note a counter's faults and neighbours in `source`, and return its steps."""
    steps = counter_steps(reads, counter)
    bad = Samples(
        steps.bad_ms, np.zeros(len(steps.bad_ms)), np.full(len(steps.bad_ms), Flag.BAD_READ)
    )
    for flagged in (reads[reads.flags != 0], bad):
        minute = flagged.time_ms // MINUTE_MS
        source.faults.append(flagged[(minute >= period.start) & (minute < period.end)])
    source.read_minutes.append(reads.usable().time_ms // MINUTE_MS)
    source.is_total |= counter.is_total
    return steps


def _add_intervals(
    source: Source, readings: Samples, interval_s: float, flags: int, period: Period[Gauge] | None
) -> None:
    """Add amounts that are stamped at the end of their interval."""
    readings = readings.without_repeats()
    faults = readings.flags & ~_LONGER | (readings.value < 0) * int(Flag.OUT_OF_RANGE)
    faulty = Samples(readings.time_ms, readings.value, faults)[faults != 0]
    if len(faulty):
        minutes = max(int(interval_s // 60), 1) if interval_s <= 60 * COARSE_MINUTES else 1
        for back in range(minutes):
            source.faults.append(replace(faulty, time_ms=faulty.time_ms - 1 - back * MINUTE_MS))
    good = readings[readings.value >= 0]
    start_ms = good.time_ms - round(1000 * interval_s)
    amounts = Amounts.between(start_ms, good.time_ms, good.value, good.flags & _LONGER | flags)
    source.amounts.append(amounts if period is None else _during(amounts, period))


def _during(amounts: Amounts, period: Period[Gauge]) -> Amounts:
    """Keep the amounts that end in a period. Its settings say what their tips weigh."""
    last = amounts.last
    kept = (last >= period.start) & (last < period.end)
    return amounts if kept.all() else amounts[kept]
