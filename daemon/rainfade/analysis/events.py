"""Each fade as a row: its class, its size, and how well the rain and the other links agree."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, NotRequired

import numpy as np
from typing_extensions import TypedDict

from rainfade.analysis.classify import Cause, Fade, find_fades
from rainfade.analysis.radar import LEAST_SCANS
from rainfade.analysis.record import (
    CONTEXT_MIN,
    Rain,
    Record,
    hour_between_events,
    recorded_span,
    records,
)
from rainfade.analysis.rows import number, numbers
from rainfade.archive import Archive
from rainfade.propagation import fades
from rainfade.propagation.arrays import Floats
from rainfade.series.times import iso_minute
from rainfade.station import Station

_LEAST_RATIO_DB = 1.0  # below this, noise outweighs the ratio of two attenuations


class Comparison(TypedDict):
    """How another link's attenuation went with this one's, during an event."""

    r2: float | None
    exponent: float | None
    hysteresis_db: float | None


Event = TypedDict(
    "Event",
    {
        "id": str,
        "link": str,
        "start": str,
        "end": str,
        "start_minute": int,
        "end_minute": int,
        "class": Cause,
        "duration_min": int,
        "peak_db": float | None,
        "peak_at": str,
        "peak_at_least": bool,
        "rain_mm": float | None,
        "peak_rain_mm_h": float | None,
        "path_coverage": float | None,
        "interval_min": int,
        "r2_path": float | None,
        "r2_gauges": dict[str, float | None],
        "r2_radar": NotRequired[float | None],
        "radar_scans": NotRequired[int],
        "links": dict[str, Comparison],
        "provisional": bool,
        "ongoing": bool,
    },
)


class Trace(NamedTuple):
    """An event's measured minutes, with some before and after, for drawing."""

    start: int
    attenuation_db: dict[str, Floats]
    path_mm_h: Floats


def list_events(
    station: Station,
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Event]:
    """Return the events that touch a span, each one whole, oldest first."""
    whole = recorded_span(station, archive, None, None)
    span = recorded_span(station, archive, start, end)
    if whole is None or span is None:
        return []
    first = max(hour_between_events(station, archive, span[0], -1), whole[0])
    last = min(hour_between_events(station, archive, span[1], +1), whole[1])
    events = []
    for record in records(station, archive, first, last):
        depths_db = np.array([link.measured_db for link in record.links.values()])
        rows = {name: row for row, name in enumerate(record.links)}
        for name in record.links:
            neighbours = _Neighbours(record, name, depths_db, rows)
            events += [
                _describe(record, name, fade, whole[1], neighbours.compare(fade))
                for fade in find_fades(record, name)
                if record.start + fade.start < span[1] and record.start + fade.end > span[0]
            ]
        progress((record.end - first) / (last - first))
    return sorted(events, key=lambda event: event["start_minute"])


def finished_events(
    station: Station, archive: Archive, since: int, until: int | None = None
) -> list[Event]:
    """Return the events that end from `since` to `until`, are over, and have settled."""
    return [
        event
        for event in list_events(station, archive, since - 1, until)
        if not (event["ongoing"] or event["provisional"])
        and (until is None or event["end_minute"] <= until)
    ]


def trace(station: Station, archive: Archive, event: Event) -> Trace:
    """Return the minutes around an event, of its link and of the links on its path."""
    around = event["start_minute"] - CONTEXT_MIN, event["end_minute"] + CONTEXT_MIN
    start, end = recorded_span(station, archive, *around) or around
    names = [name for name in station.links if name == event["link"] or name in event["links"]]
    near = replace(station, links={name: station.links[name] for name in names})
    pieces = [record.links for record in records(near, archive, start, end)]
    depths = {name: np.concatenate([links[name].measured_db for links in pieces]) for name in names}
    rain = np.concatenate([links[event["link"]].path.rate_mm_h for links in pieces])
    return Trace(start, depths, rain)


