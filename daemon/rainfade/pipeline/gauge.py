"""Reads a gauge's inputs from the archive, and has its minutes derived."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from rainfade.archive.raw import Stream
from rainfade.derive.gauge import gauge_minutes
from rainfade.derive.gauge.bad_reads import LOOK_READS
from rainfade.derive.gauge.counters import BESIDE_READS, memory_minutes
from rainfade.derive.gauge.reach import SPREAD_MINUTES, contested_spans, far_spans, near_span
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.gauge.sources import (
    LONGER,
    NO_READINGS,
    Counts,
    File,
    GaugeInputs,
    Intervals,
    Record,
    Source,
    TipLogs,
    continues,
)
from rainfade.derive.samples import Samples
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.series.columns import Columns, cut
from rainfade.series.spans import Span, hull, joined
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Gauge

# Enough reads on either side of a span for every verdict within it to come out the same.
_AROUND = BESIDE_READS + 2 * LOOK_READS + 8
_SLACK_MINUTES = 30  # read beforehand, so that the neighbours of slow polls need no second read
_COMPARED_MINUTES = 31 * DAY_MINUTES  # of two files that overlap


def minutes(inputs: Inputs, gauge: str, work: Work) -> Iterator[tuple[int, Columns]]:
    """Yield the first minute and the columns of each span that some changed readings bear on."""
    # An amount that is stamped on the minute fell in the minute before.
    changed = (work.changed[0] - 1 - _delay_minutes(inputs, gauge), work.changed[1])
    near = near_span(changed)
    likely = (near[0] - _SLACK_MINUTES, min(near[1] + _SLACK_MINUTES, work.now))
    read = _read(inputs, gauge, _with_context(likely))
    spans = [near, *far_spans(read, changed)]
    for span in joined((start, min(end, work.now)) for start, end in spans):
        context = _with_context(span)
        if hull([read.span, context]) != read.span:  # seldom: an outage, or very slow polls
            read = _read(inputs, gauge, context)
        for _ in range(3):  # a day's total, then the hours that cross its ends, then their minutes
            if contested := contested_spans(read, read.span):
                read = _read(inputs, gauge, hull([read.span, *contested]))
        columns = gauge_minutes(read, inputs.history(gauge, context), context, work.now)
        columns = cut(columns, context[0], span)
        if inputs.has_drops(gauge):
            from rainfade.pipeline.drops import with_drops  # only a disdrometer loads it

            columns = with_drops(inputs, gauge, span[0], columns)
        yield span[0], columns


def _with_context(span: Span) -> Span:
    """Add the minutes that a span's spread rates depend on."""
    return span[0] - SPREAD_MINUTES, span[1] + SPREAD_MINUTES


def _delay_minutes(inputs: Inputs, gauge: str) -> int:
    delays_s = [
        settings.delay_s or inputs.station.channel(settings.source).delay_s
        for period in inputs.station.gauges[gauge].periods
        if (settings := period.settings).source
    ]
    return math.ceil(max(delays_s, default=0) / 60)


def _read(inputs: Inputs, gauge: str, span: Span) -> GaugeInputs:
    """Read every source: frozen minutes, live readings, the newest import, exported shares."""
    imports = sorted(
        _imported(inputs, gauge, span),
        key=lambda each: (bool(each[0].meta.get("flags", 0) & LONGER), -each[0].id),
    )
    sources = [Source(list(_frozen(inputs, gauge, span)), span)]
    sources += [Source(list(_live(inputs, gauge, span)), span, live=True)]
    sources += [Source(records, span) for _, records in imports]
    return GaugeInputs(inputs.station.gauges[gauge], sources, span, _delay_minutes(inputs, gauge))


def _frozen(inputs: Inputs, gauge: str, span: Span) -> Iterator[Record]:
    """Yield the rain of the minutes that cannot be measured again, so that none counts twice."""
    if frozen := inputs.frozen_spans(gauge):
        rain_mm = inputs.stored(gauge, ["rain_mm"], span)["rain_mm"]
        places = np.flatnonzero(inputs.frozen(gauge, span) & ~np.isnan(rain_mm))
        amounts = Samples((span[0] + places + 1) * MINUTE_MS, rain_mm[places], 0 * places)
        start, end = hull(each[:2] for each in frozen)
        yield Intervals([File(start * MINUTE_MS, end * MINUTE_MS - 1, amounts)], 60)


def _live(inputs: Inputs, gauge: str, span: Span) -> Iterator[Record]:
    """Yield a record for each period of the gauge's settings."""
    every = inputs.station.gauges[gauge].periods
    for source, group in groupby(every, lambda period: period.settings.source):
        if (stream := inputs.live(source)) is None:
            continue
        channel, periods = inputs.station.channel(stream.name), list(group)
        is_total, extent_ms = channel.unit == "mm", inputs.extent_ms(stream)
        # A channel of the past is read all the same: its extent can contest a file's amounts.
        for period in [each for each in periods if each.end > span[0]] or periods[-1:]:
            settings, valid = period.settings, (period.start, period.end)
            delay_s = channel.delay_s if settings.delay_s is None else settings.delay_s
            if channel.interval_s:
                amounts = inputs.read(stream, _stamps(span, channel.interval_s), delay_s=delay_s)
                yield Intervals([File(*extent_ms, amounts)], channel.interval_s, period=valid)
            else:
                counter = _counter(inputs, settings, is_total, {"wrap": channel.wrap})
                wide = _with_memory(span, [counter])
                reads = inputs.read(stream, wide, around=_AROUND, delay_s=delay_s)
                # Before the channel became this gauge's source, it counted other rain.
                reads = reads[int(np.searchsorted(reads.time_ms, periods[0].start * MINUTE_MS)) :]
                # No step may cross a span that was struck out.
                ends_ms = [end_ms for _, end_ms in inputs.struck(stream, delay_s)]
                for part in pairwise([0, *np.searchsorted(reads.time_ms, ends_ms), len(reads)]):
                    if part[0] < part[1] or part[0] == 0:
                        yield Counts([File(*extent_ms, reads[slice(*part)])], counter, valid)


