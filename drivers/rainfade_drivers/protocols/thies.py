"""The telegrams of a Thies Laser Precipitation Monitor 5.4110.

Telegrams 4 and 5 have the spectrum. The shorter ones, 6 to 9, begin with the same fields.
"""

import re
from collections.abc import Sequence

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.telegrams import (
    Model,
    Telegram,
    read_clock,
    read_counts,
    read_total_mm,
    split_cells,
)

_SIZES, _SPEEDS = 22, 20
# Places count from the telegram's address. A logger may have put cells before it.
_DATE, _TIME, _WEATHER, _TOTAL, _SPECTRUM = 3, 4, 10, 15, 79
_METAR = (7, 11)
_ERRORS = slice(20, 27)
_WITH_ERRORS = 35  # a telegram with fewer cells has other fields in their place
_MOST_AFTER_SPECTRUM = 12  # telegram 5's four values, the checksum, and a logger's cells
_MOST_BEFORE = 12
_NO_TOTAL_MM = 9999.99

_FRAME = re.compile(
    r"\d\d;\d{4};\d\.\d\d;\d\d\.\d\d\.\d\d;.*;(?=([0-9A-F]{2})(?:;|[\s\"\x03]*$))", re.ASCII
)
_FRAMING_SUM = sum(b"\x02\r\n\x03")
_IS_DATE = re.compile(r"\d\d\.\d\d\.\d\d(\d\d)?", re.ASCII).fullmatch
_IS_METAR = re.compile(r"[-+]?[A-Z?]{2,6}").fullmatch


def parse_telegram(line: bytes, *, checksum: bool = True) -> Telegram | None:
    """Return what a line says, or None if it is no telegram."""
    text = line.rpartition(b"\x02")[2].decode("latin-1")  # a cut telegram may come before the STX
    cells = split_cells(text)
    if (start := find_start(cells)) is None:
        return None
    if checksum and not has_good_checksum(text):
        raise DeviceError("the telegram's checksum is wrong. If all are, set checksum = false")
    return read_cells(cells, start)


def find_start(cells: Sequence[str]) -> int | None:
    """Return the place of the address. It is negative if a logger left out the first fields."""
    for start in range(-_DATE, min(len(cells) - _TOTAL - 1, _MOST_BEFORE)):
        if _IS_DATE(cells[start + _DATE]) and all(_IS_METAR(cells[start + n]) for n in _METAR):
            return start
    return None


def has_good_checksum(line: str) -> bool:
    """Add all bytes from STX to ETX but the checksum itself. Firmware 2.03 leaves out one `;`."""
    if not (frame := _FRAME.search(line)):
        return False
    total = sum(frame[0].encode("latin-1", "replace")) + _FRAMING_SUM + int(frame[1], 16)
    return total % 256 == 0 or (total + ord(";")) % 256 == 0


def read_cells(cells: Sequence[str], start: int) -> Telegram:
    cells = [""] * -start + list(cells[max(start, 0) :])
    counts, end = None, _SPECTRUM + _SIZES * _SPEEDS
    if len(cells) > end + _MOST_AFTER_SPECTRUM:
        raise DeviceError(f"{len(cells)} fields are too many for one telegram")
    if len(cells) > _SPECTRUM:
        found = read_counts(cells[_SPECTRUM:end], _SIZES * _SPEEDS)
        counts = {(at // _SPEEDS + 1, at % _SPEEDS + 1): count for at, count in found.items()}
    total_mm, weather = read_total_mm(cells[_TOTAL]), cells[_WEATHER]
    has_error = len(cells) >= _WITH_ERRORS and "1" in cells[_ERRORS]
    return Telegram(
        Model.THIES,
        None if total_mm == _NO_TOTAL_MM else total_mm,
        counts,
        interval_s=60,
        weather_code=int(weather) if re.fullmatch(r"[0-9]{1,2}", weather) else None,
        faulty=has_error or weather == "-1",
        clock=read_clock(cells[_DATE], cells[_TIME]),
    )
