"""Describes a driver to a person who is about to write its tables."""

import json
from collections.abc import Mapping
from typing import Any

from rainfade_drivers.buses.settings import line_keys
from rainfade_drivers.contract import DeviceSettings, Driver

_BUS_EXAMPLES: Mapping[str, Mapping[str, object]] = {
    "modbus-tcp": {"address": "192.0.2.10:502"},
    "modbus-rtu": {"port": "/dev/serial/by-id/YOUR-ADAPTER"},
    "serial": {"port": "/dev/serial/by-id/YOUR-ADAPTER"},
    "mqtt": {"address": "192.0.2.10:1883"},
    "snmp": {"address": "192.0.2.10:161", "community_env": "RADIO_COMMUNITY"},
}


def summary(driver: type[Driver]) -> str:
    return (driver.__doc__ or "").strip().partition("\n")[0]


def sample(driver: type[Driver], name: str) -> Driver | None:
    """Build a driver from its example, to learn its channels. None if that is not enough."""
    table = {"bus": "bus", "driver": name, **driver.example}
    try:
        return driver(driver.settings_model.model_validate(table))
    except ValueError:
        return None


def optional_keys(driver: type[Driver]) -> list[str]:
    """Return the keys that are the driver's own, other than those in its example."""
    known = {*DeviceSettings.model_fields, *driver.example}
    return [key for key in driver.settings_model.model_fields if key not in known]


def example_tables(driver: type[Driver], name: str, device_id: str) -> str:
    """Return TOML for a device and for a bus of its own."""
    kind = driver.bus_kinds[0]
    line = line_keys(driver.factory_line)
    if line and "modbus-rtu" in driver.bus_kinds:
        kind = "modbus-rtu"
    bus = {"kind": kind, **_BUS_EXAMPLES[kind], **line}
    device = {"bus": f"{device_id}-bus", "driver": name, **driver.example}
    channels = device.pop("channels", {})
    device |= {f"channels.{channel}": spec for channel, spec in channels.items()}
    return f"[buses.{device_id}-bus]\n{_keys(bus)}\n[devices.{device_id}]\n{_keys(device)}"


def _keys(table: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, str) and "\\" in value and "'" not in value:
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False)
