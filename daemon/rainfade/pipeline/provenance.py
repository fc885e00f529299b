"""Compares the settings that produced stored minutes with those of the station file."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

from rainfade.archive import Archive
from rainfade.series.quantities import device_owner
from rainfade.series.spans import Span, joined
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge, Link, Station, Weather
from rainfade.station.model import ALWAYS
from rainfade.version import __version__

# Raise it when a release derives other values from the same readings and settings. Stored minutes
# then count as outdated, and stay as they are until `reprocess`. The first release recorded none.
_DERIVATION = 2

_LONGEST_DELAY_MINUTES = 60  # the most that `delay_s` allows
_Settings = dict[str, Any]


class Frozen(NamedTuple):
    """Stored minutes that cannot be measured again, because of one source."""

    start: int
    end: int
    source: str  # the channel that they came from
    pruned: bool  # its readings are deleted. If not, the station file has dropped the channel.
    successor: str | None  # the channel that the file names in its place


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

    def outdated_spans(self, owner: str, spans: Iterable[Span]) -> list[Span]:
        """Return the parts of some spans that other settings, or an older method, produced."""
        return [
            part
            for (start, end), old in product(joined(spans), self._archive.provenance.spans(owner))
            for part, settings in self._during(owner, max(old.start, start), min(old.end, end))
            if {**old.settings, "version": __version__} != settings
        ]

    def frozen(self, owner: str) -> list[Frozen]:
        """Return the spans whose live readings the station file no longer leads to."""
        found = []
        for old in self._archive.provenance.spans(owner):
            for key, source in sources_in(old.settings).items():
                first, last = self._pruned(owner, source)
                found.append(Frozen(max(old.start, first), min(old.end, last), source, True, None))
                for (start, end), settings in self._during(owner, old.start, old.end):
                    if (current := settings.get(key)) != source:
                        first, last = self._recorded(source)
                        found.append(
                            Frozen(max(start, first), min(end, last), source, False, current)
                        )
        return [each for each in found if each.start < each.end]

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

    def _recorded(self, source: str) -> Span:
        """Return the minutes that a channel's readings can tell of."""
        stream = self._archive.readings.live(source)
        if not (span_ms := stream and self._archive.readings.span_ms(stream)):
            return 0, 0
        return span_ms[0] // MINUTE_MS - _LONGEST_DELAY_MINUTES, span_ms[1] // MINUTE_MS + 1

    def _pruned(self, owner: str, source: str) -> Span:
        """Return the minutes in which a channel may have had readings that are now deleted."""
        readings = self._archive.readings
        if (before_ms := readings.pruned_before_ms()) is None:
            return 0, 0
        if owner in self._station.gauges and (stream := readings.live(source)):
            # The first read that is left has lost the one before it, however long ago that was.
            reads_ms = readings.read(stream, before_ms, before_ms, before=1, after=1).time_ms
            before_ms = max(before_ms, int(reads_ms[0]) + MINUTE_MS if len(reads_ms) else 0)
        polled = self._archive.minutes.span(device_owner(source.partition(".")[0]))
        return polled[0] - _LONGEST_DELAY_MINUTES if polled else -ALWAYS, before_ms // MINUTE_MS


def sources_in(settings: _Settings) -> dict[str, str]:
    """Return the channel that each key of some recorded settings names."""
    keys = (*Gauge.source_keys, *Link.source_keys, *Weather.source_keys)
    return {key: settings[key] for key in keys if key in settings}


def _describe(station: Station, owner: str, minute: int) -> _Settings:
    """Return all that an owner's minutes depend on, besides readings."""
    settings = station.owners[owner].at(minute)
    described = settings.model_dump(mode="json", exclude_none=True, exclude={"name", "azimuth_deg"})
    if isinstance(settings, Gauge) and settings.source:
        channel = station.channel(settings.source)
        described["channel"] = {key: getattr(channel, key) for key in ("unit", "wrap", "delay_s")}
    if isinstance(settings, Gauge) and settings.daily_reset:
        described["timezone"] = str(station.site.timezone)
    if isinstance(settings, Link):
        described["gauges"] = station.gauges_along(settings, minute)
        if settings.kind == "satellite" and station.site.freezing_height_km:
            described["freezing_height_km"] = list(station.site.freezing_height_km)
    return described | {"version": __version__, "derivation": _DERIVATION}
