"""The links and gauges on a map, minute by minute. The dashboard and the report draw the same."""

import numpy as np
from typing_extensions import TypedDict

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.series.flags import DEEP, Flag
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade.station.geometry import gauge_place, link_ends
from rainfade.station.places import Place

MAX_OWNER_MINUTES = 150_000  # about 1 MB of JSON


class MapLink(TypedDict):
    id: str
    name: str
    ends: list[Place]  # the receiver, and the transmitter if it is on the ground
    rain_mm_h: list[float | None]
    fade_db: list[float | None]
    at_least: list[int]  # the minutes whose values are lower bounds, counted from the first


class MapGauge(TypedDict):
    id: str
    name: str
    place: Place
    rain_mm_h: list[float | None]
    at_least: list[int]


class MapMinutes(TypedDict):
    start_s: int
    count: int
    links: list[MapLink]
    gauges: list[MapGauge]


def placed(station: Station, minute: int) -> tuple[dict[str, list[Place]], dict[str, Place]]:
    """Return the links and the gauges that have a place, if that makes more than one point.

    A radar's picture makes a map by itself.
    """
    links = {
        id_: ends for id_, d in station.links.items() if (ends := link_ends(station, d.at(minute)))
    }
    gauges = {
        id_: place
        for id_, dated in station.gauges.items()
        if (place := gauge_place(station, dated.at(minute), minute))
    }
    points = {*gauges.values(), *(end for ends in links.values() for end in ends)}
    return (links, gauges) if len(points) > 1 or station.radar else ({}, {})


def longest_span_min(station: Station, minute: int) -> int:
    """Return how many minutes one map may hold: 0 for a station that has no map."""
    links, gauges = placed(station, minute)
    owners = max(len(links) + len(gauges), bool(station.radar))
    return owners and max(min(MAX_OWNER_MINUTES // owners, DAY_MINUTES), 1)


def map_minutes(station: Station, archive: Archive, start: int, end: int) -> MapMinutes:
    """Return the rain and the fades of a span. Marked minutes are left empty."""
    links, gauges = placed(station, end - 1)
    if end - start > (longest := longest_span_min(station, end - 1)):
        raise RainfadeError(
            f"This station's map holds up to {longest} minutes. Ask for a shorter span."
            if longest
            else "There is no map. Give the links and gauges their coordinates in the station file."
        )

    def read(
        owner: str, bound: int, *quantities: str
    ) -> tuple[list[list[float | None]], list[int]]:
        columns = archive.minutes.read(owner, [*quantities, "flags"], start, end)
        flags = columns.pop("flags")
        rows = np.where(flags & Flag.MARKED, np.nan, [columns[q] for q in quantities]).round(1)
        values = [
            [None if value != value else value + 0.0 for value in row] for row in rows.tolist()
        ]
        return values, np.flatnonzero(flags & bound).tolist()

    def name(owner: str) -> str:
        return (station.links.get(owner) or station.gauges[owner]).at(end - 1).name or owner

    found = MapMinutes(start_s=start * 60, count=end - start, links=[], gauges=[])
    with archive.snapshot():
        for id_, ends in links.items():
            (rain, fade), bounds = read(id_, DEEP, "link_rain_rate_mm_h", "attenuation_db")
            found["links"].append(
                MapLink(
                    id=id_, name=name(id_), ends=ends, rain_mm_h=rain, fade_db=fade, at_least=bounds
                )
            )
        for id_, place in gauges.items():
            (rain,), bounds = read(id_, Flag.LOWER_BOUND, "rain_rate_mm_h")
            found["gauges"].append(
                MapGauge(id=id_, name=name(id_), place=place, rain_mm_h=rain, at_least=bounds)
            )
    return found


def wettest_hour(station: Station, archive: Archive, start: int, end: int) -> int:
    """Return the first minute of the hour in which the whole map had the most rain."""
    links, gauges = placed(station, end - 1)
    first, last = start // 60, -(-end // 60)
    total = np.zeros(last - first)
    for owners, quantity in ((links, "link_rain_rate_mm_h"), (gauges, "rain_rate_mm_h")):
        for owner in owners:  # the root lets widespread rain outweigh one faulty link
            total += np.sqrt(
                np.nan_to_num(archive.minutes.hours(owner, quantity, first, last).total)
            )
    return max((first + int(np.argmax(total))) * 60, start)
