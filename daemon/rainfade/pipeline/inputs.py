"""All that a derivation reads from the archive: readings, stored minutes and marks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, Stream
from rainfade.derive.history import History
from rainfade.derive.samples import Samples, overlay
from rainfade.pipeline.provenance import SettingsHistory
from rainfade.propagation.arrays import Bools
from rainfade.series.columns import Columns, cut
from rainfade.series.spans import Span, within
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station

_EMPTY = (2**62, -(2**62))  # the extent of a stream with no readings


class Work(NamedTuple):
    """What is new for one owner. Its kind decides which minutes that can change."""

    changed: Span  # some input is new here, or minutes wait to settle
    measure: Sequence[Span]  # the parts in which the owner's own readings are new
    now: int  # the first minute that has not ended


class Inputs:
    def __init__(self, station: Station, archive: Archive) -> None:
        self.station = station
        self.settings = SettingsHistory(station, archive)
        self.cache: dict[Any, Any] = {}  # for results that depend on the imports alone
        self._archive = archive
        self._gauge_minutes: dict[tuple[str, ...], tuple[Span, Columns]] = {}
        self._readings = archive.readings
        self._live: dict[str, Stream] = {}
        self._imported: dict[str, list[Stream]] = {}
        self._extents_ms: dict[int, tuple[int, int]] = {}  # an import's streams never change

    def refresh(self) -> None:
        """Learn of the streams that were added or removed."""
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

    def forget_stored(self) -> None:
        """Call it when a gauge's minutes may have changed."""
        self._gauge_minutes.clear()

    def history(self, owner: str, span: Span) -> History:
        marks = [
            (each.start, each.end) for each in self._archive.marks.all() if each.owner == owner
        ]
        frozen, stored = self.settings.frozen(owner, span), {}
        if frozen.any():
            minutes, kind = self._archive.minutes, self.station.kinds()[owner]
            stored = minutes.read(owner, minutes.column_names(owner, kind), *span)
        return History(within(marks, *span), frozen, stored)

    def outdated(self, owner: str, span: Span) -> Bools:
        return self.settings.outdated(owner, span)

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
        return Samples.of(raw.time_ms - delay_ms, raw.value, raw.quality)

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
