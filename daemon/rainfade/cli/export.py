"""`rainfade export`."""

from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.cli.options import span_options, station_argument
from rainfade.exchange.csv_out import csv_pieces
from rainfade.exchange.destination import whole_file
from rainfade.exchange.series import known_owners, parse_every, resolve_series
from rainfade.station import Station


@click.command("export")
@station_argument
@span_options
@click.option("--series", "wanted", multiple=True)
@click.option("--every", default="1min")
@click.option("-o", "--output", type=click.Path(path_type=Path))
def command(
    station: Station,
    start: int | None,
    end: int | None,
    wanted: tuple[str, ...],
    every: str,
    output: Path | None,
) -> None:
    """Write series as CSV."""
    with Archive(station.archive) as archive:
        names = resolve_series(known_owners(archive, station), wanted)
        pieces = csv_pieces(archive, names, start, end, parse_every(every))
        if output is None:
            click.get_text_stream("stdout").writelines(pieces)
            return
        with whole_file(output, station) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(pieces)
