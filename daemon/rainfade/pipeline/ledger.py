"""Writes derived minutes: with their marks and provenance, and never over what must stay."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.columns import Columns, differs
from rainfade.flags import Flag
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.spans import Span, span_of, within
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.quantities import BY_NAME, device_owner
from rainfade.station import Link, Owner, Station
from rainfade.station.model import ALWAYS
from rainfade.times import MINUTE_MS
from rainfade.version import __version__


def has(flags: Ints, wanted: int) -> Bools:
    """Say which minutes have any of some flags."""
    found: Bools = flags & int(wanted) != 0
    return found


def rounded(quantity: str, column: Floats) -> Floats:
    """Return values as the archive stores them, so that fresh and stored ones give one result."""
    return np.round(column, BY_NAME[quantity].decimals) + 0.0


def flagged_missing(flags: Ints, measured: Bools) -> Ints:
    """Flag the minutes with no measured value. A receiver that says "unlocked" did measure."""
    return flags | ~(measured | has(flags, Flag.UNLOCKED | Flag.FLOOR)) * int(Flag.MISSING)


class Ledger:
    def __init__(self, station: Station, archive: Archive, inputs: Inputs) -> None:
        self._station = station
        self._archive = archive
        self._inputs = inputs
        self.changed_minutes: Counter[str] = Counter()
        self._settings: dict[tuple[str, int], dict[str, Any]] = {}

    def with_marks(self, owner: str, start: int, flags: Ints) -> Ints:
        """Flag the marked minutes, and no others. A minute with nothing recorded stays blank."""
        spans = [
            (mark.start, mark.end) for mark in self._archive.marks.all() if mark.owner == owner
        ]
        flags = flags & ~int(Flag.MARKED)
        marked = within(spans, start, start + len(flags)) & (flags != Flag.MISSING)
        return flags | marked * int(Flag.MARKED)

    def keep_pruned(self, owner: str, start: int, columns: Columns) -> Columns:
        """Put back the stored minutes whose live readings are gone."""
        end = start + len(columns["flags"])
        spans = [span for span in self._pruned(owner) if span[0] < end and start < span[1]]
        if not spans:
            return columns
        stored = self._archive.minutes.read(owner, columns, start, end)
        filled = has(stored["flags"], Flag.MISSING) & ~has(columns["flags"], Flag.MISSING)
        kept = within(spans, start, end) & ~filled
        return {name: np.where(kept, stored[name], new) for name, new in columns.items()}

    def write(self, owner: str, start: int, columns: Columns, asked: Sequence[Span]) -> list[Span]:
        """Store minutes, and return the span of those that changed.

        Outside `asked`, a settled minute stays as it is if other settings produced it.
        """
        end, dated = start + len(columns["flags"]), self._station.owners[owner]
        stored = self._archive.minutes.read(owner, columns, start, end)
        settled = ~has(stored["flags"], Flag.PROVISIONAL | Flag.MISSING)
        outdated = within(self._outdated(owner, start, end), start, end)
        kept = outdated & settled & ~within(asked, start, end)
        if kept.any():
            columns = {name: np.where(kept, stored[name], new) for name, new in columns.items()}
        changed = np.logical_or.reduce([differs(stored[name], columns[name]) for name in columns])
        for first, last in span_of(changed, start):
            part = {name: column[first - start : last - start] for name, column in columns.items()}
            kind = dated.latest.series_kind
            self.changed_minutes[owner] += self._archive.minutes.write(owner, kind, first, part)
        renewed = outdated & within(asked, start, end) & (columns["flags"] != Flag.MISSING)
        self._record(owner, start, (changed | renewed) & ~kept, kept)
        return span_of(changed, start)

    def _record(self, owner: str, start: int, produced: Bools, kept: Bools) -> None:
        """Note the settings of the minutes just produced, and of those between them."""
        for first, last in span_of(produced, start):
            covered = within([(first, last)], start, start + len(kept)) & ~kept
            covered &= produced | ~within(self._pruned(owner), start, start + len(kept))
            edges = start + np.flatnonzero(np.diff(covered, prepend=False, append=False))
            for run in edges.reshape(-1, 2).tolist():
                for span, settings in self._settings_during(owner, *run):
                    provenance = {**settings, "version": __version__}
                    self._archive.provenance.record(owner, *span, provenance)

    def _outdated(self, owner: str, start: int, end: int) -> Iterable[Span]:
        """Yield the spans that were produced under settings other than today's."""
        for old in self._archive.provenance.spans(owner):
            during = self._settings_during(owner, max(old.start, start), min(old.end, end))
            for span, settings in during:
                if {**old.settings, "version": None} != {**settings, "version": None}:
                    yield span

    def _settings_during(
        self, owner: str, start: int, end: int
    ) -> Iterable[tuple[Span, dict[str, Any]]]:
        if start >= end:
            return
        for first, last in settings_spans(self._station, owner):
            if first < end and start < last:
                if (owner, first) not in self._settings:
                    settings = self._station.owners[owner].at(first)
                    self._settings[owner, first] = self._describe(settings, first)
                yield (max(first, start), min(last, end)), self._settings[owner, first]

    def _describe(self, settings: Owner, minute: int) -> dict[str, Any]:
        described = settings.model_dump(mode="json", exclude_none=True, exclude={"name"})
        if isinstance(settings, Link):
            described["gauges"] = self._station.gauges_along(settings, minute)
            if settings.kind == "satellite" and self._station.site.freezing_height_km:
                described["freezing_height_km"] = list(self._station.site.freezing_height_km)
        return described

    def _pruned(self, owner: str) -> list[Span]:
        """Return the spans in which an owner's devices were polled, and the readings are gone."""
        if (before_ms := self._archive.readings.pruned_before_ms()) is None:
            return []
        spans = []
        for period in self._station.owners[owner].periods:
            for source in period.settings.sources().values():
                if stream := self._inputs.live(source):
                    polled = self._archive.minutes.span(device_owner(source.partition(".")[0]))
                    # The first reading that is left has lost the one before it.
                    first_ms = max(before_ms, self._inputs.extent_ms(stream)[0])
                    end = (
                        before_ms if first_ms > ALWAYS * MINUTE_MS else first_ms
                    ) // MINUTE_MS + 1
                    start = max(period.start, polled[0] - 60 if polled else -ALWAYS)
                    spans.append((start, min(period.end, end)))
        return spans


def settings_spans(station: Station, owner: str) -> list[Span]:
    """Return the spans in which an owner's settings, and a link's gauges, stay the same."""
    dated = [station.owners[owner], *(station.gauges.values() if owner in station.links else ())]
    edges = sorted({period.start for each in dated for period in each.periods} | {ALWAYS})
    return list(pairwise(edges))
