"""Writes the station file's tables for the links and gauges of OpenSense files."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.importing.sensors import Sensor, read_sensors
from rainfade.station import Gauge, Link
from rainfade.station.mistakes import Mistakes
from rainfade.station.places import with_both_ends
from rainfade.station.rules import KnownIds, owner_faults

_PLACE = ("latitude", "longitude")
_RADIO = ("kind", "frequency_ghz", "polarization", *_PLACE)
_KEYS = {
    "gauge": _PLACE,
    "terrestrial": (*_RADIO, "far_latitude", "far_longitude", "length_km"),
    "satellite": (*_RADIO, "elevation_deg", "rain_height_km"),
}
# Most links of mobile networks are vertical, and 3 km is a usual rain height in Europe.
_ASSUMED = {"polarization": "vertical", "rain_height_km": 3.0}


def station_tables(paths: Sequence[Path]) -> tuple[str, list[str]]:
    """Return a table for each sensor of the files, and notes on what was assumed or left out."""
    tables, counts = [], Counter[str]()
    for sensor in _sensors(paths):
        given = {key: getattr(sensor, key, None) for key in _KEYS[sensor.kind]}
        assumed = [key for key in _ASSUMED if given.get(key, "") is None]
        table = {key: _ASSUMED.get(key) if key in assumed else given[key] for key in given}
        table = {key: value for key, value in table.items() if value is not None}
        lines = [f"[{'gauges' if sensor.kind == 'gauge' else 'links'}.{sensor.id}]"] + [
            f"{key} = {json.dumps(value)}" + "  # assumed" * (key in assumed)
            for key, value in table.items()
        ]
        if mistakes := _mistakes(sensor, table):
            lines = [f"## Left out. {mistakes[0]}", *(f"# {line}" for line in lines)]
        counts.update(["left out"] if mistakes else [sensor.kind, *assumed])
        tables.append("\n".join(lines) + "\n")
    return "\n".join(tables), _notes(counts)


def _sensors(paths: Sequence[Path]) -> list[Sensor]:
    """Return each sensor once. Files of several days hold the same ones."""
    found: dict[str, tuple[Sensor, Path]] = {}
    for path in paths:
        for sensor in read_sensors(path):
            first, first_path = found.setdefault(sensor.id, (sensor, path))
            if any(getattr(first, key) != getattr(sensor, key) for key in ("kind", *_PLACE)):
                raise RainfadeError(
                    f"{first_path} and {path} use the id `{sensor.id}` for different sensors, so "
                    "an import would mix them. Make a station for each, or change the ids in one."
                )
    return [sensor for sensor, _ in found.values()]


def _mistakes(sensor: Sensor, table: dict[str, Any]) -> list[str]:
    model = Gauge if sensor.kind == "gauge" else Link
    mistakes, filled = Mistakes(Path()), with_both_ends(table, None)
    mistakes.validate(model, filled, "")
    for key, message in owner_faults(model, filled, KnownIds({}, {}, None)):
        mistakes.add(key, message)
    return [line.removeprefix(".") for line in mistakes.found]


def _notes(counts: Counter[str]) -> list[str]:
    links = counted(counts["terrestrial"] + counts["satellite"], "link")
    notes = [f"It has {links} and {counted(counts['gauge'], 'gauge')}."]
    notes += [
        f"The files give no {key} for {counted(counts[key], 'link')}, so {value} is assumed."
        for key, value in _ASSUMED.items()
        if counts[key]
    ]
    if counts["left out"]:
        notes.append(
            f'Search it for "Left out": {counted(counts["left out"], "sensor")} lacked a key.'
        )
    return notes
