"""Writes derived minutes: with their marks and provenance, and never over what must stay."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.columns import differs
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.arrays import Bools, Ints
from rainfade.propagation.events import runs
from rainfade.series.columns import Columns, cut, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import device_owner
from rainfade.series.spans import Span, span_of, within
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge, Link, Station
from rainfade.station.model import ALWAYS
from rainfade.version import __version__

_LONGEST_DELAY_MINUTES = 60
_Settings = dict[str, Any]


class MinuteWriter:
    def __init__(self, station: Station, archive: Archive, inputs: Inputs) -> None:
        self.changed_minutes: Counter[str] = Counter()
        self._station = station
        self._archive = archive
        self._inputs = inputs
        self._settings = {
            owner: [
                (span, _describe(station, owner, span[0]))
                for span in settings_spans(station, owner)
            ]
            for owner in station.owners
        }

    def with_marks(self, owner: str, start: int, flags: Ints) -> Ints:
        """Flag the marked minutes, and no others. A minute with nothing recorded stays blank."""
        marks = [mark for mark in self._archive.marks.all() if mark.owner == owner]
        flags = flags & ~int(Flag.MARKED)
        marked = within([(mark.start, mark.end) for mark in marks], start, start + len(flags))
        return np.where(marked & (flags != Flag.MISSING), flags | int(Flag.MARKED), flags)

    def keep_pruned(self, owner: str, start: int, columns: Columns) -> Columns:
        """Put back the stored minutes whose live readings are gone. Imports may fill holes."""
        end = start + len(columns["flags"])
        pruned = self._pruned(owner, start, end)
        if not pruned.any():
            return columns
        stored = self._archive.minutes.read(owner, columns, start, end)
        filled = has(stored["flags"], Flag.MISSING) & ~has(columns["flags"], Flag.MISSING)
        return _keeping(stored, pruned & ~filled, columns)

    def outdated(self, owner: str, start: int, end: int) -> Bools:
        """Say which minutes were produced under settings other than today's."""
        spans = [
            span
            for old in self._archive.provenance.spans(owner)
            for span, settings in self._during(owner, max(old.start, start), min(old.end, end))
            if {**old.settings, "version": __version__} != settings
        ]
        return within(spans, start, end)

    def write(
        self,
        owner: str,
        start: int,
        columns: Columns,
        asked: Sequence[Span],
        stored: Columns | None = None,
    ) -> list[Span]:
        """Store minutes, and return the span of those that changed.

        Outside `asked`, a settled minute keeps its values if other settings produced it.
        """
        end = start + len(columns["flags"])
        stored = stored or self._archive.minutes.read(owner, columns, start, end)
        outdated = self.outdated(owner, start, end)
        settled = ~has(stored["flags"], Flag.PROVISIONAL) & (stored["flags"] != Flag.MISSING)
        if "path_rain_rate_mm_h" in stored:
            settled |= (stored["flags"] == Flag.MISSING) & (stored["path_rain_rate_mm_h"] >= 0)
        else:
            settled &= ~has(stored["flags"], Flag.MISSING)  # the end of an outage still fills it
        kept = outdated & settled & ~within(asked, start, end)
        marked = columns["flags"] & int(Flag.MARKED)
        columns = _keeping(stored, kept, columns)
        columns = columns | {"flags": columns["flags"] & ~int(Flag.MARKED) | marked}
        changed = np.logical_or.reduce([differs(stored[name], columns[name]) for name in columns])
        kind = self._station.owners[owner].latest.series_kind
        for span in span_of(changed, start):
            count = self._archive.minutes.write(owner, kind, span[0], cut(columns, start, span))
            self.changed_minutes[owner] += count
        produced = within(span_of(changed | (outdated & ~kept), start), start, end) & ~kept
        self._record(owner, start, produced & ~self._pruned(owner, start, end))
        return span_of(changed, start)

    def _record(self, owner: str, start: int, produced: Bools) -> None:
        for first, last in (start + np.transpose(runs(produced))).tolist():
            for span, settings in self._during(owner, first, last):
                # Join the span before, or a slowly polled owner would gain a record with each poll.
                earlier = [
                    old for old in self._archive.provenance.spans(owner) if old.start < span[0]
                ]
                if earlier and earlier[-1].settings == settings:
                    span = (min(earlier[-1].end, span[0]), span[1])
                self._archive.provenance.record(owner, *span, settings)

    def _during(self, owner: str, start: int, end: int) -> Iterator[tuple[Span, _Settings]]:
        for (first, last), settings in self._settings[owner]:
            if max(first, start) < min(last, end):
                yield (max(first, start), min(last, end)), settings

    def _pruned(self, owner: str, start: int, end: int) -> Bools:
        """Say which minutes came from live readings that are gone.

        The sources are those of the time: the station file may have lost them since.
        """
        spans = []
        if (before_ms := self._archive.readings.pruned_before_ms()) is not None:
            keys = self._station.owners[owner].latest.source_keys
            for old in self._archive.provenance.spans(owner):
                for source in filter(None, map(old.settings.get, keys)):
                    first, last = self._gone(
                        source, before_ms, start, owner in self._station.gauges
                    )
                    spans.append((max(old.start, first), min(old.end, last)))
        return within(spans, start, end)

    def _gone(self, source: str, before_ms: int, start: int, is_counter: bool) -> Span:
        end = before_ms // MINUTE_MS
        if is_counter and (stream := self._inputs.live(source)):
            # The first read that is left has lost the one before it.
            left_ms = self._archive.readings.span_ms(stream) or (before_ms,)
            end = max(end, left_ms[0] // MINUTE_MS + 1)
        if end <= start:
            return end, end
        polled = self._archive.minutes.span(device_owner(source.partition(".")[0]))
        return polled[0] - _LONGEST_DELAY_MINUTES if polled else -ALWAYS, end


def settings_spans(station: Station, owner: str) -> list[Span]:
    """Return the spans in which an owner's settings, and a link's gauges, stay the same."""
    dated = [station.owners[owner], *(station.gauges.values() if owner in station.links else ())]
    edges = sorted({period.start for each in dated for period in each.periods} | {ALWAYS})
    return list(pairwise(edges))


def _describe(station: Station, owner: str, minute: int) -> _Settings:
    """Return all that an owner's minutes depend on, besides readings."""
    settings = station.owners[owner].at(minute)
    described = settings.model_dump(mode="json", exclude_none=True, exclude={"name"})
    if isinstance(settings, Gauge) and settings.source:
        channel = station.channel(settings.source)
        described["channel"] = {key: getattr(channel, key) for key in ("unit", "wrap", "delay_s")}
    if isinstance(settings, Link):
        described["gauges"] = station.gauges_along(settings, minute)
        if settings.kind == "satellite" and station.site.freezing_height_km:
            described["freezing_height_km"] = list(station.site.freezing_height_km)
    return described | {"version": __version__}


def _keeping(stored: Columns, kept: Bools, columns: Columns) -> Columns:
    if not kept.any():
        return columns
    return {name: np.where(kept, stored[name], new) for name, new in columns.items()}
