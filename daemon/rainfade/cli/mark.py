"""`rainfade mark`."""

import time

import click

from rainfade.archive import Archive
from rainfade.archive.tables import Mark
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.pipeline import derive_pending
from rainfade.pipeline.revise import add_mark, check_owner, remove_mark
from rainfade.series.times import iso_minute
from rainfade.station import Station


@click.command()
@station_argument
@click.argument("owner", required=False)
@span_options
@click.option("--reason", metavar="TEXT", help="Why the span is marked.")
@click.option("--list", "listing", is_flag=True, help="List the marks, or those of OWNER.")
@click.option("--remove", type=int, metavar="NUMBER", help="Take back the mark of this number.")
def command(
    station: Station,
    owner: str | None,
    start: int | None,
    end: int | None,
    reason: str | None,
    listing: bool,
    remove: int | None,
) -> None:
    """Mark a span of a gauge, link or weather sensor as not to be trusted.

    Use it for a poured-water test, snow or antenna work. Marked minutes keep their values and
    get the flag `marked`. They stay out of path rain, baselines and statistics.
    """
    needed = {"OWNER": owner, "--from": start, "--to": end, "--reason": reason}
    adding = any(value is not None for value in (start, end, reason))
    if adding + listing + (remove is not None) > 1:
        raise click.UsageError("Do one thing at a time: add a mark, --list or --remove.")
    if adding and (absent := [name for name, value in needed.items() if value is None]):
        raise click.UsageError(f"A mark also needs {' and '.join(absent)}.")
    with Archive(station.archive) as archive:
        if remove is not None:
            click.echo(f"Removed mark {_line(remove_mark(archive, remove))}")
        elif owner is not None and start is not None and end is not None and reason is not None:
            mark = add_mark(station, archive, owner, (start, end), reason, time.time())
            click.echo(f"Added mark {_line(mark)}")
        else:
            _list(station, archive, owner)
            return
        with progress("Deriving") as advance:
            derive_pending(station, archive, progress=advance)


def _list(station: Station, archive: Archive, owner: str | None) -> None:
    marks = [mark for mark in archive.marks.all() if owner in (None, mark.owner)]
    for mark in marks:
        click.echo(_line(mark))
    if not marks:
        if owner is not None:
            check_owner(station, owner)
        click.echo("There are no marks. Add one with OWNER, --from, --to and --reason.", err=True)


def _line(mark: Mark) -> str:
    span = f"{iso_minute(mark.start)} to {iso_minute(mark.end)}"
    return f"{mark.id}  {mark.owner}  {span}  {mark.reason}"
