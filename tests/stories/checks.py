"""What must hold when a story has ended. Add a check with `@check`."""

from collections import Counter
from itertools import pairwise

import numpy as np

from rainfade.archive.raw import LIVE
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MINUTES
from tests.stories.world import START, level_dbm

CHECKS = []

_EXACT = Flag.PROVISIONAL | Flag.RESET | Flag.LOWER_BOUND  # these leave rain in its own minute


def check(function):
    CHECKS.append(function)
    return function


def _within(spans_s, time_s):
    return any(start_s <= time_s <= end_s for start_s, end_s in spans_s)


def _minutes(archive, owner, names):
    """Return every stored minute, counted from START, and its columns. They may be years apart."""
    days = sorted(archive.minutes.days(owner))
    parts = [
        archive.minutes.read(owner, names, day * DAY_MINUTES, (day + 1) * DAY_MINUTES)
        for day in days
    ]
    minutes = np.add.outer(np.array(days) * DAY_MINUTES - START, range(DAY_MINUTES)).ravel()
    return minutes, *(np.concatenate([part[name] for part in parts]) for name in names)


@check
def no_rain_is_invented_and_any_shortfall_is_flagged(world, archive):
    """Compare with the truth between each pair of minute edges at which a count was read."""
    polled = world.counters["g"]
    polled.files_overlap = bool(world.imports)
    polled.reads = [read for read in polled.reads if not _within(world.unproven_s, read.time_s)]
    for name, counter in world.counters.items():
        minutes, rain_mm, flags = _minutes(
            archive, world.keys.get(name, name), ["rain_mm", "flags"]
        )
        exact = set(minutes[flags & ~int(_EXACT) == 0].tolist())
        edges = {0} | {
            int(read.time_s // 60)
            for read in counter.reads
            if read.time_s % 60 == 0
            and {read.time_s // 60 - 1, read.time_s // 60} <= exact
            and not read.bad
            and not _within(world.killed_s + world.wrong_clock_s, read.time_s)
        }
        # The minutes of a gap are missing, but their rain is booked. So they flag no shortfall.
        known = np.flatnonzero(~np.isnan(rain_mm))
        ends = known[np.searchsorted(known, range(len(flags))).clip(max=len(known) - 1)]
        flagged = (flags & Flag.LOWER_BOUND > 0) | np.isnan(rain_mm) & (flags[ends] & Flag.GAP == 0)
        for start, end in pairwise([-(10**9), *sorted(edges), int(world.now_s // 60)]):
            part = (minutes >= start) & (minutes < end)
            try:
                counter.judge(
                    60 * start, 60 * end, np.nansum(rain_mm[part]), flagged=flagged[part].any()
                )
            except AssertionError as error:
                raise AssertionError(f"gauge {name}: {error}") from None
        assert np.isnan(rain_mm[minutes >= world.now_s // 60]).all(), f"gauge {name}: rain to come"


@check
def each_level_is_in_its_true_minute_or_flagged(world, archive):
    names = ["level_min_dbm", "level_max_dbm", "flags"]
    minutes, low, high, flags = _minutes(archive, "h", names)
    for place in np.flatnonzero(~np.isnan(low) & (flags & Flag.DOUBTFUL_TIME == 0)):
        found, minute = (low[place], high[place]), minutes[place]
        assert found == (level_dbm(minute),) * 2, f"false level: minute {minute} has {found}"


@check
def a_fault_costs_only_its_own_minutes(world, archive):
    minutes, levels = _minutes(archive, "h", ["level_dbm"])
    excused_s = world.killed_s + world.wrong_clock_s + world.unproven_s
    read = {int(time_s // 60) for time_s in world.levels_s if not _within(excused_s, time_s)}
    lost = read - set(minutes[~np.isnan(levels)].tolist()) - {world.now_s // 60}
    assert not lost, f"no level: minutes {sorted(lost)}"


@check
def every_reading_is_in_the_archive(world, archive):
    """Under any date and name. Only the seconds before a kill may be lost."""
    stored = Counter()
    for stream in archive.readings.streams():
        if stream.origin == LIVE and stream.name.partition(".")[2].startswith("level"):
            readings = archive.readings.read(stream, -(2**60), 2**60)
            stored.update(readings.value[readings.good].round(2).tolist())
    every = Counter(level_dbm(time_s // 60) for time_s in world.levels_s)
    may_go = Counter(level_dbm(t // 60) for t in world.levels_s if _within(world.killed_s, t))
    assert not (lost := every - may_go - stored), f"readings lost: {lost}"
    assert not (added := stored - every), f"readings doubled: {added}"
