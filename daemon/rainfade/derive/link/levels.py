"""What a link's own instruments measured in each minute.

A deep fade is data. Such a reading keeps a value: the level that the signal lay below.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.derive.history import History
from rainfade.derive.samples import Samples, fill_minutes, summarise
from rainfade.derive.windows import last_true
from rainfade.propagation.arrays import Bools
from rainfade.series.columns import Columns, flagged_missing, has, rounded
from rainfade.series.flags import DEEP, Flag
from rainfade.series.times import MINUTE_MS
from rainfade.station import Link, Period

# The flags that come from other minutes or from the gauges, and not from the link's own readings.
BASELINE_FLAGS = int(Flag.NO_BASELINE | Flag.ASSUMED_BASELINE | Flag.ASSUMED_TX)
PATH_FLAGS = int(Flag.COARSE | Flag.LOWER_BOUND | Flag.SNOW)
DERIVED_FLAGS = BASELINE_FLAGS | PATH_FLAGS | int(Flag.PROVISIONAL)

# What radios and loggers give when they have no level.
SENTINELS = (0, 255, -99, -99.9, -99.99, -127, -128, -255, -999, -999.9, -9999, -32768)
SENTINEL_MINUTES = 15  # a code is judged by the level before it, if that is no older than this

_CODES_BELOW_DBM, _CODES_ABOVE_DBM = -98.0, -1.0  # nearly all levels lie between, and no code
_NEAR_DB = 3.0
_BELOW_NOISE_DBM = -200.0  # thermal noise is -174 dBm in 1 Hz
_MOST_ENHANCEMENT_DB = 20.0  # ducts and multipath raise a level by 10 dB, seldom by 15
_TX_CODE_DBM = 99.0  # 255, -99 and -100 mean that a transmitter is off, or was not read
_OVERLOAD_DBM = 5.0  # receivers saturate near -20 dBm; this spares levels that are relative to 0


class LinkReadings(NamedTuple):
    """A link's readings, over a span in which its settings hold."""

    period: Period[Link]
    history: History
    level: Samples  # like `imported_level`, it begins `SENTINEL_MINUTES` before the period
    cross: Samples
    lock: Samples
    lock_lasts_ms: int  # a lock reading speaks for the levels this near to it
    imported_level: Samples
    powers: tuple[Samples, Samples]  # the transmit power: live, beginning early too, and imported

    def levels(self) -> Samples:
        """Return the levels in dBm. Live readings win a minute."""
        link = self.period.settings
        live = received_levels(link, self.level, self.lock, self.lock_lasts_ms, self.powers[0])
        return fill_minutes(live, _believed(link, self.imported_level))

    def tx_levels(self) -> Samples:
        """Return the usable transmit powers in dBm."""
        return fill_minutes(*(each[np.abs(each.value) < _TX_CODE_DBM] for each in self.powers))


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
        "tx_level_dbm": summarise(readings.tx_levels(), *span).mean,
        # At either receiver's floor the difference is not known.
        "xpd_db": np.where(has(level.flags | cross.flags, DEEP), np.nan, level.mean - cross.mean),
    }
    columns: Columns = {name: rounded(name, column) for name, column in values.items()}
    # A receiver that says "unlocked" did measure, even if it gives no level.
    flags = flagged_missing(level.flags, (level.samples > 0) | has(level.flags, DEEP))
    flags &= ~(has(flags, DEEP) * int(Flag.SENTINEL))  # the two together mean a blackout
    columns = readings.history.with_frozen(columns | {"samples": level.samples, "flags": flags})
    return columns | {"flags": readings.history.mark(columns["flags"] & ~DERIVED_FLAGS)}


def received_levels(
    link: Link, polled: Samples, lock: Samples, lock_lasts_ms: int, power: Samples
) -> Samples:
    """Turn a receiver's readings into levels, by the link's calibration, lock, floor and power."""
    levels = _with_lock(_calibrated(polled, link.calibration), lock, lock_lasts_ms)
    return _believed(link, _without_muted(levels, power))


def highest_level_dbm(link: Link) -> float:
    """Return the highest level that can be real. A higher one is likely the transmit power."""
    if link.clear_air_dbm is not None:
        return link.clear_air_dbm + _MOST_ENHANCEMENT_DB
    return _OVERLOAD_DBM if link.kind == "terrestrial" else np.inf


