"""Writes derived minutes, and protects the stored ones from a changed station file.

A minute is outdated if other settings, or an older method, produced it. Two rules guard it:

1. Once settled, it changes only where new readings or `reprocess` ask for that.
2. It never loses a value, unless a person took readings away or gave `--erase`.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rainfade.archive import Archive
from rainfade.common.words import counted
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.arrays import Bools
from rainfade.propagation.events import runs
from rainfade.series.columns import Columns, cut, differs, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_ATTENUATION, INTERVAL, QUANTITIES, Kind
from rainfade.series.spans import Span, hull, span_of, within
from rainfade.series.times import iso_minute

_FROM_GAUGES = ("path_rain_rate_mm_h", "path_coverage", "modelled_attenuation_db", DROP_ATTENUATION)
_NOTES = {
    "replaced": "The minutes below had been derived under other settings, or by an older "
    "release. They now follow the station file. `rainfade reprocess` does so for the rest.",
    "spared": "The minutes below would lose values under this station file, so they stay as they "
    "are. If a device, a channel or an owner has a new name, run `rainfade rename`. To let the "
    "values go, run `rainfade reprocess --erase`.",
    "pruned": "The live readings of the minutes below are gone (keep_raw_days), so what they "
    "measured stays as it is.",
}


@dataclass
class Request:
    """Where an owner's outdated minutes may change."""

    replace: list[Span] = field(default_factory=list)
    erase: list[Span] = field(default_factory=list)  # within those, where values may also go
    whole_amounts: bool = False  # also in the rest of a gauge's amounts that reach into them
    withdrawn: bool = False  # a person marked minutes, or took readings away
    erase_path: list[Span] = field(default_factory=list)  # where a link may lose its gauges' rain

    def follow(self, gauge: "Request", measured: list[Span], changed: list[Span]) -> None:
        """Let a link's minutes follow what was asked of one of its gauges."""
        spans = measured + (changed if gauge.whole_amounts else [])
        self.replace += spans
        self.erase_path += spans if gauge.withdrawn else []


class Report:
    """What a derivation did, and what it left undone."""

    def __init__(self) -> None:
        self.changed: Counter[str] = Counter()  # minutes, by owner
        self._noted: dict[str, dict[str, tuple[int, Span]]] = {note: {} for note in _NOTES}

    def add(self, owner: str, note: str, start: int, minutes: Bools) -> None:
        for span in span_of(minutes, start):
            count, before = self._noted[note].get(owner, (0, span))
            self._noted[note][owner] = (count + int(minutes.sum()), hull([before, span]))

    def notes(self, *, replaced: bool = True) -> Iterator[str]:
        """Yield lines that tell of the minutes which a person may not have expected."""
        for note, owners in self._noted.items():
            if owners and (replaced or note != "replaced"):
                yield f"Note: {_NOTES[note]}"
                for owner, (count, span) in owners.items():
                    start, end = map(iso_minute, span)
                    yield f"  {owner}: {counted(count, 'minute')} between {start} and {end}"


