"""JSON messages that carry their own time."""

import json
import math
import re
from datetime import datetime, tzinfo
from typing import Any

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.values import parse_number

MAX_PAYLOAD_BYTES = 16 * 1024
ABSENT = object()

_EARLIEST_S = 1e9  # September 2001: a clock that was never set starts in 1970, 1980 or 2000
_MAX_AHEAD_S = 15 * 60
_MILLISECONDS_FROM = 1e11
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[^\s"{}\[\]:,]+|:(?=\s*[,}])', re.DOTALL)
_SCALAR = re.compile(r"true|false|null|-?(0|[1-9]\d{0,99})(\.\d+)?([eE][+-]?\d+)?", re.ASCII)


class StampError(DeviceError):
    """A message has no time stamp that can be right."""


class AheadError(StampError):
    """A stamp lies in the future. Either clock may be the wrong one."""


def parse_object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise DeviceError(f"a message is over {MAX_PAYLOAD_BYTES // 1024} KiB")
    message = _loads(payload) or _loads(_repair(payload))
    if not isinstance(message, dict):
        raise DeviceError(f"expected a JSON object, got {show(payload)}")
    return message


def _loads(text: bytes | str) -> object:
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None


def _repair(payload: bytes) -> str:
    """Turn each value that is not JSON into null, so that it spoils no other. Guess at none.

    Firmware prints a failed sensor's value as it comes: `{"t":-nan,"h":,"tips":7}` becomes
    `{"t":null,"h":null,"tips":7}`. A message that is cut short stays wrong.
    """

    def repaired(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith('"') or _SCALAR.fullmatch(token):
            return token
        return ":null" if token == ":" else "null"

    return _TOKEN.sub(repaired, payload.decode("utf-8-sig", errors="replace").rstrip("\0"))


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


def stamp_s(
    message: dict[str, Any],
    key: str,
    now_s: float,
    earliest_s: float = _EARLIEST_S,
    zone: tzinfo | None = None,
) -> float:
    """Read ISO 8601, or seconds or milliseconds since 1970. With no offset, it needs `zone`."""
    value = look_up(message, key)
    if value is ABSENT:
        raise StampError(f"a message has no time stamp under {key!r}")
    time_s = as_number(value)
    if time_s is None:
        time_s = _iso_s(value, zone, now_s)
    elif time_s > _MILLISECONDS_FROM:
        time_s /= 1000
    if math.isnan(time_s):
        raise StampError(
            f"{value!a:.60} is no time stamp: send ISO 8601 with Z or an offset, or Unix time"
        )
    if time_s < earliest_s:
        raise StampError(f"the time stamp {value!a:.60} cannot be right: set the sender's clock")
    if time_s > now_s + _MAX_AHEAD_S:
        raise AheadError(f"the time stamp {value!a:.60} lies in the future: check both clocks")
    return time_s


def _iso_s(value: object, zone: tzinfo | None, now_s: float) -> float:
    try:
        moment = datetime.fromisoformat(str(value))
        if moment.tzinfo:
            return moment.timestamp()
        if zone is None:
            raise StampError(f"the time stamp {value!a:.60} has no offset: set `timezone`")
        first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError):
        return math.nan
    if first_s == second_s:
        return first_s
    # When summer time ends, 02:30 comes twice. Only a message that is fresh tells which is meant.
    for time_s in (first_s, second_s):
        if abs(time_s - now_s) <= _MAX_AHEAD_S:
            return time_s
    raise StampError(f"the time stamp {value!a:.60} is ambiguous, as the clocks changed then")
