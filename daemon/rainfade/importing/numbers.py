"""Reads cells as numbers, with one decimal mark for the whole file."""

import re
import struct
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rainfade.importing.stamps import tidy

NAN = float("nan")
_NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity)|n\.?/?a\.?|null|none|nil|missing|no ?data|err(or)?|m|[-.*/?—]+|#.*"
)
_TRACE = re.compile(r"t|tr\.?|traces?|< ?0?[.,]\d+( ?[a-z]+)?")
_REMEMBERED = 20_000
_PLAIN = re.compile(r"[+-]?(?=[.,]?\d)\d*(?:([.,])\d*)?(e[+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)  # noqa: RUF001


class Notation(IntEnum):
    """How a cell is written."""

    EMPTY = 0
    NO_VALUE = 1  # such as NAN
    UNREADABLE = 2
    TRACE = 3  # too little rain to measure, which counts as none
    WHOLE = 4
    POINT = 5
    COMMA = 6
    POINT_OR_THOUSANDS = 7  # 1.234
    COMMA_OR_THOUSANDS = 8  # 1,234


NUMBER = np.dtype([("value", "f8"), ("notation", "u1")])
Numbers = NDArray[np.void]
_NOTATIONS = {None: Notation.WHOLE, ".": Notation.POINT, ",": Notation.COMMA}


class NumberReader:
    """Reads a column's cells, a batch at a time. Most cells repeat, so each is parsed once."""

    def __init__(self, suffix: str, missing: Iterable[str], traces: Iterable[str] | None) -> None:
        """A number may be followed by `suffix`. `traces` is None for a column that is no rain."""
        self._suffix, self._is_rain = tidy(suffix), traces is not None
        self._marks: dict[str | float, tuple[float, Notation]] = {}
        for texts, meaning in (
            (traces, (0.0, Notation.TRACE)),
            (missing, (NAN, Notation.NO_VALUE)),
        ):
            for text in map(tidy, texts or ()):
                self._marks |= {text: meaning, parse_number(text)[0] if text else "": meaning}
        self._marks.pop(NAN, None)
        self._packed = lru_cache(maxsize=_REMEMBERED)(self._pack)

    def read(self, cells: Iterable[str]) -> Numbers:
        return np.frombuffer(b"".join(map(self._packed, cells)), NUMBER)

    def _pack(self, cell: str) -> bytes:
        number = parse_number(text := tidy(cell), self._suffix)
        if self._is_rain and number[1] is Notation.UNREADABLE and _TRACE.fullmatch(text):
            number = (0.0, Notation.TRACE)
        return struct.pack("=dB", *(self._marks.get(text) or self._marks.get(number[0], number)))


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
