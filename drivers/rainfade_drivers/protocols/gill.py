"""The polar format of the Gill WindSonic."""

import math
import re

from rainfade_drivers.contract import DeviceError, Quality, Reading
from rainfade_drivers.protocols import values
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.nmea import xor_of

_POLAR = re.compile(rb"([A-Z]),(\d{3})?,(\d{3}\.\d\d)?,([MNPKF]),([0-9A-F]{2}),")
_SPEEDS = {
    b"M": values.SAME,
    b"N": values.KNOTS,
    b"P": values.MPH,
    b"K": values.KM_H,
    b"F": (0.00508, 0.0),  # feet a minute
}


def unframe(line: bytes) -> bytes | None:
    """Return what stands between STX and ETX, or None if the line is no frame."""
    _, stx, frame = line.rpartition(b"\x02")
    if not stx:
        return None
    body, _, checksum = frame.partition(b"\x03")
    if checksum.upper() != b"%02X" % xor_of(body):
        raise DeviceError(f"wrong or missing checksum in {show(line)}")
    return body


def parse_polar(line: bytes, node: bytes | None = None) -> list[Reading] | None:
    """Return a frame's readings, or None for a banner or for another node's frame."""
    body = unframe(line)
    if body is None or (node is not None and body[:1] != node):
        return None
    polar = _POLAR.fullmatch(body)
    if polar is None:
        raise DeviceError(f"{show(body)} is not in the WindSonic's polar format")
    _, direction, speed, unit, status = polar.groups(b"")
    if status != b"00":
        return [Reading(name, math.nan, Quality.FAULT) for name in ("wind_direction", "wind_speed")]
    return [
        values.measured("wind_direction", direction, b"", {b"": values.SAME}),
        values.measured("wind_speed", speed, unit, _SPEEDS),
    ]
