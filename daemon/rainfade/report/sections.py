"""Puts results together as sections of text, tables and figures."""

from collections.abc import Sequence

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.calculator import Request
from rainfade.analysis.events import list_events
from rainfade.analysis.notes import record_notes
from rainfade.analysis.ranking import predictions
from rainfade.analysis.rows import select
from rainfade.analysis.statistics import tabulate
from rainfade.archive import Archive
from rainfade.report import curves, fades
from rainfade.report.blocks import Section, name_of, note, section
from rainfade.report.events import largest_events
from rainfade.report.link_rain import link_rain
from rainfade.report.network import all_links, choice_text, in_detail, merged_notes
from rainfade.report.radar import radar_bias
from rainfade.station import Station


def statistics_sections(
    station: Station, archive: Archive, start: int | None = None, end: int | None = None
) -> list[Section]:
    """Return availability, exceedance, the models' scores, correlations and the fitted laws."""
    return totals_sections(StatisticsAccumulator(station, archive, start, end))


def events_sections(
    station: Station, archive: Archive, start: int | None = None, end: int | None = None
) -> list[Section]:
    """Return the largest events."""
    events = list_events(station, archive, start, end)
    return [section("events", "The largest events", largest_events(station, archive, events))]


def link_rain_section(
    station: Station, archive: Archive, start: int, end: int, links: Sequence[str] = ()
) -> Section:
    """Return the rain totals of some links, or of all."""
    blocks = link_rain(station, archive, start, end, links or list(station.links))
    return section("link-rain", "Rain from the links", blocks)


def totals_sections(
    totals: StatisticsAccumulator, *, models: bool = True, links: Sequence[str] = ()
) -> list[Section]:
    """Return the statistics' sections, without the empty ones. See `in_detail` for `links`."""
    notes = [note(words) for words in merged_notes(record_notes(totals))]
    if totals.start == totals.end:
        return [section("record", "The record", notes)]
    whole, totals = totals, totals.of_links(in_detail(totals, links))
    choice = choice_text(whole, list(totals.links)) if whole.links != totals.links else None
    stats = tabulate(totals)
    predicted = predictions(totals, Request()) if models else {"attenuation": []}
    record = [choice, *curves.availability(totals, stats), *notes]
    sections = [section("record", "The record", record)]
    if totals.gauges:
        sections.append(section("rain", "Rain", curves.rain(totals, stats)))
    if totals.links:
        sections += [
            section("attenuation", "Attenuation", curves.attenuation(totals, stats, predicted)),
            *([_scores(totals, predicted)] if models and totals.gauges else []),
            section("agreement", "Single gauges against the path", fades.agreement(totals, stats)),
            section("shapes", "Fade durations and slopes", fades.shapes(totals, stats)),
            section("multipath", "Multipath", fades.multipath(totals, stats)),
        ]
    bias = radar_bias(totals.station, stats.get("radar", []))
    sections.append(section("radar", "The radar against links and gauges", bias))
    sections.append(section("laws", "Fitted laws", fades.laws(totals, stats)))
    sections.append(section("periods", "By year, season and month", curves.periods(totals, stats)))
    sections.append(section("links", "All links", [choice and all_links(whole)]))
    return [one for one in sections if one["blocks"]]


def _scores(totals: StatisticsAccumulator, predicted: curves.Results) -> Section:
    tables = [
        curves.scores(select(predicted["scores"], link=link), name_of(totals.station, link))
        for link in totals.links
    ]
    return section("models", "Which model predicts best", [*tables, *map(note, predicted["notes"])])
