"""The station and its series, as the API shows them.

Keys are picked one by one, so that no address, path or secret of the station file can leak.
"""

from typing import Any

from rainfade.archive import Archive
from rainfade.export.series import known_owners
from rainfade.series.quantities import QUANTITIES
from rainfade.station import Link, Station
from rainfade.version import __version__

_SITE_KEYS = {"id", "name", "latitude", "longitude", "altitude_m", "timezone"}
_OWNER_KEYS = {
    *("name", "position_km", "latitude", "longitude", "mm_per_tip", "height_m"),
    *("kind", "frequency_ghz", "polarization", "length_km", "elevation_deg", "rain_height_km"),
    *("far_latitude", "far_longitude", "floor_dbm", "event_threshold_db"),
}


def describe_station(station: Station, minute: int) -> dict[str, Any]:
    """Describe the settings that hold in a minute."""

    def owner(name: str) -> dict[str, Any]:
        settings = station.owners[name].at(minute)
        shown = settings.model_dump(include=_OWNER_KEYS)
        shown |= {"id": name, "name": settings.name or name, "polled": bool(settings.sources())}
        if isinstance(settings, Link):
            shown["gauges"] = list(station.gauges_along(settings, minute))
        return shown

    return {
        **station.site.model_dump(include=_SITE_KEYS),
        "name": station.site.name or station.id,
        "version": __version__,
        "gauges": [owner(name) for name in station.gauges],
        "links": [owner(name) for name in station.links],
        "weather": [owner(name) for name in station.weather],
        "devices": [
            {"id": name, "name": device.settings.name or name}
            | device.settings.model_dump(include={"bus", "driver", "every_s"})
            for name, device in station.devices.items()
        ],
    }


def describe_series(station: Station, archive: Archive) -> list[dict[str, str]]:
    return [
        {
            "name": f"{owner}.{quantity.name}",
            "owner": owner,
            "kind": kind,
            "quantity": quantity.name,
            "unit": quantity.unit,
            "meaning": quantity.meaning,
        }
        for owner, kind in known_owners(archive, station).items()
        for quantity in QUANTITIES[kind]
    ]
