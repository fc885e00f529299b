"""Compares the settings that produced stored minutes with those of the station file."""

from collections.abc import Iterator
from typing import Any

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE
from rainfade.propagation.arrays import Bools
from rainfade.series.quantities import device_owner
from rainfade.series.spans import Span, within
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge, Link, Station
from rainfade.station.model import ALWAYS
from rainfade.version import __version__

_LONGEST_DELAY_MINUTES = 60  # the most that `delay_s` allows
_Settings = dict[str, Any]


class SettingsHistory:
    def __init__(self, station: Station, archive: Archive) -> None:
        self._station = station
        self._archive = archive
        self._current = {
            owner: [
                (span, _describe(station, owner, span[0])) for span in station.settings_spans(owner)
            ]
            for owner in station.owners
        }

    def outdated(self, owner: str, span: Span) -> Bools:
        """Say which minutes were produced under settings other than the station file's."""
        spans = [
            part
            for old in self._archive.provenance.spans(owner)
            for part, settings in self._during(owner, old.start, old.end)
            if {**old.settings, "version": __version__} != settings
        ]
        return within(spans, *span)

    def frozen(self, owner: str, span: Span) -> Bools:
        """Say which minutes came from live readings that have been pruned.

        The sources are those of the time: the station file may have lost them since.
        """
        if (before_ms := self._archive.readings.pruned_before_ms()) is None:
            return within([], *span)
        spans = []
        for old in self._archive.provenance.spans(owner):
            keys = self._station.owners[owner].latest.source_keys
            for source in filter(None, map(old.settings.get, keys)):
                first, last = self._pruned(owner, source, before_ms, span[0])
                spans.append((max(old.start, first), min(old.end, last)))
        return within(spans, *span)

    def record(self, owner: str, start: int, end: int) -> None:
        """Note that the station file's settings produced a span."""
        for (first, last), settings in self._during(owner, start, end):
            # Join the span before, or a slowly polled owner would gain a record with each poll.
            earlier = [old for old in self._archive.provenance.spans(owner) if old.start < first]
            if earlier and earlier[-1].settings == settings:
                first = min(earlier[-1].end, first)
            self._archive.provenance.record(owner, first, last, settings)

    def _during(self, owner: str, start: int, end: int) -> Iterator[tuple[Span, _Settings]]:
        for (first, last), settings in self._current[owner]:
            if max(first, start) < min(last, end):
                yield (max(first, start), min(last, end)), settings

    def _pruned(self, owner: str, source: str, before_ms: int, start: int) -> Span:
        readings, end = self._archive.readings, before_ms // MINUTE_MS
        for stream in readings.streams(source) if owner in self._station.gauges else ():
            # A counter's first read that is left has lost the one before it.
            if stream.origin == LIVE:
                end = max(end, (readings.span_ms(stream) or (before_ms,))[0] // MINUTE_MS + 1)
        if end <= start:
            return end, end
        polled = self._archive.minutes.span(device_owner(source.partition(".")[0]))
        return polled[0] - _LONGEST_DELAY_MINUTES if polled else -ALWAYS, end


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
