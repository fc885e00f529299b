"""`rainfade simulate`: serve simulated instruments for any client."""

import time
from contextlib import AbstractContextManager
from pathlib import Path

import click

from rainfade.cli.interrupts import stop_on_signals
from rainfade.demo.faults import FAULTS, timetable
from rainfade.demo.serving import Served, load_replay, place_of, serve_replay, serve_testbed
from rainfade_simulators.lines import ModbusTcpLine
from rainfade_simulators.modbus import ModbusDevice
from rainfade_simulators.testbed import FIRST_PORT
from rainfade_simulators.weather import Radio, Storm, Weather


@click.command("simulate")
@click.option(
    "--port",
    type=click.IntRange(0, 65531),
    default=FIRST_PORT,
    show_default=True,
    help="The first of five TCP ports on 127.0.0.1. 0 takes free ones.",
)
@click.option("--ptys", is_flag=True, help="Serve the serial instruments on pseudo-terminals.")
@click.option(
    "--station",
    "station_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the station file that reads what is served.",
)
@click.option("--seed", type=int, default=1, show_default=True, help="Chooses the weather.")
@click.option(
    "--storm-in",
    "storm_in_min",
    type=click.IntRange(0, 1_000_000),
    default=15,
    show_default=True,
    metavar="MINUTES",
    help="When a storm peaks. 0 leaves the weather to chance.",
)
@click.option(
    "--commercial",
    "step_db",
    type=click.Choice(["0.3", "1"]),
    help="Give the links a mobile network's radios, with levels in steps of this many dB.",
)
@click.option(
    "--replay",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Play a folder's levels.csv and gauges.csv, as its station.toml describes them.",
)
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="DEVICE:FAULT[@START[+LENGTH]]",
    help=f"Make a device misbehave, with times in seconds. One of: {', '.join(FAULTS)}.",
)
def command(
    port: int,
    ptys: bool,
    station_path: Path | None,
    seed: int,
    storm_in_min: int,
    step_db: str | None,
    folder: Path | None,
    faults: tuple[str, ...],
) -> None:
    """Serve the Miedzeszyn testbed's instruments, in real time, until Ctrl-C.

    \b
    rainfade simulate --station testbed.toml
    rainfade run testbed.toml      # in a second terminal
    """
    if folder and ptys:
        raise click.UsageError("a replay is served over Modbus TCP, so leave out --ptys")
    web_port = 8080 if port else 0
    if folder:
        serving = _replay(folder, port, web_port)
    else:
        storms = [Storm(time.time() + 60 * storm_in_min)] if storm_in_min else []
        equipment = Radio.commercial(float(step_db)) if step_db else None
        weather = Weather(seed, time.time(), storms=storms, equipment=equipment)
        serving = serve_testbed(weather, time.time, port=port, ptys=ptys, web_port=web_port)
    with stop_on_signals() as stop, serving as served:
        steps = timetable(faults, served)
        if station_path:
            served.write_station(station_path)
        click.echo(_listing(served))
        click.echo(_advice(station_path, port == FIRST_PORT and not ptys and not folder), err=True)
        started_s = time.monotonic()
        for step in steps:
            if stop.wait(started_s + step.after_s - time.monotonic()):
                break
            step.act()
            click.echo(step.label, err=True)
        stop.wait()


def _replay(folder: Path, port: int, web_port: int) -> AbstractContextManager[Served]:
    replay = load_replay(folder)
    replay.shift_s = (time.time() - replay.start_s) // 60 * 60
    return serve_replay(replay, folder / "station.toml", time.time, port=port, web_port=web_port)


def _listing(served: Served) -> str:
    rows = [("DEVICE", "PROTOCOL", "AT")]
    for name, device in served.devices.items():
        bus, protocol = served.bus_of(name), "text"
        if isinstance(device, ModbusDevice):
            framing = "TCP" if isinstance(bus, ModbusTcpLine) else "RTU"
            protocol = f"Modbus {framing}, unit {device.unit}"
        rows.append((name, protocol, place_of(bus)))
    return "\n".join(f"{name:<11}{protocol:<22}{place}" for name, protocol, place in rows)


def _advice(station_path: Path | None, as_shipped: bool) -> str:
    advice = "Add --station FILE to get a station file for `rainfade run`."
    if station_path:
        advice = f"In a second terminal: rainfade run {station_path}"
    elif as_shipped:
        advice = (
            "In a second terminal: rainfade run config/miedzeszyn.toml\n"
            "Outside a checkout, add --station FILE to get that file."
        )
    return f"\n{advice}\nCtrl-C stops."
