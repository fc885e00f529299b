"""`rainfade report`."""

from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import span_options, station_argument, to_minute
from rainfade.export.destination import whole_file
from rainfade.report.page import report_html
from rainfade.station import Station


@click.command("report")
@station_argument
@span_options
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Where to write. By default, <station id>-report.html.",
)
@click.option(
    "--map-at",
    metavar="T",
    callback=to_minute,
    help="The minute that the map shows first. By default, the wettest.",
)
@results.detail_option
@results.rain_options
def command(
    station: Station,
    start: int | None,
    end: int | None,
    output: Path | None,
    map_at: int | None,
    links: tuple[str, ...],
    spread: bool,
    climate: str,
) -> None:
    """Write the station's results as one HTML file, which opens offline and prints well."""
    results.require_links(station, links)
    output = output or Path(f"{station.id}-report.html")
    with whole_file(output, station) as draft, Archive(station.archive) as archive:
        totals = results.read_totals(station, archive, start, end, spread, climate)
        page = report_html(totals, archive, map_at, links)
        draft.write_text(page, encoding="utf-8")
    click.echo(f"Wrote {output}", err=True)
