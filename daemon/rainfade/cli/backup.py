"""`rainfade backup`."""

import time
from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.archive.files import back_up, file_stamp
from rainfade.cli.options import progress, station_argument
from rainfade.errors import RainfadeError
from rainfade.station import Station


@click.command("backup")
@station_argument
@click.argument("target", type=click.Path(), required=False)
@click.option("-o", "--output", type=click.Path(), help="The same as TARGET.")
@click.option(
    "--keep",
    type=click.IntRange(min=1),
    metavar="N",
    help="After a good copy, delete all but the newest N dated backups in the folder.",
)
def command(station: Station, target: str | None, output: str | None, keep: int | None) -> None:
    """Make a checked copy of the archive, also while the daemon runs.

    TARGET is a new file, or a folder that gets a dated file. By default it is the folder
    `backups` beside the archive.
    """
    target = target or output or f"{station.archive.parent}/backups/"
    path = Path(target)
    dated = path.is_dir() or target.endswith("/")
    if keep and not dated:
        raise RainfadeError("--keep needs a folder as the target. End its name with a slash.")
    if dated:
        path /= f"{station.id}-{file_stamp(time.time())}.db"
    with Archive(station.archive) as archive, progress("Copying") as advance:
        back_up(archive, path, advance)
    click.echo(path)
    click.echo(f"Copied and checked {path.stat().st_size / 1e6:,.1f} MB.", err=True)
    if keep:
        _thin_out(path, station.id, keep)


def _thin_out(newest: Path, station_id: str, keep: int) -> None:
    pattern = f"{station_id}-{'[0-9]' * 8}T{'[0-9]' * 6}Z.db"
    older = sorted(set(newest.parent.glob(pattern)) - {newest}, reverse=True)
    for file in older[keep - 1 :]:
        # An archive only grows. A far larger backup may be all that is left of a damaged one.
        if file.stat().st_size > 1.5 * newest.stat().st_size:
            click.echo(f"Kept {file.name}: it is much larger than the new copy.", err=True)
        else:
            file.unlink()
