"""The section on the rain that the links measure, and the table of a calibration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rainfade.analysis.link_rain import LEAST_RAIN_MM, OUTDATED, RainMinutes, read_rain
from rainfade.analysis.notes import antenna_words, grouped
from rainfade.analysis.rows import Row
from rainfade.archive import Archive
from rainfade.derive.link.rain import insensitivity, least_rain_mm_h
from rainfade.propagation.arrays import Floats, Ints
from rainfade.report import figures
from rainfade.report.blocks import Block, clock_time, figure, fixed, name_of, note, table
from rainfade.report.network import merged_notes
from rainfade.station import Station

_DRAWN_POINTS = 400


def link_rain(
    station: Station, archive: Archive, start: int, end: int, links: Sequence[str]
) -> Iterator[Block | None]:
    """Yield some links' rain totals, and their running totals against the gauges'."""
    times = np.unique(np.linspace(start, end, _DRAWN_POINTS).round().astype(int))
    rows, panels, outdated = [], {}, []
    chosen = replace(station, links={name: station.links[name] for name in links})
    for name, rain in read_rain(chosen, archive, start, end).items():
        link, label = station.links[name].at(end - 1), name_of(station, name)
        totals_mm = _running_totals_mm(rain.compared(), times)
        link_mm, gauges_mm = (float(total[-1]) for total in totals_mm.values())
        compared: list[str | None] = [None] * 3
        if link_mm or gauges_mm:
            enough = gauges_mm >= LEAST_RAIN_MM
            error = _signed(100 * (link_mm / gauges_mm - 1)) if enough else None
            compared, panels[label] = [fixed(link_mm), fixed(gauges_mm), error], totals_mm
        rain_mm, least_mm_h = float(rain.link_mm_h.sum()) / 60, least_rain_mm_h(link)
        rows.append([label, antenna_words(link), fixed(least_mm_h), fixed(rain_mm), *compared])
        outdated += [(name, OUTDATED)] * rain.outdated
    columns = ["Link", "Wet antennas", "Lightest rain (mm/h)", "Total (mm)"]
    caption = "The rain that each link measured, and the lightest rain that it can see."
    if panels:
        columns += ["Link (mm)", "Gauges (mm)", "Error (%)"]
        caption += (
            " The last three columns count only the minutes that the gauges have too. The error is "
            f"given once the gauges have {LEAST_RAIN_MM:g} mm, and it takes many storms to settle."
        )
    yield table(caption, columns, (row[: len(columns)] for row in rows))
    warnings = {name: insensitivity(dated.at(end - 1)) for name, dated in station.links.items()}
    notes = grouped((name, f"The link is {words}.") for name, words in warnings.items() if words)
    yield from map(note, merged_notes([*notes, *grouped(outdated)]))
    if panels:
        caption = (
            "Running totals of each link and of its gauges, over the minutes that both have. "
            "If they differ in every rain, rainfade calibrate can fit the link's wet antennas."
        )
        yield figure(caption, figures.running_totals(times, panels))


def calibration_table(links: Mapping[str, Row]) -> Block | None:
    caption = (
        "Each link's rain total against the reference, on each half of the rain. Before is with "
        "the present settings. After is with the antennas that were fitted to the other half."
    )
    columns = ["Link", "From (UTC)", "To", "Rain (mm)", "Before (mm)", "Error (%)"]
    rows = (
        [
            name,
            *(clock_time(half[key]) for key in ("from", "to")),
            fixed(half["rain_mm"]),
            fixed(half["before_mm"]),
            _signed(half["error_before_pct"]),
            fixed(half["after_mm"]),
            _signed(half["error_after_pct"]),
        ]
        for name, link in links.items()
        for half in link["halves"]
    )
    return table(caption, [*columns, "After (mm)", "Error (%)"], rows)


def _running_totals_mm(rain: RainMinutes, times: Ints) -> dict[str, Floats]:
    before = np.searchsorted(rain.minute, times)
    rates = {"Link": rain.link_mm_h, "Gauges": rain.reference_mm_h}
    return {name: np.append(0.0, np.cumsum(each) / 60)[before] for name, each in rates.items()}


def _signed(percent: float) -> str:
    return f"{round(percent):+d}"
