"""What a link's own instruments measured in each minute.

A deep fade is data. Such a reading keeps a value: the level that the signal lay below.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.derive.history import History
from rainfade.derive.samples import Samples, fill_minutes, summarise
from rainfade.series.columns import Columns, flagged_missing, has, rounded
from rainfade.series.flags import DEEP, Flag
from rainfade.station import Link, Period

# The flags that come from other minutes or from the gauges, and not from the link's own readings.
BASELINE_FLAGS = int(Flag.NO_BASELINE | Flag.ASSUMED_BASELINE | Flag.ASSUMED_TX)
PATH_FLAGS = int(Flag.COARSE | Flag.LOWER_BOUND)
DERIVED_FLAGS = BASELINE_FLAGS | PATH_FLAGS | int(Flag.PROVISIONAL)

_MOST_ENHANCEMENT_DB = 20.0  # ducts and multipath raise a level by 10 dB, seldom by 15
_OVERLOAD_DBM = 5.0  # receivers saturate near -20 dBm; this spares levels that are relative to 0


class LinkReadings(NamedTuple):
    """A link's readings, over a span in which its settings hold."""

    period: Period[Link]
    history: History
    level: Samples
    tx: Samples
    cross: Samples
    lock: Samples
    lock_lasts_ms: int  # a lock reading speaks for the levels this near to it
    imported_level: Samples
    imported_tx: Samples

    def levels(self) -> Samples:
        """Return the levels in dBm. Live readings win a minute."""
        link = self.period.settings
        live = received_levels(link, self.level, self.lock, self.lock_lasts_ms)
        return fill_minutes(live, _believed(link, self.imported_level))


def level_columns(readings: LinkReadings) -> Columns:
    """Return the quantities that need no other minute."""
    link, span = readings.period.settings, (readings.period.start, readings.period.end)
    level = summarise(readings.levels(), *span)
    crossed = _floored(_calibrated(readings.cross, link.cross_calibration), link.cross_floor_dbm)
    cross = summarise(crossed, *span)
    values = {
        "level_dbm": level.mean,
        "level_min_dbm": level.low,
        "level_max_dbm": level.high,
        "level_std_db": level.std,
        "tx_level_dbm": summarise(fill_minutes(readings.tx, readings.imported_tx), *span).mean,
        # At either receiver's floor the difference is not known.
        "xpd_db": np.where(has(level.flags | cross.flags, DEEP), np.nan, level.mean - cross.mean),
    }
    columns: Columns = {name: rounded(name, column) for name, column in values.items()}
    # A receiver that says "unlocked" did measure, even if it gives no level.
    flags = flagged_missing(level.flags, (level.samples > 0) | has(level.flags, DEEP))
    columns = readings.history.keep(columns | {"samples": level.samples, "flags": flags})
    return columns | {"flags": readings.history.mark(columns["flags"] & ~DERIVED_FLAGS)}


def received_levels(link: Link, polled: Samples, lock: Samples, lock_lasts_ms: int) -> Samples:
    """Turn a receiver's readings into levels, by the link's calibration, lock and floor."""
    return _believed(link, _with_lock(_calibrated(polled, link.calibration), lock, lock_lasts_ms))


def highest_level_dbm(link: Link) -> float:
    """Return the highest level that can be real. A higher one is likely the transmit power."""
    if link.clear_air_dbm is not None:
        return link.clear_air_dbm + _MOST_ENHANCEMENT_DB
    return _OVERLOAD_DBM if link.kind == "terrestrial" else np.inf


def _believed(link: Link, levels: Samples) -> Samples:
    return _floored(levels, link.floor_dbm)


def _calibrated(volts: Samples, table: Sequence[Sequence[float]] | None) -> Samples:
    """Interpolate a table of [volts, dBm]. Past its weak end lies the floor."""
    if not table:
        return volts
    table_v, table_dbm = np.array(table).T
    level_dbm = np.interp(volts.value, table_v, table_dbm)
    outside = (volts.value < table_v[0]) | (volts.value > table_v[-1])
    weak = outside & (level_dbm == min(table_dbm[0], table_dbm[-1]))
    flags = volts.flags | outside * int(Flag.OUT_OF_RANGE) | weak * int(Flag.FLOOR)
    return Samples(volts.time_ms, np.where(outside & ~weak, np.nan, level_dbm), flags)


def _with_lock(levels: Samples, lock: Samples, within_ms: int) -> Samples:
    """Flag the levels whose nearest lock reading is 0. One that never came stays missing."""
    lock = lock.usable()
    if not len(lock) or lock.value.all():
        return levels
    nearest = np.searchsorted((lock.time_ms[1:] + lock.time_ms[:-1]) // 2, levels.time_ms)
    near = np.abs(lock.time_ms[nearest] - levels.time_ms) <= within_ms
    unlocked = near & (lock.value[nearest] == 0) & (levels.flags & int(Flag.NO_ANSWER) == 0)
    return Samples(levels.time_ms, levels.value, levels.flags | unlocked * int(Flag.UNLOCKED))


def _floored(levels: Samples, floor_dbm: float | None) -> Samples:
    """Flag the levels at the floor. It is also all that an unlocked receiver can vouch for."""
    if floor_dbm is None or not (levels.flags.any() or (levels.value <= floor_dbm).any()):
        return levels
    unlocked = levels.flags & int(Flag.UNLOCKED) != 0
    unstated = (levels.flags & DEEP != 0) & np.isnan(levels.value)
    at_floor = (levels.value <= floor_dbm) & ~unlocked
    level_dbm = np.where(unlocked | unstated, floor_dbm, levels.value)
    return Samples(levels.time_ms, level_dbm, levels.flags | at_floor * int(Flag.FLOOR))
