"""Columns with one row a tip, and running counts and totals."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from rainfade.archive.raw import Readings
from rainfade.common.words import counted
from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.daily import daily_reset_seen
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.errors import RainfadeError
from rainfade.importing.column import Column
from rainfade.importing.downloads import join_counts, sorted_downloads
from rainfade.importing.intervals import is_round, steps_ms
from rainfade.importing.remarks import line_list
from rainfade.importing.streams import REPEATED, ColumnJob, NewStream
from rainfade.propagation.arrays import Bools, Floats
from rainfade.series.times import DAY_MS, MINUTE_MS, iso_minute, iso_time
from rainfade.station import Station
from rainfade_drivers.contract import Quality

_LONG_PAUSE_MS = 120 * DAY_MS  # longer than most dry seasons
_WILD_STEP_MS = 366 * DAY_MS
_LARGEST_TIP_MM = 1.0


def tip_streams(job: ColumnJob, column: Column) -> list[NewStream]:
    kept = job.without_repeats(column, tips=True)
    kept = sorted_downloads(kept) if len(kept) < len(column) or column.section.any() else kept
    _check_clock(job, kept)
    tips = kept[~kept.empty].in_time_order()
    return [NewStream(job.feed.name, _tip_meta(job, column), tips.readings())]


def tips_by_time(job: ColumnJob, column: Column) -> list[NewStream]:
    """Read a bare list of times, one a tip, as a count that starts at 0."""
    _check_tip_size(job, column)
    column = job.without_repeats(column, tips=True)
    _check_clock(job, column)
    time_ms = column.readings().time_ms
    readings = Readings.of(np.append(time_ms[0], time_ms), np.arange(len(time_ms) + 1))
    return [NewStream(f"{job.feed.owner}.count", _tip_meta(job, column), _start_apart(readings))]


def running_streams(job: ColumnJob, column: Column) -> list[NewStream]:
    written, options = column[column.good], job.options
    if job.feed.target == "count":
        _check_counts(job, written)
    periods = job.station.gauges[job.feed.owner].periods
    daily = options.daily_reset or any(period.settings.daily_reset for period in periods)
    reads, rises, restarts, after_gaps_ms = join_counts(
        written, restarts=not (daily or options.wrap)
    )
    job.remarks.skip(REPEATED, np.setdiff1d(written.lines, reads.lines).tolist())
    if restarts:
        job.note(
            f"a download begins a count of its own {counted(restarts, 'time')}. Each is added to "
            "the count before it. Rain that fell between downloads is not known."
        )
    if not daily and not options.wrap:
        _note_falls(job, reads)
    tip_log = _one_row_a_tip(job, reads, rises) if options.tip_log is None else options.tip_log
    meta = {}
    if tip_log:
        # With a lower count, a step back begins another download, unless it is a wild one.
        rising, wild = np.diff(written.value) > 0, np.diff(written.time_ms) < -_WILD_STEP_MS
        _check_clock(job, written, rising | wild)
        meta = _tip_meta(job, column)
    meta |= {"wrap": options.wrap} if options.wrap else {}
    meta |= {"daily_reset": options.daily_reset} if options.daily_reset else {}
    meta |= {"daily_reset_zone": _zone_name(job.zone)} if daily else {}
    counts = _start_apart(reads.readings()) if tip_log else reads.readings()
    holes = column[~column.good & ~(column.empty & tip_log)].readings()
    holes = holes[~np.isin(holes.time_ms, counts.time_ms)]  # another download has that read
    # A stopped counter is a fault, which makes the rain of its step a lower bound.
    stops = Readings.of(after_gaps_ms - 1, np.full(len(after_gaps_ms), np.nan), Quality.FAULT)
    return [NewStream(job.feed.name, meta, Readings.join([counts, holes, stops]))]


def counted_rain(stream: NewStream, station: Station) -> tuple[float, float, float]:
    """Return what the derivation makes of a count: mm of rain, tips, and mm more in doubt."""
    owner, target = stream.name.split(".")
    readings, totals = stream.readings, np.zeros(3)
    samples = Samples.of(readings.time_ms, readings.value, readings.quality).without_repeats()
    first, last = (readings.time_ms[[0, -1]] // MINUTE_MS).tolist()
    for period in station.gauges[owner].during(first, last + 1):
        counter = Counter.of(period.settings, target == "total_mm", stream.meta)
        steps = counter_steps(samples, counter)
        # A tip belongs to its own minute, and a step to the minute in which it ends.
        minute = (steps.end_ms - (not counter.tip_log)) // MINUTE_MS
        within = (minute >= period.start) & (minute < period.end)
        rain_mm = steps.rain_mm[within].sum()
        totals += (rain_mm, rain_mm / counter.unit_mm, steps.doubt_mm[within].sum())
    return totals[0], totals[1], totals[2]


def _zone_name(zone: tzinfo) -> str:
    return str(zone).removeprefix("UTC") or "UTC"


def _note_falls(job: ColumnJob, reads: Column) -> None:
    if not (falls := np.diff(reads.value) < 0).any():
        return
    first = iso_time(reads.time_ms[1:][falls][0] / 1000)
    text = (
        f"the value falls {counted(int(falls.sum()), 'time')}, first at {first}, which counts as "
        "a reset or a bad read."
    )
    if at := daily_reset_seen(reads.time_ms, reads.value, _zone_name(job.zone)):
        job.note(
            f"{text} It seems to return to 0 each day at {at}. If so, give --daily-reset {at}, "
            "or rain is lost."
        )
    else:
        job.note(
            f"{text} If it wraps, give --wrap. If the column holds the rain of each row, map it "
            f"to {job.feed.owner}.rain_mm."
        )


def _check_counts(job: ColumnJob, reads: Column) -> None:
    if (broken := reads.value % 1 != 0).any():
        raise RainfadeError(
            f"line {reads.lines[broken][0]}: {reads.value[broken][0]:g} is no count of tips. "
            f"For a running total in mm, map the column to {job.feed.owner}.total_mm."
        )
    _check_tip_size(job, reads)


def _check_tip_size(job: ColumnJob, reads: Column) -> None:
    start, end = (int(f(reads.time_ms)) // MINUTE_MS for f in (np.min, np.max))
    periods = job.station.gauges[job.feed.owner].during(start, end + 1)
    if lacking := [period for period in periods if period.settings.mm_per_tip is None]:
        raise RainfadeError(
            f"a count needs the size of a tip, and `{job.feed.owner}` has none on "
            f"{iso_minute(lacking[0].start)[:10]}. Add `mm_per_tip` under "
            f"[gauges.{job.feed.owner}] in {job.station.path.name}."
        )


def _one_row_a_tip(job: ColumnJob, reads: Column, rises: Floats) -> bool:
    """Tell a row at each tip from a counter read by the clock, which mostly stands still."""
    events = "event" in job.feed.label.lower()
    if not (rises > 0).any():
        return events
    lengths, counts = np.unique(steps_ms(reads.time_ms), return_counts=True)
    regular = is_round(int(lengths[counts.argmax()])) and 2 * counts.max() > counts.sum()
    if events and not regular:
        return True
    tips = [1.0]
    if job.feed.target == "total_mm":
        periods = job.station.gauges[job.feed.owner].periods
        tips = [tip for period in periods if (tip := period.settings.mm_per_tip)]
        small = rises[(rises > 0) & (rises <= _LARGEST_TIP_MM)]
        if not regular and len(small):
            # The bucket may have been changed, and the station file may not say so.
            sizes, times = np.unique(small, return_counts=True)
            tips = [*tips, *sizes[times >= max(len(rises) / 5, 2)]] or [np.median(small)]
    if regular:
        rises = np.round(np.diff(reads.value), 6)
    single = (np.abs(np.subtract.outer(rises, tips)) <= np.divide(tips, 4)).any(axis=1)
    return bool(single.mean() >= (0.9 if regular else 0.5))


def _check_clock(job: ColumnJob, column: Column, goes_on: Bools | bool = True) -> None:
    """Point out where the time of a tip log steps back, and no other download begins."""
    steps = np.diff(column.time_ms) * (np.diff(column.section) == 0) * goes_on
    if (wild := steps < -_WILD_STEP_MS).any():
        raise RainfadeError(
            f"line {column.lines[1:][wild][0]} goes back by more than a year, and all the time "
            "between tips would pass for dry. Correct its date, or sort the file."
        )
    if (back := steps < 0).any():
        job.note(
            f"the clock goes back on {line_list(column.lines[1:][back])}. "
            "Every tip counts, at the time written."
        )


def _tip_meta(job: ColumnJob, column: Column) -> dict[str, Any]:
    ordered = column.in_time_order()
    if (pause := np.diff(ordered.time_ms) > _LONG_PAUSE_MS).any():
        job.note(
            "over 120 days without a row pass for dry, before "
            f"{line_list(ordered.lines[1:][pause])}. If the logger was off, split the file."
        )
    first_ms, last_ms = (ordered.time_ms + ordered.correction_ms)[[0, -1]].tolist()
    return {"tip_log": True, "first_ms": first_ms, "last_ms": last_ms}


def _start_apart(counts: Readings) -> Readings:
    """Of counts at one time the last stands. So tips at the very start move on a millisecond."""
    time_ms = np.maximum(counts.time_ms, counts.time_ms[0] + (np.arange(len(counts)) > 0))
    return replace(counts, time_ms=time_ms)
