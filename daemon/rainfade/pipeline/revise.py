"""What a person can ask for: to derive a span again, or to mark one."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rainfade.archive import Archive
from rainfade.archive.readings import subject_of
from rainfade.archive.tables import Mark, StaleSpan
from rainfade.errors import RainfadeError
from rainfade.pipeline.deriver import PAUSE_S, Deriver, mark_subject, time_s
from rainfade.pipeline.inputs import Inputs
from rainfade.series.quantities import device_owner
from rainfade.series.spans import Span, hull, joined
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Station
from rainfade.station.mistakes import choices
from rainfade.station.model import ALWAYS

_LONGEST_REASON = 500


class Reprocessed(NamedTuple):
    span: Span | None  # None if nothing is recorded there
    changed: dict[str, int]  # how many minutes of each owner


def reprocess(
    station: Station,
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    *,
    owners: Sequence[str] = (),
    now_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Reprocessed:
    """Derive a span again under the station's settings, oldest first.

    Each piece is one transaction. Nothing is queued, as a running daemon would take it up under
    the settings that it started with.
    """
    for owner in owners:
        check_owner(station, owner)
    now = int(time_s(now_s) // 60)
    start, end = -ALWAYS if start is None else start, now if end is None else min(end, now)
    wanted = [
        StaleSpan(owner, max(first, start), min(last, end))
        for owner, spans in _recorded(station, archive).items()
        for first, last in spans
        if max(first, start) < min(last, end) and (owner in owners or not owners)
    ]
    if not wanted:
        return Reprocessed(None, {})
    deriver = Deriver(station, archive)
    start, end = hull(span[1:] for span in wanted)
    length = deriver.piece_minutes
    length -= length % DAY_MINUTES if length > DAY_MINUTES else 0
    for first in range(start - start % length, end, length):
        cut = (StaleSpan(owner, max(a, first), min(b, first + length)) for owner, a, b in wanted)
        if piece := [span for span in cut if span.start < span.end]:
            deriver.derive(piece, int(time_s(now_s) // 60))
            time.sleep(PAUSE_S)
        if progress:
            progress(min((first + length - start) / (end - start), 1.0))
    return Reprocessed((start, end), dict(deriver.changed_minutes))


def add_mark(
    station: Station, archive: Archive, owner: str, span: Span, reason: str, now_s: float
) -> Mark:
    """Mark a span, and make its minutes stale. The same mark twice is one mark."""
    check_owner(station, owner)
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= _LONGEST_REASON or not reason.isprintable():
        raise RainfadeError(f"Give a reason in plain text, of 1 to {_LONGEST_REASON} characters.")
    with archive.transaction():
        for mark in archive.marks.all():
            if (mark.owner, (mark.start, mark.end), mark.reason) == (owner, span, reason):
                return mark
        mark = Mark(archive.marks.add(owner, *span, reason, now_s), owner, *span, reason, now_s)
        _make_stale(archive, mark)
    return mark


def remove_mark(archive: Archive, mark_id: int) -> Mark:
    """Take a mark back, and make its minutes stale."""
    with archive.transaction():
        mark = next((mark for mark in archive.marks.all() if mark.id == mark_id), None)
        if mark is None:
            raise RainfadeError(f"There is no mark {mark_id}. `--list` shows their numbers.")
        archive.marks.remove(mark_id)
        _make_stale(archive, mark)
    return mark


def check_owner(station: Station, owner: str) -> None:
    if owner not in station.owners:
        raise RainfadeError(
            f"There is no gauge, link or weather sensor `{owner}`. {choices(owner, station.owners)}"
        )


def _make_stale(archive: Archive, mark: Mark) -> None:
    """Minutes that are derived later find the mark by themselves."""
    first, last = archive.minutes.span(mark.owner) or (0, 0)
    if (start := max(mark.start, first)) < (end := min(mark.end, last)):
        archive.stale.add(mark_subject(mark.owner), start, end)


def _recorded(station: Station, archive: Archive) -> dict[str, list[Span]]:
    """Return the spans in which each owner has minutes or readings, or could have path rain."""
    inputs = Inputs(station, archive)
    found: dict[str, list[Span]] = {owner: [] for owner in station.kinds(devices=True)}
    for stream in archive.readings.streams():
        first_ms, last_ms = inputs.extent_ms(stream)
        if first_ms <= last_ms and subject_of(stream) in found:
            found[subject_of(stream)].append((first_ms // MINUTE_MS, last_ms // MINUTE_MS + 1))
    for owner, dated in station.owners.items():
        sources = {each for period in dated.periods for each in period.settings.sources().values()}
        related = [device_owner(source.partition(".")[0]) for source in sources]
        for other in related + (list(station.gauges) if owner in station.links else []):
            found[owner] += found[other]
        first, last = archive.minutes.span(owner) or (0, 0)
        for day in archive.minutes.days(owner):
            found[owner].append((max(day * DAY_MINUTES, first), min((day + 1) * DAY_MINUTES, last)))
    # A device's health depends on no setting.
    return {owner: joined(found[owner]) for owner in station.owners}
