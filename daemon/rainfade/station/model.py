"""A station, as loaded from a checked file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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

    @property
    def owners(self) -> dict[str, Dated[Owner]]:
        """Gauges, links and weather sensors, in that order."""
        return {**self.gauges, **self.links, **self.weather}

    def kinds(self, *, devices: bool = False) -> dict[str, Kind]:
        """Return the kind of each owner. Devices own their health series."""
        kinds = {owner: dated.latest.series_kind for owner, dated in self.owners.items()}
        return kinds | {device_owner(device): "device" for device in self.devices if devices}

    def series(self, quantities: Callable[[str, Kind], Sequence[Quantity]]) -> list[str]:
        """Name every series of the gauges, links and weather sensors, given their quantities."""
        return [
            f"{owner}.{quantity.name}"
            for owner, kind in self.kinds().items()
            for quantity in quantities(owner, kind)
        ]

    def settings_spans(self, owner: str) -> list[tuple[int, int]]:
        """Return the spans in which an owner's settings, and a link's gauges, stay the same."""
        dated = [self.owners[owner], *(self.gauges.values() if owner in self.links else ())]
        edges = sorted({period.start for each in dated for period in each.periods} | {ALWAYS})
        return list(pairwise(edges))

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
        positions_km = {
            gauge: position_km
            for gauge in (self.gauges if link.gauges is None else link.gauges)
            if (position_km := position_on(link, self.gauges[gauge].at(minute), self.site))
            is not None
        }
        return dict(sorted(positions_km.items(), key=lambda item: item[1]))
