"""Tells where a new file meets what is already there, and where the two disagree."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, Readings
from rainfade.common.words import counted
from rainfade.importing.streams import NewStream, covered_ms
from rainfade.importing.targets import measure_of
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.times import MINUTE_MS, iso_time
from rainfade.station import Station

RULE = "The finer source wins a minute; on a tie, live readings win, then the newest import."
_LIVE = "live readings"
_MEASURES = {("gauge", "source"): "rain_mm", ("link", "source"): "level_dbm"}
_MEASURES[("link", "tx_source")] = "tx_level_dbm"
_AGREE = "They agree."
_SHOWN = 3


@dataclass(frozen=True)
class Source:
    origin: str
    name: str
    meta: dict[str, Any]
    span_ms: tuple[int, int]
    read: Callable[[int, int], Readings]

    @classmethod
    def of(cls, stream: NewStream, origin: str) -> Self:
        return cls(origin, stream.name, stream.meta, stream.span_ms, stream.readings.between)

    @property
    def target(self) -> str:
        return self.name.partition("#")[0].partition(".")[2]


def stored_sources(archive: Archive, station: Station, without: Collection[int]) -> list[Source]:
    names = {record.id: f"import {record.id} ({record.name})" for record in archive.imports.all()}
    sources = []
    for stream in archive.readings.streams():
        if stream.origin in without or not (span_ms := archive.readings.span_ms(stream)):
            continue
        read = partial(archive.readings.read, stream)
        if stream.origin != LIVE:
            span_ms = covered_ms(stream.meta, *span_ms)
            sources.append(
                Source(names.get(stream.origin, ""), stream.name, stream.meta, span_ms, read)
            )
            continue
        for name, start_ms, end_ms in _uses(station, stream.name):
            used_ms = (max(span_ms[0], start_ms), min(span_ms[1], end_ms))
            sources.append(Source(_LIVE, name, {}, used_ms, read))
    return sources


def _uses(station: Station, channel: str) -> Iterator[tuple[str, int, int]]:
    """Yield each series that a live channel feeds, and when."""
    for owner, dated in station.owners.items():
        for period in dated.periods:
            for key, source in period.settings.sources().items():
                if source == channel:
                    measure = _MEASURES.get((period.settings.series_kind, key), key)
                    yield f"{owner}.{measure}", period.start * MINUTE_MS, period.end * MINUTE_MS


def overlap_notes(streams: Sequence[NewStream], sources: Sequence[Source]) -> list[str]:
    """Return one note for each earlier source that the streams of one column meet."""
    measure = measure_of(streams[0].name)
    meetings: dict[str, list[tuple[int, int, str]]] = {}
    for new in (Source.of(stream, "") for stream in streams):
        for old in (old for old in sources if measure_of(old.name) == measure):
            start_ms = max(new.span_ms[0], old.span_ms[0])
            end_ms = min(new.span_ms[1], old.span_ms[1])
            if start_ms < end_ms:
                verdict = _compare(new, old, start_ms, end_ms)
                meetings.setdefault(old.origin, []).append((start_ms, end_ms, verdict))
    notes = []
    for origin, met in meetings.items():
        starts_ms, ends_ms, verdicts = zip(*met, strict=True)
        span = f"from {iso_time(min(starts_ms) / 1000)} to {iso_time(max(ends_ms) / 1000)}"
        conflicts = [verdict for verdict in verdicts if verdict not in ("", _AGREE)]
        notes.append(f"{measure} overlaps {origin} {span}. {' '.join(conflicts) or max(verdicts)}")
    return [note.strip() for note in notes]


def _compare(new: Source, old: Source, start_ms: int, end_ms: int) -> str:
    alike = new.target == old.target and new.meta.get("interval_s") == old.meta.get("interval_s")
    if old.origin == _LIVE or not alike:
        return ""
    stamped_at_end = "interval_s" in new.meta
    sides = [side.read(start_ms + stamped_at_end, end_ms + stamped_at_end) for side in (new, old)]
    ours, theirs = (readings[readings.good] for readings in sides)
    tips = new.target == "tip_mm"
    time_ms = (np.union1d if tips else np.intersect1d)(ours.time_ms, theirs.time_ms)
    here, there = (_values_at(time_ms, readings, add=tips) for readings in (ours, theirs))
    differ = np.flatnonzero(~np.isclose(here, there, rtol=0, atol=1e-6))
    if not len(differ):
        return _AGREE if len(time_ms) else ""
    shown = "; ".join(
        f"{iso_time(time_ms[place] / 1000)} is {here[place]:.9g} here, {there[place]:.9g} there"
        for place in differ[:_SHOWN]
    )
    more = "; ..." if len(differ) > _SHOWN else "."
    return f"{counted(len(differ), 'conflict')}: {shown}{more}"


def _values_at(time_ms: Ints, readings: Readings, *, add: bool) -> Floats:
    """Return the sum or the mean of the readings at each time."""
    readings = readings[np.isin(readings.time_ms, time_ms)]
    places = np.searchsorted(time_ms, readings.time_ms)
    totals = np.bincount(places, readings.value, len(time_ms)).astype(float)
    return totals if add else totals / np.bincount(places, minlength=len(time_ms))
