"""`rainfade demo`: run the simulated testbed through a storm."""

import io
import math
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from rainfade.cli.interrupts import stop_on_signals
from rainfade.cli.options import progress
from rainfade.demo.run import USUAL_DAYS, Demo
from rainfade.errors import RainfadeError


@click.command("demo")
@click.option(
    "--minutes",
    type=click.IntRange(min=1),
    metavar="N",
    help="Run N simulated minutes as fast as it can, and stop.",
)
@click.option(
    "--days",
    type=click.IntRange(USUAL_DAYS, 3660),
    default=USUAL_DAYS,
    show_default=True,
    metavar="N",
    help="Fill the archive with N days of history first. 365 gives a full report.",
)
@click.option(
    "--speed",
    type=click.FloatRange(1, 120),
    metavar="X",
    help="Run the live clock X times as fast.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="P",
    help="The dashboard's port; 0 takes a free one.  [default: 8080, if it is free]",
)
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Leave the station file and the archive in this new or empty folder.",
)
@click.option("--seed", type=int, default=3, show_default=True, help="Chooses the weather.")
def command(
    minutes: int | None,
    days: int,
    speed: float | None,
    port: int | None,
    keep: Path | None,
    seed: int,
) -> None:
    """Run the simulated testbed through a storm. It needs no hardware and no server."""
    if minutes and speed:
        raise click.UsageError("--minutes runs as fast as it can, so leave out --speed")
    if speed and math.isnan(speed):
        raise click.BadParameter("it must be a number from 1 to 120", param_hint="--speed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal can spell Kępa
    with stop_on_signals() as stop, _folder(keep) as folder:
        Demo(folder, seed, minutes, speed or 1.0, port, days).run(progress, stop)
    if keep:
        station = shlex.quote(str(keep / "station.toml"))
        click.echo(f"\nThe archive is in {keep}. Try:", err=True)
        for words in ("events {}", "export {}", "serve {}", "report {} -o report.html"):
            click.echo(f"  rainfade {words.format(station)}", err=True)


@contextmanager
def _folder(keep: Path | None) -> Iterator[Path]:
    if keep is None:
        with tempfile.TemporaryDirectory(prefix="rainfade-demo-") as folder:
            yield Path(folder)
        return
    try:
        keep.mkdir(parents=True, exist_ok=True)
        # Simulated readings must never reach a real archive, or follow another run's.
        if any(keep.iterdir()):
            raise RainfadeError(f"{keep} is not empty: give --keep a new or empty folder")
    except OSError as error:
        raise RainfadeError(f"cannot use {keep}: {error.strerror}") from None
    yield keep
