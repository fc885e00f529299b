"""`rainfade export`."""

import sys
from contextlib import nullcontext
from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.errors import RainfadeError
from rainfade.export.export import Export
from rainfade.export.series import parse_every
from rainfade.station import Station


@click.command("export")
@station_argument
@span_options
@click.option(
    "--series",
    "wanted",
    multiple=True,
    metavar="NAME",
    help="A series, an owner, or a pattern such as '*.rain_mm'.  [default: all]",
)
@click.option("--every", default="1min", metavar="LENGTH", help="Combine minutes: 10min, 1h, 1d.")
@click.option("--raw", is_flag=True, help="Write the stored readings, one a row.")
@click.option(
    "--layout",
    type=click.Choice(["series", "opensense"]),
    default="series",
    help="Of a NetCDF file. pycomlink and poligrain read opensense.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A .csv, .csv.gz, .parquet or .nc file.  [default: CSV on standard output]",
)
def command(
    station: Station,
    start: int | None,
    end: int | None,
    wanted: tuple[str, ...],
    every: str,
    raw: bool,
    layout: str,
    output: Path | None,
) -> None:
    """Write series as CSV, Parquet or NetCDF.

    Each row is a minute, labelled by its start in UTC. A missing value is an empty cell.

    \b
      rainfade export station.toml --series h18 --from 2027-05-01 -o may.csv
      rainfade export station.toml --series '*.rain_mm' --every 1d
    """
    target = sys.stdout if output is None or str(output) == "-" else output
    opensense = layout == "opensense"
    export = Export(station, target, wanted, start, end, parse_every(every), raw, opensense)
    on_screen = not isinstance(target, Path) and target.isatty()
    bar = nullcontext(lambda share: None) if on_screen else progress("Exporting")
    with Archive(station.archive) as archive, bar as report:
        try:
            rows = export.write(archive, report)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RainfadeError(f"Cannot write the export: {error.strerror}.") from None
    if not rows:
        click.echo("Nothing is recorded in that span.", err=True)
    elif target is not sys.stdout:
        click.echo(f"Wrote {rows:,} rows to {target}.", err=True)
