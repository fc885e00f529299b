"""`rainfade import`."""

import sys
import time
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import click

from rainfade.archive import Archive
from rainfade.cli.options import check_files_or_list, progress, span_options, station_argument
from rainfade.importing.options import Options
from rainfade.importing.read import read_file
from rainfade.importing.store import find_import, plan_imports, store_imports, undo_import
from rainfade.importing.summary import describe, describe_import
from rainfade.series.times import DAY_MS
from rainfade.station import Station
from rainfade.station.fields import check_time_of_day


def _to_time_of_day(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    try:
        return None if text is None else check_time_of_day(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command("import")
@station_argument
@click.argument("files", nargs=-1, metavar="FILE...", type=click.Path(path_type=Path))
@click.option(
    "--map",
    "maps",
    multiple=True,
    metavar="COLUMN=TARGET",
    help="COLUMN is a header or a number from 1. TARGET is GAUGE.rain_mm (the amount in each "
    "interval), GAUGE.tip_mm (one row a tip), GAUGE.count or GAUGE.total_mm (running), "
    "LINK.level_dbm, LINK.tx_level_dbm, or a weather series.",
)
@click.option("--timezone", metavar="TZ", help="The logger's: Europe/Warsaw, UTC or +01:00.")
@click.option(
    "--stamp",
    type=click.Choice(["start", "end"]),
    help="The end of its interval that an amount's time marks.  [default: end]",
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Of 04/05/06.")
@click.option(
    "--clock-offset",
    "clock_offsets",
    multiple=True,
    metavar="[T=]AMOUNT",
    help="Add this to the logger's times: -90s for a clock 90 s fast. For drift, give it twice, "
    "like 2027-05-01T10:00=-90s.",
)
@click.option("--dry-run", is_flag=True, help="Show what was understood, and store nothing.")
@click.option("--replace", is_flag=True, help="Take back earlier imports of the same file.")
@click.option("--list", "listing", is_flag=True, help="List the imports.")
@click.option("--undo", is_flag=True, help="Take back the imports named by number or file.")
@click.option(
    "--time",
    "time_columns",
    multiple=True,
    metavar="COLUMN",
    help="Gives the time. Repeat it for each part, such as the year, the day of year and HHMM. "
    "For a file without a year, give the year itself first.",
)
@click.option("--time-format", metavar="CODES", help="Of those columns, such as '%d.%m.%y %Hh%M'.")
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Take only these rows of a table that holds several series.",
)
@span_options
@click.option("--interval", metavar="LENGTH", help="Of each amount, such as 5min.")
@click.option("--tip-log/--no-tip-log", default=None, help="A running count has one row a tip.")
@click.option("--wrap", type=click.IntRange(2), metavar="N", help="A count goes from N - 1 to 0.")
@click.option(
    "--daily-reset",
    metavar="HH:MM",
    callback=_to_time_of_day,
    help="A count or total returns to 0 at this time of the logger's clock.",
)
@click.option(
    "--repeats",
    type=click.Choice(["add", "first", "last"]),
    help="What to make of several values for one time.",
)
@click.option(
    "--unit", "units", multiple=True, metavar="COLUMN=UNIT", help="Such as 3=in or '3=0.1 mm'."
)
@click.option("--missing", multiple=True, metavar="TEXT", help="A cell that means no value.")
@click.option("--trace", "traces", multiple=True, metavar="TEXT", help="A cell that means a trace.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option("--encoding", metavar="NAME", help="Such as cp1250.")
@click.option("--telegram", metavar="FORMAT", help="A Parsivel's cells, such as time;%01;%02;%93.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--allow-future", is_flag=True, help="Accept rows dated in the future.")
def command(
    station: Station,
    files: tuple[Path, ...],
    dry_run: bool,
    replace: bool,
    listing: bool,
    undo: bool,
    **settings: Any,
) -> None:
    """Take in logger files, and derive their minutes.

    Reads CSV and other text tables, Campbell TOA5, HOBO exports, tip lists, xlsx, OpenSense NetCDF
    and rainfade's own exports, gzipped or not. All the files go in, or none. What a file does not
    make plain is refused, with the option that settles it.

    \b
      rainfade import station.toml tips.csv --map 2=roof.tip_mm --timezone UTC
      rainfade import station.toml --undo 3
    """
    check_files_or_list(files, listing, undo, "a FILE to import", "an import's number or file")
    if listing:
        _list(station)
    elif undo:
        _undo(station, files, dry_run)
    else:
        _import(station, files, Options(**settings), dry_run, replace)


def _import(
    station: Station, paths: tuple[Path, ...], options: Options, dry_run: bool, replace: bool
) -> None:
    now_s = time.time()
    with progress("Reading") as report:
        files = [read_file(path, station, options, now_s, report) for path in paths]
    absent = dry_run and not station.archive.exists()
    with nullcontext() if absent else Archive(station.archive, create=True) as archive:
        if archive is None or dry_run:
            plans = plan_imports(files, station, archive, replace)
        else:
            plans = store_imports(files, station, archive, options, now_s, replace)
        with suppress(BrokenPipeError):  # a reader that has left must not stop the deriving
            _show(line for plan in plans for line in describe(plan))
        if archive is not None and not dry_run:
            last_s = max(file.last_ms for file in files) / 1000
            del files, plans  # deriving needs the memory
            ahead = options.allow_future and last_s > now_s
            _derive(station, archive, last_s + DAY_MS / 1000 if ahead else None)


def _undo(station: Station, names: tuple[Path, ...], dry_run: bool) -> None:
    with Archive(station.archive) as archive:
        with archive.transaction():
            records = [find_import(archive, str(name)) for name in names]
            for record in () if dry_run else records:
                undo_import(station, archive, record)
        done = "Would take back" if dry_run else "Took back"
        _show(f"{done} import {describe_import(record)}" for record in records)
        if not dry_run:
            _derive(station, archive)


def _list(station: Station) -> None:
    with Archive(station.archive) as archive:
        records = archive.imports.all()
    _show(map(describe_import, records))
    if not records:
        click.echo("Nothing has been imported.", err=True)


def _derive(station: Station, archive: Archive, now_s: float | None = None) -> None:
    from rainfade.pipeline import derive_pending

    with progress("Deriving") as report:
        done = derive_pending(station, archive, now_s, progress=report)
    for note in done.notes():
        click.echo(note, err=True)


def _show(lines: Iterable[str]) -> None:
    """Print in any locale: a header may hold any letter."""
    encoding = sys.stdout.encoding or "ascii"
    for line in lines:
        click.echo(line.encode(encoding, "backslashreplace").decode(encoding))
