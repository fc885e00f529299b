"""`rainfade serve`."""

from dataclasses import replace

import click

from rainfade.archive import Archive
from rainfade.cli.interrupts import stop_on_signals
from rainfade.cli.options import station_argument
from rainfade.common.clock import Clock
from rainfade.errors import RainfadeError
from rainfade.station import Station
from rainfade.station.web import WebSettings
from rainfade.web import WebServer


@click.command("serve")
@station_argument
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="Use this port instead of the one under [web]. 0 takes a free one.",
)
def command(station: Station, port: int | None) -> None:
    """Show a station's archive in the dashboard and the API. No instrument is polled."""
    Archive(station.archive).close()  # says at once if there is none
    server = WebServer(_on_port(station, port), None, Clock())
    with stop_on_signals() as stop:
        server.start()
        click.echo(server.url)
        click.echo("Serving the archive. Press Ctrl-C to stop.", err=True)
        while not stop.wait(1.0):
            if not server.alive:
                raise RainfadeError("The web server has stopped. The messages above say why.")
        server.stop()


def _on_port(station: Station, port: int | None) -> Station:
    if port is None:
        return station
    settings = station.web or WebSettings()
    address = f"{settings.address.rpartition(':')[0]}:{port}"
    return replace(station, web=settings.model_copy(update={"address": address}))
