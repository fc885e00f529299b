"""Says what was understood of a file, so that a person can check it."""

from collections.abc import Iterator

import numpy as np

from rainfade.archive.raw import Readings
from rainfade.archive.tables import Import
from rainfade.common.words import counted
from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.importing.overlaps import RULE
from rainfade.importing.read import Measured
from rainfade.importing.remarks import line_list
from rainfade.importing.store import ImportPlan
from rainfade.importing.streams import NewStream
from rainfade.importing.targets import TARGETS
from rainfade.series.times import MINUTE_MS, iso_minute, iso_time
from rainfade.station import Dated, Gauge, Station


def describe(plan: ImportPlan, station: Station) -> Iterator[str]:
    file = plan.file
    span = f"{iso_time(file.first_ms / 1000)} to {iso_time(file.last_ms / 1000)}"
    yield f"{file.path.name}: {counted(file.rows, 'row')}, {span}"
    yield f"  read as: {', '.join(file.remarks.read_as)}"
    for measured in file.measured:
        yield f"  {measured.feed.name}: {_amount(measured, station)}, from {measured.feed.label}"
    for reason, lines in file.remarks.skipped.items():
        yield f"  skipped {counted(len(lines), 'line')}, {reason}: {line_list(lines)}"
    for note in dict.fromkeys(file.remarks.notes):
        yield f"  note: {note}"
    for note in plan.overlaps + [RULE] * bool(plan.overlaps):
        yield f"  {note}"
    yield f"  {_outcome(plan)}"


def describe_import(record: Import) -> str:
    spans = record.details["spans"]
    start, end = min(span[1] for span in spans), max(span[2] for span in spans) - 1
    return (
        f"{record.id}  {record.name}  {iso_minute(start)} to {iso_minute(end)}  "
        f"{', '.join(record.details['series'])}  (imported {iso_time(record.time_s)})"
    )


def _outcome(plan: ImportPlan) -> str:
    known = " and ".join(sorted(plan.known))
    if not plan.new:
        return f"Already there, as {known}. Nothing changed."
    text = f"Stored as import {plan.import_id}" if plan.import_id else "Dry run: nothing was stored"
    if plan.replaces:
        text += f", in place of import {' and '.join(map(str, plan.replaces))}"
    return f"{text}. The rest was already there, as {known}." if known else f"{text}."


def _amount(measured: Measured, station: Station) -> str:
    feed, streams = measured.feed, measured.streams
    value = np.concatenate([stream.readings.value[stream.readings.good] for stream in streams])
    lacking = sum(len(stream.readings) for stream in streams) - len(value)
    if feed.owner not in station.gauges:
        parts = [counted(len(value), "value")]
        if len(value):
            parts.append(f"{value.min():g} to {value.max():g} {TARGETS[feed.target].unit}")
    elif feed.target == "rain_mm":
        lengths = " and ".join(map(_duration, sorted({s.meta["interval_s"] for s in streams})))
        edge = "start" if measured.at_start else "end"
        parts = [f"{_mm(value.sum())} in intervals of {lengths}", f"stamped at their {edge}"]
    elif streams[0].name.endswith(".tip_mm"):
        parts = [f"{_mm(value.sum())} in {counted(int((value > 0).sum()), 'tip')}"]
    else:
        parts = _running(streams[0], station.gauges[feed.owner])
    if feed.unit and (feed.unit.factor != 1 or feed.unit.shift):
        parts.append(f"converted from {feed.unit.name}")
    return ", ".join(parts + [f"{lacking:,} missing"] * bool(lacking))


def _running(stream: NewStream, gauge: Dated[Gauge]) -> list[str]:
    reads: Readings = stream.readings[stream.readings.good]
    tip_log, is_total = "tip_log" in stream.meta, stream.name.endswith(".total_mm")
    rain_mm = tips = 0.0
    first, last = (reads.time_ms[[0, -1]] // MINUTE_MS).tolist()
    for period in gauge.during(first, last + 1):
        start, end = np.searchsorted(
            reads.time_ms, np.array([period.start, period.end]) * MINUTE_MS
        )
        part = reads[max(start - 1, 0) : end]

        counter = Counter.of(period.settings, is_total, stream.meta)
        samples = Samples(part.time_ms, part.value, np.zeros(len(part), np.int64))
        period_mm = float(counter_steps(samples, counter).rain_mm.sum())
        rain_mm, tips = rain_mm + period_mm, tips + period_mm / counter.unit_mm
    total = _mm(rain_mm) + ("" if is_total else f" in {counted(round(tips), 'tip')}")
    return [total, "one row a tip" if tip_log else "a counter read by the clock"]


def _mm(rain_mm: float) -> str:
    return f"{np.format_float_positional(round(float(rain_mm), 4), trim='0')} mm"


def _duration(seconds: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("d", 86_400), ("h", 3600), ("min", 60)) if seconds % s == 0), ("s", 1)
    )
    return f"{seconds / size:g} {unit}"