class MinuteWriter:
    def __init__(self, archive: Archive, inputs: Inputs) -> None:
        self.report = Report()
        self._archive = archive
        self._inputs = inputs

    def write(self, owner: str, start: int, columns: Columns, request: Request) -> list[Span]:
        """Store minutes with their provenance, and return the span of those that changed."""
        span, kind = (start, start + len(columns["flags"])), self._inputs.station.kinds()[owner]
        stored = self._archive.minutes.read(owner, columns, *span)
        outdated, frozen = self._inputs.outdated(owner, span), self._inputs.frozen(owner, span)
        asked, erasable = within(request.replace, *span), within(request.erase, *span)
        if request.whole_amounts and kind == "gauge" and outdated.any():
            asked |= _sharing(stored, start, request.replace)
            erasable |= _sharing(stored, start, request.erase)
        kept = spared = outdated
        if outdated.any():
            unasked = outdated & _settled(stored) & ~asked
            losing = _losing(kind, stored, columns, within(request.erase_path, *span))
            spared = outdated & ~unasked & ~erasable & losing
            kept = unasked | spared
            columns = _keeping(
                kept, stored, columns, within(self._archive.marks.spans(owner), *span)
            )

        changed = np.logical_or.reduce([differs(stored[name], columns[name]) for name in columns])
        for part in span_of(changed, start):
            count = self._archive.minutes.write(owner, kind, part[0], cut(columns, start, part))
            self.report.changed[owner] += count
            if kind == "gauge":
                self._inputs.forget_stored()
        produced = within(span_of(changed | (outdated & ~kept), start), *span) & ~kept & ~frozen
        for first, last in np.transpose(runs(produced)).tolist():
            self._inputs.settings.record(owner, start + first, start + last)

        pruned = self._inputs.frozen(owner, span, pruned_only=True)
        measured = asked & ~has(stored["flags"], Flag.MISSING)
        self.report.add(owner, "replaced", start, outdated & changed & produced & _settled(stored))
        self.report.add(owner, "spared", start, asked & spared | measured & frozen & ~pruned)
        self.report.add(owner, "pruned", start, measured & pruned)
        return span_of(changed, start)


def _settled(stored: Columns) -> Bools:
    """Say which stored minutes hold something, and wait for nothing."""
    flags = stored["flags"]
    if "path_rain_rate_mm_h" in stored:  # a link that has no level may still have path rain
        recorded = (flags != Flag.MISSING) | (stored["path_rain_rate_mm_h"] >= 0)
    else:  # a `missing` minute is still open: a counter's next read can book rain in it
        recorded = ~has(flags, Flag.MISSING)
    settled: Bools = recorded & ~has(flags, Flag.PROVISIONAL)
    return settled


def _sharing(stored: Columns, start: int, spans: list[Span]) -> Bools:
    """Say which of a gauge's minutes may hold part of an amount that fell within some spans.

    An outage from 10:00 to 14:00 has its 9 mm at 13:59. A file for 10:00 to 11:00 then brings
    5 mm. So 13:59 must fall to 4 mm, although it lies outside the file.
    """
    minute, length = start + np.arange(len(stored["flags"])), stored[INTERVAL]
    ahead = np.where(has(stored["flags"], Flag.GAP), 1, length)
    shared = np.zeros(len(minute), bool)
    for first, last in spans:
        shared |= (minute - length + 1 < last) & (minute + ahead > first)
    return shared


def _losing(kind: Kind, stored: Columns, columns: Columns, path_may_go: Bools) -> Bools:
    """Say which minutes would lose a value."""
    lost = np.zeros(len(stored["flags"]), bool)
    for each in QUANTITIES[kind]:
        if each.name in columns and not each.sparse:
            gone = np.isnan(columns[each.name]) & ~np.isnan(stored[each.name])
            lost |= gone & ~(path_may_go & (each.name in _FROM_GAUGES))
    lost &= ~has(columns["flags"], Flag.SENTINEL)  # a radio's -99.9 never was a value
    if kind == "gauge":
        # The rain of a lost minute may have moved to the end of a gap. Keeping both would count
        # it twice, so a run of minutes that change is kept whole.
        moving = differs(stored["rain_mm"], columns["rain_mm"]) | np.isnan(columns["rain_mm"])
        run = np.cumsum(~moving)
        lost |= moving & np.isin(run, run[lost & moving])
    return lost


def _keeping(kept: Bools, stored: Columns, columns: Columns, marked: Bools) -> Columns:
    """Put back the stored minutes. They still take or lose a mark, and they still settle."""
    old, new = stored["flags"], columns["flags"]
    marked = has(new, Flag.MARKED) | marked & ~has(old, Flag.MISSING)
    flags = old & ~int(Flag.MARKED | Flag.PROVISIONAL) | old & new & int(Flag.PROVISIONAL)
    stored = stored | {"flags": flags | marked * int(Flag.MARKED)}
    return {name: np.where(kept, stored[name], column) for name, column in columns.items()}
