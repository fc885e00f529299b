"""`rainfade rename`."""

import click

from rainfade.acquire.unsaved import store_unsaved
from rainfade.archive import Archive
from rainfade.archive.files import daemon_runs, lock_for_daemon
from rainfade.cli.mark import derive
from rainfade.cli.options import progress, station_argument
from rainfade.pipeline.rename import rename
from rainfade.station import Station


@click.command()
@station_argument
@click.argument("old")
@click.argument("new")
def command(station: Station, old: str, new: str) -> None:
    """Give the history of a device, a channel, a gauge, a link or a weather sensor its new name.

    First change the name in the station file, and reload the daemon. Name a channel with its
    device, as `io.tips`. The sinks get the minutes under the new name, and lose the old ones.
    It is safe to interrupt: run it again to finish.
    """
    with Archive(station.archive) as archive:
        if not (runs := daemon_runs(station.archive)):
            with lock_for_daemon(station.archive):
                store_unsaved(archive)  # or the next start would store them under the old name
        try:
            with progress("Renaming") as advance:
                kinds = rename(station, archive, old, new, daemon_runs=runs, progress=advance)
        except KeyboardInterrupt:
            click.echo("Interrupted. Nothing is lost. Run it again to finish.", err=True)
            raise SystemExit(130) from None
        click.echo(
            f"Renamed the {' and the '.join(kinds)} `{old}` to `{new}`, with all its history."
        )
        derive(station, archive)
