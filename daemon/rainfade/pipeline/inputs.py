"""All that a derivation reads from the archive: readings, stored minutes and marks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, Stream
from rainfade.archive.tables import Mark
from rainfade.derive.history import History
from rainfade.derive.samples import Samples, overlay
from rainfade.pipeline.provenance import Frozen, SettingsHistory
from rainfade.propagation.arrays import Bools
from rainfade.series.columns import Columns, cut, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_ATTENUATION, DROP_RATE, INTERVAL
from rainfade.series.spans import Span, joined, within
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station

_EMPTY = (2**62, -(2**62))  # the extent of a stream with no readings

# Frozen minutes keep their stored values. A function of this type picks those of a frozen span that
# are derived anew in spite of that, as when `reprocess` applies a corrected source.
Unfreeze = Callable[[Frozen], Bools]


class Work(NamedTuple):
    """What is new for one owner. Its kind decides which minutes that can change."""

    changed: Span  # some input is new here, or minutes wait to settle
    measure: Sequence[Span]  # the parts in which the owner's own readings are new
    now: int  # the first minute that has not ended


class Inputs:
    def __init__(
        self, station: Station, archive: Archive, unfreeze: Unfreeze | None = None
    ) -> None:
        self.station = station
        self.settings = SettingsHistory(station, archive)
        self.cache: dict[Any, Any] = {}  # for results that depend on the imports alone
        self._archive = archive
        self._unfreeze = unfreeze
        self._frozen: dict[str, list[Frozen]] = {}
        self._strikes: list[Mark] = []
        self._gauge_minutes: dict[tuple[str, ...], tuple[Span, Columns]] = {}
        self._gauge_columns: dict[str, set[str]] = {}
        self._readings = archive.readings
        self._live: dict[str, Stream] = {}
        self._imported: dict[str, list[Stream]] = {}
        self._extents_ms: dict[int, tuple[int, int]] = {}  # an import's streams never change

    def refresh(self) -> None:
        """Learn of all that has changed in the archive."""
        self._frozen, self._strikes = {}, self._archive.strikes.all()
        before, self._live, self._imported = self._imported, {}, defaultdict(list)
        for stream in sorted(self._readings.streams(), key=lambda each: (each.origin, each.id)):
            if stream.origin == LIVE:
                self._live[stream.name] = stream
            elif self.extent_ms(stream) is not _EMPTY:
                self._imported[stream.name.partition("#")[0]].append(stream)
        if self._imported != before:
            self.cache.clear()
        self.forget_stored()

    def stored(self, owner: str, names: Iterable[str], span: Span) -> Columns:
        """Return stored minutes. A gauge's are read once for all links: do not change them."""
        if owner not in self.station.gauges:
            return self._archive.minutes.read(owner, names, *span)
        key = (owner, *names)
        known, columns = self._gauge_minutes.get(key, (span, {}))
        if not (columns and known[0] <= span[0] and span[1] <= known[1]):
            known, columns = span, self._archive.minutes.read(owner, key[1:], *span)
            self._gauge_minutes[key] = (known, columns)
        return cut(columns, known[0], span)

    def recorded(self, *owners: str) -> Span | None:
        """Return the span outside which some owners' stored minutes are all blank."""
        return self._archive.minutes.span(*owners, also=["path_rain_rate_mm_h"])

    def forget_stored(self) -> None:
        """Call it when a gauge's minutes may have changed."""
        self._gauge_minutes.clear()
        self._gauge_columns.clear()

    def columns(self, gauge: str) -> set[str]:
        """Return the name of every column that a gauge has."""
        if gauge not in self._gauge_columns:
            self._gauge_columns[gauge] = self._archive.minutes.column_names(gauge, "gauge")
        return self._gauge_columns[gauge]

    def has_drops(self, owner: str) -> bool:
        """Say whether a gauge is a disdrometer. An owner with stored series of drops counts too.

        Those series must go when the import that gave them is taken back.
        """
        if (key := ("drops", owner)) not in self.cache:
            kind, dated = self.station.kinds()[owner], self.station.gauges.get(owner)
            stored = {each.name for each in self._archive.minutes.quantities(owner, kind)}
            self.cache[key] = bool(
                stored & {DROP_RATE, DROP_ATTENUATION}
                or self.imported(owner, "spectrum")
                or (dated and any(period.settings.spectrum for period in dated.periods))
            )
        return bool(self.cache[key])

    def history(self, owner: str, span: Span) -> History:
        marked, frozen = within(self._archive.marks.spans(owner), *span), self.frozen(owner, span)
        if all(each.end <= span[0] for each in self.frozen_spans(owner)):
            return History(marked, frozen, frozen, {})
        minutes, kind = self._archive.minutes, self.station.kinds()[owner]
        stored = minutes.read(owner, minutes.column_names(owner, kind), *span)
        missing = has(stored["flags"], Flag.MISSING)
        booked = missing & (kind == "gauge" and missing.any() and self._booked_later(owner, span))
        return History(marked, frozen | booked, frozen & missing & ~booked, stored)

    def frozen_spans(self, owner: str) -> list[Frozen]:
        if owner not in self._frozen:
            self._frozen[owner] = self.settings.frozen(owner)
        return self._frozen[owner]

    def frozen(self, owner: str, span: Span, *, pruned_only: bool = False) -> Bools:
        """Say which minutes cannot be measured again."""
        mask = within([], *span)
        for each in self.frozen_spans(owner):
            start, end = max(each.start, span[0]), min(each.end, span[1])
            if start < end and (each.pruned or not pruned_only):
                part = each._replace(start=start, end=end)
                anew = self._unfreeze(part) if self._unfreeze else False
                mask[start - span[0] : end - span[0]] |= np.logical_not(anew)
        return mask

    def struck(self, stream: Stream, delay_s: float = 0) -> list[tuple[int, int]]:
        """Return the times in ms that are struck out of a stream, dated `delay_s` earlier."""
        delay_ms = round(1000 * delay_s)
        spans = joined(
            (each.start, each.end) for each in self._strikes if each.owner == stream.name
        )
        spans_ms = [(a * MINUTE_MS - delay_ms, b * MINUTE_MS - delay_ms) for a, b in spans]
        return spans_ms if stream.origin == LIVE else []

    def outdated(self, owner: str, span: Span) -> Bools:
        return within(self.settings.outdated_spans(owner, [span]), *span)

    def live(self, source: str | None) -> Stream | None:
        return self._live.get(source or "")

    def imported(self, owner: str, target: str, span: Span | None = None) -> list[Stream]:
        """Return an owner's imported streams of one target, oldest first."""
        streams = self._imported.get(f"{owner}.{target}", [])
        return [stream for stream in streams if span is None or self.touches(stream, span)]

    def extent_ms(self, stream: Stream) -> tuple[int, int]:
        """Return the first and the last time that a stream tells of."""
        if stream.id in self._extents_ms:
            return self._extents_ms[stream.id]
        times_ms = [stream.meta[key] for key in ("first_ms", "last_ms") if key in stream.meta]
        times_ms += self._readings.span_ms(stream) or ()
        if not times_ms:
            return _EMPTY
        extent_ms = (min(times_ms) - round(1000 * stream.meta.get("interval_s", 0)), max(times_ms))
        if stream.origin != LIVE:
            self._extents_ms[stream.id] = extent_ms
        return extent_ms

    def touches(self, stream: Stream, span: Span) -> bool:
        first_ms, last_ms = self.extent_ms(stream)
        return first_ms < span[1] * MINUTE_MS and last_ms >= span[0] * MINUTE_MS

    def read(self, stream: Stream, span: Span, *, around: int = 0, delay_s: float = 0) -> Samples:
        """Return a span's readings, dated `delay_s` earlier, with `around` more on each side."""
        delay_ms = round(1000 * delay_s)
        start_ms, end_ms = (minute * MINUTE_MS + delay_ms for minute in span)
        raw = self._readings.read(stream, start_ms, end_ms, before=around, after=around)
        samples = Samples.of(raw.time_ms - delay_ms, raw.value, raw.quality)
        for first_ms, last_ms in self.struck(stream, delay_s):
            struck = (samples.time_ms >= first_ms) & (samples.time_ms < last_ms)
            value = np.where(struck, np.nan, samples.value)
            flags = np.where(struck, int(Flag.STRUCK), samples.flags)
            samples = Samples(samples.time_ms, value, flags)
        return samples

    def read_live(self, source: str | None, span: Span) -> Samples:
        """Return a channel's instant readings. Of those that share a time, the last one stands."""
        if source is None or (stream := self.live(source)) is None:
            return Samples.join([])
        delay_s = self.station.channel(source).delay_s
        return self.read(stream, span, delay_s=delay_s).without_repeats()

    def read_imported(self, owner: str, target: str, span: Span) -> Samples:
        """Return imported instant readings. Where files overlap, the newest stands."""
        merged = Samples.join([])
        for stream in self.imported(owner, target, span):
            readings = self.read(stream, span).without_repeats()
            merged = overlay(merged, readings) if len(merged) else readings
        return merged

    def _booked_later(self, gauge: str, span: Span) -> Bools:
        """Say which minutes have their rain in a frozen `gap` minute. A file would double it."""
        minutes, booked = self._archive.minutes, []
        first_hour, end = span[0] // 60, max(each.end for each in self.frozen_spans(gauge))
        hourly_flags = minutes.hours(gauge, "flags", first_hour, end // 60 + 1).high.astype(int)
        for hour in (first_hour + np.flatnonzero(has(hourly_flags, Flag.GAP))).tolist():
            part = (60 * hour, 60 * hour + 60)
            stored = minutes.read(gauge, ["flags", INTERVAL], *part)
            for place in np.flatnonzero(has(stored["flags"], Flag.GAP) & self.frozen(gauge, part)):
                last = part[0] + int(place) + 1
                booked.append((last - int(np.nan_to_num(stored[INTERVAL][place])), last))
        return within(booked, *span)
