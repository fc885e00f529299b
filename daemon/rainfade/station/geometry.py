"""A station's links, as the formulas see them."""

from collections import defaultdict
from typing import NamedTuple

from rainfade.propagation.coefficients import TILT_DEG, PowerLaw, p838, tables_1988
from rainfade.propagation.path import ground_projection_km, path_weights, wet_length_km
from rainfade.station.model import Station
from rainfade.station.owners import Gauge, Link
from rainfade.station.places import Place, far_end, path_of, place_of, starts_at_station


class Geometry(NamedTuple):
    """Minutes can be pooled only while this stays the same."""

    frequency_ghz: float
    polarization: str
    length_km: float | None
    elevation_deg: float | None


def geometry(link: Link) -> Geometry:
    return Geometry(link.frequency_ghz, link.polarization, link.length_km, link.elevation_deg)


def links_sharing_path(station: Station, minute: int) -> dict[str, dict[str, bool]]:
    """Return for each link the others that lie along its path. Only these are compared with it.

    True marks a link that has the whole path in common, and so passes through the same rain.
    """
    links = {name: dated.at(minute) for name, dated in station.links.items()}
    reach = {name: (link.length_km, link.elevation_deg) for name, link in links.items()}
    on_path = defaultdict(list)
    for name, link in links.items():
        on_path[path_of(link)].append(name)
    return {
        name: {other: reach[other] == reach[name] for other in names if other != name}
        for names in on_path.values()
        for name in names
    }


def power_law(link: Link) -> PowerLaw:
    if link.a is not None and link.b is not None:
        return PowerLaw(link.a, link.b)
    if link.coefficients == "1988":
        return tables_1988(link.frequency_ghz, link.polarization)
    return p838(link.frequency_ghz, TILT_DEG[link.polarization], link.elevation_deg or 0.0)


def rain_length_km(link: Link) -> float:
    """Return the length of path that rain can fall on."""
    return link.length_km or wet_length_km(*_slant(link))


def gauge_weights(station: Station, link: Link, minute: int) -> dict[str, float]:
    """Return the path weight of each of a link's gauges: 0 beyond a slant path's rain."""
    positions_km = station.gauges_along(link, minute)
    ground_km = link.length_km or ground_projection_km(*_slant(link))
    weights = path_weights(list(positions_km.values()), ground_km)
    return dict(zip(positions_km, weights.tolist(), strict=True))


def link_ends(station: Station, link: Link) -> list[Place]:
    """Return the ends of a link that the station file places, or none."""
    receiver, far = place_of(link) or place_of(station.site), far_end(link)
    if receiver is None or (far is None and link.kind == "terrestrial"):
        return []
    return [receiver, far] if far and link.kind == "terrestrial" else [receiver]


def gauge_place(station: Station, gauge: Gauge, minute: int) -> Place | None:
    """Return a gauge's coordinates. One with only a `position_km` lies on the longest link."""
    if place_of(gauge) or gauge.position_km is None:
        return place_of(gauge)
    links = [dated.at(minute) for dated in station.links.values()]
    paths = [
        (link.length_km, ends)
        for link in links
        if link.length_km and starts_at_station(link, station.site)
        if (ends := link_ends(station, link))
    ]
    if not paths:
        return None
    length_km, (near, far) = max(paths)
    share = gauge.position_km / length_km
    return near[0] + share * (far[0] - near[0]), near[1] + share * (far[1] - near[1])


def _slant(link: Link) -> tuple[float, float]:
    assert link.rain_height_km is not None
    assert link.elevation_deg is not None
    return link.rain_height_km, link.elevation_deg
