"""The station and its series, as the API shows them.

Only the keys that `models` declares are shown, so no address, path or secret can leak.
"""

from typing import Any

from rainfade.archive import Archive
from rainfade.export.series import known_series, owner_of, quantity_of
from rainfade.series.quantities import BY_NAME, RADAR_MAPS, RADAR_SCANS
from rainfade.station import Link, Station
from rainfade.station.places import path_of, starts_at_station
from rainfade.version import __version__
from rainfade.web import models
from rainfade_drivers.contract import Settings


def describe_station(station: Station, minute: int) -> dict[str, Any]:
    """Describe the settings that hold in a minute."""
    from rainfade.report.map import longest_span_min, placed  # only an open dashboard needs it

    ends, places = placed(station, minute)
    paths: dict[object, int] = {}

    def owner(model: type, id_: str) -> dict[str, Any]:
        settings = station.owners[id_].at(minute)
        shown = _pick(model, id_, settings) | {"polled": bool(settings.sources())}
        if isinstance(settings, Link):
            shown["gauges"] = list(station.gauges_along(settings, minute))
            shown["at_station"] = starts_at_station(settings, station.site)
            shown["path"] = paths.setdefault(path_of(settings), len(paths))
            shown["ends"] = ends.get(id_, [])
        elif id_ in station.gauges:
            shown["place"] = places.get(id_)
        return shown

    return _pick(models.Station, station.id, station.site) | {
        "version": __version__,
        "map_minutes": longest_span_min(station, minute),
        "gauges": [owner(models.Gauge, id_) for id_ in station.gauges],
        "links": [owner(models.Link, id_) for id_ in station.links],
        "weather": [owner(models.Weather, id_) for id_ in station.weather],
        "devices": [_pick(models.Device, id_, d.settings) for id_, d in station.devices.items()],
    }


def describe_radar(station: Station, archive: Archive) -> dict[str, Any]:
    links = [
        link
        for link in (station.links if archive.blobs.span_ms(RADAR_SCANS) else ())
        if BY_NAME["radar_rain_rate_mm_h"] in archive.minutes.quantities(link, "link")
    ]
    return {"radar": bool(station.radar or archive.blobs.span_ms(RADAR_MAPS)), "radar_links": links}


def _pick(model: type, id_: str, settings: Settings) -> dict[str, Any]:
    shown = settings.model_dump(include=set(model.__annotations__))
    return shown | {"id": id_, "name": shown["name"] or id_}


def describe_series(station: Station, archive: Archive) -> list[dict[str, str]]:
    return [
        {
            "name": name,
            "owner": owner_of(name),
            "kind": kind,
            "quantity": (quantity := quantity_of(name)).name,
            "unit": quantity.unit,
            "meaning": quantity.meaning,
        }
        for name, kind in known_series(archive, station).items()
    ]
