"""`rainfade run`."""

import logging

import click

from rainfade.cli.options import station_argument
from rainfade.service import Daemon
from rainfade.service.logs import start_logging
from rainfade.service.process import run_until_stopped
from rainfade.station import Station


@click.command("run")
@station_argument
@click.option(
    "--trust-clock",
    is_flag=True,
    help="Record although the clock is behind the archive, as after a clock that ran far ahead.",
)
def command(station: Station, trust_clock: bool) -> None:
    """Poll, record, derive and publish, until SIGTERM or Ctrl-C.

    SIGHUP loads a changed station file.
    """
    start_logging()
    for warning in station.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    run_until_stopped(Daemon(station, trust_clock=trust_clock))
