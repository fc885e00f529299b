"""What a person may say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Options:
    """Each is an option of `rainfade import`. None means: find out, or refuse."""

    maps: Sequence[str] = ()
    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: DateOrder | None = None
    clock_offsets: Sequence[str] = ()
    time_columns: Sequence[str] = ()
    interval: str | None = None
    tip_log: bool | None = None
    wrap: int | None = None
    repeats: Literal["add", "first", "last"] | None = None
    units: Sequence[str] = ()
    missing: Sequence[str] = ()
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    allow_future: bool = False
