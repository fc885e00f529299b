"""Numbers and units, as text protocols spell them."""

import math
import re
from collections.abc import Mapping

from rainfade_drivers.contract import DeviceError, Quality, Reading
from rainfade_drivers.protocols.lines import show

_NUMBER = re.compile(rb"[+-]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][+-]?\d{1,3})?")

# A unit is the scale and offset that turn it into ours.
Unit = tuple[float, float]
SAME: Unit = (1.0, 0.0)
KM_H: Unit = (1 / 3.6, 0.0)
KNOTS: Unit = (1852 / 3600, 0.0)
MPH: Unit = (0.44704, 0.0)
FAHRENHEIT: Unit = (5 / 9, -160 / 9)
INCHES: Unit = (25.4, 0.0)
PRESSURES: Mapping[bytes, Unit] = {
    b"H": SAME,
    b"P": (0.01, 0.0),
    b"B": (1000.0, 0.0),
    b"M": (1.333224, 0.0),
    b"I": (33.86389, 0.0),
}
TEMPERATURES: Mapping[bytes, Unit] = {b"C": SAME, b"F": FAHRENHEIT}
DEPTHS: Mapping[bytes, Unit] = {b"M": SAME, b"I": INCHES}
SPEEDS: Mapping[bytes, Unit] = {b"M": SAME, b"K": KM_H, b"N": KNOTS, b"S": MPH}

# Beyond any weather on Earth, so that only a fault is caught.
_LIMITS = {
    "temperature": (-95.0, 70.0),
    "humidity": (0.0, 105.0),
    "pressure": (300.0, 1200.0),
    "wind_speed": (0.0, 120.0),
    "wind_gust": (0.0, 120.0),
    "wind_direction": (0.0, 360.0),
    "rain_total": (0.0, math.inf),
    "level": (-200.0, 60.0),
}


def parse_number(text: bytes) -> float | None:
    """Return a finite decimal number, or None. float() alone also takes `nan` and `1_0`."""
    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    return number if math.isfinite(number) else None


def no_reading(channel: str) -> Reading:
    return Reading(channel, math.nan, Quality.NO_READING)


def checked(channel: str, value: float) -> Reading:
    low, high = _LIMITS[channel]
    return Reading(channel, value, Quality.GOOD if low <= value <= high else Quality.OUT_OF_RANGE)


def measured(channel: str, text: bytes, letter: bytes, units: Mapping[bytes, Unit]) -> Reading:
    """Return a field in our unit. An empty field, or `#` for its unit, is no reading."""
    if not text or letter == b"#":
        return no_reading(channel)
    number = parse_number(text)
    if number is None or letter not in units:
        raise DeviceError(f"{show(text + b' ' + letter)} is no {channel.replace('_', ' ')}")
    scale, offset = units[letter]
    return checked(channel, round(number * scale + offset, 4))
