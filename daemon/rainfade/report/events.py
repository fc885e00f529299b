"""Events as a table, and the largest of them drawn."""

from collections import Counter
from collections.abc import Iterator, Mapping
from statistics import median
from typing import Any

import numpy as np

from rainfade.analysis.events import Event, trace
from rainfade.analysis.rows import distinct, select
from rainfade.archive import Archive
from rainfade.report import figures
from rainfade.report.blocks import Block, clock_time, figure, fixed, name_of, table, text
from rainfade.report.network import MOST_IN_DETAIL
from rainfade.station import Station

_LISTED = 12
_DRAWN = 3
_DRAWN_LINKS = 4


def events_table(events: list[Event], caption: str) -> Block | None:
    columns = ["Start (UTC)", "Link", "Class", "Minutes", "Peak (dB)"]
    if gauged := any(event["r2_gauges"] for event in events):
        columns += ["Rain (mm)", "r² path", "r² gauges"]
        caption += " The r² of single gauges is given as a range."
    if scanned := any(event.get("radar_scans") for event in events):
        columns += ["r² radar"]
    paired = any(event["links"] for event in events)
    if paired:
        columns += ["r² link", "N", "Loop (dB)"]
        caption += " The last three columns compare the closest other link."
        caption += " N is the frequency exponent, and the loop is the hysteresis."
    if any(event["provisional"] or event["ongoing"] for event in events):
        caption += " An event with * is provisional, or not yet over."
    return table(caption, columns, (_cells(event, gauged, scanned, paired) for event in events))


def largest_events(
    station: Station, archive: Archive, events: list[Event]
) -> Iterator[Block | None]:
    if not events:
        yield text("No link faded in this span.")
        return
    ranked = sorted(events, key=lambda event: -(event["peak_db"] or 0))
    caption = f"The deepest fades, of {len(events)} in all."
    yield events_table(ranked[:_LISTED], caption)
    yield _median_r2(station, select(events, **{"class": "rain"}))
    drawn: list[Event] = []
    for event in ranked:
        if len(drawn) < _DRAWN and event["peak_db"] and not any(_overlap(event, e) for e in drawn):
            yield from _drawings(station, archive, event, with_loop=not drawn)
            drawn.append(event)


def _cells(event: Event, gauged: bool, scanned: bool, paired: bool) -> list[object]:
    singles = [r2 for r2 in event["r2_gauges"].values() if r2 is not None]
    ends = dict.fromkeys(fixed(pick(singles, default=None), 2) for pick in (min, max))
    cells = [
        clock_time(event["start"]) + "*" * (event["provisional"] or event["ongoing"]),
        event["link"],
        event["class"],
        event["duration_min"],
        "≥" * event["peak_at_least"] + fixed(event["peak_db"]),
    ]
    if gauged:
        cells += [fixed(event["rain_mm"]), fixed(event["r2_path"], 2), "–".join(ends)]
    cells += [fixed(event.get("r2_radar"), 2)] * scanned
    other: Mapping[str, Any] = event["links"].get(_closest(event) or "", {})
    return cells + [
        fixed(other.get(key), 2) for key in ("r2", "exponent", "hysteresis_db") if paired
    ]


def _closest(event: Event) -> str | None:
    return next(iter(_closest_first(event)), None)


def _closest_first(event: Event) -> list[str]:
    """Return the other links: those with the same path first, then those that agree best."""
    links = event["links"]
    return sorted(links, key=lambda n: (links[n]["exponent"] is None, -(links[n]["r2"] or 0)))


def _median_r2(station: Station, events: list[Event]) -> Block | None:
    rows = []
    most = dict(Counter(event["link"] for event in events).most_common(MOST_IN_DETAIL))
    for link in (link for link in distinct(events, "link") if link in most):
        deep = [e for e in select(events, link=link) if (e["peak_db"] or 0) > 5 and e["r2_path"]]
        singles = [r2 for event in deep for r2 in event["r2_gauges"].values() if r2 is not None]
        if len(deep) >= 3 and singles:
            middles = median(event["r2_path"] or 0 for event in deep), median(singles)
            rows.append([name_of(station, link), len(deep), *(fixed(r2, 2) for r2 in middles)])
    columns = ["Link", "Events", "Path rain", "Single gauges"]
    return table("The median r² of rain events deeper than 5 dB.", columns, rows)


def _overlap(one: Event, other: Event) -> bool:
    return bool(
        one["start_minute"] < other["end_minute"] and other["start_minute"] < one["end_minute"]
    )


def _drawings(station: Station, archive: Archive, event: Event, with_loop: bool) -> Iterator[Block]:
    start, depths, path_mm_h = trace(station, archive, event)
    shown = {event["link"], *_closest_first(event)[: _DRAWN_LINKS - 1]}
    depths = {link: series for link, series in depths.items() if link in shown}
    names = {link: name_of(station, link) for link in depths}
    caption = (
        f"The fade of {clock_time(event['start'])} UTC on {names[event['link']]} "
        f"({event['class']}){', over the rain along its path' * bool((path_mm_h >= 0).any())}."
    )
    caption += " A trace breaks off where the level is missing or out of range." * any(
        np.isnan(series).any() and np.isfinite(series).any() for series in depths.values()
    )
    recorded = {names[link]: series for link, series in depths.items() if np.isfinite(series).any()}
    yield figure(caption, figures.event(start, recorded, path_mm_h))
    other = _closest(event)
    if with_loop and other and event["links"][other]["exponent"] is not None:
        pair = sorted(
            [event["link"], other], key=lambda n: station.links[n].at(start).frequency_ghz
        )
        drawing = figures.loop(*((names[link], depths[link]) for link in pair))
        yield figure("The same fade, one frequency against the other, minute by minute.", drawing)
