"""`rainfade events`."""

import click

from rainfade.analysis.classify import CAUSES
from rainfade.analysis.events import Event, list_events
from rainfade.analysis.rows import Row
from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.report.events import events_table
from rainfade.station import Station


@click.command("events")
@station_argument
@span_options
@click.option("--link", "links", multiple=True, metavar="ID", help="Only this link. Repeatable.")
@click.option("--class", "cause", type=click.Choice(CAUSES), help="Only this class.")
@click.option("--min-peak", type=float, metavar="DB", help="Only fades at least this deep.")
@results.format_options
def command(
    station: Station,
    start: int | None,
    end: int | None,
    links: tuple[str, ...],
    cause: str | None,
    min_peak: float | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """List each fade that touches the span, with its class, its rain and its correlations."""
    results.require_links(station, links)
    with Archive(station.archive) as archive, progress("Finding events") as advance:
        events = [
            event
            for event in list_events(station, archive, start, end, advance)
            if event["link"] in (links or station.links)
            and cause in (None, event["class"])
            and (min_peak is None or event["peak_db"] is None or event["peak_db"] >= min_peak)
        ]
    if as_json:
        results.print_json(events)
    elif as_csv:
        results.print_csv([_flat(event) for event in events], ["id", "link", "start", "end"])
    else:
        caption = "Fades. Add --json or --csv to compare each with every gauge and link."
        results.print_blocks([events_table(events, caption)])
    if not events:
        results.print_notes(["No event was found."])


def _flat(event: Event) -> Row:
    row = {key: value for key, value in event.items() if not isinstance(value, dict)}
    row |= {f"{gauge}.r2": r2 for gauge, r2 in event["r2_gauges"].items()}
    return row | {f"{n}.{key}": v for n, pair in event["links"].items() for key, v in pair.items()}
