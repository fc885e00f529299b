"""What a disdrometer's telegram says, and how its spectrum is written as readings.

A spectrum is many numbers, and a reading is one. So a spectrum becomes several readings with one
time, and is then dated, stored, moved and deleted like any other. Each value has the digits
SSVVNNNNN: a size class and a speed class, counted from 1, and their count. Empty cells are left
out. Size class 0 describes the telegram, and its sum of the counts comes last. A telegram with
no spectrum names no model, and still has its weather code.

A Parsivel's minute of light rain, with 3 drops in one cell and 1 in another:

     51700003   size 5, speed 17: 3 drops       100001   the model is 1, a Parsivel
     92100001   size 9, speed 21: 1 drop        200060   the interval is 60 s
                                                300061   the weather code is 61
                                                     4   4 drops in all

Archives hold these values: never change their meaning.
"""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from rainfade_drivers.contract import DeviceError

SPECTRUM_UNIT = "drops"
COUNT_LIMIT = 100_000
SIZE_STEP = 100  # in a key, which is a value's digits SSVV
SUM_KEY, MODEL_KEY, INTERVAL_KEY, WEATHER_KEY = range(4)

_FEWEST_IN_A_LIST = 20  # a cell with this many commas or slashes is a list of its own
_PADDING = ' \t\r\n"\0\x02\x03'
_TOTAL = re.compile(r"\d{1,6}([.,]\d{1,9})?", re.ASCII)

Counts = Mapping[tuple[int, int], int]  # by size class and speed class, from 1


class Model(IntEnum):
    PARSIVEL = 1
    THIES = 2


class Telegram(NamedTuple):
    """None stands for what this kind of telegram does not say."""

    model: Model
    total_mm: float | None
    counts: Counts | None = None
    interval_s: int | None = None
    weather_code: int | None = None  # SYNOP wawa
    faulty: bool = False  # the instrument says that it cannot measure
    clock: str | None = None  # its own date and time, as 2027-05-01 10:00:00


def spectrum_values(telegram: Telegram, interval_s: int) -> list[int]:
    """Return the values that store a spectrum. `interval_s` is for a telegram that states none."""
    counts = sorted((telegram.counts or {}).items())
    cells = {size * SIZE_STEP + speed: count for (size, speed), count in counts}
    about = {} if telegram.counts is None else {MODEL_KEY: int(telegram.model)}
    about[INTERVAL_KEY] = telegram.interval_s or interval_s
    if telegram.weather_code is not None:
        about[WEATHER_KEY] = telegram.weather_code
    about[SUM_KEY] = sum(cells.values()) % COUNT_LIMIT
    return [key * COUNT_LIMIT + number for key, number in (cells | about).items()]


def split_cells(line: str) -> list[str]:
    """Split a line at its separator, and any list within a cell at its own."""
    separator = next((mark for mark in ";\t," if line.count(mark) > 1), None)
    cells = []
    for cell in line.split(separator):
        cell = cell.strip(_PADDING)
        if len(cell) > _FEWEST_IN_A_LIST:
            inner = max(",/ ", key=cell.count)
            if cell.count(inner) >= _FEWEST_IN_A_LIST:
                cells += cell.rstrip(inner).split(inner)
                continue
        cells.append(cell)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_total_mm(cell: str) -> float:
    if not _TOTAL.fullmatch(cell):
        raise DeviceError(f"{cell[:20]!r} is no running total")
    return float(cell.replace(",", "."))


def read_counts(cells: Sequence[str], count: int) -> dict[int, int]:
    """Return the counts that are not zero, by their place."""
    if len(cells) != count:
        raise DeviceError(f"the spectrum has {len(cells)} counts, and should have {count}")
    filled = {place: cell for place, cell in enumerate(cells) if cell not in ("000", "0")}
    for cell in filled.values():
        if not (cell.isascii() and cell.isdigit() and len(cell) < len(str(COUNT_LIMIT))):
            raise DeviceError(f"{cell[:20]!r} in the spectrum is no count")
    return {place: int(cell) for place, cell in filled.items() if int(cell)}


def read_clock(date: str, time: str) -> str | None:
    """Join an instrument's date, which has the day first, and its time."""
    match = re.fullmatch(r"(\d\d)\.(\d\d)\.(?:20)?(\d\d) (\d\d?:\d\d:\d\d)", f"{date} {time}")
    return "20{2}-{1}-{0} {3}".format(*match.groups()) if match else None
