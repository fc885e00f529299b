"""Takes back what was recorded under a clock that leapt ahead, and has come back."""

from dataclasses import replace

from rainfade.acquire.inbox import STEP_MS
from rainfade.acquire.timeline import LEAP_MS, ClockJump, Timeline
from rainfade.archive import Archive
from rainfade.archive.columns import blank
from rainfade.archive.raw import LIVE, UNDATED_SUFFIX
from rainfade.series.quantities import QUANTITIES
from rainfade.series.times import MINUTE_MS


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
