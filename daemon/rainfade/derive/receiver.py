"""What a receiver's readings mean: calibration, floor and lock.

A deep fade is data. Such a reading keeps a value, the level that the signal lay below.
"""

from collections.abc import Sequence

import numpy as np

from rainfade.derive.samples import Samples
from rainfade.series.flags import DEEP, Flag


def calibrated(volts: Samples, table: Sequence[Sequence[float]]) -> Samples:
    """Interpolate a table of [volts, dBm]. Past its weak end lies the floor."""
    table_v, table_dbm = np.array(table).T
    level_dbm = np.interp(volts.value, table_v, table_dbm)
    outside = (volts.value < table_v[0]) | (volts.value > table_v[-1])
    weak = outside & (level_dbm == min(table_dbm[0], table_dbm[-1]))
    flags = volts.flags | outside * int(Flag.OUT_OF_RANGE) | weak * int(Flag.FLOOR)
    return Samples(volts.time_ms, np.where(outside & ~weak, np.nan, level_dbm), flags)


def with_lock(levels: Samples, lock: Samples, within_ms: int) -> Samples:
    """Flag the levels whose nearest lock reading is 0. One that never came stays missing."""
    lock = lock.usable()
    if not len(lock) or lock.value.all():
        return levels
    nearest = np.searchsorted((lock.time_ms[1:] + lock.time_ms[:-1]) // 2, levels.time_ms)
    near = np.abs(lock.time_ms[nearest] - levels.time_ms) <= within_ms
    unlocked = near & (lock.value[nearest] == 0) & (levels.flags & int(Flag.NO_ANSWER) == 0)
    return Samples(levels.time_ms, levels.value, levels.flags | unlocked * int(Flag.UNLOCKED))


def with_floor(levels: Samples, floor_dbm: float) -> Samples:
    """Flag the levels at the floor. It is also all that an unlocked receiver can vouch for."""
    if not levels.flags.any() and not (levels.value <= floor_dbm).any():
        return levels
    unlocked = levels.flags & int(Flag.UNLOCKED) != 0
    unstated = (levels.flags & DEEP != 0) & np.isnan(levels.value)
    at_floor = (levels.value <= floor_dbm) & ~unlocked
    level_dbm = np.where(unlocked | unstated, floor_dbm, levels.value)
    return Samples(levels.time_ms, level_dbm, levels.flags | at_floor * int(Flag.FLOOR))
