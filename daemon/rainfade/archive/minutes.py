"""Derived minutes.

They are written a few at a time and read by the year. So each series is packed by the day, in the
table `days`. The latest changes go to the table `tail`, one row a minute, and override the days
until `tidy` packs them too.
"""

import heapq
import itertools
import json
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.codec import decompress, pack, unpack
from rainfade.archive.database import Database
from rainfade.archive.pending import Minutes, PendingMinutes
from rainfade.series.columns import INTEGER_BLANKS, REVISION, Columns, blank, differs
from rainfade.series.flags import Flag
from rainfade.series.quantities import BY_NAME, QUANTITIES, RADAR_QUANTITIES, Kind, Quantity
from rainfade.series.times import DAY_MINUTES

_TAIL_MINUTES = 30  # an owner's tail is packed when it grows past this
_TIDIED_OWNERS = 50  # in one transaction
_SERIES = "WHERE owner = ? AND quantity = ?"
# In `days` it leaps from each name to the next, since DISTINCT would visit every day.
_QUANTITIES = """WITH RECURSIVE packed (name) AS (
    SELECT '' UNION ALL
    SELECT (SELECT min(quantity) FROM days WHERE owner = ?1 AND quantity > name)
    FROM packed WHERE name IS NOT NULL
) SELECT name FROM packed UNION SELECT key FROM tail, json_each("values") WHERE owner = ?1"""

# A live minute reads the same days many times. The key is their bytes, so none can go stale.
_unpack_day = lru_cache(maxsize=64)(unpack)  # under 1 MB


