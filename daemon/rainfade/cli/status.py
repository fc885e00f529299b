"""`rainfade status`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rainfade.errors import RainfadeError
from rainfade.health.status_socket import ask_status
from rainfade.series.times import iso_time
from rainfade.station import Station, load_station

_COLOURS = {"ok": "green", "starting": None, "failing": "yellow"}
_CLOCK_NOTES = {True: ", synchronised", False: ", but with no time server it may drift", None: ""}
_UNITS_S = (("d", 86_400), ("h", 3600), ("min", 60))


@click.command("status")
@click.argument("station", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print it as JSON.")
def command(station: Path, as_json: bool) -> None:
    """Show the station's health. Exit with 1 if something needs a person."""
    status = _status(station)
    status["ok"] = status["recording"] and not status["alarms"]
    click.echo(json.dumps(status, indent=2) if as_json else "\n".join(_lines(status)))
    raise SystemExit(0 if status["ok"] else 1)


def _status(path: Path) -> dict[str, Any]:
    try:
        station = load_station(path)
    except RainfadeError as error:
        if not (running := ask_status(path)):
            raise
        if all(alarm["kind"] != "station_file" for alarm in running["alarms"]):
            message = f"The daemon runs on its old settings, and would not start again. {error}"
            alarm = {"kind": "station_file", "subject": path.name, "since_s": None}
            running["alarms"].append({**alarm, "message": message})
    else:
        if not (running := ask_status(station.archive) or ask_status(path)):
            return _stopped(station)
    return {"running": True, **running}


def _stopped(station: Station) -> dict[str, Any]:
    from rainfade.archive import Archive

    message, last_minute_s = f"Start it with `rainfade run {station.path}`.", None
    try:
        with Archive(station.archive) as archive:
            span = archive.minutes.span()
        last_minute_s = span and (span[1] - 1) * 60
    except RainfadeError as error:
        message = str(error)
    alarm = {"kind": "not_running", "subject": station.id, "since_s": None}
    return {
        "running": False,
        "station": station.id,
        "recording": False,
        "last_minute_s": last_minute_s,
        "alarms": [{**alarm, "message": f"No daemon answers. {message}"}],
    }


def _lines(status: dict[str, Any]) -> Iterator[str]:
    verdict = "all well" if status["ok"] else "needs attention"
    colour = "green" if status["ok"] else "red"
    yield f"{status['station']}: {click.style(verdict, fg=colour, bold=True)}"
    for alarm in status["alarms"]:
        yield f"  ! {alarm['message']}"
    yield ""
    last_s = status["last_minute_s"]
    last = f"last minute {iso_time(last_s)}" if last_s else "no minute yet"
    if not status["running"]:
        yield _row("recording", "stopped", last)
        return
    uptime = _duration(status["time_s"] - status["started_s"])
    yield _row("recording", "ok" if status["recording"] else "stopped", f"{last}, up {uptime}")
    yield from _machine_lines(status)
    for device in status["devices"]:
        detail = (
            f"answered {_ago(status, device['last_answer_s'])}, {device['error_rate']:.0%} errors"
        )
        yield _row(f"device {device['id']}", device["state"], detail, device["last_error"])
    for sink in status["sinks"]:
        detail = f"delivered {_ago(status, sink['last_delivery_s'])}, {sink['backlog']} waiting"
        detail += f", {sink['refused']} refused" if sink["refused"] else ""
        yield _row(sink["id"], sink["state"], detail, sink["last_error"])


def _machine_lines(status: dict[str, Any]) -> Iterator[str]:
    storage, clock = status["storage"], status["clock"]
    detail = f"{storage['archive_bytes'] / 1e6:,.1f} MB, {storage['free_bytes'] / 1e9:,.1f} GB free"
    detail += f", {storage['lost_readings']} readings lost" if storage["lost_readings"] else ""
    yield _row("archive", storage["state"], detail)
    note = _CLOCK_NOTES[clock["synchronised"]]
    yield _row("clock", clock["state"], iso_time(status["time_s"]) + note)


def _row(name: str, state: str, detail: str, error: str | None = None) -> str:
    shown = click.style(state.ljust(9), fg=_COLOURS.get(state, "red"))
    return f"  {name:<21} {shown} {detail}" + (f"; {error}" if error and state != "ok" else "")


def _ago(status: dict[str, Any], time_s: float | None) -> str:
    return "never" if time_s is None else f"{_duration(status['time_s'] - time_s)} ago"


def _duration(seconds: float) -> str:
    unit, size_s = next(((u, s) for u, s in _UNITS_S if seconds >= 2 * s), ("s", 1))
    return f"{max(seconds, 0) // size_s:.0f} {unit}"
