"""`rainfade run`."""

import logging
import signal
from pathlib import Path

import click


@click.command("run")
@click.argument("station", type=click.Path(path_type=Path))
@click.option(
    "--trust-clock",
    is_flag=True,
    help="The clock is right, although it is behind the archive. Record by it at once.",
)
def command(station: Path, trust_clock: bool) -> None:
    """Poll, record, derive and publish, until SIGTERM or Ctrl-C.

    SIGHUP loads a changed station file.
    """
    # The imports take a second or more, and a SIGHUP would end the process. So it waits for them.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from rainfade.service import Daemon
    from rainfade.service.logs import start_logging
    from rainfade.service.process import run_until_stopped
    from rainfade.station import load_station

    loaded = load_station(station)
    start_logging()
    for warning in loaded.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    run_until_stopped(Daemon(loaded, trust_clock=trust_clock))
