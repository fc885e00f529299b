"""The status and the newest minutes, in Prometheus' text format."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rainfade.export.series import owner_of, quantity_of
from rainfade.series.times import parse_minute

MEDIA_TYPE = "text/plain; version=0.0.4"
_FRESH_S = 300  # an older value is left out: missing is never the last value

# Prometheus' conventions forbid these endings. Each has its replacement, and how many make one.
_BASE_UNITS = {
    "_mm_h": ("_meters_per_second", 3.6e6),
    "_m_s": ("_meters_per_second", 1),
    "_ms": ("_seconds", 1000),
}

# By part of the status: the key there, the metric's name, and its meaning.
_FROM_STATUS = {
    "station": [
        ("recording", "recording", "1 while readings are stored and minutes derived"),
        ("started_s", "start_time_seconds", "When the daemon started"),
        ("last_minute_s", "last_minute_timestamp_seconds", "The newest minute"),
    ],
    "storage": [
        ("free_bytes", "disk_free_bytes", "Free space beside the archive"),
        ("archive_bytes", "archive_bytes", "Size of the archive"),
        ("last_commit_s", "last_commit_timestamp_seconds", "The last write to the archive"),
        ("waiting_readings", "waiting_readings", "Readings not yet stored"),
        ("lost_readings", "lost_readings_total", "Readings that could not be stored"),
    ],
    "clock": [
        ("synchronised", "clock_synchronised", "1 while a time server steers the clock"),
        ("steps", "clock_steps_total", "Steps of the clock"),
        ("held_readings", "held_readings", "Readings held back while the clock is behind"),
    ],
    "device": [
        ("up", "device_up", "1 while the device answers"),
        ("last_answer_s", "device_last_answer_timestamp_seconds", "The last good answer"),
        ("polls", "device_polls_total", "Polls made"),
        ("errors", "device_errors_total", "Polls that got no good answer"),
        ("missed_polls", "device_missed_polls_total", "Polls not made, as the bus was busy"),
    ],
    "sink": [
        ("up", "sink_up", "1 while the server accepts data"),
        ("last_delivery_s", "sink_last_delivery_timestamp_seconds", "The last delivery"),
        ("backlog", "sink_backlog", "Points that wait in the archive"),
        ("refused", "sink_refused", "Points that were set aside"),
    ],
}


class _Sample(NamedTuple):
    name: str
    meaning: str
    labels: Mapping[str, str]
    value: float


def exposition(status: Mapping[str, Any], latest: Mapping[str, Any], *, base_units: bool) -> str:
    families: dict[str, list[str]] = {}
    for sample in (*_health(status), *_measurements(latest, status["time_s"])):
        name, value = f"rainfade_{sample.name}", float(sample.value)
        for ending, (unit, divisor) in _BASE_UNITS.items():
            if base_units and name.endswith(ending):
                name, value = name.removesuffix(ending) + unit, value / divisor
        kind = "counter" if name.endswith("_total") else "gauge"
        labels = {"station": status["station"], **sample.labels}
        pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
        lines = families.setdefault(
            name, [f"# HELP {name} {sample.meaning}", f"# TYPE {name} {kind}"]
        )
        lines.append(f"{name}{{{pairs}}} {value!r}")
    return "".join(f"{line}\n" for lines in families.values() for line in lines)


def _health(status: Mapping[str, Any]) -> Iterator[_Sample]:
    yield _Sample("info", "The release of rainfade", {"version": status["version"]}, 1)
    yield from _part("station", status, {})
    if not status["attached"]:
        return
    for part in ("storage", "clock"):
        yield from _part(part, status[part], {})
    for part in ("device", "sink"):
        for health in status[f"{part}s"]:
            yield from _part(part, {**health, "up": health["state"] == "ok"}, {part: health["id"]})
    yield _Sample("alarms", "Alarms that need a person", {}, len(status["alarms"]))
    for alarm in status["alarms"]:
        labels = {"kind": alarm["kind"], "subject": alarm["subject"]}
        yield _Sample("alarm", "1 while the alarm lasts", labels, 1)


def _part(part: str, health: Mapping[str, Any], labels: Mapping[str, str]) -> Iterator[_Sample]:
    for key, name, meaning in _FROM_STATUS[part]:
        if health.get(key) is not None:
            yield _Sample(name, meaning, labels, health[key])


def _measurements(latest: Mapping[str, Any], now_s: float) -> Iterator[_Sample]:
    series = latest["series"]
    for name, newest in series.items():
        owner, quantity = owner_of(name), quantity_of(name)
        if newest is None or quantity.name == "flags":
            continue
        in_last_minute = newest["minute_start"] == series[f"{owner}.flags"]["minute_start"]
        if in_last_minute and now_s - parse_minute(newest["minute_start"]) * 60 < _FRESH_S:
            yield _Sample(quantity.name, quantity.meaning, {"id": owner}, newest["value"])


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
