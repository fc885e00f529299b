"""Turns a station file into a `Station`, or into a list of all its mistakes."""

import os
from collections.abc import Mapping
from datetime import date, datetime, time
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from rainfade.series.times import minute_of
from rainfade.station.mistakes import Mistakes, Model, StationFileError, choices
from rainfade.station.model import ALWAYS, Dated, Period, Station
from rainfade.station.notify import NotifySettings
from rainfade.station.owners import LONGEST_LINK_KM, Gauge, Link, Owner, Weather
from rainfade.station.places import place_of, with_both_ends
from rainfade.station.radar import RadarSettings
from rainfade.station.rules import KnownIds, Table, owner_faults
from rainfade.station.sinks import InfluxSettings, MqttSettings, read_sinks
from rainfade.station.site import AlarmLimits, Site
from rainfade.station.text import read_tables, tables_by_id
from rainfade.station.web import WebSettings
from rainfade_drivers.buses import BUS_KINDS, BusSettings, bus_warnings
from rainfade_drivers.contract import Driver
from rainfade_drivers.registry import find_driver

_Owner = TypeVar("_Owner", bound=Owner)
_Item = TypeVar("_Item")

_OWNER_GROUPS = ("gauges", "links", "weather")
_GROUPS = ("buses", "devices", *_OWNER_GROUPS)
_TABLES = ("station", *_GROUPS, "alarms", "influxdb", "mqtt", "notify", "radar", "web")


def load_station(path: Path | str) -> Station:
    """Read and check a station file. It opens no port. Raises RainfadeError."""
    path = Path(path)
    tables, warnings = read_tables(path, "station file", "`rainfade init` writes one.")
    mistakes = Mistakes(path.absolute().parent)
    for name in tables:
        if name not in _TABLES:
            mistakes.add(name, f"unknown table. {choices(name, _TABLES)}")

    def optional(model: type[Model], name: str) -> Model | None:
        return mistakes.validate(model, tables[name], name) if name in tables else None

    site = mistakes.validate(Site, tables.get("station", {}), "station")
    groups = {name: tables_by_id(tables, name, mistakes) for name in _GROUPS}
    buses = {id_: _bus(id_, table, mistakes) for id_, table in groups["buses"].items()}
    devices = {
        id_: _device(id_, table, groups["buses"], mistakes)
        for id_, table in groups["devices"].items()
    }
    known = KnownIds(devices, groups["gauges"], site)

    def owners(model: type[_Owner], name: str) -> dict[str, Dated[_Owner]]:
        return {
            id_: _dated(model, f"{name}.{id_}", table, known, mistakes)
            for id_, table in groups[name].items()
        }

    gauges, links, weather = (
        owners(Gauge, "gauges"),
        owners(Link, "links"),
        owners(Weather, "weather"),
    )
    _check_shared_ids(groups, mistakes)
    alarms = optional(AlarmLimits, "alarms") or AlarmLimits()
    sink_ids: set[str] = set()
    influxdb = read_sinks(InfluxSettings, "influxdb", tables, sink_ids, mistakes)
    mqtt = read_sinks(MqttSettings, "mqtt", tables, sink_ids, mistakes)
    web, notify = optional(WebSettings, "web"), optional(NotifySettings, "notify")
    radar = optional(RadarSettings, "radar")
    if radar and radar.maps_bus and groups["buses"].get(radar.maps_bus, {}).get("kind") != "mqtt":
        mistakes.add("radar.maps_bus", f"there is no bus `{radar.maps_bus}` of kind mqtt")
    if radar and radar.maps_from and not (radar.maps_bus or "mqtt" in tables):
        mistakes.add("radar.maps_from", "needs a broker. Add [mqtt], or name a bus in `maps_bus`")
    if site is None or mistakes.found:
        raise StationFileError(path, mistakes.found)
    station = Station(
        path=path,
        site=site,
        buses=_without_none(buses),
        devices=_without_none(devices),
        gauges=gauges,
        links=links,
        weather=weather,
        alarms=alarms,
        influxdb=influxdb,
        mqtt=mqtt,
        web=web,
        notify=notify,
        radar=radar,
        warnings=warnings,
    )
    warnings += _warnings(station)
    return station


def _without_none(items: Mapping[str, _Item | None]) -> dict[str, _Item]:
    return {id_: item for id_, item in items.items() if item is not None}


def _bus(id_: str, table: Table, mistakes: Mistakes) -> BusSettings | None:
    kind = str(table.get("kind", ""))
    if kind not in BUS_KINDS:
        fault = f"there is no kind {kind!r}" if kind else "required"
        mistakes.add(f"buses.{id_}.kind", f"{fault}. {choices(kind, BUS_KINDS)}")
        return None
    return mistakes.validate(BUS_KINDS[kind], table, f"buses.{id_}")


