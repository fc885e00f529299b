"""Replies of SDI-12 version 1.3."""

import re
from typing import NamedTuple

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.checksums import crc_characters
from rainfade_drivers.protocols.lines import show

_PROMISE = re.compile(rb"(\d{3})(\d\d?)")
_VALUE = re.compile(rb"[+-](?:\d{1,7}(?:\.\d{0,7})?|\.\d{1,7})")
_PAGE = re.compile(rb"(?:%s){0,38}" % _VALUE.pattern)


class Promise(NamedTuple):
    wait_s: int
    value_count: int


def parse_promise(line: bytes, address: bytes) -> Promise | None:
    """Read the reply to a measurement command: when the values will be ready, and how many."""
    promise = _PROMISE.fullmatch(line, 1) if line[:1] == address else None
    return Promise(int(promise[1]), int(promise[2])) if promise else None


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
