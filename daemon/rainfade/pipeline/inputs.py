"""Finds the archive's streams, and reads them as samples."""

from collections import defaultdict

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, Stream
from rainfade.derive.samples import Samples, overlay
from rainfade.series.spans import Span
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station

_EMPTY = (2**62, -(2**62))  # the extent of a stream with no readings


class Inputs:
    def __init__(self, station: Station, archive: Archive) -> None:
        self._station = station
        self._readings = archive.readings
        self._live: dict[str, Stream] = {}
        self._imported: dict[str, list[Stream]] = {}
        self._extents_ms: dict[int, tuple[int, int]] = {}  # an import's streams never change

    def refresh(self) -> None:
        """Learn of the streams that were added or removed."""
        self._live, self._imported = {}, defaultdict(list)
        for stream in sorted(self._readings.streams(), key=lambda each: (each.origin, each.id)):
            if stream.origin == LIVE:
                self._live[stream.name] = stream
            elif self.extent_ms(stream) is not _EMPTY:
                self._imported[stream.name.partition("#")[0]].append(stream)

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
        delay_s = self._station.channel(source).delay_s
        return self.read(stream, span, delay_s=delay_s).without_repeats()

    def read_imported(self, owner: str, target: str, span: Span) -> Samples:
        """Return imported instant readings. Where files overlap, the newest stands."""
        merged = Samples.join([])
        for stream in self.imported(owner, target, span):
            readings = self.read(stream, span).without_repeats()
            merged = overlay(merged, readings) if len(merged) else readings
        return merged
