"""A counter, and the steps between its reads that rain could have made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rainfade.derive.gauge.daily import DailyReset
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge

DEFAULT_TIP_MM = 0.254  # 0.01 inch, the largest of the common buckets
HOUR_MS = 60 * MINUTE_MS
LIKELY_MS = 10 * MINUTE_MS  # rain seldom stays at the rate limit for longer: 100 mm by default

_SPARE_TIPS = 3  # two reads that are moments apart may still have a few tips between them
_STRAY_MS = 5 * MINUTE_MS  # how long a node may take to learn the date
_CROWDED_MM = 100.0  # a tip logger whose clock stands still gives many tips one time
_JITTER_MM = 0.3  # wind and temperature move a weighing gauge's total by up to this

Index = int | slice | Ints


@dataclass(frozen=True)
class Counter:
    """`wrap` is in the counter's own unit: tips, or mm if it is a total."""

    is_total: bool
    tip_mm: float = DEFAULT_TIP_MM
    wrap: float | None = None
    max_rate_mm_h: float = 600.0
    tip_log: bool = False
    daily_reset: DailyReset | None = None

    @classmethod
    def of(cls, gauge: Gauge, is_total: bool, meta: Mapping[str, Any], zone: str = "UTC") -> Self:
        """Combine a gauge's settings, and the station's zone, with what a stream says of itself."""
        tip_mm, tip_log = gauge.mm_per_tip or DEFAULT_TIP_MM, bool(meta.get("tip_log"))
        at = meta.get("daily_reset") or gauge.daily_reset
        daily = DailyReset.parse(at, meta.get("daily_reset_zone", zone)) if at else None
        return cls(is_total, tip_mm, meta.get("wrap"), gauge.max_rate_mm_h, tip_log, daily)

    @property
    def unit_mm(self) -> float:
        return 1.0 if self.is_total else self.tip_mm

    @property
    def jitters(self) -> bool:
        """Say whether it may be a weighing gauge's total, which sinks a little now and then."""
        return self.is_total and self.daily_reset is None

    @property
    def spare(self) -> float:
        """Return the step that is possible in no time at all."""
        return _SPARE_TIPS * self.tip_mm / self.unit_mm + 1e-9

    def at_rate(self, rate_mm_h: float, duration_ms: Ints) -> Floats:
        """Return the step that rain of some rate makes in a time."""
        return rate_mm_h * duration_ms / HOUR_MS / self.unit_mm

    def most(self, duration_ms: Ints) -> Floats:
        """Return the largest step that rain could make in a time."""
        return self.at_rate(self.max_rate_mm_h, duration_ms) + self.spare


@dataclass(frozen=True)
class Reads:
    """A counter's usable reads. The methods take the indexes of older and of newer reads."""

    counter: Counter
    time_ms: Ints
    value: Floats  # as read
    total: Floats  # the same, with what the daily resets took away added again
    clock_steps_ms: Ints

    def only(self, kept: Bools) -> Self:
        columns = {name: getattr(self, name)[kept] for name in ("time_ms", "value", "total")}
        return replace(self, **columns)

    @cached_property
    def lone_start(self) -> int:
        """Return the last of the record's first reads, if a gap parts them from the rest. Else -1.

        They may bear a stray date: a node that reboots sends its count with a date long past, and
        in time order that read comes first.
        """
        last = int(np.searchsorted(self.time_ms, self.time_ms[:1] + _STRAY_MS, "right").sum()) - 1
        apart_ms = np.diff(self.time_ms[last : last + 3])
        # A gauge that is read so seldom as a rule has no lone reads.
        return last if len(apart_ms) == 2 and apart_ms[0] > max(HOUR_MS, 10 * apart_ms[1]) else -1

    def duration_ms(self, old: Index, new: Index) -> Ints:
        """Return the time between reads. Across a step of the clock, allow for an hour at least."""
        duration_ms = self.time_ms[new] - self.time_ms[old]
        if not len(self.clock_steps_ms):
            return duration_ms
        unknown = any_between(self.clock_steps_ms, self.time_ms[old], self.time_ms[new])
        return np.where(unknown, np.maximum(duration_ms, HOUR_MS), duration_ms)

    def plain(self, old: Index, new: Index) -> Floats:
        """Return the step if it is a possible rise, or jitter, which is negative. Else NaN."""
        counter, rise = self.counter, self.total[new] - self.total[old]
        most = counter.most(self.duration_ms(old, new))
        most += counter.tip_log * _CROWDED_MM / counter.unit_mm
        least = -np.clip(self.value[new], 0, _JITTER_MM + 1e-9) if counter.jitters else 0
        return np.where((rise >= least) & (rise <= most), rise, np.nan)

    def wrapped(self, old: Index, new: Index) -> Floats:
        """Return the step if it is a drop that could be a wrap. Else NaN."""
        rise = self.total[new] - self.total[old]
        step = rise + (self.counter.wrap or 0)
        most = self.counter.most(np.minimum(self.duration_ms(old, new), HOUR_MS))
        return np.where((rise < 0) & (step > 0) & (step <= most), step, np.nan)

    def possible(self, old: Index, new: Index) -> Floats:
        """Return the step if it needs no fault to explain it. Else NaN."""
        plain = self.plain(old, new)
        return np.where(np.isnan(plain), self.wrapped(old, new), plain)

    def from_zero(self, old: Index, new: Index) -> Floats:
        """Return the newer count, if it could have been counted since a reset. Else NaN.

        A count that keeps over half of itself was more likely restored from an old copy.
        """
        value = self.value[new]
        dropped = (self.total[new] < self.total[old]) & (2 * value <= self.value[old])
        most = self.counter.most(np.minimum(self.duration_ms(old, new), LIKELY_MS))
        return np.where(dropped & (value >= 0) & (value <= most), value, np.nan)


def any_between(times_ms: Ints, start_ms: Ints, end_ms: Ints) -> Bools:
    """Say for each (start, end] whether it holds one of some sorted times."""
    return np.searchsorted(times_ms, end_ms, "right") > np.searchsorted(times_ms, start_ms, "right")
