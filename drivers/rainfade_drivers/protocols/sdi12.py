"""Replies of SDI-12 version 1.3."""

import re
from typing import NamedTuple

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.lines import show

_MEASUREMENT = re.compile(rb"(\d{3})(\d\d?)")
_VALUE = re.compile(rb"[+-](?:\d{1,7}(?:\.\d{0,7})?|\.\d{1,7})")
_PAGE = re.compile(rb"(?:%s){0,38}" % _VALUE.pattern)  # 75 characters, at 2 or more a value


class Measurement(NamedTuple):
    wait_s: int
    value_count: int


def crc_characters(data: bytes) -> bytes:
    """Return the three-character CRC, which the Vaisala WXT uses too. `0+3.14` gives `OqZ`."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return bytes(0x40 | crc >> shift & 0x3F for shift in (12, 6, 0))


def parse_measurement(line: bytes, address: bytes) -> Measurement | None:
    """Read the reply to a measurement command: when the values will be ready, and how many."""
    reply = _MEASUREMENT.fullmatch(line, 1) if line[:1] == address else None
    return Measurement(int(reply[1]), int(reply[2])) if reply else None


def parse_page(line: bytes, address: bytes, *, crc: bool) -> list[float] | None:
    """Read the reply to a data command. No values means that the measurement was cut short."""
    if line[:1] != address or (crc and line == address):
        return None
    body = line[:-3] if crc else line
    if crc and crc_characters(body) != line[-3:]:
        raise DeviceError(f"wrong CRC in {show(line)}")
    if not _PAGE.fullmatch(body, 1):
        raise DeviceError(f"expected signed values, got {show(line)}")
    return [float(text) for text in _VALUE.findall(body, 1)]