class Hours(NamedTuple):
    """Each hour's known minutes. For `flags`, `low` is their AND and `high` their OR."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    total: NDArray[np.float64]
    known: NDArray[np.float64]


class MinuteStore:
    def __init__(self, database: Database, pending: PendingMinutes) -> None:
        self._db = database
        self._pending = pending

    def owners(self) -> dict[str, Kind]:
        """Return each owner that has had a minute, in the station file or not."""
        return dict(self._db.rows("SELECT name, kind FROM owners"))

    def quantities(self, owner: str, kind: Kind) -> list[Quantity]:
        """Return the quantities of an owner's outputs: an optional one only if it has a value."""
        declared = QUANTITIES[kind]
        stored = self._quantities(owner) if any(each.optional for each in declared) else set()
        return [each for each in declared if not each.optional or each.name in stored]

    def column_names(self, owner: str, kind: Kind) -> set[str]:
        """Return every column that an owner has, or that its kind declares."""
        return {REVISION, *(each.name for each in QUANTITIES[kind]), *self._quantities(owner)}

    def read(self, owner: str, quantities: Iterable[str], start: int, end: int) -> Columns:
        """Return one value a minute. A minute with nothing recorded is NaN, and flagged missing."""
        with self._db.snapshot():
            tail = self._db.rows(
                'SELECT minute, "values" FROM tail WHERE owner = ? AND minute >= ? AND minute < ?',
                *(owner, start, end),
            )
            columns = {name: blank(name, end - start) for name in quantities}
            if len(tail) < end - start:
                self._fill_from_days(columns, owner, start, end)
        if tail:
            places = np.array([minute - start for minute, _ in tail])
            rows = json.loads(f"[{','.join(text for _, text in tail)}]")
            for name, column in columns.items():
                absent = INTEGER_BLANKS.get(name, np.nan)
                column[places] = [row.get(name, absent) for row in rows]
        return columns

    def hours(self, owner: str, quantity: str, start_hour: int, end_hour: int) -> Hours:
        """Return a series' rollups. Hours count from 1970, as minutes do."""
        first_day, end_day = start_hour // 24, -(-end_hour // 24)
        hours = np.tile(_roll_up(quantity, blank(quantity, 60)), (end_day - first_day) * 24)
        days = hours.reshape(4, end_day - first_day, 24)
        with self._db.snapshot():
            sql = f"SELECT day, hours FROM days {_SERIES} AND day >= ? AND day < ?"
            for day, data in self._db.rows(sql, owner, quantity, first_day, end_day):
                days[:, day - first_day] = np.frombuffer(decompress(data), "<f8").reshape(4, 24)
            for day in self._tail_days(owner):
                if first_day <= day < end_day:
                    column = self._read_day(owner, [quantity], day)[quantity]
                    days[:, day - first_day] = _roll_up(quantity, column)
        return Hours(*hours[:, start_hour - first_day * 24 : end_hour - first_day * 24])

    def span(self, *owners: str, also: Sequence[str] = ()) -> tuple[int, int] | None:
        """Return [start, end) of what is recorded for these owners, or for all.

        A minute that is only `missing` counts if it has a value of a quantity in `also`.
        """
        with self._db.snapshot():
            sides = itertools.product(owners or self.owners(), (False, True))
            edges = [edge for side in sides if (edge := self._edge(*side, also)) is not None]
        return (min(edges), max(edges) + 1) if edges else None

    def newest(self, owner: str) -> int | None:
        """Return the last minute of an owner's `span`, or else the last that a radar saw."""
        with self._db.snapshot():
            return self._edge(owner, True, ()) or self._edge(owner, True, RADAR_QUANTITIES["link"])

    def days(self, owner: str) -> list[int]:
        """Return the days on which an owner has had minutes. Days count from 1970."""
        with self._db.snapshot():
            packed = self._db.rows(f"SELECT day FROM days {_SERIES}", owner, REVISION)
            return sorted({day for (day,) in packed} | set(self._tail_days(owner)))

    def write(self, owner: str, kind: Kind, start: int, columns: Mapping[str, NDArray[Any]]) -> int:
        """Store the minutes from `start` on that differ from the archive's, and return how many.

        Each of those gets a new revision, and waits for every sink. Values are rounded to their
        quantity's decimals. A quantity that is left out stays as it is.
        """
        new = {name: _rounded(name, column) for name, column in columns.items()}
        count = len(next(iter(new.values())))
        with self._db.transaction():
            old = self.read(owner, {*new, *self.column_names(owner, kind)}, start, start + count)
            changed = np.logical_or.reduce([differs(old[name], new[name]) for name in new])
            if not changed.any():
                return 0
            lost = np.logical_or.reduce([np.isnan(new[name]) > np.isnan(old[name]) for name in new])
            merged = {**old, **new, REVISION: old[REVISION] + changed}
            places = np.flatnonzero(changed)
            if len(places) < count:
                merged = {name: column[places] for name, column in merged.items()}
            self._store(owner, kind, start + places, merged, start + np.flatnonzero(lost))
        return len(places)

    def erase(self, owner: str, start: int, chosen: NDArray[np.bool_]) -> int:
        """Blank what some minutes measured, and return how many changed. The sinks are told.

        The radar's columns stay: they do not come from the owner's own readings.
        """
        with self._db.transaction():
            if not (kind := self.owners().get(owner)):
                return 0
            names = self.column_names(owner, kind) - {REVISION, *RADAR_QUANTITIES.get(kind, ())}
            old = self.read(owner, names, start, start + len(chosen))
            new = {name: np.where(chosen, blank(name, 1), old[name]) for name in names}
            return self.write(owner, kind, start, new)

    def reissue(
        self, owner: str, kind: Kind, minutes: Minutes, above: NDArray[np.int64], lost: Minutes
    ) -> None:
        """Queue sorted minutes for every sink as they stand, with revisions higher than `above`.

        A minute that was never stored goes out blank. `lost` ones lack a value that a sink has.
        """
        with self._db.transaction():
            names, first = self.column_names(owner, kind), int(minutes[0])
            stored = self.read(owner, names, first, int(minutes[-1]) + 1)
            columns = {name: column[minutes - first] for name, column in stored.items()}
            columns[REVISION] = np.maximum(columns[REVISION], above) + 1
            self._store(owner, kind, minutes, columns, lost)

    def tidy(self) -> bool:
        """Pack some of the tails that have grown long. Return False when none has."""
        sql = "SELECT owner FROM tail GROUP BY owner HAVING count(*) > ? LIMIT ?"
        if owners := self._db.rows(sql, _TAIL_MINUTES, _TIDIED_OWNERS):
            with self._db.transaction():
                for (owner,) in owners:
                    names = self._quantities(owner)
                    for day in self._tail_days(owner):
                        self._pack_days(owner, day, self._read_day(owner, names, day))
        return bool(owners)

    def _store(
        self, owner: str, kind: Kind, minutes: Minutes, columns: Columns, lost: Minutes
    ) -> None:
        if self._db.value("SELECT kind FROM owners WHERE name = ?", owner) != kind:
            self._db.run("INSERT OR REPLACE INTO owners VALUES (?, ?)", owner, kind)
        store = self._write_tail if len(minutes) <= _TAIL_MINUTES else self._write_days
        store(owner, minutes, columns)
        self._pending.add(owner, minutes, lost)

    def _quantities(self, owner: str) -> set[str]:
        """Return every quantity that an owner has in the archive."""
        return {name for (name,) in self._db.rows(_QUANTITIES, owner) if name}

    def _fill_from_days(self, columns: Columns, owner: str, start: int, end: int) -> None:
        sql = (
            "SELECT quantity, day, minutes FROM days WHERE owner = ? AND day BETWEEN ? AND ?"
            f" AND quantity IN ({','.join('?' * len(columns))})"
        )
        days = (start // DAY_MINUTES, (end - 1) // DAY_MINUTES)
        for name, day, data in self._db.rows(sql, owner, *days, *columns):
            offset = day * DAY_MINUTES - start
            part = _unpack_day(data)[max(-offset, 0) : end - start - offset]
            columns[name][max(offset, 0) :][: len(part)] = part

    def _read_day(self, owner: str, quantities: Iterable[str], day: int) -> Columns:
        return self.read(owner, quantities, day * DAY_MINUTES, (day + 1) * DAY_MINUTES)

    def _tail_days(self, owner: str) -> list[int]:
        minutes = self._db.rows("SELECT minute FROM tail WHERE owner = ?", owner)
        return sorted({minute // DAY_MINUTES for (minute,) in minutes})

    def _edge(self, owner: str, last: bool, also: Sequence[str]) -> int | None:
        """Return an owner's first or last recorded minute. An undone import leaves blank days."""
        # A day with only `also` has no packed flags, but every stored day has revisions.
        for day in self._days_inward(owner, REVISION if also else "flags", last):
            columns = self._read_day(owner, ["flags", *also], day)
            flagged = columns.pop("flags") != Flag.MISSING
            recorded = np.flatnonzero(np.any([flagged, *map(np.isfinite, columns.values())], 0))
            if len(recorded):
                return day * DAY_MINUTES + int(recorded[-1 if last else 0])
        return None

    def _days_inward(self, owner: str, column: str, last: bool) -> Iterator[int]:
        """Return an owner's days from its first or its last on. Mostly, one is enough."""
        sql = f"SELECT day FROM days {_SERIES} ORDER BY day {'DESC' * last} LIMIT 1 OFFSET ?"
        found = (self._db.value(sql, owner, column, skip) for skip in itertools.count())
        packed = itertools.takewhile(lambda day: day is not None, found)
        return heapq.merge(sorted(self._tail_days(owner), reverse=last), packed, reverse=last)

    def _write_tail(self, owner: str, minutes: NDArray[np.int64], columns: Columns) -> None:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        for minute, row in zip(minutes.tolist(), rows, strict=True):
            known = {name: x for name, x in zip(columns, row, strict=True) if not math.isnan(x)}
            text = json.dumps(known, separators=(",", ":"))
            self._db.run("INSERT OR REPLACE INTO tail VALUES (?, ?, ?)", owner, minute, text)

    def _write_days(self, owner: str, minutes: NDArray[np.int64], columns: Columns) -> None:
        apart = np.flatnonzero(np.diff(minutes // DAY_MINUTES) > 1) + 1
        for first, last in itertools.pairwise([0, *apart.tolist(), len(minutes)]):
            day, last_day = (minutes[[first, last - 1]] // DAY_MINUTES).tolist()
            whole = self.read(owner, columns, day * DAY_MINUTES, (last_day + 1) * DAY_MINUTES)
            places = minutes[first:last] - day * DAY_MINUTES
            for name, column in columns.items():
                whole[name][places] = column[first:last]
            self._pack_days(owner, day, whole)

    def _pack_days(self, owner: str, first_day: int, columns: Columns) -> None:
        """Store whole days that follow each other, and empty the tail of them."""
        # Many days are equal, such as a count of samples, or the lowest level and the highest.
        packed: dict[tuple[bool, bytes], tuple[bytes, bytes]] = {}
        for name, column in columns.items():
            days = column.reshape(-1, DAY_MINUTES)
            span = (first_day, first_day + len(days))
            self._db.run(f"DELETE FROM days {_SERIES} AND day >= ? AND day < ?", owner, name, *span)
            filled = np.flatnonzero(differs(days, blank(name, 1)).any(axis=1))
            hours = _roll_up(name, days[filled]).reshape(4, len(filled), 24)
            for row, place in enumerate(filled.tolist()):
                key = name == "flags", days[place].astype(np.float64, copy=False).tobytes()
                if key not in packed:
                    packed[key] = zlib.compress(hours[:, row].tobytes(), 1), pack(days[place])
                sql = "INSERT INTO days VALUES (?, ?, ?, ?, ?)"
                self._db.run(sql, owner, name, first_day + place, *packed[key])
        self._db.run(
            "DELETE FROM tail WHERE owner = ? AND minute >= ? AND minute < ?",
            *(owner, span[0] * DAY_MINUTES, span[1] * DAY_MINUTES),
        )


def _roll_up(quantity: str, column: NDArray[Any]) -> NDArray[np.float64]:
    """Return the four rows of `Hours` for a column of whole hours."""
    hours = column.reshape(-1, 60)
    low, high = (np.bitwise_and, np.bitwise_or) if quantity == "flags" else (np.fmin, np.fmax)
    known = ~np.isnan(hours)
    total = np.add.reduce(hours, axis=1, where=known)
    rows = [low.reduce(hours, axis=1), high.reduce(hours, axis=1), total, known.sum(axis=1)]
    return np.array(rows, dtype="<f8")


def _rounded(quantity: str, column: NDArray[Any]) -> NDArray[Any]:
    if quantity in INTEGER_BLANKS:
        return np.asarray(column, np.int64)
    values = np.asarray(column, np.float64)
    values = np.where(np.abs(values) < 1e200, values, np.nan)  # infinity is no measurement
    if quantity in BY_NAME:
        values = values.round(BY_NAME[quantity].decimals)
    return values + 0.0  # never -0.0
