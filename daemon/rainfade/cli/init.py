"""`rainfade init`."""

import shlex
from pathlib import Path
from string import Template

import click

from rainfade.cli.drivers import device_id, load_driver
from rainfade.errors import RainfadeError
from rainfade.station.fields import check_id
from rainfade_drivers import catalogue

_TEMPLATE = Path(__file__).with_name("init.toml")


@click.command()
@click.argument("station", type=click.Path(path_type=Path), default="station.toml")
@click.option("--id", "station_id", default="my-site", show_default=True, help="The station's id.")
@click.option(
    "--driver",
    "drivers",
    metavar="NAME",
    multiple=True,
    help="Add a device with this driver, on a bus of its own. Repeat it for more.",
)
@click.option(
    "--from",
    "files",
    type=click.Path(path_type=Path),
    metavar="FILE",
    multiple=True,
    help="Add the links and gauges of this OpenSense NetCDF file. Repeat it for more.",
)
def command(
    station: Path, station_id: str, drivers: tuple[str, ...], files: tuple[Path, ...]
) -> None:
    """Write a commented station file, STATION (station.toml by default).

    The file passes `rainfade check` as it is. An existing file is never overwritten.
    """
    try:
        check_id(station_id)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--id") from None
    path = station / "station.toml" if station.is_dir() else station
    text = Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        id=station_id, devices=_devices(drivers, path.parent)
    )
    advice = [f"Edit it, then run: {shlex.join(['rainfade', 'check', str(path), '--probe'])}"]
    if files:
        from rainfade.importing.station_tables import station_tables  # it needs xarray

        tables, advice = station_tables(files)
        text += f"\n## ---- From the OpenSense files ----\n\n{tables}"
        advice.append(f"Next, run: {shlex.join(['rainfade', 'import', *map(str, (path, *files))])}")
    _write_new(path, text)
    click.echo(f"Wrote {path}. " + "\n".join(advice), err=True)


def _devices(names: tuple[str, ...], folder: Path) -> str:
    text = ""
    for at, name in enumerate(names):
        driver = load_driver(name, folder)
        own_id = f"{device_id(name)}-{at + 1}"
        text += f"\n## {catalogue.summary(driver)}\n"
        if sample := catalogue.sample(driver, name):
            text += f"## Sources: {', '.join(f'{own_id}.{key}' for key in sample.channels)}\n"
        text += catalogue.example_tables(driver, name, own_id)
    return text


def _write_new(path: Path, text: str) -> None:
    if path.exists():
        raise RainfadeError(f"{path} exists already. Name another file, or move it away.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise RainfadeError(f"Cannot write {path}: {error.strerror}. Name another place.") from None
