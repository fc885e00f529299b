"""`rainfade republish`."""

from collections.abc import Sequence

import click

from rainfade.archive import Archive
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import text_cell
from rainfade.publish import make_sinks
from rainfade.publish.refill import deliver, queue_span
from rainfade.publish.sink import Sink, SinkError
from rainfade.series.times import iso_minute
from rainfade.station import Station
from rainfade.station.mistakes import choices
from rainfade.station.model import ALWAYS


@click.command()
@station_argument
@click.option(
    "--sink",
    "names",
    metavar="ID",
    multiple=True,
    help="Only this sink: influxdb, mqtt, or its `id`. By default, each one in the station file.",
)
@span_options
@click.option("--refused", is_flag=True, help="Only the points that the server rejected.")
@click.option("--list-refused", is_flag=True, help="Print those points as CSV, and send nothing.")
def command(
    station: Station,
    names: Sequence[str],
    start: int | None,
    end: int | None,
    refused: bool,
    list_refused: bool,
) -> None:
    """Send stored minutes to a sink again, to refill a new or emptied server.

    A running daemon does the sending, after its live minutes. Without one, this command does.
    """
    sinks = _choose(station, names)
    start, end = -ALWAYS if start is None else start, ALWAYS if end is None else end
    with Archive(station.archive) as archive:
        if list_refused:
            _list_refused(archive, sinks, start, end)
            return
        for sink in sinks:
            if refused:
                count = archive.outbox.retry_refused(sink.id, start, end)
            else:
                count = queue_span(archive, sink, start, end)
            click.echo(f"{sink.id}: {counted(count, 'point')} queued.")
        faults = [fault for sink in sinks if (fault := send_queue(archive, sink))]
    if faults:
        raise RainfadeError("\n".join(faults))


def _choose(station: Station, names: Sequence[str]) -> list[Sink]:
    sinks = {sink.id: sink for sink in make_sinks(station)}
    if not sinks:
        raise RainfadeError(
            f"{station.path} has no [influxdb] or [mqtt] table. Add the server there first."
        )
    if absent := [name for name in names if name not in sinks]:
        raise RainfadeError(
            f"{station.path} has no sink `{absent[0]}`. {choices(absent[0], sinks)}"
        )
    return [sink for name, sink in sinks.items() if name in names or not names]


def send_queue(archive: Archive, sink: Sink) -> str | None:
    """Send all that waits, and print the result. Return what went wrong, if anything."""
    try:
        with progress(sink.id) as show:
            sent = deliver(archive, sink, show)
    except SinkError as error:
        waiting = counted(archive.outbox.backlog(sink.id), "point")
        return f"{sink.id}: {error} {waiting} will wait for the daemon, or another try."
    if not sent:
        click.echo(
            f"{sink.id}: the running daemon sends them. `rainfade status` shows its backlog."
        )
    elif count := archive.outbox.refused_count(sink.id):
        click.echo(f"{sink.id}: done, with {counted(count, 'point')} rejected. See --list-refused.")
    else:
        click.echo(f"{sink.id}: all sent.")
    return None


def _list_refused(archive: Archive, sinks: list[Sink], start: int, end: int) -> None:
    click.echo("sink,owner,minute_start,reason")
    for sink in sinks:
        refusals = archive.outbox.refusals(sink.id, archive.outbox.refused_count(sink.id))
        for owner, minute, reason in reversed(refusals):
            if start <= minute < end:
                click.echo(f"{sink.id},{owner},{iso_minute(minute)},{text_cell(reason)}")
