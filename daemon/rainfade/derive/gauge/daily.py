"""Totals that return to 0 each day: when they do, and how to recognise one."""

from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.times import DAY_MS, MINUTE_MS
from rainfade.station.fields import check_time_of_day

CLOCK_ERROR_MS = 5 * MINUTE_MS  # how far the gauge's clock may have drifted from the stamps
AT_RESET_MS = 5000  # a read this near the reset counts as made just at it

_MOST_DROPS = 400  # that are looked at to recognise the pattern: over a year of them
_AGREEING = 0.8  # the share of drops that must fall at one time; the rest may be bad reads


class DailyReset(NamedTuple):
    at: time
    zone: tzinfo

    @classmethod
    def parse(cls, text: str, zone: str | None = None) -> Self:
        """Read `09:00`, in a zone given by name or as `+01:00`. Raises ValueError.

        An offset in the text, as in `09:00+01:00`, wins over the zone.
        """
        at = time.fromisoformat(check_time_of_day(text))
        return cls(at, at.tzinfo or _zone(zone))

    def times_ms(self, first_ms: int, last_ms: int) -> Ints:
        """Return the resets between two times, and at least one on either side."""
        days = range(first_ms // DAY_MS - 2, last_ms // DAY_MS + 3)
        dates = (date(1970, 1, 1) + timedelta(days=day) for day in days)
        times_s = [datetime.combine(each, self.at, self.zone).timestamp() for each in dates]
        return 1000 * np.array(times_s, np.int64)

    def steps(self, time_ms: Ints, value: Floats) -> tuple[Ints, Ints]:
        """Return the resets among some reads, and the index of the read before each.

        A read just at the reset still shows the old day's total, unless it is 0.
        """
        resets_ms = self.times_ms(int(time_ms[0]), int(time_ms[-1]))
        before = np.searchsorted(time_ms, resets_ms + AT_RESET_MS, "right") - 1
        before -= (time_ms[before] >= resets_ms) & (value[before] == 0)
        inside = (before >= 0) & (before < len(time_ms) - 1)
        return resets_ms[inside], before[inside]

    def drops(self, time_ms: Ints, value: Floats) -> Ints:
        """Return the index of the read before each drop that is a daily reset.

        Where a reset's own step shows no drop, the gauge's clock may be a little off. Then it is
        the nearest drop.
        """
        drops = np.flatnonzero(np.diff(value) < 0)
        if not len(drops):
            return drops
        resets_ms, before = self.steps(time_ms, value)
        on_time = np.isin(before, drops)
        others_ms = np.setdiff1d(
            self.times_ms(int(time_ms[0]), int(time_ms[-1])), resets_ms[on_time]
        )
        after = np.searchsorted(time_ms[drops + 1], others_ms)
        pairs = drops[np.clip([after - 1, after], 0, len(drops) - 1)]
        off_ms = np.maximum(time_ms[pairs] - others_ms, others_ms - time_ms[pairs + 1])
        nearest = np.where(off_ms[0] < off_ms[1], pairs[0], pairs[1])
        return np.union1d(before[on_time], nearest[off_ms.min(axis=0) <= CLOCK_ERROR_MS])


def daily_reset_seen(time_ms: Ints, value: Floats, zone: str | None = None) -> str | None:
    """Return the time of day, as `HH:MM`, at which a total seems to return to 0.

    A single drop is enough at midnight. Any other hour must show on two days.
    """
    known = ~np.isnan(value)
    time_ms, value = time_ms[known], value[known]
    drops = np.flatnonzero(np.diff(value) < 0)
    if len(drops) > _MOST_DROPS:
        drops = drops[:_MOST_DROPS]
        time_ms, value = time_ms[: drops[-1] + 2], value[: drops[-1] + 2]
    if not len(drops):
        return None
    for hour in range(24 if len(drops) > 1 else 1):
        reset = DailyReset.parse(f"{hour:02}:00", zone)
        found = len(reset.drops(time_ms, value))
        # A total that is not 0 as the hour comes should drop.
        before = np.unique(reset.steps(time_ms, value)[1])
        if found >= _AGREEING * len(drops) and 2 * found >= np.count_nonzero(value[before]):
            return f"{hour:02}:00"
    return None


def _zone(name: str | None) -> tzinfo:
    offset = (name or "").removeprefix("UTC") or "Z"
    if offset[0] in "+-" or offset == "Z":
        return time.fromisoformat(f"00:00{offset}").tzinfo or ZoneInfo("UTC")
    return ZoneInfo(offset)
