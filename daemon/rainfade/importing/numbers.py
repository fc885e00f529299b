"""Reads cells as numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Collection, Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rainfade.importing.stamps import tidy

NAN = float("nan")
_NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity)|n\.?/?a\.?|null|none|nil|missing|no ?data|err(or)?|m|[-.*/?—]+|#.*"
)
_PLAIN = re.compile(r"[+-]?(?=[.,]?\d)\d*(?:([.,])\d*)?(e[+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)  # noqa: RUF001


class Notation(IntEnum):
    """How a cell is written."""

    EMPTY = 0
    NO_VALUE = 1  # such as NAN
    UNREADABLE = 2
    WHOLE = 3
    POINT = 4
    COMMA = 5
    POINT_OR_THOUSANDS = 6  # 1.234
    COMMA_OR_THOUSANDS = 7  # 1,234


NUMBER = np.dtype([("value", "f8"), ("notation", "u1")])
Numbers = NDArray[np.void]
_NOTATIONS = {None: Notation.WHOLE, ".": Notation.POINT, ",": Notation.COMMA}


def parse_numbers(cells: list[str], unit: str, missing: Collection[str]) -> Numbers:
    """Return one `NUMBER` a cell. A number may be followed by `unit`."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    texts = (tidy(cell) for cell in places)
    distinct = [(NAN, Notation.NO_VALUE) if t in missing else parse_number(t, unit) for t in texts]
    numbers = np.array(distinct, NUMBER)
    numbers[np.isin(numbers["value"], [parse_number(text)[0] for text in missing])] = (
        NAN,
        Notation.NO_VALUE,
    )
    return numbers[list(map(places.__getitem__, cells))]


def parse_number(text: str, unit: str = "") -> tuple[float, Notation]:
    if not text:
        return NAN, Notation.EMPTY
    number = text.removesuffix(unit).rstrip()
    if plain := _PLAIN.fullmatch(number):
        notation = _NOTATIONS[plain[1]]
        either = _EITHER.fullmatch(number)
        return float(number.replace(",", ".")), Notation(notation + 2) if either else notation
    if grouped := _GROUPED.fullmatch(number):
        return float(number.replace(grouped[1], "").replace(",", ".")), _NOTATIONS[grouped[2]]
    return NAN, Notation.NO_VALUE if _NO_VALUE.fullmatch(text) else Notation.UNREADABLE


def decimal_mark(columns: Iterable[Numbers]) -> str | None:
    """Return `point` or `comma`, or None if a cell such as 1,234 could be read either way."""
    notations = {
        notation for column in columns for notation in np.unique(column["notation"]).tolist()
    }
    sure = notations & {Notation.POINT, Notation.COMMA}
    if len(sure) == 1:
        return "point" if Notation.POINT in sure else "comma"
    doubtful = Notation.COMMA_OR_THOUSANDS in notations or (
        sure and Notation.POINT_OR_THOUSANDS in notations
    )
    return None if doubtful else "point"


def values_of(column: Numbers, mark: str) -> NDArray[np.float64]:
    thousands = Notation.COMMA_OR_THOUSANDS if mark == "point" else Notation.POINT_OR_THOUSANDS
    values = column["value"].copy()
    grouped = column["notation"] == thousands
    values[grouped] = np.rint(values[grouped] * 1000)
    return values
