"""Turns a date's numbers into days, by one order for the whole file."""

from typing import get_args

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing.options import DateOrder
from rainfade.importing.remarks import Remarks
from rainfade.importing.stamps import Form, Stamps
from rainfade.propagation.arrays import Ints

NO_DAY = -(2**31)
_FIRST_SHORT_YEAR = 1970  # 69 is 2069
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def find_days(
    stamps: Stamps, lines: Ints, stated: DateOrder | None, last_day: int, remarks: Remarks
) -> Ints:
    """Return days since 1970, and `NO_DAY` for what is no date in any order."""
    open_order = stamps["form"] >= Form.YEAR_LAST
    if not open_order.any():
        return _days(stamps, stated or "dmy")
    readings = {order: _days(stamps, order) for order in get_args(DateOrder)}
    is_date = np.logical_or.reduce([days != NO_DAY for days in readings.values()])
    misfits = {order: is_date & (days == NO_DAY) for order, days in readings.items()}
    order = stated or min(misfits, key=lambda order: int(misfits[order].sum()))
    if misfits[order].any():
        place = int(misfits[order].argmax())
        fix = "Check --date-order" if stated else "No order fits all rows: correct the file"
        raise RainfadeError(
            f"line {lines[place]}: {_spell(stamps[place])} is no date with the {_WORDS[order]}. "
            f"{fix}."
        )
    if not stated and is_date.any():
        if (is_date & ~open_order).any():
            raise RainfadeError(
                f"lines {lines[open_order][0]} and {lines[is_date & ~open_order][0]} spell their "
                "dates differently, as when a spreadsheet has swapped some days and months. "
                "Check them, then give --date-order."
            )
        fitting = {order: days for order, days in readings.items() if not misfits[order].any()}
        past = {order: days for order, days in fitting.items() if days.max() <= last_day}
        order = _only_order(past or fitting, stamps, lines)
    remarks.traits.append(_WORDS[order])
    return readings[order]


def _only_order(readings: dict[DateOrder, Ints], stamps: Stamps, lines: Ints) -> DateOrder:
    first = next(iter(readings))
    differ = np.logical_or.reduce([days != readings[first] for days in readings.values()])
    if differ.any():
        place = int(differ.argmax())
        choices = " or ".join(
            f"--date-order {order} for {np.datetime64(int(days[place]), 'D')}"
            for order, days in readings.items()
        )
        raise RainfadeError(
            f"the order of day and month is ambiguous, as in {_spell(stamps[place])} on line "
            f"{lines[place]}. Give {choices}."
        )
    return first


def _spell(stamp: np.void) -> str:
    return "/".join(f"{stamp[part]:02}" for part in "abc")


def _days(stamps: Stamps, order: DateOrder) -> Ints:
    form, a, b, c = (stamps[part].astype(np.int32) for part in ("form", "a", "b", "c"))
    year_first = (form == Form.YEAR_FIRST) | ((order == "ymd") & (c < 100))
    month_first = (form >= Form.YEAR_LAST) & (order == "mdy")
    year = np.where(year_first, a, c)
    month = np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    short = (year < 100) & (form != Form.YEAR_FIRST) & (form != Form.YEAR_LAST)
    year = np.where(short, _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100, year)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    valid = (form != Form.UNREADABLE) & (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= days < (months + 1).astype("datetime64[D]").astype(np.int64)
    valid &= (form != Form.YEAR_LAST) | (order != "ymd")
    return np.where(valid, days, NO_DAY)
