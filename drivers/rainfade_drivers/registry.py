"""Finds the driver that a station file names."""

import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from rainfade_drivers.contract import Driver
from rainfade_drivers.textfile import did_you_mean

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

ENTRY_POINT_GROUP = "rainfade.drivers"

_PROFILES = Path(__file__).parent / "profiles"
_CLASSES = {
    "modbus": "modbus.driver:ModbusDriver",
    "snmp": "snmp.driver:SnmpDriver",
    "text": "instruments.text:TextDriver",
    "mqtt": "instruments.remote:FieldNode",
    "rainfade-station": "instruments.remote:RemoteStation",
    "adam-4017": "instruments.adam:AdamAscii",
    "adam-4117": "instruments.adam:Adam4117Ascii",
    "adam-4117-modbus": "instruments.adam:Adam4117Modbus",
    "gill-windsonic": "instruments.weather:WindSonic",
    "nmea": "instruments.weather:Nmea",
    "ott-parsivel": "instruments.disdrometers:Parsivel",
    "ott-pluvio2": "instruments.sdi12:Pluvio2",
    "satnms-lbrx": "instruments.receivers:Lbrx",
    "scpi": "instruments.receivers:Scpi",
    "sdi12": "instruments.sdi12:Sdi12Sensor",
    "thies-lpm": "instruments.disdrometers:ThiesLpm",
    "vaisala-wxt": "instruments.weather:Wxt",
}


def driver_names() -> list[str]:
    """Return the names of the built-in drivers, and of those that other packages register."""
    profiles = (path.stem for path in _PROFILES.glob("*.toml"))
    return sorted({*_CLASSES, *profiles, *_entry_points().names})


def find_driver(name: str, folder: Path) -> type[Driver]:
    """Return a driver by its name, or by a profile's path from `folder`. Raises LookupError."""
    if name.lower().endswith(".toml"):
        from rainfade_drivers.profile import load_profile

        return load_profile(folder / name)
    return _named(name)


@cache
def _named(name: str) -> type[Driver]:
    if name in _CLASSES:
        module, _, member = _CLASSES[name].partition(":")
        found: type[Driver] = getattr(importlib.import_module(f"{__package__}.{module}"), member)
        return found
    if any(path.stem == name for path in _PROFILES.glob("*.toml")):
        return find_driver(f"{name}.toml", _PROFILES)
    if name in _entry_points().names:
        return _load_entry_point(name)
    hint = "`rainfade drivers` lists the drivers, and the path of a profile ends in .toml"
    guess = did_you_mean(name, driver_names())
    raise LookupError(" ".join(filter(None, [f"there is no driver {name!r}.", guess, hint])))


def _entry_points() -> "EntryPoints":
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return entry_points(group=ENTRY_POINT_GROUP)


def _load_entry_point(name: str) -> type[Driver]:
    entry = _entry_points()[name]
    try:
        found = entry.load()
    except Exception as error:  # another package's code can fail in any way
        raise LookupError(
            f"the driver {name!r} ({entry.value}) does not load: {error}. Reinstall its package"
        ) from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise LookupError(f"the entry point {entry.value} must be a subclass of Driver")
    return found
