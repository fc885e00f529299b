"""A station, as loaded from a checked file."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Generic, TypeVar

from rainfade.series.quantities import Kind, Quantity, device_owner
from rainfade.station.notify import NotifySettings
from rainfade.station.owners import Gauge, Link, Owner, Weather
from rainfade.station.places import position_on
from rainfade.station.radar import RadarSettings
from rainfade.station.sinks import InfluxSettings, MqttSettings
from rainfade.station.site import AlarmLimits, Site
from rainfade.station.web import WebSettings
from rainfade_drivers.buses import BusSettings
from rainfade_drivers.contract import Channel, Driver

ALWAYS = 2**40  # minutes beyond any date, either way

Settings_co = TypeVar("Settings_co", bound=Owner, covariant=True)


@dataclass(frozen=True)
class Period(Generic[Settings_co]):
    start: int
    end: int
    settings: Settings_co


@dataclass(frozen=True)
class Dated(Generic[Settings_co]):
    """An owner's settings through time. The periods join, and cover every minute."""

    periods: Sequence[Period[Settings_co]]

    @property
    def latest(self) -> Settings_co:
        return self.periods[-1].settings

    def at(self, minute: int) -> Settings_co:
        return next(period.settings for period in self.periods if minute < period.end)

    def during(self, start: int, end: int) -> list[Period[Settings_co]]:
        """Return the periods within a span, cut to it."""
        return [
            Period(max(period.start, start), min(period.end, end), period.settings)
            for period in self.periods
            if period.start < end and start < period.end
        ]


@dataclass(frozen=True)
class Station:
    path: Path
    site: Site
    buses: Mapping[str, BusSettings]
    devices: Mapping[str, Driver]
    gauges: Mapping[str, Dated[Gauge]]
    links: Mapping[str, Dated[Link]]
    weather: Mapping[str, Dated[Weather]]
    alarms: AlarmLimits
    influxdb: Mapping[str, InfluxSettings]  # by the id of the sink
    mqtt: Mapping[str, MqttSettings]
    web: WebSettings | None
    notify: NotifySettings | None = None
    radar: RadarSettings | None = None
    warnings: Sequence[str] = ()

    @property
    def id(self) -> str:
        return self.site.id

    @property
    def archive(self) -> Path:
        return self.site.archive

    @cached_property
    def owners(self) -> Mapping[str, Dated[Owner]]:
        """Gauges, links and weather sensors, in that order."""
        return {**self.gauges, **self.links, **self.weather}

    def kinds(self, *, devices: bool = False) -> Mapping[str, Kind]:
        """Return the kind of each owner. Devices own their health series."""
        if not devices:
            return self._kinds
        return self._kinds | {device_owner(device): "device" for device in self.devices}

    def series(self, quantities: Callable[[str, Kind], Sequence[Quantity]]) -> list[str]:
        """Name every series of the gauges, links and weather sensors, given their quantities."""
        return [
            f"{owner}.{quantity.name}"
            for owner, kind in self.kinds().items()
            for quantity in quantities(owner, kind)
        ]

    def settings_spans(self, owner: str) -> list[tuple[int, int]]:
        """Return the spans in which an owner's settings, and a link's gauges, stay the same."""
        starts = [period.start for period in self.owners[owner].periods]
        starts += self._gauge_changes if owner in self.links else []
        return list(pairwise(sorted({*starts, ALWAYS})))

    def channel_names(self) -> list[str]:
        """Return every channel as a source names it, such as `io.tips`."""
        return [
            f"{name}.{each}" for name, driver in self.devices.items() for each in driver.channels
        ]

    def channel(self, source: str) -> Channel:
        """Return the channel that a source such as `io.tips` names."""
        device, _, channel = source.partition(".")
        return self.devices[device].channels[channel]

    def gauges_along(self, link: Link, minute: int) -> dict[str, float]:
        """Return the position in km of each of a link's gauges, nearest first.

        A slant path gets all placed gauges, since its reach depends on the rain's height.
        """
        key = (id(link), bisect_right(self._gauge_changes, minute))
        if key not in self._along:
            positions_km = {
                gauge: position_km
                for gauge in (self.gauges if link.gauges is None else link.gauges)
                if (position_km := position_on(link, self.gauges[gauge].at(minute), self.site))
                is not None
            }
            self._along[key] = link, sorted(positions_km.items(), key=lambda item: item[1])
        return dict(self._along[key][1])

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        return {owner: dated.latest.series_kind for owner, dated in self.owners.items()}

    @cached_property
    def _gauge_changes(self) -> list[int]:
        """The minutes at which the settings of some gauge begin."""
        return sorted({period.start for dated in self.gauges.values() for period in dated.periods})

    @cached_property
    def _along(self) -> dict[tuple[int, int], tuple[Link, list[tuple[str, float]]]]:
        """What `gauges_along` has found. It holds each link, so that no other can take its `id`."""
        return {}
