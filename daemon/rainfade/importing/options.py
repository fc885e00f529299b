"""What a person may say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rainfade.errors import RainfadeError
from rainfade.importing.remarks import quoted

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
    time_format: str | None = None
    start: int | None = None  # --from and --to, in minutes since 1970
    end: int | None = None
    where: Sequence[str] = ()
    interval: str | None = None
    tip_log: bool | None = None
    wrap: int | None = None
    daily_reset: str | None = None
    repeats: Literal["add", "first", "last"] | None = None
    units: Sequence[str] = ()
    missing: Sequence[str] = ()
    traces: Sequence[str] = ()
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    telegram: str | None = None
    allow_future: bool = False

    def map_pairs(self) -> list[tuple[str, str]]:
        return [_pair(text, "--map", "TARGET, like 3=roof.rain_mm") for text in self.maps]

    def unit_pairs(self) -> list[tuple[str, str]]:
        return [_pair(text, "--unit", "UNIT, like 3=in") for text in self.units]

    def where_pairs(self) -> list[tuple[str, str]]:
        return [_pair(text, "--where", "VALUE, like station=roof") for text in self.where]


def _pair(text: str, option: str, shape: str) -> tuple[str, str]:
    # A header may hold a `=`, and so may the value that --where looks for.
    column, _, value = text.partition("=") if option == "--where" else text.rpartition("=")
    if not column.strip() or not value.strip():
        raise RainfadeError(f"{option} {quoted(text)} must be COLUMN={shape}.")
    return column.strip(), value.strip()
