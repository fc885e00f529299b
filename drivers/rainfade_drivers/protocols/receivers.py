"""Replies that hold one received level."""

import re

from rainfade_drivers.contract import DeviceError, Reading
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.values import checked, no_reading, parse_number

_LBRX_LEVEL = re.compile(rb"levl=([+-]?\d{1,3}\.\d{1,3}) *")
_SCPI_SPECIAL = 9.8e37  # 9.9e37 is infinity, and 9.91e37 is not a number


def parse_lbrx(line: bytes) -> list[Reading] | None:
    if level := _LBRX_LEVEL.fullmatch(line):
        return [checked("level", float(level[1]))]
    if line.startswith((b"?SYNTAX", b"?UNKNOWN", b"levl=")):
        raise DeviceError(f"expected a level, got {show(line)}")
    return None


def parse_scpi(line: bytes) -> list[Reading] | None:
    level_dbm = parse_number(line.strip(b" "))
    if level_dbm is None:
        return None
    if abs(level_dbm) > _SCPI_SPECIAL:
        return [no_reading("level")]
    return [checked("level", round(level_dbm, 4))]
