"""Finds series by name, and reads them in blocks of bounded size."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.export.combine import combine
from rainfade.series.columns import Columns, blank
from rainfade.series.quantities import BY_NAME, Kind, Quantity
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade_drivers.textfile import did_you_mean

MAX_EVERY = 366 * DAY_MINUTES
MAX_SPAN = 200 * 366 * DAY_MINUTES
_BLOCK_VALUES = 500_000
_WHEN_MISSING = [quantity.name for quantity in BY_NAME.values() if quantity.when_missing]
_MAX_BLOCK_MINUTES = 32 * DAY_MINUTES
_MINUTES_IN = {"": 1, "m": 1, "min": 1, "h": 60, "d": DAY_MINUTES}


class Block(NamedTuple):
    minutes: NDArray[np.int64]  # the start of each row
    columns: Columns  # by series


@dataclass(frozen=True)
class Selection:
    """Series over the minutes [start, end), with one row for `every` minutes.

    Rows start at multiples of `every` since 1970, so days start at midnight UTC.
    """

    names: Sequence[str]
    start: int
    end: int
    every: int = 1

    @property
    def first(self) -> int:
        return self.start - self.start % self.every

    @property
    def rows(self) -> int:
        return -((self.first - self.end) // self.every) if self.start < self.end else 0

    def rows_of(self, block: Block) -> slice:
        first = (int(block.minutes[0]) - self.first) // self.every
        return slice(first, first + len(block.minutes))

    def by_owner(self) -> dict[str, list[str]]:
        owners: dict[str, list[str]] = {}
        for name in self.names:
            owners.setdefault(owner_of(name), []).append(quantity_of(name).name)
        return owners


def owner_of(name: str) -> str:
    return name.rpartition(".")[0]


def quantity_of(name: str) -> Quantity:
    return BY_NAME[name.rpartition(".")[2]]


def known_series(archive: Archive, station: Station | None = None) -> dict[str, Kind]:
    """Return each series and its owner's kind: the station's, then those of the archive alone."""
    listed = station.kinds(devices=True) if station else {}
    stored = {
        owner: kind
        for owner, kind in archive.minutes.owners().items()
        if archive.provenance.spans(owner) or archive.minutes.span(owner)  # else it was renamed
    }
    return {
        f"{owner}.{quantity.name}": kind
        for owner, kind in {**listed, **stored, **listed}.items()
        for quantity in archive.minutes.quantities(owner, kind)
    }


def resolve_series(kinds: Mapping[str, Kind], wanted: Iterable[str] = ()) -> list[str]:
    """Return the series that names stand for: a series, an owner, or a pattern like `*.rain_mm`.

    With no name, that is all but the devices' health.
    """
    known = list(kinds)
    measured = [name for name in known if kinds[name] != "device"]
    found: list[str] = []
    for word in (word.strip() for words in wanted for word in words.split(",")):
        pool = known if word.startswith("device:") else measured
        matches = [name for name in pool if fnmatchcase(name, word) or owner_of(name) == word]
        if not matches:
            raise RainfadeError(f"There is no series `{word[:80]}`. {nearest(word, pool)}")
        found += matches
    return list(dict.fromkeys(found)) or measured


def nearest(word: str, names: Sequence[str]) -> str:
    """Suggest the names that a person may have meant."""
    same_quantity = [name for name in names if name.endswith(f".{word}")][:3]
    if same_quantity:
        return f"Did you mean {' or '.join(f'`{name}`' for name in same_quantity)}?"
    if guess := did_you_mean(word, names):
        return guess
    if not names:
        return "The station has no gauge, link or weather sensor."
    return f"Names are like `{names[0]}`, for {', '.join(dict.fromkeys(map(owner_of, names)))}."


def parse_every(text: str) -> int:
    """Return the minutes in an interval such as `10min`, `1h` or `1d`."""
    match = re.fullmatch(r"(\d{1,7})\s*(min|m|h|d|)", text.strip().lower())
    minutes = int(match[1]) * _MINUTES_IN[match[2]] if match else 0
    if not 1 <= minutes <= MAX_EVERY:
        raise RainfadeError(
            f"{text[:40]!r} is no interval. Write it like 10min, 1h or 1d, from 1min to 366d."
        )
    return minutes


def select(
    archive: Archive,
    names: Sequence[str],
    start: int | None = None,
    end: int | None = None,
    every: int = 1,
) -> Selection:
    """Fill in the span from what is recorded.

    Longer intervals always come with their owners' flags, which say if minutes were missing.
    """
    owners = list(dict.fromkeys(map(owner_of, names)))
    if every > 1:
        names = list(dict.fromkeys([*names, *(f"{owner}.flags" for owner in owners)]))
    if start is None or end is None:
        recorded = archive.minutes.span(*owners, also=_WHEN_MISSING) if owners else None
        if recorded is None:
            return Selection(names, 0, 0, every)
        start, end = (recorded[0] if start is None else start, recorded[1] if end is None else end)
    if end - start > MAX_SPAN:
        raise RainfadeError("The span is longer than 200 years. Check its start and its end.")
    return Selection(names, start, max(start, end), every)


def blocks(archive: Archive, selection: Selection) -> Iterator[Block]:
    """Yield rows in time order. No snapshot is held between blocks, so readers may be slow."""
    every, stop = selection.every, selection.first + selection.rows * selection.every
    minutes = min(_BLOCK_VALUES // max(len(selection.names), 1), _MAX_BLOCK_MINUTES)
    step = max(minutes // every, 1) * every
    for start in range(selection.first, stop, step):
        end = min(start + step, stop)
        columns: Columns = {}
        with archive.snapshot():
            for owner, quantities in selection.by_owner().items():
                part = _read(archive, selection, owner, quantities, start, end)
                columns |= {f"{owner}.{quantity}": part[quantity] for quantity in quantities}
        yield Block(np.arange(start, end, every), {name: columns[name] for name in selection.names})


def _read(
    archive: Archive, selection: Selection, owner: str, quantities: list[str], start: int, end: int
) -> Columns:
    if selection.every == 1:
        return archive.minutes.read(owner, quantities, start, end)
    weights = ["wind_speed_m_s"] if "wind_direction_deg" in quantities else []
    columns = archive.minutes.read(owner, {*quantities, *weights}, start, end)
    minutes = np.arange(start, end)
    outside = (minutes < selection.start) | (minutes >= selection.end)
    for quantity, column in columns.items():
        column[outside] = blank(quantity, 1)[0]
    return combine(columns, selection.every)
