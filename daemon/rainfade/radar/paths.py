"""The lines on the ground along which the radar is read."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from rainfade.common.earth import MEAN_RADIUS_M, azimuth_deg, position_m, upward
from rainfade.propagation.arrays import Floats
from rainfade.propagation.path import ground_projection_km
from rainfade.station import Link, Station
from rainfade.station.geometry import gauge_place, link_ends
from rainfade.station.model import ALWAYS
from rainfade.station.places import Place, distance_km

KM_PER_DEGREE = 111.2
_PIECE_KM = 0.1

# Its two ends, which are the same for a gauge. Scans are kept by path and not by owner. So a new
# name keeps its scans, and a link that has moved never takes those of its old place.
Path = tuple[float, float, float, float]


def path_of(station: Station, owner: str, minute: int) -> Path | None:
    """Return the path of a link or a gauge, or None if the station file does not place it."""
    if owner in station.gauges:
        near = far = gauge_place(station, station.gauges[owner].at(minute), minute)
    else:
        link = station.links[owner].at(minute)
        ends = link_ends(station, link)
        near, far = (ends[0], _far_end(link, ends)) if ends else (None, None)
    if near is None or far is None:
        return None
    return round(near[0], 6), round(near[1], 6), round(far[0], 6), round(far[1], 6)


def all_paths(station: Station) -> list[Path]:
    """Return every path that a link or a gauge has at any date."""
    found = (
        path_of(station, owner, start)
        for owner in (*station.gauges, *station.links)
        for start, _ in spans_of(station, owner)
    )
    return sorted({path for path in found if path})


def spans_of(station: Station, owner: str) -> list[tuple[int, int]]:
    """Return spans within which an owner's settings and its path stay the same."""
    # A gauge with no coordinates lies on a link, and moves with it.
    dated = [station.owners[owner], *(station.links.values() if owner in station.gauges else ())]
    return list(pairwise(sorted({p.start for each in dated for p in each.periods} | {ALWAYS})))


@lru_cache(maxsize=4096)
def pieces(path: Path) -> Floats:
    """Cut a path into the fewest equal pieces of at most 100 m. Return their centres.

    Row 0 has the latitudes, and row 1 the longitudes.
    """
    count = max(math.ceil(distance_km(path[:2], path[2:]) / _PIECE_KM - 1e-6), 1)
    share = ((np.arange(count) + 0.5) / count)[:, None]
    x, y, z = ((1 - share) * upward(*path[:2]) + share * upward(*path[2:])).T
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])


def seen_from(origin: Place, places: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth of each place in degrees, and its distance along the ground in km."""
    chord_m = position_m(*places) - position_m(*origin)
    half = np.minimum(np.linalg.norm(chord_m, axis=-1) / (2 * MEAN_RADIUS_M), 1.0)
    return azimuth_deg(chord_m, *origin), 2 * MEAN_RADIUS_M / 1000 * np.arcsin(half)


def moved(origin: Place, east_km: Floats | float, north_km: Floats | float) -> Floats:
    """Return places on a plane through the origin, as the dashboard's map draws them."""
    east_km_per_degree = KM_PER_DEGREE * math.cos(math.radians(origin[0]))
    return np.array(
        [origin[0] + north_km / KM_PER_DEGREE, origin[1] + east_km / east_km_per_degree]
    )


def _far_end(link: Link, ends: list[Place]) -> Place | None:
    """A slant path ends where it leaves the rain."""
    if link.elevation_deg is None or link.rain_height_km is None:
        return ends[-1]
    if link.azimuth_deg is None:
        return None
    reach_km = ground_projection_km(link.rain_height_km, link.elevation_deg)
    azimuth = math.radians(link.azimuth_deg)
    latitude, longitude = moved(ends[0], reach_km * math.sin(azimuth), reach_km * math.cos(azimuth))
    return float(latitude), float(longitude)
