"""Reads a profile: a TOML file that holds the defaults of a device's table."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rainfade_drivers.contract import Driver
from rainfade_drivers.textfile import decode_text

MAX_PROFILE_BYTES = 1 << 20
Table = dict[str, Any]


def load_profile(path: Path) -> type[Driver]:
    """Return the driver that a profile describes. Raises LookupError, with cause and fix."""
    table = _read(path)
    if _names_oids(table.get("channels")):
        from rainfade_drivers.snmp.profile import make_driver
    else:
        from rainfade_drivers.modbus.profile import make_driver
    try:
        return make_driver(table)
    except ValidationError as error:
        raise LookupError(f"the profile {path} has mistakes: {_explain(error)}") from None


def merge(defaults: Table, table: Table) -> Table:
    merged = defaults | table
    for key, value in table.items():
        if isinstance(value, dict) and isinstance(defaults.get(key), dict):
            merged[key] = merge(defaults[key], value)
    return merged


def _names_oids(channels: object) -> bool:
    specs = channels.values() if isinstance(channels, dict) else ()
    return any(isinstance(spec, dict) and "oid" in spec for spec in specs)


def _read(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_PROFILE_BYTES + 1)
        if len(data) > MAX_PROFILE_BYTES:
            raise LookupError(f"the profile {path} is over 1 MiB: is it the right file?")
        return tomllib.loads(decode_text(data).text)
    except OSError as error:
        raise LookupError(
            f"cannot read the profile {path}: {error.strerror}. Its path starts at the station file"
        ) from None
    except (ValueError, RecursionError) as error:
        raise LookupError(f"the profile {path} is not valid TOML: {error}") from None


def _explain(error: ValidationError) -> str:
    problems = []
    for problem in error.errors()[:10]:
        is_unknown = problem["type"] == "extra_forbidden"
        text = "unknown key" if is_unknown else problem["msg"].removeprefix("Value error, ")
        key = ".".join(map(str, problem["loc"]))
        problems.append(f"{key}: {text}" if key else text)
    return "; ".join(problems)
