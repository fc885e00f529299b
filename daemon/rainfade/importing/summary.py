"""Says what was understood of a file, so that a person can check it."""

from collections.abc import Iterator, Sequence

import numpy as np

from rainfade.archive.tables import Import
from rainfade.common.words import counted
from rainfade.importing.column import without_sentinels
from rainfade.importing.overlaps import RULE
from rainfade.importing.read import Measured
from rainfade.importing.remarks import line_list
from rainfade.importing.store import ImportPlan
from rainfade.importing.targets import TARGETS
from rainfade.importing.units import Unit
from rainfade.series.times import iso_minute, iso_time

_LISTED = 20  # columns that each get a line


def describe(plan: ImportPlan) -> Iterator[str]:
    file = plan.file
    span = f"{iso_time(file.first_ms / 1000)} to {iso_time(file.last_ms / 1000)}"
    yield f"{file.path.name}: {counted(file.rows, 'row')}, {span}"
    yield f"  read as: {', '.join(file.remarks.read_as)}"
    yield from _columns(file.measured)
    for reason, lines in file.remarks.skipped.items():
        yield f"  skipped {counted(len(lines), 'line')}, {reason}: {line_list(list(lines))}"
    for note in dict.fromkeys(file.remarks.notes):
        yield f"  note: {note}"
    for note in plan.overlaps + [RULE] * bool(plan.overlaps):
        yield f"  {note}"
    yield f"  {_outcome(plan)}"


def _columns(every: Sequence[Measured]) -> Iterator[str]:
    """Give each column a line. Of a large network, give one to all levels in the same unit."""
    groups: dict[object, list[Measured]] = {}
    for measured in every:
        feed, joined = measured.feed, len(every) > _LISTED and measured.rain is None
        groups.setdefault((feed.target, feed.unit) if joined else feed, []).append(measured)
    for first, *others in groups.values():
        feed = first.feed
        name = f"{feed.target} of {len(others) + 1:,} owners" if others else feed.name
        label = f"{feed.label} and {len(others):,} more" if others else feed.label
        streams = [stream for each in (first, *others) for stream in each.streams]
        amount = first.words or _amount(first._replace(streams=streams))
        yield f"  {name}: {amount}, from {label}{_unit(feed.unit)}"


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


def _amount(measured: Measured) -> str:
    feed, streams, rain = measured.feed, measured.streams, measured.rain
    goods = (without_sentinels(feed, s.readings.value[s.readings.good]) for s in streams)
    ranges = [(len(value), value.min(), value.max()) for value in goods if len(value)]
    counts, lows, highs = zip(*ranges, strict=True) if ranges else ((), (), ())
    lacking = sum(len(stream.readings) for stream in streams) - sum(counts)
    if rain is None:
        parts = [counted(sum(counts), "value")]
        if ranges:
            parts.append(f"{min(lows):g} to {max(highs):g} {TARGETS[feed.target].unit}")
    elif feed.target == "rain_mm":
        *shorter, longest = map(_duration, sorted({each.meta["interval_s"] for each in streams}))
        lengths = f"{shorter[0]} to {longest}" if shorter[2:] else " and ".join([*shorter, longest])
        parts = [f"{_mm(rain.mm)} in intervals of {lengths}"]
        parts += [f"stamped at their {measured.stamped}"] * bool(measured.stamped)
    else:
        parts = [
            _mm(rain.mm) + ("" if rain.tips is None else f" in {counted(round(rain.tips), 'tip')}")
        ]
        if not streams[0].name.endswith(".tip_mm"):
            logged = "tip_log" in streams[0].meta
            parts.append("one row a tip" if logged else "a counter read by the clock")
        parts += [f"{_mm(rain.doubt_mm)} more in doubt"] * bool(rain.doubt_mm > 0)
    parts += [f"{counted(measured.traces, 'trace')} taken as dry"] * bool(measured.traces)
    return ", ".join(parts + [f"{lacking:,} missing"] * bool(lacking))


def _unit(unit: Unit | None) -> str:
    if unit is None:
        return ""
    why = f"as {unit.source} says" if unit.source else "assumed, as the file names no unit"
    return f" in {unit.name} ({why})"


def _mm(rain_mm: float) -> str:
    return f"{np.format_float_positional(round(float(rain_mm), 4), trim='0')} mm"


def _duration(seconds: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("d", 86_400), ("h", 3600), ("min", 60)) if seconds % s == 0), ("s", 1)
    )
    return f"{seconds / size:g} {unit}"
