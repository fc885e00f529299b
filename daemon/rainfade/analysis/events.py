"""Each fade as a row: its class, its size, and how well the rain and the other links agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rainfade.analysis.classify import Fade, find_fades
from rainfade.analysis.record import (
    CONTEXT_MIN,
    LinkMinutes,
    Rain,
    Record,
    hour_between_events,
    recorded_span,
    records,
)
from rainfade.analysis.rows import Row, number
from rainfade.archive import Archive
from rainfade.propagation import fades
from rainfade.propagation.arrays import Floats
from rainfade.series.times import iso_minute
from rainfade.station import Station
from rainfade.station.geometry import geometry

_LEAST_RATIO_DB = 1.0  # below this, noise rules the ratio of two attenuations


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
) -> list[Row]:
    """Return the events that touch a span, each one whole, oldest first."""
    whole = recorded_span(station, archive, None, None)
    span = recorded_span(station, archive, start, end)
    if whole is None or span is None:
        return []
    first = max(hour_between_events(station, archive, span[0], -1), whole[0])
    last = min(hour_between_events(station, archive, span[1], +1), whole[1])
    events = []
    for record in records(station, archive, first, last):
        events += [
            _describe(record, name, fade, whole[1])
            for name in record.links
            for fade in find_fades(record, name)
            if record.start + fade.start < span[1] and record.start + fade.end > span[0]
        ]
        progress((record.end - first) / (last - first))
    return sorted(events, key=lambda event: event["start_minute"])


def finished_events(
    station: Station, archive: Archive, since: int, until: int | None = None
) -> list[Row]:
    """Return the events that end from `since` to `until`, are over, and have settled."""
    return [
        event
        for event in list_events(station, archive, since - 1, until)
        if not (event["ongoing"] or event["provisional"])
        and (until is None or event["end_minute"] <= until)
    ]


def trace(station: Station, archive: Archive, event: Row) -> Trace:
    """Return the minutes of every link around an event."""
    around = event["start_minute"] - CONTEXT_MIN, event["end_minute"] + CONTEXT_MIN
    start, end = recorded_span(station, archive, *around) or around
    pieces = [record.links for record in records(station, archive, start, end)]
    depths = {n: np.concatenate([links[n].measured_db for links in pieces]) for n in pieces[0]}
    rain = np.concatenate([links[event["link"]].path.rate_mm_h for links in pieces])
    return Trace(start, depths, rain)


def _describe(record: Record, name: str, fade: Fade, newest: int) -> Row:
    link, part = record.links[name], slice(fade.start, fade.end)
    start, end = record.start + fade.start, record.start + fade.end
    depth_db = link.attenuation_db[part]
    peak = int(np.argmax(np.where(np.isfinite(depth_db), depth_db, -np.inf)))
    path_mm_h = link.path.rate_mm_h[part]
    rained = path_mm_h[~np.isnan(path_mm_h)]
    interval = link.path.usual_interval(record.start, part)

    def r2(rain: Rain) -> float | None:
        rates = np.where(rain.interval_min[part] <= interval.minutes, rain.rate_mm_h[part], np.nan)
        pair = (interval.means(series, start) for series in (link.measured_db[part], rates))
        return number(fades.r_squared(*pair), 4)

    return {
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
        "r2_path": r2(link.path),
        "r2_gauges": {gauge: r2(record.gauges[gauge]) for gauge in link.weights},
        "links": {
            other: _between(link, minutes, part)
            for other, minutes in record.links.items()
            if other != name
        },
        "provisional": bool(link.provisional[part].any()),
        "ongoing": newest < end + max(link.settings.event_pause_min, 1),
    }


def _between(link: LinkMinutes, other: LinkMinutes, part: slice) -> Row:
    """Compare two links. The lower frequency is A1, so both links' rows agree in sign."""
    low, high = sorted([link, other], key=lambda minutes: minutes.settings.frequency_ghz)
    first, second = fades.paired(low.measured_db[part], high.measured_db[part])
    frequencies = low.settings.frequency_ghz, high.settings.frequency_ghz
    same_path = geometry(link.settings).shares_path_with(geometry(other.settings))
    deep = np.minimum(first, second) >= _LEAST_RATIO_DB
    exponent = None
    if same_path and frequencies[1] > 1.1 * frequencies[0] and deep.sum() >= 3:
        exponent = fades.scaling_exponent(first[deep].sum(), second[deep].sum(), *frequencies)
    return {
        "r2": number(fades.r_squared(first, second), 4),
        "exponent": number(exponent, 3),
        "hysteresis_db": number(fades.hysteresis_db(first, second), 3),
    }