def _describe(
    record: Record, name: str, fade: Fade, newest: int, links: dict[str, Comparison]
) -> Event:
    link, part = record.links[name], slice(fade.start, fade.end)
    start, end = record.start + fade.start, record.start + fade.end
    depth_db = link.attenuation_db[part]
    peak = int(np.argmax(np.where(np.isfinite(depth_db), depth_db, -np.inf)))
    path_mm_h = link.path.rate_mm_h[part]
    rained = path_mm_h[~np.isnan(path_mm_h)]
    interval = link.path.usual_interval(record.start, part)

    def means(rain: Rain) -> Floats:
        fine_enough = rain.interval_min[part] <= interval.minutes
        return interval.means(np.where(fine_enough, rain.rate_mm_h[part], np.nan), start)

    rates = np.array([means(link.path), *(means(record.gauges[gauge]) for gauge in link.weights)])
    r2 = fades.r_squared_by_row(interval.means(link.measured_db[part], start), rates)
    r2_path, *r2_gauges = (number(each, 4) for each in r2.tolist())
    event: Event = {
        "id": f"{name}/{iso_minute(start)}",
        "link": name,
        "start": iso_minute(start),
        "end": iso_minute(end),
        "start_minute": start,
        "end_minute": end,
        "class": fade.cause,
        "duration_min": end - start,
        "peak_db": number(depth_db[peak]),
        "peak_at": iso_minute(start + peak),
        "peak_at_least": bool(link.at_least[part].any()),
        "rain_mm": number(rained.sum() / 60) if len(rained) else None,
        "peak_rain_mm_h": number(rained.max()) if len(rained) else None,
        "path_coverage": number(link.coverage[part].mean(), 3),
        "interval_min": interval.minutes,
        "r2_path": r2_path,
        "r2_gauges": dict(zip(link.weights, r2_gauges, strict=True)),
        "links": links,
        "provisional": bool(link.provisional[part].any()),
        "ongoing": newest < end + max(link.settings.event_pause_min, 1),
    }
    if radar := record.radar.get(name):
        scans = fades.paired(link.measured_db[part], radar.measured_mm_h[part])
        event["r2_radar"] = number(fades.r_squared(*scans, LEAST_SCANS), 4)
        event["radar_scans"] = len(scans[0])
    return event


class _Neighbours:
    """The links on one link's path. They are rows of a matrix, to compare all in one step."""

    def __init__(self, record: Record, name: str, depths_db: Floats, rows: dict[str, int]) -> None:
        """`depths_db` has a row for each of the record's links, and `rows` says which."""
        self._depths_db, self._own_db = depths_db, record.links[name].measured_db
        self._names = list(record.sharing[name])
        self._rows = np.array([rows[other] for other in self._names], int)
        self._own_ghz = record.links[name].settings.frequency_ghz
        self._ghz = np.array([record.links[n].settings.frequency_ghz for n in self._names])
        distinct = np.maximum(self._ghz / self._own_ghz, self._own_ghz / self._ghz) > 1.1
        self._twins = np.flatnonzero(distinct & np.array([*record.sharing[name].values()], bool))

    def compare(self, fade: Fade) -> dict[str, Comparison]:
        """The lower frequency is A1, so the rows of both links agree in sign."""
        if not self._names:
            return {}
        own_db = self._own_db[fade.start : fade.end]
        others_db = self._depths_db[self._rows, fade.start : fade.end]
        lower = (self._ghz < self._own_ghz)[:, None]
        first, second = np.where(lower, others_db, own_db), np.where(lower, own_db, others_db)
        exponents: list[float | None] = [None] * len(self._names)
        for row in self._twins:
            if (deep := np.minimum(own_db, others_db[row]) >= _LEAST_RATIO_DB).sum() >= 3:
                sums_db = own_db[deep].sum(), others_db[row, deep].sum()
                exponent = fades.scaling_exponent(*sums_db, self._own_ghz, self._ghz[row])
                exponents[row] = number(exponent, 3)
        r2s = numbers(fades.r_squared_by_row(first, second), 4)
        loops_db = numbers(fades.hysteresis_by_row_db(first, second), 3)
        return {
            name: {"r2": r2, "exponent": exponent, "hysteresis_db": loop_db}
            for name, r2, exponent, loop_db in zip(
                self._names, r2s, exponents, loops_db, strict=True
            )
        }
