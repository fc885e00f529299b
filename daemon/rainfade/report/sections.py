"""Puts results together as sections of text, tables and figures."""

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.calculator import Question
from rainfade.analysis.events import list_events
from rainfade.analysis.ranking import predictions
from rainfade.analysis.rows import select
from rainfade.analysis.statistics import tabulate
from rainfade.archive import Archive
from rainfade.report import curves, details
from rainfade.report.blocks import Section, name_of, note, section
from rainfade.report.largest import largest
from rainfade.station import Station


def statistics_sections(
    station: Station, archive: Archive, start: int | None = None, end: int | None = None
) -> list[Section]:
    """Return availability, exceedance, the models' scores, correlations and the fitted laws."""
    return survey_sections(StatisticsAccumulator(station, archive, start, end))


def events_sections(
    station: Station, archive: Archive, start: int | None = None, end: int | None = None
) -> list[Section]:
    """Return the largest events."""
    events = list_events(station, archive, start, end)
    return [section("events", "The largest events", largest(station, archive, events))]


def survey_sections(survey: StatisticsAccumulator, *, models: bool = True) -> list[Section]:
    """Return the sections that have something to say about a surveyed span."""
    stats = tabulate(survey)
    notes = [note(words) for words in stats["notes"]]
    if survey.start == survey.end:
        return [section("record", "The record", notes)]
    predicted = predictions(survey, Question()) if models else {"attenuation": []}
    sections = [section("record", "The record", [*curves.availability(survey, stats), *notes])]
    if survey.gauges:
        sections.append(section("rain", "Rain", curves.rain(survey, stats)))
    if survey.links:
        sections += [
            section("attenuation", "Attenuation", curves.attenuation(survey, stats, predicted)),
            *([_scores(survey, predicted)] if models else []),
            section(
                "agreement", "Single gauges against the path", details.agreement(survey, stats)
            ),
            section("shapes", "Fade durations and slopes", details.shapes(survey, stats)),
            section("multipath", "Multipath", details.multipath(survey, stats)),
        ]
    sections.append(section("laws", "Fitted laws", details.laws(stats)))
    sections.append(section("periods", "By year, season and month", curves.periods(survey, stats)))
    return [one for one in sections if one["blocks"]]


def _scores(survey: StatisticsAccumulator, predicted: curves.Results) -> Section:
    tables = [
        curves.scores(select(predicted["scores"], link=link), name_of(survey.station, link))
        for link in survey.links
    ]
    return section("models", "Which model predicts best", [*tables, *map(note, predicted["notes"])])
