"""Turns a column into the streams that the archive keeps, as its target needs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rainfade.archive.raw import Readings
from rainfade.common.words import counted
from rainfade.derive.gauge.amounts import COARSE_MINUTES
from rainfade.errors import RainfadeError
from rainfade.importing.column import RUNNING, Column, check_range
from rainfade.importing.intervals import find_intervals_ms, is_round, is_slower, steps_ms
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, line_list
from rainfade.importing.targets import Feed
from rainfade.importing.zones import parse_duration_ms
from rainfade.propagation.arrays import Floats, Ints
from rainfade.propagation.events import runs
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MS, MINUTE_MS, iso_minute, iso_time
from rainfade.station import Station
from rainfade_drivers.contract import Quality

# What a re-imported minute cannot get back from its amount alone.
_KEPT_FLAGS = int(Flag.COARSE | Flag.GAP | Flag.RESET | Flag.LOWER_BOUND | Flag.DOUBTFUL_TIME)
_MOST_IN_A_MINUTE_MM = 60.0  # in n minutes, the world records stay under this times sqrt(n)
_LONG_PAUSE_MS = 120 * DAY_MS  # longer than most dry seasons
_WILD_STEP_MS = 366 * DAY_MS


class NewStream(NamedTuple):
    name: str
    meta: dict[str, Any]
    readings: Readings

    @property
    def span_ms(self) -> tuple[int, int]:
        """Return the time that it speaks for, with the end left out."""
        first_ms, last_ms = self.readings.time_ms[[0, -1]].tolist()
        return covered_ms(self.meta, first_ms, last_ms)


def covered_ms(meta: dict[str, Any], first_ms: int, last_ms: int) -> tuple[int, int]:
    if "interval_s" in meta:
        return first_ms - round(meta["interval_s"] * 1000), last_ms
    return meta.get("first_ms", first_ms), meta.get("last_ms", last_ms) + 1


@dataclass(frozen=True)
class StreamBuilder:
    feed: Feed
    station: Station
    options: Options
    remarks: Remarks
    exported: bool  # the file has our own `minute_start` header

    @property
    def at_start(self) -> bool:
        return self.options.stamp == "start" or (self.exported and not self.options.stamp)

    def streams(self, column: Column) -> list[NewStream]:
        if self.feed.target == "rain_mm":
            return self._amounts(column)
        check_range(self.feed, column, self.remarks)
        if self.feed.target == "tip_mm":
            tips = column[~column.empty].in_time_order()
            return [NewStream(self.feed.name, self._tip_meta(column), _readings(tips))]
        return self._running(column) if self.feed.target in RUNNING else self._instants(column)

    def marks(self, column: Column) -> list[tuple[int, int]]:
        """Return the spans of minutes that an export says were marked."""
        if not (column.flags & Flag.MARKED).any():
            return []
        column = column.in_time_order()
        minute = (column.time_ms + column.correction_ms) // MINUTE_MS
        every = max(int(np.diff(minute).min()), 1) if len(minute) > 1 else 1
        marked = runs((column.flags & Flag.MARKED) != 0)
        return [(int(minute[a]), int(minute[b - 1]) + every) for a, b in zip(*marked, strict=True)]

    def tips_by_time(self, column: Column) -> list[NewStream]:
        """Read a bare list of times, one a tip, as a count that starts at 0."""
        self._check_tip_size(column)
        time_ms = _readings(column).time_ms
        readings = Readings.of(np.append(time_ms[0], time_ms), np.arange(len(time_ms) + 1))
        return [
            NewStream(f"{self.feed.owner}.count", self._tip_meta(column), _start_apart(readings))
        ]

    def _instants(self, column: Column) -> list[NewStream]:
        if self.feed.target == "level_dbm":
            quality = np.where(column.flags & Flag.FLOOR, Quality.FLOOR, column.quality)
            quality = np.where(column.flags & Flag.UNLOCKED, Quality.UNLOCKED, quality)
            column = replace(column, quality=quality.astype(np.uint8))
        if self.exported:
            column = column[column.quality != Quality.NO_READING]
        reads = column[column.good].in_time_order()
        if (clash := (np.diff(reads.time_ms) == 0) & (np.diff(reads.value) != 0)).any():
            self.remarks.notes.append(
                f"{self.feed.name}: a time comes again with another value on "
                f"{line_list(reads.lines[1:][clash])}, as when a spreadsheet has dropped the "
                "seconds. Each row counts."
            )
            column = column.in_time_order()
            earlier = np.arange(len(column)) - np.searchsorted(column.time_ms, column.time_ms)
            column = replace(column, time_ms=column.time_ms + earlier)
        return [NewStream(self.feed.name, {}, _readings(column))]

    def _amounts(self, column: Column) -> list[NewStream]:
        column = self._settle_repeats(column.in_time_order())
        stated_ms, filled = self._stated_interval_ms(column), ~np.isnan(column.value)
        if is_slower(column.time_ms, filled, stated_ms) and not self._as_booked(column[filled]):
            column = column[filled]
        interval_ms = find_intervals_ms(column.time_ms, stated_ms, self.at_start, self.feed.name)
        most_mm = _MOST_IN_A_MINUTE_MM * np.sqrt(np.maximum(interval_ms / MINUTE_MS, 1))
        too_much = (column.value > most_mm) & (not self.exported)
        column = replace(
            column,
            time_ms=column.time_ms + interval_ms * self.at_start,
            quality=np.where(too_much, Quality.OUT_OF_RANGE, column.quality).astype(np.uint8),
        )
        check_range(self.feed, column, self.remarks)
        self._doubt_amounts(column, interval_ms)
        flags = column.flags & _KEPT_FLAGS
        flags[(column.flags & Flag.PARTIAL) != 0] |= int(Flag.LOWER_BOUND)
        kinds = np.where(column.empty & self.exported, -1, interval_ms << 20 | flags)
        streams: list[NewStream] = []
        for kind in np.unique(kinds[kinds >= 0]).tolist():
            seconds, bits = (kind >> 20) / 1000, kind & (2**20 - 1)
            meta = {"interval_s": int(seconds) if seconds.is_integer() else seconds}
            name = self.feed.name + (f"#{len(streams) + 1}" if streams else "")
            meta |= {"flags": bits} if bits else {}
            streams.append(NewStream(name, meta, _readings(column[kinds == kind])))
        return streams

    def _stated_interval_ms(self, column: Column) -> int | None:
        if self.options.interval is None:
            return MINUTE_MS if self.exported and len(column) == 1 else None
        interval_ms = parse_duration_ms(self.options.interval, "--interval")
        if not 1000 <= interval_ms <= _WILD_STEP_MS:
            raise RainfadeError("--interval must be from 1s to 366d.")
        return interval_ms

    def _as_booked(self, amounts: Column) -> bool:
        """Say whether an export's minutes are ours: there a `gap` stands alone among blanks."""
        apart = np.diff(amounts.time_ms) > COARSE_MINUTES * MINUTE_MS
        return self.exported and (self.feed.flags_column is not None or bool(apart.all()))

    def _doubt_amounts(self, column: Column, interval_ms: Ints) -> None:
        if 2 * interval_ms.sum() < column.time_ms[-1] - column.time_ms[0]:
            self.remarks.notes.append(
                f"{self.feed.name}: most of the span has no row, and stays missing. If the rows "
                f"left out were dry, map the column to {self.feed.owner}.tip_mm instead."
            )
        rises = np.diff(column.value[column.good])
        if (rises >= 0).all() and (rises > 0).sum() >= 2:
            self.remarks.notes.append(
                f"{self.feed.name}: the values never fall. If they are a running total, "
                f"map them to {self.feed.owner}.total_mm instead."
            )
        if self.exported and self.feed.flags_column is None:
            self.remarks.notes.append(
                f"{self.feed.name}: without its flags, coarse rain passes for 1-minute rain. "
                "Export the flags too."
            )

    def _settle_repeats(self, column: Column) -> Column:
        """Leave one row for each time. The rows are in time order."""
        again = np.diff(column.time_ms, prepend=column.time_ms[0] - 1) == 0
        if not again.any():
            return column
        firsts, rule = np.flatnonzero(~again), self.options.repeats
        value = np.where(column.good, column.value, np.nan)
        clash = np.flatnonzero(np.fmax.reduceat(value, firsts) > np.fmin.reduceat(value, firsts))
        if len(clash) and rule is None:
            rows = column[column.time_ms == column.time_ms[firsts[clash[0]]]]
            raise RainfadeError(
                f"{line_list(rows.lines)} give different amounts for "
                f"{iso_time(rows.time_ms[0] / 1000)}. If the clock was set back, give --repeats "
                "add; to keep one row, --repeats first or last. If each row is a tip, map the "
                f"column to {self.feed.owner}.tip_mm."
            )
        places = np.arange(len(column)) * (-1 if rule == "last" else 1)
        order = np.lexsort((places, ~column.good, column.time_ms))
        kept = column[order[firsts]]
        if rule == "add":
            total_mm = np.round(np.add.reduceat(np.nan_to_num(value), firsts), 9)
            kept = replace(kept, value=np.where(kept.good, total_mm, kept.value))
        self.remarks.notes.append(
            f"{self.feed.name}: a time comes again on {line_list(column.lines[again])}. "
            + ("The amounts are added." if rule == "add" else "It counts once.")
        )
        return kept

    def _running(self, column: Column) -> list[NewStream]:
        reads = column[column.good]
        if self.feed.target == "count":
            self._check_counts(reads)
        # After a clock was set back, the count still rises in the order written.
        by_time = reads.in_time_order()
        value = min(by_time.value, reads.value, key=lambda v: np.count_nonzero(np.diff(v) < 0))
        reads = replace(by_time, value=value)
        if (falls := np.diff(value) < 0).any() and not self.options.wrap:
            self.remarks.notes.append(
                f"{self.feed.name}: the value falls {counted(int(falls.sum()), 'time')}, first at "
                f"{iso_time(reads.time_ms[1:][falls][0] / 1000)}, which counts as a reset or a bad "
                "read. If it wraps, give --wrap. If the column holds the rain of each row, map it "
                f"to {self.feed.owner}.rain_mm."
            )
        tip_log = self.options.tip_log
        if tip_log is None:
            tip_log = self._one_row_a_tip(reads)
        meta = self._tip_meta(column) if tip_log else {}
        meta |= {"wrap": self.options.wrap} if self.options.wrap else {}
        counts = _start_apart(_readings(reads)) if tip_log else _readings(reads)
        holes = column[~column.good & ~(column.empty & tip_log)]
        return [NewStream(self.feed.name, meta, Readings.join([counts, _readings(holes)]))]

    def _check_counts(self, reads: Column) -> None:
        if (broken := reads.value % 1 != 0).any():
            raise RainfadeError(
                f"line {reads.lines[broken][0]}: {reads.value[broken][0]:g} is no count of tips. "
                f"For a running total in mm, map the column to {self.feed.owner}.total_mm."
            )
        self._check_tip_size(reads)

    def _check_tip_size(self, reads: Column) -> None:
        start, end = (int(f(reads.time_ms)) // MINUTE_MS for f in (np.min, np.max))
        periods = self.station.gauges[self.feed.owner].during(start, end + 1)
        if lacking := [period for period in periods if period.settings.mm_per_tip is None]:
            raise RainfadeError(
                f"a count needs the size of a tip, and `{self.feed.owner}` has none on "
                f"{iso_minute(lacking[0].start)[:10]}. Add `mm_per_tip` under "
                f"[gauges.{self.feed.owner}] in {self.station.path.name}."
            )

    def _one_row_a_tip(self, reads: Column) -> bool:
        """Tell a row at each tip from a counter read by the clock, which mostly stands still."""
        rises, events = np.round(np.diff(reads.value), 6), "event" in self.feed.label.lower()
        if not (rises > 0).any():
            return events
        lengths, counts = np.unique(steps_ms(reads.time_ms), return_counts=True)
        regular = is_round(int(lengths[counts.argmax()])) and 2 * counts.max() > counts.sum()
        if events and not regular:
            return True
        tip = 1.0
        if self.feed.target == "total_mm":
            gauge = self.station.gauges[self.feed.owner].at(int(reads.time_ms[0]) // MINUTE_MS)
            tip = gauge.mm_per_tip or (np.nan if regular else min(np.median(rises[rises > 0]), 1))
        single = np.abs((rises if regular else _without_idle_ends(rises)) - tip) <= tip / 4
        return bool(single.mean() >= (0.9 if regular else 0.5))

    def _tip_meta(self, column: Column) -> dict[str, Any]:
        steps = np.diff(column.time_ms)
        if (wild := steps < -_WILD_STEP_MS).any():
            raise RainfadeError(
                f"line {column.lines[1:][wild][0]} goes back by more than a year, and all the time "
                "between tips would pass for dry. Correct its date, or sort the file."
            )
        if (back := steps < 0).any():
            self.remarks.notes.append(
                f"{self.feed.name}: the clock goes back on {line_list(column.lines[1:][back])}. "
                "Every tip counts, at the time written."
            )
        ordered = column.in_time_order()
        if (pause := np.diff(ordered.time_ms) > _LONG_PAUSE_MS).any():
            self.remarks.notes.append(
                f"{self.feed.name}: over 120 days without a row pass for dry, before "
                f"{line_list(ordered.lines[1:][pause])}. If the logger was off, split the file."
            )
        first_ms, last_ms = (ordered.time_ms + ordered.correction_ms)[[0, -1]].tolist()
        return {"tip_log": True, "first_ms": first_ms, "last_ms": last_ms}


def _without_idle_ends(rises: Floats) -> Floats:
    """An event logger also writes its count when it starts and when it is read out."""
    return rises[int(rises[0] == 0) : len(rises) - int(rises[-1] == 0)]


def _start_apart(counts: Readings) -> Readings:
    """Of counts at one time the last stands. So tips at the very start move on a millisecond."""
    time_ms = np.maximum(counts.time_ms, counts.time_ms[0] + (np.arange(len(counts)) > 0))
    return replace(counts, time_ms=time_ms)


def _readings(column: Column) -> Readings:
    return Readings.of(column.time_ms + column.correction_ms, column.value, column.quality)
