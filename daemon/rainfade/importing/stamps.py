"""Splits times, however they are spelled, into their numbers.

A column has few shapes, such as `00/00/00 00:00:00 PM`. Each shape is matched once, and the
digits of all its cells are then read together.
"""

import re
import unicodedata
from collections import defaultdict
from enum import Enum, IntEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MAX_CHARACTERS = 64
_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
# Others, such as CST and IST, mean several zones.
_ZONES_H = {"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES_H |= {"edt": -4, "mdt": -6, "pdt": -7}

# Windows writes AM and PM in the user's language: Czech, German, Hungarian, Swedish, Greek.
_AM = r"a(?:\.? ?m\.?)?|dop\.|vorm\.|de\.|fm|π\.?μ\.?"
_PM = r"p(?:\.? ?m\.?)?|odp\.|nachm\.|du\.|em|μ\.?μ\.?"
_AM_FIRST, _PM_FIRST = "上午|午前|오전", "下午|午後|오후"  # these stand before the clock
HALF_OF_DAY = rf"(?=\S\S)(?:{_AM}|{_PM})"
_CLOCK = (
    rf"(?:(?P<half_first>{_AM_FIRST}|{_PM_FIRST}) ?)?(?P<hour>00?)[:.h时時](?P<minute>00)"
    r"(?:[:.分](?P<second>00)(?:[.,](?P<fraction>0{1,3})0*)?)?[分秒]?"
    rf"(?: ?(?P<half>{_AM}|{_PM}))?"
)
_PACKED_CLOCK = r"(?P<hour>00)(?:(?P<minute>00)(?:(?P<second>00)(?:\.(?P<fraction>0{1,3})0*)?)?)?"
_ZONE = (
    r"(?: ?(?P<utc>z|utc|gmt)?(?: ?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?: (?P<letters>[a-z]{2,4}t))?)"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<a>0000|00?)(?P<mark>[-/.]|\. )(?P<b>00?)(?P=mark)(?P<c>0000|00?)\.?",
    r"(?P<a>0000)年(?P<b>00?)月(?P<c>00?)日",
    rf"(?P<a>0000|00?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<c>0000|00?)",
    rf"{_NAME}[-/ ](?P<a>00?)(?:st|nd|rd|th)?[-/, ]+(?P<c>0000|00)",
)
_PACKED_DATE = r"(?P<a>0000)(?P<b>00)(?P<c>00)"
_JOIN = r"(?:[t_:-]|,? +(?:- |at )?)"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:{_JOIN}{_CLOCK}{_ZONE})?" for date in _DATES),
        rf"{_DATES[0]}[t ]{_PACKED_CLOCK}{_ZONE}",
        rf"{_PACKED_DATE}[t_ -]?{_CLOCK}{_ZONE}",
        rf"{_PACKED_DATE}(?:[t_ -]?{_PACKED_CLOCK}{_ZONE})?",
        rf"{_CLOCK}{_ZONE},? {_DATES[0]}",
        rf"{_WEEKDAY}{_NAME} +(?P<a>00?) {_CLOCK}{_ZONE} (?P<c>0000)",
    )
]
_BARE_CLOCK = re.compile(rf"(?=.*[:h时時]|00?\.00\.00$){_CLOCK}{_ZONE}|0000 ?(?:utc|gmt|z)")
_NUMBER = re.compile(r"[+-]?0+([.,]0*)?(e[+-]?0+)?")


class Spelling(Enum):
    """What a cell holds, judged by its shape alone."""

    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()
    DATE_AND_CLOCK = auto()


DATED = (Spelling.DATE, Spelling.DATE_AND_CLOCK)


class Form(IntEnum):
    """What a date's own spelling says about the order of `a`, `b` and `c`."""

    UNREADABLE = 0
    YEAR_FIRST = 1  # 2027-05-01
    DAY_MONTH_NAME = 2  # 1 May 2027
    YEAR_LAST = 3  # 01/05/2027: the day or the month comes first
    SHORT = 4  # 01/05/27: the year may come first too


NO_DAY = -(2**31)
NO_OFFSET = -(2**15)
STAMP = np.dtype(
    [
        ("form", "u1"),
        ("a", "i2"),
        ("b", "i2"),
        ("c", "i2"),
        ("clock_ms", "i4"),
        ("has_clock", "?"),
        ("offset_min", "i2"),
    ]
)
Stamps = NDArray[np.void]


class _Shape(NamedTuple):
    form: Form
    match: re.Match[str]
    month: int | None


