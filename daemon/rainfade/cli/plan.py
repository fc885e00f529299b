"""`rainfade plan`."""

from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import span_options, to_station
from rainfade.common.files import atomic_write
from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.planning.measured import Measured, measure
from rainfade.planning.network import load_network
from rainfade.planning.plan import plan_network
from rainfade.report.page import html_page
from rainfade.report.plan import plan_map, plan_sections
from rainfade.station import Station


@click.command("plan")
@click.argument("network_path", metavar="NETWORK", type=click.Path(path_type=Path))
@click.option(
    "--station",
    type=click.Path(path_type=Path),
    callback=to_station,
    help="Use this station's measured rain, and compare its links with the plan.",
)
@span_options
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.html",
    help="Write one HTML page with the map, in place of the tables.",
)
@results.format_options
def command(
    network_path: Path,
    station: Station | None,
    start: int | None,
    end: int | None,
    output: Path | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Work out the level, margin, outage and interference of each hop in a NETWORK file.

    NETWORK is TOML, or a table of hops as CSV.
    """
    if station is None and (start is not None or end is not None):
        raise click.UsageError("--from and --to choose a station's record, so add --station.")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(
            "-o writes a page: end its name in .html. For data, use --csv > FILE."
        )
    network, measured = load_network(network_path), Measured()
    results.print_notes(network.warnings)
    if station:
        with Archive(station.archive) as archive:
            totals = results.read_totals(station, archive, start, end, spread=False)
            measured = measure(network, totals, archive)
    plan = plan_network(network, measured)
    if output:
        page = html_page(
            f"Link plan: {network_path.name}",
            counted(len(network.hops), "hop"),
            [plan_map(network, plan), *plan_sections(plan)],
        )
        _write(output, page)
    if as_json:
        results.print_json(plan)
    elif as_csv:
        results.print_csv([_flat(hop) for hop in plan["hops"]])
        results.print_notes(plan["notes"])
    elif not output:
        results.print_blocks(block for one in plan_sections(plan) for block in one["blocks"])


def _flat(hop: dict[str, object]) -> dict[str, object]:
    """Join each list into one cell. A source is named by its id."""
    return {
        key: "+".join(item["id"] if isinstance(item, dict) else item for item in value)
        if isinstance(value, list)
        else value
        for key, value in hop.items()
    }


def _write(path: Path, page: str) -> None:
    try:
        with atomic_write(path) as draft:
            draft.write_text(page, encoding="utf-8")
    except OSError as error:
        raise RainfadeError(f"Cannot write {path}: {error.strerror}. Name another place.") from None
    click.echo(f"Wrote {path}", err=True)
