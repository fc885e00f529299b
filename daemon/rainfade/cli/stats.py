"""`rainfade stats`."""

from typing import Any

import click

from rainfade.analysis import fast_fades
from rainfade.analysis.rows import distinct
from rainfade.analysis.statistics import TABLES, tabulate
from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import Number, progress, span_options, station_argument
from rainfade.errors import RainfadeError
from rainfade.report.blocks import listing
from rainfade.report.fast_fades import fast_tables
from rainfade.report.network import in_detail
from rainfade.report.sections import totals_sections
from rainfade.station import Station

_TABLES = [*TABLES, *fast_fades.TABLES]


@click.command("stats")
@station_argument
@span_options
@click.option(
    "--table",
    type=click.Choice(_TABLES),
    metavar="NAME",
    help=f"Print one table in full: {', '.join(_TABLES)}. With --csv, exceedance is the default.",
)
@click.option("--series", multiple=True, metavar="NAME", help="Only this series. Repeatable.")
@click.option(
    "--period",
    multiple=True,
    metavar="NAME",
    help="Only this period, such as all, 2027, JJA, 2027-05 or worst-month. Repeatable.",
)
@click.option(
    "--raw",
    is_flag=True,
    help="Also read the raw levels, for fades faster than a minute and for scintillation.",
)
@click.option(
    "--filter",
    "filter_s",
    type=Number(0.1, 600),
    metavar="SECONDS",
    help=f"The raw levels' moving average; {fast_fades.FILTER_S:g} by default. Implies --raw.",
)
@results.detail_option
@results.rain_options
@results.format_options
def command(
    station: Station,
    start: int | None,
    end: int | None,
    table: str | None,
    series: tuple[str, ...],
    period: tuple[str, ...],
    raw: bool,
    filter_s: float | None,
    links: tuple[str, ...],
    spread: bool,
    climate: str,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Compute how often rain and fades exceed each level, and fit the laws that relate them."""
    results.require_links(station, links)
    summary = not (table or series or period or as_json or as_csv)
    with Archive(station.archive) as archive:
        totals = results.read_totals(station, archive, start, end, spread, climate)
        shown = in_detail(totals, links) if summary else links or list(totals.links)
        fast: dict[str, Any] = {"notes": []}
        if raw := bool(raw or filter_s or table in fast_fades.TABLES):
            with progress("Reading the raw levels") as advance:
                span, filter_s = (totals.start, totals.end), filter_s or fast_fades.FILTER_S
                fast = fast_fades.fast_statistics(station, archive, *span, shown, filter_s, advance)
    if summary:
        for section in totals_sections(totals, models=False, links=links):
            results.print_blocks(section["blocks"])
        results.print_blocks(fast_tables(station, fast) if raw else ())
        return

    stats = tabulate(totals.of_links(shown))
    stats |= fast | {"notes": stats["notes"] + fast["notes"]}
    _keep_only(stats, "series", series)
    _keep_only(stats, "period", period)
    if as_json and table is None:
        results.print_json(stats)
        return
    table = table or "exceedance"
    stats.setdefault(table, [])
    if as_json:
        results.print_json(stats[table])
    elif as_csv:
        results.print_csv(stats[table])
    else:
        results.print_blocks([listing(table, stats[table])])
    empty = [] if stats[table] else [f"There is too little data for the table {table}."]
    results.print_notes([*stats["notes"], *empty])


def _keep_only(stats: dict[str, Any], key: str, wanted: tuple[str, ...]) -> None:
    known = distinct(stats["availability"], key)
    for name in wanted:
        if known and name not in known:
            raise RainfadeError(f"There is no {key} {name!r}. Choose from: {', '.join(known)}.")
    for table in TABLES.keys() & stats.keys() if wanted else ():
        stats[table] = [row for row in stats[table] if key not in row or row[key] in wanted]
