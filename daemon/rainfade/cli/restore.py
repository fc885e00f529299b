"""`rainfade restore`."""

import time
from pathlib import Path

import click

from rainfade.archive import Archive
from rainfade.archive.files import lock_for_daemon
from rainfade.archive.restore import restore
from rainfade.archive.sent_log import SentLog
from rainfade.cli.options import progress, station_argument
from rainfade.cli.republish import send_queue
from rainfade.common.words import counted
from rainfade.publish import make_sinks
from rainfade.series.times import iso_minute
from rainfade.station import Station


@click.command("restore")
@station_argument
@click.argument("backup", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def command(station: Station, backup: Path) -> None:
    """Put a backup in the archive's place, and bring each sink into line with it.

    Stop the daemon first. The backup is checked, and the old archive is kept under a new name.
    What the sinks got after the backup was made is withdrawn from them.
    """
    sinks, owners = make_sinks(station), station.kinds(devices=True)
    with lock_for_daemon(station.archive):
        with progress("Copying") as advance:
            kept = restore(backup, station.archive, owners, time.time(), advance)
        with Archive(station.archive) as archive:
            span = archive.minutes.span()
            holds = f"Its last minute is {iso_minute(span[1] - 1)}" if span else "It has no minutes"
            click.echo(f"Checked and restored {backup}. {holds}.")
            if kept:
                click.echo(f"The old archive is kept as {kept}.")
            if not sinks:
                return
            sent_log = SentLog(archive)
            for sink in sinks:
                sent_log.register(sink.id, time.time())
            click.echo(f"{counted(sum(sent_log.repair()), 'point')} to correct in each sink.")
    with Archive(station.archive) as archive:
        for sink in sinks:
            # The restore is done even if a server is down: its corrections wait in the queue.
            if fault := send_queue(archive, sink):
                click.echo(fault, err=True)