def _imported(inputs: Inputs, gauge: str, span: Span) -> Iterator[tuple[Stream, list[Record]]]:
    """Yield the newest stream and the records of each imported source."""
    if logs := inputs.imported(gauge, "tip_mm"):
        files = [file._replace(tip_log=True) for file in _files(inputs, logs, span)]
        yield logs[-1], [TipLogs(files)]
    # Files of one interval are read as one, as they may meet inside a minute.
    amounts = sorted(inputs.imported(gauge, "rain_mm"), key=_interval_kind)
    for (interval_s, flags), group in groupby(amounts, _interval_kind):
        streams = list(group)
        files = _files(inputs, streams, _stamps(span, interval_s))
        yield streams[-1], [Intervals(files, interval_s, flags)]
    for is_total in (False, True):
        for chain in _chains(inputs, gauge, is_total):
            meta = chain[-1].meta | {"tip_log": any(each.meta.get("tip_log") for each in chain)}
            counters = {
                (each.start, each.end): _counter(inputs, each.settings, is_total, meta)
                for each in inputs.station.gauges[gauge].periods
                if each.end > span[0] and (is_total or each.settings.mm_per_tip)
            }
            files = _files(inputs, chain, _with_memory(span, counters.values()), _AROUND)
            yield chain[-1], [Counts(files, counter, valid) for valid, counter in counters.items()]


def _counter(inputs: Inputs, settings: Gauge, is_total: bool, meta: Mapping[str, Any]) -> Counter:
    return Counter.of(settings, is_total, meta, inputs.station.site.timezone)


def _files(inputs: Inputs, streams: Sequence[Stream], span: Span, around: int = 0) -> list[File]:
    """Read the streams that touch a span, and as many more as hold the reads `around` it."""
    extent_ms = inputs.extent_ms
    before = [each for each in streams if extent_ms(each)[1] < span[0] * MINUTE_MS]
    after = [each for each in streams if extent_ms(each)[0] >= span[1] * MINUTE_MS]
    near = [each for each in streams if inputs.touches(each, span)]
    read = {each: inputs.read(each, span, around=around) for each in near}
    for side in (
        sorted(before, key=lambda each: -extent_ms(each)[1]),
        sorted(after, key=extent_ms),
    ):
        times_ms: set[int] = set()
        for each in side:
            if len(times_ms) < around:
                read[each] = inputs.read(each, span, around=around)
                times_ms.update(read[each].time_ms.tolist())
    return [
        File(*extent_ms(each), read.get(each, NO_READINGS), bool(each.meta.get("tip_log")))
        for each in streams
    ]


def _with_memory(span: Span, counters: Iterable[Counter]) -> Span:
    """Add the minutes whose reads can bear on a span's steps."""
    back, ahead = np.max([(0, 0), *map(memory_minutes, counters)], axis=0).tolist()
    return span[0] - ahead, span[1] + back


def _stamps(span: Span, interval_s: float) -> Span:
    """Return the minutes that hold the stamps of a span's amounts."""
    return span[0], span[1] + int(interval_s // 60) + 2


def _interval_kind(stream: Stream) -> tuple[float, int]:
    return stream.meta["interval_s"], stream.meta.get("flags", 0)


def _chains(inputs: Inputs, gauge: str, is_total: bool) -> list[list[Stream]]:
    """Group the files that hold one and the same running count, each group oldest import first."""
    streams = inputs.imported(gauge, "total_mm" if is_total else "count")
    key = ("chains", *(stream.id for stream in streams))
    if key not in inputs.cache:
        chains: list[list[Stream]] = []
        for stream in sorted(streams, key=inputs.extent_ms):
            settings = inputs.station.gauges[gauge].at(inputs.extent_ms(stream)[0] // MINUTE_MS)
            counter = _counter(inputs, settings, is_total, stream.meta)
            chain = next((c for c in chains[::-1] if _continues(inputs, c, stream, counter)), [])
            if not chain:
                chains.append(chain)
            chain.append(stream)
        inputs.cache[key] = [sorted(chain, key=lambda stream: stream.id) for chain in chains]
    found: list[list[Stream]] = inputs.cache[key]
    return found


def _continues(inputs: Inputs, chain: list[Stream], later: Stream, counter: Counter) -> bool:
    earlier = max(chain, key=lambda stream: inputs.extent_ms(stream)[1])
    if any(earlier.meta.get(key) != later.meta.get(key) for key in ("wrap", "daily_reset")):
        return False
    start = inputs.extent_ms(later)[0] // MINUTE_MS
    end = min(inputs.extent_ms(earlier)[1] // MINUTE_MS + 1, start + _COMPARED_MINUTES)
    span = (start, max(start, end))
    old, new = (inputs.read(stream, span, around=1).usable() for stream in (earlier, later))
    return continues(old, new, counter)
