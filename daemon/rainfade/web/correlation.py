"""How well a link's attenuation agrees with the rain and with the other links, over a span."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rainfade.analysis.record import Record, records
from rainfade.analysis.rows import number
from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.propagation.arrays import Floats, Ints
from rainfade.propagation.fades import r_squared
from rainfade.series.columns import Columns
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade.station.geometry import power_law, rain_length_km
from rainfade.station.places import path_of
from rainfade.web.models import Correlation

MAX_DAYS = 366
_MAX_VALUES = 2_000_000
_PIECE_MINUTES = 14 * DAY_MINUTES


def correlate(
    station: Station, archive: Archive, name: str, start: int, end: int, points: int
) -> Correlation:
    """Compare over the wet minutes. Dry ones would agree for no better reason than being zero."""
    if name not in station.links:
        links = ", ".join(station.links) or "none"
        raise RainfadeError(f"`link` must name a link. This station has: {links}.")
    if end - start > MAX_DAYS * DAY_MINUTES:
        raise RainfadeError(f"A correlation covers at most {MAX_DAYS} days. Give a later `from`.")
    path = path_of(station.links[name].at(end - 1))
    sharing = {id_: d for id_, d in station.links.items() if path_of(d.at(end - 1)) == path}
    station = replace(station, links=sharing)
    wet = _gather(_wet_minutes(record, name) for record in _records(station, archive, start, end))
    link, depth_db = station.links[name].at(end - 1), wet[f"link {name}"]
    law, shown = power_law(link), _sample(depth_db, points)

    def r2(key: str) -> float | None:
        return number(r_squared(depth_db, wet[key]), 4)

    return {
        "link": name,
        "law": {"a": law.a, "b": law.b, "length_km": rain_length_km(link)},
        "minutes": len(depth_db),
        "coarse_minutes": int(wet["coarse"].sum()),
        "r2_path": r2("path"),
        "r2_gauges": {g: r2(f"gauge {g}") for g in station.gauges_along(link, end - 1)},
        "r2_links": {other: r2(f"link {other}") for other in station.links if other != name},
        "time_s": wet["minute"][shown] * 60,
        "path_rain_rate_mm_h": wet["path"][shown],
        "attenuation_db": {other: wet[f"link {other}"][shown] for other in station.links},
    }


def _records(station: Station, archive: Archive, start: int, end: int) -> Iterator[Record]:
    for first in range(start, end, _PIECE_MINUTES):
        yield from records(station, archive, first, min(first + _PIECE_MINUTES, end))


def _wet_minutes(record: Record, name: str) -> Columns:
    link = record.links[name]
    fading = link.measured_db >= link.settings.event_threshold_db
    raining = (link.path.rate_mm_h > 0) & ~np.isnan(link.measured_db)
    wet = np.flatnonzero((fading | raining) & ~link.snow)
    return {
        "minute": record.start + wet,
        "path": link.path.rate_mm_h[wet],
        "coarse": link.path.interval_min[wet] > 1,
        **{f"gauge {gauge}": rain.rate_mm_h[wet] for gauge, rain in record.gauges.items()},
        **{f"link {other}": minutes.measured_db[wet] for other, minutes in record.links.items()},
    }


def _gather(pieces: Iterator[Columns]) -> Columns:
    kept, values = [], 0
    for piece in pieces:
        kept.append(piece)
        values += len(piece) * len(piece["minute"])
        if values > _MAX_VALUES:
            raise RainfadeError("That span has too many wet minutes to compare. Shorten it.")
    return {key: np.concatenate([piece[key] for piece in kept]) for key in kept[0]}


def _sample(depth_db: Floats, points: int) -> Ints:
    """Keep the deepest minutes, which are few and matter most, and an even sample of the rest."""
    order = np.argsort(-depth_db, kind="stable")
    if len(order) > points:
        deepest, rest = np.split(order, [points // 2])
        picks = np.linspace(0, len(rest) - 1, points - len(deepest)).astype(int)
        order = np.concatenate([deepest, rest[picks]])
    return np.sort(order)
