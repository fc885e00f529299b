"""Where links and gauges are on the ground, and which gauges lie near which links."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from rainfade.common.earth import position_m
from rainfade.station.owners import Gauge, Link
from rainfade.station.site import Site

Place = tuple[float, float]  # latitude and longitude

GAUGE_DISTANCE_KM = 2.0  # a rain cell of 100 mm/h is about this wide
_SAME_PLACE_KM = 0.1


def with_both_ends(table: Mapping[str, Any], site: Site | None) -> dict[str, Any]:
    """Fill in the length of a link that gives its far end in place of it."""
    filled = dict(table)
    if table.get("kind") == "terrestrial" and "length_km" not in table and "far_latitude" in table:
        if site and not {"latitude", "longitude"} & table.keys() and site.latitude is not None:
            filled |= {"latitude": site.latitude, "longitude": site.longitude}
        numbers = [
            filled.get(key) for key in ("latitude", "longitude", "far_latitude", "far_longitude")
        ]
        if all(isinstance(number, int | float) for number in numbers):
            filled["length_km"] = round(distance_km(tuple(numbers[:2]), tuple(numbers[2:])), 3)
    return filled


def place_of(settings: Site | Gauge | Link) -> Place | None:
    """Return the coordinates that a table itself gives. For a link, they are the receiver's."""
    if settings.latitude is None or settings.longitude is None:
        return None
    return settings.latitude, settings.longitude


def far_end(link: Link) -> Place | None:
    if link.far_latitude is None or link.far_longitude is None:
        return None
    return link.far_latitude, link.far_longitude


def path_of(link: Link) -> frozenset[Place]:
    """Return what the links on one path have in common: their ends, to 10 m, in either order.

    All links with no coordinates of their own run along the station's line of gauges.
    """
    ends = (place_of(link), far_end(link)) if place_of(link) else ()
    return frozenset((round(end[0], 4), round(end[1], 4)) for end in ends if end)


def starts_at_station(link: Link, site: Site) -> bool:
    """Tell whether a link's receiver is at the station, from which `position_km` counts."""
    own, station = place_of(link), place_of(site)
    return own is None or (station is not None and distance_km(own, station) < _SAME_PLACE_KM)


def position_on(link: Link, gauge: Gauge, site: Site) -> float | None:
    """Return how far a gauge lies along a link from its receiver, or None if it is off the path.

    A gauge that the link names counts however far to the side it is.
    """
    named, receiver, place = link.gauges is not None, place_of(link), place_of(gauge)
    if gauge.position_km is not None and (starts_at_station(link, site) or (named and not place)):
        return gauge.position_km if gauge.position_km <= (link.length_km or np.inf) else None
    if receiver is None or place is None:
        return None
    # A satellite link has no length. It takes the gauges around its dish, as if they stood at it.
    far, limit_km = far_end(link) or receiver, link.gauge_distance_km or GAUGE_DISTANCE_KM
    start_m, end_m, place_m = _point_m(receiver), _point_m(far), _point_m(place)
    if not named and math.dist(start_m, place_m) > math.dist(start_m, end_m) + 1000 * limit_km + 1:
        return None  # in a network, nearly every gauge is this far from a link
    share, aside_km = _nearest_point(receiver, far, place)
    if named or aside_km <= limit_km:
        return min(round(share * (link.length_km or 0.0), 3), link.length_km or 0.0)
    return None


@lru_cache(maxsize=4096)
def distance_km(one: Place, other: Place) -> float:
    return float(np.linalg.norm(position_m(*one) - position_m(*other))) / 1000


@lru_cache(maxsize=4096)
def _point_m(place: Place) -> tuple[float, ...]:
    return tuple(position_m(*place).tolist())


def _nearest_point(start: Place, end: Place, place: Place) -> tuple[float, float]:
    """Return the share of the way along a path that is nearest to a place, and how near it is."""
    path_m, to_place_m = (np.subtract(_point_m(point), _point_m(start)) for point in (end, place))
    share = float(np.clip(to_place_m @ path_m / max(float(path_m @ path_m), 1e-9), 0, 1))
    return share, float(np.linalg.norm(to_place_m - share * path_m)) / 1000
