"""Serves simulated instruments, and gives the station file that reads them."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rainfade.common.files import atomic_write, bundled
from rainfade.errors import RainfadeError
from rainfade_simulators import Bench
from rainfade_simulators.instrument import Now
from rainfade_simulators.lines import ModbusTcpLine, PtyLine, TcpLine
from rainfade_simulators.replay import RecordError, Replay
from rainfade_simulators.testbed import Rig, wire_testbed
from rainfade_simulators.weather import Weather

_HEADING = (
    "# Written for simulated instruments. It holds while they are served at these addresses.\n"
)


@dataclass(frozen=True)
class Served(Rig):
    station_text: str

    def write_station(self, path: Path) -> None:
        """Write the station file, whole or not at all. A person's own file is never replaced."""
        try:
            if path.exists() and not path.read_bytes().startswith(_HEADING.encode()):
                raise RainfadeError(f"{path} exists, and is not the simulator's: name another file")
            with atomic_write(path) as draft:
                draft.write_text(self.station_text, encoding="utf-8")
        except OSError as error:
            raise RainfadeError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def serve_testbed(
    weather: Weather, now: Now, *, port: int = 0, ptys: bool = False, web_port: int | None = None
) -> Iterator[Served]:
    """Serve the Miedzeszyn testbed. Port 0 takes free ones; no `web_port`, no dashboard."""
    with Bench() as bench:
        with _port_errors():
            rig = wire_testbed(bench, weather, now, port=port, ptys=ptys)
        text = bundled("config/miedzeszyn.toml").read_text(encoding="utf-8")
        text = _HEADING + text[text.index("\n[station]") :]
        for name, bus in rig.buses.items():
            setting = rf'(?<=\[buses\.{name}\]\n)(kind = .*\n\w+ = )".*"'
            text = re.sub(setting, rf"\1{json.dumps(place_of(bus))}", text)
        text = re.sub(r"\[web\]\n.*\n", _web_table(web_port), text)
        yield Served(rig.devices, rig.buses, text)


def load_replay(folder: Path) -> Replay:
    """Read `levels.csv` and `gauges.csv` of a folder."""
    try:
        return Replay(folder / "levels.csv", folder / "gauges.csv")
    except RecordError as error:
        raise RainfadeError(str(error)) from None


@contextmanager
def serve_replay(
    replay: Replay, described_in: Path, now: Now, *, port: int = 0, web_port: int | None = None
) -> Iterator[Served]:
    """Serve a record as the device `record`, on the bus `replay`.

    `described_in` is a station file that gives the link, and the gauges' positions.
    """
    tables = _replay_tables(replay, _read_toml(described_in))
    with Bench() as bench:
        device = replay.device(now)
        with _port_errors():
            bus = bench.modbus_tcp(device, port=port)
        tables["buses.replay"]["address"] = bus.address
        text = "\n".join([_HEADING, *(_toml_table(*table) for table in tables.items())])
        yield Served({"record": device}, {"replay": bus}, f"{text}\n{_web_table(web_port)}")


def place_of(bus: TcpLine | PtyLine) -> str:
    """Return a bus's address or port, as the station file gives it."""
    return bus.address if isinstance(bus, ModbusTcpLine) else bus.port


@contextmanager
def _port_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RainfadeError(
            f"cannot serve the instruments: {error.strerror or error}. "
            "Stop what holds the port, or choose others with --port (0 takes free ones)"
        ) from None


def _web_table(port: int | None) -> str:
    return "" if port is None else f'[web]\naddress = "127.0.0.1:{port}"\n'


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        described = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise RainfadeError(f"cannot read {path}, which describes the link: {reason}") from None
    links = described.get("links")
    if not isinstance(links, dict) or [type(link) for link in links.values()] != [dict]:
        raise RainfadeError(f"{path} must have exactly one [links.<id>] table: the one recorded")
    return described


def _replay_tables(replay: Replay, described: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    device: dict[str, Any] = {"bus": "replay", "driver": "modbus", "unit": 1}
    device["every_s"] = min(replay.level_step_s, 10.0)
    sources = {}
    for register in replay.registers():
        channel = _as_id(register.name)
        kind = {"unit": "count", "sentinels": [2**32 - 1]} if register.counter else {"unit": "dBm"}
        device[f"channels.{channel}"] = {"register": register.address, "type": register.type} | kind
        sources[register.name] = f"record.{channel}"
    tables = {
        "station": {"id": "replay", **_inner(described, "station"), "archive": "replay.db"},
        "buses.replay": {"kind": "modbus-tcp"},
        "devices.record": device,
    }
    for gauge, tip_mm in replay.mm_per_tip.items():
        known = _inner(_inner(described, "gauges"), _as_id(gauge))
        tables[f"gauges.{_as_id(gauge)}"] = known | {"source": sources[gauge], "mm_per_tip": tip_mm}
    ((link, known),) = described["links"].items()
    levels = zip(("source", "tx_source"), map(sources.get, replay.levels), strict=False)
    return tables | {f"links.{link}": known | dict(levels)}


def _inner(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    return inner if isinstance(inner := table.get(key), dict) else {}


def _as_id(column: str) -> str:
    return re.sub(r"[^a-z0-9_-]", "_", column.lower())


def _toml_table(name: str, keys: Mapping[str, Any]) -> str:
    """Write a table as TOML. Dated `changes` are left out, since a replay has dates of its own."""
    lines = [f"{key} = {_toml(value)}\n" for key, value in keys.items() if key != "changes"]
    return f"[{name}]\n{''.join(lines)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(inner)}' for key, inner in value.items())} }}"
    return json.dumps(value, ensure_ascii=False, default=str)
