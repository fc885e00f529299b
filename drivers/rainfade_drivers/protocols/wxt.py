"""The ASCII messages of the Vaisala WXT520 and WXT530 series."""

import re

from rainfade_drivers.contract import DeviceError, Reading
from rainfade_drivers.protocols import values
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.sdi12 import crc_characters

_HEAD = re.compile(rb"(\w)([Rr])([01235]),")
_FIELD = re.compile(rb"([A-Z][a-z])=(-?\d{1,6}(?:\.\d{1,4})?)([A-Za-z#])")
_CHANNELS = {
    b"Dm": ("wind_direction", {b"D": values.SAME}),
    b"Sm": ("wind_speed", values.SPEEDS),
    b"Sx": ("wind_gust", values.SPEEDS),
    b"Ta": ("temperature", values.TEMPERATURES),
    b"Ua": ("humidity", {b"P": values.SAME}),
    b"Pa": ("pressure", values.PRESSURES),
    b"Rc": ("rain_total", values.DEPTHS),
}


def poll_command(address: bytes, message: int, *, crc: bool) -> bytes:
    command = b"%s%s%d" % (address, b"r" if crc else b"R", message)
    return command + (crc_characters(command) if crc else b"") + b"\r\n"


def parse_message(line: bytes, address: bytes) -> list[Reading] | None:
    """Return a data message's readings, or None for any other line. One bad field spoils all."""
    head = _HEAD.match(line)
    if head is None or head[1] != address:
        return None
    body = line
    if head[2] == b"r":
        body = line[:-3]
        if crc_characters(body) != line[-3:]:
            raise DeviceError(f"wrong CRC in {show(line)}")
    fields = (b"," + body[head.end() :]).partition(b",Id=")[0]  # Id is free text, and comes last
    readings = {}
    for text in fields.split(b",")[1:]:
        field = _FIELD.fullmatch(text)
        if field is None or field[1] in readings:
            raise DeviceError(f"damaged field {show(text)} in {show(line)}")
        if field[1] in _CHANNELS:
            channel, units = _CHANNELS[field[1]]
            readings[field[1]] = values.measured(channel, field[2], field[3], units)
    return list(readings.values())
