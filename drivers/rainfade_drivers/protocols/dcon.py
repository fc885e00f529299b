"""DCON, the ASCII protocol of Advantech's ADAM-4000 and 4100 modules."""

import re
from typing import NamedTuple

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.lines import show

_SETUP = re.compile(rb"![0-9A-F]{2}([0-9A-F]{2})[0-9A-F]{2}([0-9A-F]{2})")
_RANGE = re.compile(rb"![0-9A-F]{2}C\dR([0-9A-F]{2})")
_VALUE = re.compile(rb">([+-](?=[\d.]{6}$)(\d+)\.\d+)")

REFUSED = -1


class Setup(NamedTuple):
    range_code: int
    in_engineering_units: bool


def frame(command: bytes, *, checksum: bool) -> bytes:
    return command + (_checksum(command) if checksum else b"") + b"\r"


def parse_setup(line: bytes, address: int, *, checksum: bool) -> Setup | None:
    """Read the reply to `$AA2`."""
    if not line.startswith(b"!%02X" % address):
        return None
    setup = _SETUP.fullmatch(_checked(line, checksum))
    if setup is None:
        raise DeviceError(f"expected the module's setup, got {show(line)}")
    return Setup(int(setup[1], 16), int(setup[2], 16) & 0b11 == 0)


def parse_range(line: bytes, address: int, number: int, *, checksum: bool) -> int | None:
    """Read the reply to `$AA8Ci`: one input's range code, or REFUSED. `!01C3R07` gives 0x07."""
    if line.startswith(b"?%02X" % address):
        return REFUSED
    if not line.startswith(b"!%02XC%dR" % (address, number)):
        return None
    reply = _RANGE.fullmatch(_checked(line, checksum))
    if reply is None:
        raise DeviceError(f"expected the range of input {number}, got {show(line)}")
    return int(reply[1], 16)


def parse_volts(line: bytes, address: int, *, checksum: bool) -> float | None:
    """Read the reply to `#AAN`. Only the millivolt ranges have three digits before the point."""
    if line.startswith(b"?%02X" % address):
        raise DeviceError(f"module {address} has no such input: check inputs")
    if not line.startswith(b">"):
        return None
    value = _VALUE.fullmatch(_checked(line, checksum))
    if value is None:
        raise DeviceError(f"expected a sign and five digits, got {show(line)}")
    return float(value[1] + b"e-3" if len(value[2]) == 3 else value[1])


def _checksum(data: bytes) -> bytes:
    return b"%02X" % (sum(data) % 256)


def _checked(line: bytes, checksum: bool) -> bytes:
    if checksum and _checksum(line[:-2]) != line[-2:].upper():
        raise DeviceError(f"wrong checksum in {show(line)}")
    return line[:-2] if checksum else line
