"""Derives a span again from its raw readings, under the station file's settings."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.readings import subject_of
from rainfade.archive.tables import StaleSpan
from rainfade.pipeline.deriver import PAUSE_S, Deriver, erase_subject, time_s
from rainfade.pipeline.groups import Group, pieces
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.provenance import Frozen
from rainfade.pipeline.revise import check_owner
from rainfade.pipeline.writer import Report
from rainfade.propagation.arrays import Bools
from rainfade.series.quantities import RADAR_SCANS, device_owner
from rainfade.series.spans import Span, hull, joined, within
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Station
from rainfade.station.model import ALWAYS

_LONGEST_PAUSE_MINUTES = 60  # a channel that is read more seldom gives a gauge no rate


class Reprocessed(NamedTuple):
    span: Span | None  # None if nothing is recorded there
    report: Report


def reprocess(
    station: Station,
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    *,
    owners: Sequence[str] = (),
    erase: bool = False,
    now_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Reprocessed:
    """Derive a span again, oldest first. Only with `erase` can a stored value become empty.

    Each piece is one transaction. Nothing is queued, as a running daemon would take it up under
    the settings that it started with.
    """
    for owner in owners:
        check_owner(station, owner)
    now = int(time_s(now_s) // 60)
    start, end = -ALWAYS if start is None else start, now if end is None else min(end, now)
    wanted = [
        StaleSpan(erase_subject(owner) if erase else owner, max(first, start), min(last, end))
        for owner, spans in _recorded(station, archive).items()
        for first, last in spans
        if max(first, start) < min(last, end) and (owner in owners or not owners)
    ]
    if scans_ms := archive.blobs.span_ms(RADAR_SCANS):
        first, last = max(scans_ms[0] // MINUTE_MS, start), min(scans_ms[1] // MINUTE_MS + 1, end)
        wanted += [StaleSpan(RADAR_SCANS, first, last)] * (first < last)
    if not wanted:
        return Reprocessed(None, Report())
    start, end = asked = hull(span[1:] for span in wanted)

    def unfreeze(frozen: Frozen) -> Bools:
        """A corrected source replaces the old one wherever it has readings of its own."""
        span = (frozen.start, frozen.end)
        if frozen.pruned:
            return within([], *span)
        return within([asked], *span) & (erase or _covered(archive, frozen.successor, span))

    deriver = Deriver(station, archive, unfreeze)
    # The radar comes last, since the links' attenuation may correct it.
    groups = sorted(
        deriver.by_group(wanted).items(), key=lambda each: RADAR_SCANS in each[0].members
    )
    work = list(pieces(part for group, spans in groups for part in _parts(group, spans)))
    for done, piece in enumerate(work, 1):
        measured = [span for span in piece if span.subject != RADAR_SCANS]
        deriver.derive(measured, int(time_s(now_s) // 60), exact=True)
        for span in piece[len(measured) :]:
            deriver.derive_radar(span[1:], owners, erase=erase)
        time.sleep(PAUSE_S)
        if progress:
            progress(done / len(work))
    return Reprocessed((start, end), deriver.report)


def _parts(group: Group, spans: list[StaleSpan]) -> Iterator[tuple[Group, list[StaleSpan]]]:
    """Cut a group's spans to the length of its pieces, oldest first."""
    (start, end), length = hull(span[1:] for span in spans), group.piece_minutes
    for first in range(start - start % length, end, length):
        cut = (StaleSpan(name, max(a, first), min(b, first + length)) for name, a, b in spans)
        if part := [span for span in cut if span.start < span.end]:
            yield group, part


def _covered(archive: Archive, source: str | None, span: Span) -> Bools:
    """Say which minutes have a good reading of a channel, or lie in a short pause between two."""
    if not (stream := archive.readings.live(source or "")):
        return within([], *span)
    readings = archive.readings.read(
        stream, span[0] * MINUTE_MS, span[1] * MINUTE_MS, before=1, after=1
    )
    # Each minute's last reading at or before it, and its first at or after it.
    read = np.concatenate([[-ALWAYS], readings.time_ms[readings.good] // MINUTE_MS, [ALWAYS]])
    minute = np.arange(*span)
    before, after = np.searchsorted(read, minute, "right") - 1, np.searchsorted(read, minute)
    covered: Bools = read[after] - read[before] <= _LONGEST_PAUSE_MINUTES
    return covered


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
        found[owner] = joined(found[owner])
    # A device's health depends on no setting.
    return {owner: found[owner] for owner in station.owners}
