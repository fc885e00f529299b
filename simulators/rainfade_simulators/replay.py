"""Plays a record from CSV files through a Modbus device."""

import csv
import math
from bisect import bisect_right
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median

from rainfade_simulators.instrument import Now
from rainfade_simulators.modbus import ModbusDevice, Register

_MAX_BYTES = 200_000_000
_MAX_COLUMNS = 30  # so that one request reads both files' registers
_PARTS_OF_MM = 10_000

# Tips keep clear of a minute's ends, so that polls up to 10 s apart see them in their own minute.
_FIRST_TIP_S, _LAST_TIP_S = 10.0, 48.0


class RecordError(Exception):
    """A file cannot be replayed. The message says where and why."""


class Table:
    """A CSV file: ISO 8601 times in order, then named numbers. An empty cell is NaN."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if path.stat().st_size > _MAX_BYTES:
                raise RecordError(f"{path} is over {_MAX_BYTES // 10**6} MB: cut it shorter")
            with path.open(encoding="utf-8-sig", newline="") as file:
                header, *rows = list(csv.reader(file)) or [[]]
        except (OSError, UnicodeError, csv.Error) as error:
            raise RecordError(f"cannot read {path}: {error}") from None
        self.times_s: list[float] = []
        self.columns: dict[str, list[float]] = {name.strip(): [] for name in header[1:]}
        if not 1 <= len(header) - 1 == len(self.columns) <= _MAX_COLUMNS:
            raise RecordError(
                f"{path} needs a header: a time, then 1 to {_MAX_COLUMNS} different names"
            )
        for number, row in enumerate(rows, start=2):
            try:
                self._add(row)
            except ValueError as error:
                raise RecordError(f"{path}, line {number}: {error}") from None
        if len(self.times_s) < 2:
            raise RecordError(f"{path} needs at least two rows")
        self.step_s = median(later - earlier for earlier, later in pairwise(self.times_s))

    def _add(self, row: list[str]) -> None:
        if not row:
            return
        if len(row) != 1 + len(self.columns):
            raise ValueError(f"it has {len(row)} cells, and the header {1 + len(self.columns)}")
        when = datetime.fromisoformat(row[0].strip())
        time_s = (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
        if self.times_s and time_s <= self.times_s[-1]:
            raise ValueError("its time is not after the row before; sort the file")
        self.times_s.append(time_s)
        for column, cell in zip(self.columns.values(), row[1:], strict=True):
            value = float(cell.strip() or "nan")
            if abs(value) > 1e6:
                raise ValueError(f"{cell} is no level or amount; leave the cell empty")
            column.append(value)


class Replay:
    """A link's levels, as instants, and its gauges' millimetres, stamped at each interval's end.

    Set `shift_s` to play it that much later than it was recorded.
    """

    def __init__(self, levels_csv: Path, gauges_csv: Path) -> None:
        self.shift_s = 0.0
        self._levels, self._gauges = Table(levels_csv), Table(gauges_csv)
        if shared := self._levels.columns.keys() & self._gauges.columns.keys():
            raise RecordError(f"both files have a column {min(shared)!r}: rename one")
        self.levels = list(self._levels.columns)
        self.mm_per_tip = {name: self._tip_mm(name) for name in self._gauges.columns}
        self.level_step_s = self._levels.step_s

    @property
    def start_s(self) -> float:
        """Return when the replay begins: with its first level, or its first interval of rain."""
        first_s = min(self._levels.times_s[0], self._gauges.times_s[0] - self._gauges.step_s)
        return first_s + self.shift_s

    @property
    def end_s(self) -> float:
        last_s = max(self._levels.times_s[-1] + self._levels.step_s, self._gauges.times_s[-1])
        return last_s + self.shift_s

    def registers(self) -> list[Register]:
        """Return the map: each level as a float, then each gauge's count, from register 0 on."""
        levels = [Register(name, 2 * n, "float32") for n, name in enumerate(self.levels)]
        counts = [
            Register(name, 2 * n, "uint32", counter=True)
            for n, name in enumerate(self.mm_per_tip, start=len(levels))
        ]
        return levels + counts

    def device(self, now: Now, unit: int = 1) -> ModbusDevice:
        values = {name: self.level(name) for name in self.levels}
        values |= {name: self.count(name) for name in self.mm_per_tip}
        return ModbusDevice(self.registers(), unit, values=values, now=now)

    def level(self, name: str) -> Callable[[float], float]:
        """Return a level by time. Each holds for one step: in a gap there is no reading."""
        times_s, values = self._levels.times_s, self._levels.columns[name]
        step_s = self._levels.step_s

        def level_at(time_s: float) -> float:
            time_s -= self.shift_s
            row = bisect_right(times_s, time_s) - 1
            if row < 0:
                return math.nan
            # A row that is merely a little late leaves no gap.
            joined = row + 1 < len(times_s) and times_s[row + 1] - times_s[row] < 1.5 * step_s
            return values[row] if joined or time_s - times_s[row] < step_s else math.nan

        return level_at

    def count(self, name: str) -> Callable[[float], float]:
        """Return a gauge's running count by time. It has no reading where its cell is empty."""
        ends_s, step_s = self._gauges.times_s, self._gauges.step_s
        amounts_mm = self._gauges.columns[name]
        tips = [0 if math.isnan(mm) else round(mm / self.mm_per_tip[name]) for mm in amounts_mm]
        before = [0, *accumulate(tips)]

        def count_at(time_s: float) -> float:
            time_s -= self.shift_s
            row = bisect_right(ends_s, time_s)
            if row == len(ends_s):
                return before[row]
            if math.isnan(amounts_mm[row]):
                return math.nan
            return before[row] + math.floor(tips[row] * _share(time_s, ends_s[row], step_s) + 0.5)

        return count_at

    def _tip_mm(self, name: str) -> float:
        """Return the largest tip that makes up each amount exactly."""
        amounts_mm = [mm for mm in self._gauges.columns[name] if not math.isnan(mm)]
        if min(amounts_mm, default=0) < 0:
            raise RecordError(f"{self._gauges.path}: {name} has a negative amount; leave it empty")
        parts = math.gcd(*(round(mm * _PARTS_OF_MM) for mm in amounts_mm))
        return parts / _PARTS_OF_MM if 0 < parts <= 10 * _PARTS_OF_MM else 0.1


def _share(time_s: float, end_s: float, step_s: float) -> float:
    """Return how much of an interval's rain has fallen."""
    elapsed_s = max(time_s - (end_s - step_s), 0.0)
    if step_s < 60:
        return elapsed_s / step_s
    minutes, second = divmod(elapsed_s, 60)
    within = min(max((second - _FIRST_TIP_S) / (_LAST_TIP_S - _FIRST_TIP_S), 0.0), 1.0)
    return min((minutes + within) * 60 / step_s, 1.0)
