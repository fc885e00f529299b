"""What the commands that give results share: their formats, and one pass over the archive."""

import csv
import json
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.rows import Row
from rainfade.archive import Archive
from rainfade.cli.options import progress
from rainfade.errors import RainfadeError
from rainfade.propagation.rain import CLIMATES
from rainfade.report.blocks import Block, numeric_columns
from rainfade.report.network import merged_notes
from rainfade.station import Station

_Command = TypeVar("_Command", bound=Callable[..., Any])


def rain_options(command: _Command) -> _Command:
    """Add `--spread` and `--climate`."""
    spread = click.option(
        "--spread", is_flag=True, help="Use the gauges' spread rates, which suit large buckets."
    )
    climate = click.option(
        "--climate",
        type=click.Choice(list(CLIMATES)),
        default="warsaw",
        metavar="NAME",
        help=f"Whose ratios convert coarse rain to one minute: {', '.join(CLIMATES)}. "
        "The first is the default.",
    )
    return spread(climate(command))


def _one_format(ctx: click.Context, param: click.Parameter, chosen: bool) -> bool:
    if chosen and any(ctx.params.get(name) is True for name in ("as_json", "as_csv")):
        raise click.UsageError("Give --json or --csv, not both.")
    return chosen


def format_options(command: _Command) -> _Command:
    """Add `--json` and `--csv`, passed as `as_json` and `as_csv`."""
    for name in ("csv", "json"):
        words = f"Print {name.upper()}."
        option = click.option(
            f"--{name}", f"as_{name}", is_flag=True, callback=_one_format, help=words
        )
        command = option(command)
    return command


detail_option = click.option(
    "--link",
    "links",
    multiple=True,
    metavar="ID",
    help="Show this link in detail. Repeatable. By default, all of up to 8 links, or else 4.",
)


def require_links(station: Station, names: Iterable[str]) -> None:
    for name in names:
        if name not in station.links:
            known = ", ".join(station.links) or "none"
            raise RainfadeError(f"The station has no link {name!r}. Its links: {known}.")


def read_totals(
    station: Station,
    archive: Archive,
    start: int | None,
    end: int | None,
    spread: bool,
    climate: str = "warsaw",
) -> StatisticsAccumulator:
    with progress("Reading the archive") as advance:
        return StatisticsAccumulator(
            station, archive, start, end, advance, spread=spread, climate=climate
        )


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def print_csv(rows: list[Row], always: Iterable[str] = ()) -> None:
    """Print rows under all their keys. `always` heads the output even when there are no rows."""
    keys = list(dict.fromkeys([*always, *(key for row in rows for key in row)]))
    if keys:
        writer = csv.DictWriter(sys.stdout, keys, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def print_notes(notes: Iterable[str]) -> None:
    for words in merged_notes(notes):
        click.echo(f"Note: {words}", err=True)


def print_blocks(blocks: Iterable[Block | None]) -> None:
    """Print tables and text. A figure is left out, unless it has a table `instead`."""
    for block in filter(None, blocks):
        if block["kind"] == "table":
            click.echo(f"\n{click.wrap_text(block['caption'], 100)}")
            click.echo("\n".join(_table_lines(block)))
        elif block["kind"] == "figure":
            print_blocks([block.get("instead")])
        elif block["kind"] == "note":
            print_notes([block["text"]])
        else:
            click.echo(block["text"])


def _table_lines(block: Block) -> list[str]:
    """Lay a table out at its own width: squeezing it into the terminal would cut numbers short."""
    rows = [block["columns"], *block["rows"]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [str.rjust if numeric else str.ljust for numeric in numeric_columns(block)]
    head, *body = (
        "  ".join(
            align(value, width) for value, width, align in zip(row, widths, aligns, strict=True)
        )
        for row in rows
    )
    rule = "  ".join("─" * width for width in widths)
    return [click.style(head.rstrip(), bold=True), rule, *(line.rstrip() for line in body)]
