"""JSON messages that carry their own time."""

import json
import math
from datetime import datetime
from typing import Any

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.values import parse_number

MAX_PAYLOAD_BYTES = 16 * 1024
ABSENT = object()

_EARLIEST_S = 1e9  # September 2001: a clock that was never set starts in 1970, 1980 or 2000
_MAX_AHEAD_S = 15 * 60
_MILLISECONDS_FROM = 1e11


class AheadError(DeviceError):
    """A stamp lies in the future. Either clock may be the wrong one."""


def parse_object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise DeviceError(f"a message is over {MAX_PAYLOAD_BYTES // 1024} KiB")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise DeviceError(f"expected a JSON object, got {show(payload)}")
    return message


def look_up(message: dict[str, Any], key: str) -> object:
    """Return the value at a key or a dotted path, or ABSENT."""
    if key in message:
        return message[key]
    found: object = message
    for part in key.split("."):
        found = found.get(part, ABSENT) if isinstance(found, dict) else ABSENT
    return found


def as_number(value: object) -> float | None:
    """Return a finite number, from a number, a truth value or a quoted number."""
    if isinstance(value, str):
        return parse_number(value.encode(errors="replace"))
    if isinstance(value, int | float) and abs(value) < 1e300:
        return float(value)
    return None


def stamp_s(message: dict[str, Any], key: str, now_s: float) -> float:
    """Read ISO 8601 with an offset, or seconds or milliseconds since 1970."""
    value = look_up(message, key)
    if value is ABSENT:
        raise DeviceError(f"a message has no time stamp under {key!r}")
    time_s = as_number(value)
    if time_s is None:
        time_s = _iso_s(value)
    elif time_s > _MILLISECONDS_FROM:
        time_s /= 1000
    if math.isnan(time_s):
        raise DeviceError(
            f"{value!a:.60} is no time stamp: send ISO 8601 with Z or an offset, or Unix time"
        )
    if time_s < _EARLIEST_S:
        raise DeviceError(f"the time stamp {value!a:.60} cannot be right: set the sender's clock")
    if time_s > now_s + _MAX_AHEAD_S:
        raise AheadError(f"the time stamp {value!a:.60} lies in the future: check both clocks")
    return time_s


def _iso_s(value: object) -> float:
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        return math.nan
    return moment.timestamp() if moment.tzinfo else math.nan