def _believed(link: Link, levels: Samples) -> Samples:
    """Leave out what is no measurement, and flag what lies at the floor."""
    sentinel = _is_sentinel(link, levels)
    too_high = (levels.value > highest_level_dbm(link)) & ~sentinel
    if sentinel.any() or too_high.any():
        flags = levels.flags | sentinel * int(Flag.SENTINEL) | too_high * int(Flag.OUT_OF_RANGE)
        levels = Samples(levels.time_ms, np.where(sentinel | too_high, np.nan, levels.value), flags)
    return _floored(levels, link.floor_dbm)


def _is_sentinel(link: Link, levels: Samples) -> Bools:
    """Tell a radio's codes from levels. A beacon can be at -99.9 dBm, but it does not leap there.

    So a code is a level if the last other level or `clear_air_dbm` is near it, or if it is
    the link's `floor_dbm`.
    """
    # -100 is also the end of many a scale, so a link with a floor takes it for that.
    codes = SENTINELS if link.floor_dbm is not None else (*SENTINELS, -100)
    suspect = (levels.value < _CODES_BELOW_DBM) | (levels.value > _CODES_ABOVE_DBM)
    if suspect.any():
        odd_dbm = levels.value[suspect]
        suspect[suspect] = np.isin(np.round(odd_dbm, 2), codes) | (odd_dbm < _BELOW_NOISE_DBM)
    if not suspect.any():
        return suspect
    last = last_true(~suspect & ~np.isnan(levels.value))
    recent = levels.time_ms - levels.time_ms[last.clip(0)] <= SENTINEL_MINUTES * MINUTE_MS
    before_dbm = np.where(recent & (last >= 0), levels.value[last.clip(0)], np.nan)
    for known_dbm in (before_dbm, link.clear_air_dbm):
        suspect &= ~(np.abs(levels.value - np.array(known_dbm, float)) <= _NEAR_DB)
    suspect &= levels.value != link.floor_dbm
    return suspect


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
    """Flag the levels whose nearest lock reading is 0.

    A level that never came, or that was struck out, stays missing.
    """
    lock = lock.usable()
    if not len(lock) or lock.value.all():
        return levels
    nearest = np.searchsorted((lock.time_ms[1:] + lock.time_ms[:-1]) // 2, levels.time_ms)
    near = np.abs(lock.time_ms[nearest] - levels.time_ms) <= within_ms
    unlocked = near & (lock.value[nearest] == 0) & ~has(levels.flags, Flag.NO_ANSWER | Flag.STRUCK)
    return Samples(levels.time_ms, levels.value, levels.flags | unlocked * int(Flag.UNLOCKED))


def _without_muted(levels: Samples, power: Samples) -> Samples:
    """Leave out the levels that were read while the transmitter may have been off.

    Its radio says "on" at 0 s, "muted" at 10 and 20 s, and "on" at 30 s. Then all levels after 0 s
    and before 30 s are left out. A later minute's power is not looked at, since a live minute is
    derived without it.
    """
    if not has(power.flags, Flag.MUTED).any():
        return levels
    power = power[~has(power.flags, Flag.NO_ANSWER)]
    off, time_ms = has(power.flags, Flag.MUTED), levels.time_ms
    before = (np.searchsorted(power.time_ms, time_ms, "right") - 1).clip(0)
    after = np.searchsorted(power.time_ms, time_ms).clip(max=len(power) - 1)
    age_ms = time_ms - power.time_ms[before]
    muted = off[before] & (age_ms >= 0) & (age_ms <= SENTINEL_MINUTES * MINUTE_MS)
    muted |= off[after] & (power.time_ms[after] // MINUTE_MS == time_ms // MINUTE_MS)
    flags = np.where(muted, levels.flags & ~DEEP | int(Flag.MUTED), levels.flags)
    return Samples(time_ms, np.where(muted, np.nan, levels.value), flags)


def _floored(levels: Samples, floor_dbm: float | None) -> Samples:
    """Flag the levels at the floor. It is also all that an unlocked receiver can vouch for."""
    if floor_dbm is None or not (levels.flags.any() or (levels.value <= floor_dbm).any()):
        return levels
    unlocked = levels.flags & int(Flag.UNLOCKED) != 0
    unstated = (levels.flags & DEEP != 0) & np.isnan(levels.value)
    at_floor = (levels.value <= floor_dbm) & ~unlocked
    level_dbm = np.where(unlocked | unstated, floor_dbm, levels.value)
    return Samples(levels.time_ms, level_dbm, levels.flags | at_floor * int(Flag.FLOOR))