def _device(
    id_: str, table: Table, buses: Mapping[str, Table], mistakes: Mistakes
) -> Driver | None:
    key, bus, name = f"devices.{id_}", table.get("bus"), table.get("driver")
    if isinstance(bus, str) and bus not in buses:
        mistakes.add(f"{key}.bus", f"there is no bus `{bus}`. {choices(bus, buses)}")
    if not isinstance(name, str):
        mistakes.add(f"{key}.driver", "required, in quotes. `rainfade drivers` lists them")
        return None
    try:
        driver = find_driver(name, mistakes.folder)
    except LookupError as error:
        mistakes.add(f"{key}.driver", str(error.args[0]))
        return None
    kind = str(buses.get(str(bus), {}).get("kind"))
    if kind in BUS_KINDS and kind not in driver.bus_kinds:
        needed = " or ".join(driver.bus_kinds)
        mistakes.add(f"{key}.bus", f"`{bus}` is of kind {kind}, and `{name}` needs {needed}")
    settings = mistakes.validate(driver.settings_model, table, key)
    return None if settings is None else driver(settings)


def _dated(
    model: type[_Owner], key: str, table: Table, known: KnownIds, mistakes: Mistakes
) -> Dated[_Owner]:
    """Check an owner's settings as they stand after each of its changes."""
    current = {name: value for name, value in table.items() if name != "changes"}
    changes = [(-ALWAYS, key, {}), *_changes(key, table.get("changes", []), mistakes)]
    ends = [start for start, _, _ in changes[1:]] + [ALWAYS]
    periods, reported = [], set()
    for (start, place, change), end in zip(changes, ends, strict=True):
        current |= change
        # TOML has no null, so an empty string takes a setting away.
        current = {name: value for name, value in current.items() if change.get(name) != ""}
        here = Mistakes(mistakes.folder)
        filled = with_both_ends(current, known.site) if model is Link else current
        if "length_km" not in current and not 0 < filled.get("length_km", 1) <= LONGEST_LINK_KM:
            here.add(
                ".length_km",
                f"the two ends are {filled['length_km']:,.0f} km apart. Check their coordinates",
            )
        elif settings := here.validate(model, filled, "", ["changes"]):
            periods.append(Period(start, end, settings))
        for name, message in owner_faults(model, filled, known):
            here.add(f".{name}", message)
        mistakes.found += [place + line for line in here.found if line not in reported]
        reported.update(here.found)
    return Dated(periods)


def _changes(key: str, changes: Any, mistakes: Mistakes) -> list[tuple[int, str, dict[str, Any]]]:
    if not isinstance(changes, list) or not all(isinstance(change, dict) for change in changes):
        mistakes.add(f"{key}.changes", f"start each change with [[{key}.changes]]")
        return []
    dated: dict[int, tuple[int, str, dict[str, Any]]] = {}
    for number, change in enumerate(changes, start=1):
        place = f"{key}.changes[{number}]"
        start = _start_minute(change.get("from"))
        if start is None:
            mistakes.add(f"{place}.from", "give a time with its zone, such as 2027-05-01T10:00:00Z")
        elif start in dated:
            mistakes.add(f"{place}.from", "another change starts in the same minute. Join the two")
        else:
            dated[start] = (start, place, {k: v for k, v in change.items() if k != "from"})
    return [dated[start] for start in sorted(dated)]


def _start_minute(value: object) -> int | None:
    """Return the minute of a time with a zone, or of a day's start in UTC."""
    if isinstance(value, str):
        try:
            value = date.fromisoformat(value) if len(value) == 10 else datetime.fromisoformat(value)
        except ValueError:
            return None
    if isinstance(value, datetime):
        return minute_of(value) if value.tzinfo else None
    return minute_of(datetime.combine(value, time())) if isinstance(value, date) else None


def _check_shared_ids(groups: Mapping[str, Table], mistakes: Mistakes) -> None:
    first_use: dict[str, str] = {}
    for name in _OWNER_GROUPS:
        for id_ in groups[name]:
            if first_use.setdefault(id_, name) != name:
                mistakes.add(f"{name}.{id_}", f"{first_use[id_]}.{id_} has this id. Rename one")


def _warnings(station: Station) -> list[str]:
    warnings = bus_warnings(station.buses)
    for id_, driver in station.devices.items():
        warnings += [f"devices.{id_}: {each}" for each in driver.settings.warnings()]
    for sinks in (station.influxdb, station.mqtt):
        warnings += [f"{id_}: {each}" for id_, sink in sinks.items() for each in sink.warnings()]
        if len(unnamed := [id_ for id_, sink in sinks.items() if not sink.id]) > 1:
            warnings.append(
                f"{unnamed[0]}: {len(unnamed)} tables have no `id`, so their order decides which "
                "one has this name and its queue. Give an `id` to all but the first."
            )
    if station.radar and (folder := station.radar.folder):
        if not os.path.isdir(folder):  # noqa: PTH112 (it never raises)
            warnings.append(f"radar.folder: there is no folder {folder}.")
        if not find_spec("xradar"):
            warnings.append("radar.folder: reading its files needs pip install '.[radar]'.")
    if station.links:
        located = any(place_of(link.latest) for link in station.links.values())
        lacks = "`position_km`" + " and no coordinates" * located
        warnings += [
            f"gauges.{id_}: it has no {lacks}, so it counts in no link's path rain."
            for id_, gauge in station.gauges.items()
            if gauge.latest.position_km is None and not (located and place_of(gauge.latest))
        ]
    return warnings
