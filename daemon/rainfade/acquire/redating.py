"""Gives stored readings their true dates, and withdraws the minutes of their false ones."""

import logging
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.timeline import Correction
from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, UNDATED_SUFFIX, Readings, Stream
from rainfade.series.flags import DOUBTFUL_TIME
from rainfade.series.times import DAY_MINUTES, MINUTE_MS, iso_time

log = logging.getLogger(__name__)


def redate(archive: Archive, correction: Correction, stamped: Collection[int], now: int) -> None:
    """Carry out a correction. `stamped` streams keep their dates. `now` is the true minute."""
    for stream in archive.readings.streams():
        polled = stream.origin == LIVE and stream.id not in stamped
        if polled and not stream.name.endswith(UNDATED_SUFFIX):
            _move(archive, stream, correction)
    wrong = []
    for stretch, offset_ms in zip(correction.stretches, correction.offsets_ms, strict=True):
        if offset_ms != stretch.offset_ms:
            wrong.append(stretch)
            log.warning(
                "The clock was wrong. The readings dated %s to %s %s.",
                iso_time(stretch.first_ms / 1000),
                iso_time(stretch.last_ms / 1000),
                "are kept apart, as their true dates are unknown"
                if offset_ms is None
                else f"are moved by {(offset_ms - stretch.offset_ms) / 1000:+.0f} s",
                extra={"always": True},
            )
    # The minutes that a clock skipped can hold rain that was spread over them.
    start = max(min(wrong[0].first_ms // MINUTE_MS, now), correction.before.last_ms // MINUTE_MS)
    withdraw(archive, start, wrong[-1].last_ms // MINUTE_MS + 1, now)


def _move(archive: Archive, stream: Stream, correction: Correction) -> None:
    # Take all before adding any: new dates may lie in the old span of another stretch.
    parts = [
        archive.readings.take(stream, stretch.first_ms, stretch.last_ms + 1)
        for stretch in correction.stretches
    ]
    boot = correction.before.boot
    for readings, stretch, offset_ms in zip(parts, *correction[1:], strict=True):
        if offset_ms is not None:
            # Within one boot the time since the reading before is now known.
            quality = _without_first_doubt(readings) if stretch.boot == boot else readings.quality
            time_ms = readings.time_ms + offset_ms - stretch.offset_ms
            archive.readings.add(stream, Readings(time_ms, readings.value, quality))
        elif len(readings):
            archive.readings.add(archive.readings.stream(stream.name + UNDATED_SUFFIX), readings)
        boot = stretch.boot


def _without_first_doubt(readings: Readings) -> NDArray[np.uint8]:
    """Return the qualities without the flag of the step, which lasts to the first good reading."""
    quality = readings.quality.copy()
    good = np.flatnonzero(readings.good)
    quality[: good[0] + 1 if len(good) else None] &= DOUBTFUL_TIME - 1
    return quality


def withdraw(archive: Archive, start: int, end: int, now: int) -> None:
    """Blank a span. What has passed of it is derived again, from the readings that it has now."""
    for subject, first, last in archive.stale.spans():
        if max(first, now + 1) < min(last, end):
            archive.stale.clear(subject, now + 1, end)
    for owner in archive.minutes.owners():
        for day in archive.minutes.days(owner):  # the span itself can be years long
            first, last = max(day * DAY_MINUTES, start), min((day + 1) * DAY_MINUTES, end)
            if first < last:
                erased = archive.minutes.erase(owner, first, np.ones(last - first, bool))
                if erased and first <= now:
                    archive.stale.add(owner, first, min(last, now + 1))