def tidy(text: str) -> str:
    """Return text in one case, with plain digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return text.strip().lower()


def spelling_of(cell: str) -> Spelling:
    return _spelling(tidy(cell[: 4 * _MAX_CHARACTERS]).translate(_ZEROS))


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling:
    if not shape:
        return Spelling.EMPTY
    if _NUMBER.fullmatch(shape):
        return Spelling.NUMBER
    if known := _match(shape):
        return Spelling.DATE_AND_CLOCK if known.match["hour"] else Spelling.DATE
    return Spelling.CLOCK if _BARE_CLOCK.fullmatch(shape) else Spelling.TEXT


@lru_cache(maxsize=256)
def half_of_day(cell: str) -> int:
    """Return 0 for AM, 1 for PM, and -1 for any other text."""
    halves = (f"{_AM}|{_AM_FIRST}", f"{_PM}|{_PM_FIRST}")
    return next((n for n, half in enumerate(halves) if re.fullmatch(half, tidy(cell))), -1)


def full_year(year: NDArray[Any]) -> NDArray[Any]:
    """Give a year of two digits its century: 69 is 2069, and 70 is 1970."""
    return np.where(year < 100, 1970 + (year - 1970) % 100, year)


def days_of(stamps: Stamps, order: str) -> NDArray[np.int64]:
    """Return days since 1970, and `NO_DAY` for what is no date in this order."""
    form, a, b, c = (stamps[part].astype(np.int32) for part in ("form", "a", "b", "c"))
    year_first = (form == Form.YEAR_FIRST) | ((order == "ymd") & (c < 100))
    month_first = (form >= Form.YEAR_LAST) & (order == "mdy")
    year = np.where(year_first, a, c)
    month = np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    year = np.where((form == Form.YEAR_FIRST) | (form == Form.YEAR_LAST), year, full_year(year))

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    valid = (form != Form.UNREADABLE) & (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= days < (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
    valid &= (form != Form.YEAR_LAST) | (order != "ymd")
    return np.where(valid, days, NO_DAY)


def split_stamps(cells: list[str]) -> Stamps:
    """Return one `STAMP` a cell."""
    texts = list(map(tidy, cells))
    shapes = "\n".join(texts).translate(_ZEROS).split("\n")  # far quicker than one by one
    if len(shapes) != len(texts):
        shapes = [text.translate(_ZEROS) for text in texts]
    groups: dict[str, list[int]] = defaultdict(list)
    for place, shape in enumerate(shapes):
        groups[shape].append(place)
    stamps = np.zeros(len(cells), STAMP)
    for shape, places in groups.items():
        if known := _match(shape):
            characters = np.array([texts[place] for place in places]).view(np.uint32)
            stamps[places] = _read(known, characters.reshape(len(places), -1))
    return stamps


def _match(shape: str) -> _Shape | None:
    if len(shape) > _MAX_CHARACTERS:
        return None
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)
    if match is None:
        return None
    name = match.groupdict().get("name")
    month = _month(name) if name else None
    long_a, long_c = len(match["a"]) == 4, len(match["c"]) == 4
    if (name and not month) or (long_a and long_c):
        return None
    if long_a or month:
        return _Shape(Form.YEAR_FIRST if long_a else Form.DAY_MONTH_NAME, match, month)
    return _Shape(Form.YEAR_LAST if long_c else Form.SHORT, match, None)


def _month(name: str) -> int | None:
    months = {
        number
        for language in _MONTHS
        for number, month in enumerate(language.split(), 1)
        if month.startswith(name)
    }
    return months.pop() if len(months) == 1 else None


def _read(shape: _Shape, characters: NDArray[np.uint32]) -> Stamps:
    parts = shape.match.groupdict()

    def number(part: str) -> NDArray[np.int64]:
        start, end = shape.match.span(part) if parts.get(part) else (0, 0)
        digits = characters[:, start:end].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(end - start)[::-1]

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & (number("zone_hour") <= 14)
    if half := parts.get("half") or parts.get("half_first"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * half_of_day(half)
    milliseconds = number("fraction") * 10 ** (3 - len(parts["fraction"] or ""))
    clock_ms = ((hour * 60 + minute) * 60 + second) * 1000 + milliseconds
    valid &= clock_ms <= 86_400_000  # 24:00 ends a day

    stamps = np.zeros(len(characters), STAMP)
    stamps["form"] = np.where(valid, shape.form, Form.UNREADABLE)
    stamps["a"], stamps["b"], stamps["c"] = number("a"), shape.month or number("b"), number("c")
    stamps["clock_ms"], stamps["has_clock"] = clock_ms, bool(parts["hour"])
    offset_min = number("zone_hour") * 60 + number("zone_minute")
    zoned = parts["utc"] or parts["sign"]
    stamps["offset_min"] = offset_min * (-1 if parts["sign"] == "-" else 1) if zoned else NO_OFFSET
    if not zoned and parts["letters"] in _ZONES_H:
        stamps["offset_min"] = 60 * _ZONES_H[parts["letters"]]
    return stamps
