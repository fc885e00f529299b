"""A link's clear-air level.

Time is cut into blocks of ten minutes. A block is dry if the level around it is steady, no gauge
has had rain near it, and it lies not far below the levels of the last two days. The baseline runs
straight from one dry block to the next, and holds where there is no next one yet.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.derive.windows import held, last_true, next_true, window_quantile, window_sum
from rainfade.propagation.arrays import Bools, Floats
from rainfade.times import DAY_MINUTES

_BLOCK = 10  # minutes; the lengths below are in blocks
_HOUR = 6
_STEADY_AROUND = 3
_STEADY_DB = 0.55  # a level that flips between two steps of 1 dB deviates by 0.5
_RAIN_BEFORE, _RAIN_AFTER = 6, 2  # antennas take longer to dry than a cell takes to arrive
_SMOOTH_AROUND = 3
_HOLD = 72 * _HOUR
_ENVELOPE_HOURS, _ENVELOPE_SHARE = 48, 0.75
_YOUNG_HOURS = 12  # with less history and no gauge, the envelope also looks this far ahead
_BELOW_DB, _BELOW_WATCHED_DB = 1.0, 2.0
_ENOUGH, _ENOUGH_WATCHED = 9, 5
_TX_HOLD_MINUTES = DAY_MINUTES

_SETTLE = _STEADY_AROUND + _SMOOTH_AROUND + 1
_SETTLE_YOUNG = _SETTLE + (_YOUNG_HOURS + 1) * _HOUR

# How far a minute's baseline can depend on other minutes, back and ahead.
BACK_MINUTES = (_HOLD + (_ENVELOPE_HOURS + _YOUNG_HOURS + 3) * _HOUR) * _BLOCK + _TX_HOLD_MINUTES
AHEAD_MINUTES = (_HOLD + _SETTLE_YOUNG + _HOUR) * _BLOCK


class Sky(NamedTuple):
    """What the gauges say of each minute."""

    rain: Bools  # some gauge had rain
    watched: Bools  # some gauge gave a rate


@dataclass(frozen=True)
class Baseline:
    """One value a minute."""

    level_dbm: Floats
    dry: Bools
    assumed_tx: Bools
    known_at: NDArray[np.int64]  # the place by which all that it depends on has happened


def find_baseline(level_dbm: Floats, tx_dbm: Floats, clear: Bools, sky: Sky) -> Baseline:
    """Return the clear-air level at each minute's transmit power.

    The series cover whole hours. Only `clear` minutes may count as dry. Minutes with and without
    a transmit power have separate histories, as their levels cannot be compared.
    """
    unread = np.isnan(tx_dbm)
    usable_dbm = np.where(clear, level_dbm, np.nan)
    spoilt = ~clear & ~np.isnan(level_dbm)
    if unread.all():
        return _follow(usable_dbm, spoilt, sky)
    held_dbm = held(tx_dbm, _TX_HOLD_MINUTES)
    gain = _follow(usable_dbm - tx_dbm, spoilt, sky)
    alone = np.isnan(held_dbm) & ~np.isnan(level_dbm)
    plain = _follow(np.where(unread, usable_dbm, np.nan), spoilt, sky) if alone.any() else gain
    return Baseline(
        np.where(alone, plain.level_dbm, gain.level_dbm + held_dbm),
        np.where(alone, plain.dry, gain.dry),
        unread & ~np.isnan(held_dbm),
        np.where(alone, plain.known_at, gain.known_at),
    )


def _follow(level_db: Floats, spoilt: Bools, sky: Sky) -> Baseline:
    mean_db, steady = _steadiness(level_db)
    rain = window_sum(_blocks(sky.rain).any(axis=1), _RAIN_BEFORE, _RAIN_AFTER) > 0
    watched = _blocks(sky.watched).all(axis=1)
    calm = steady & ~rain & ~_blocks(spoilt).any(axis=1)
    dry, young = _near_envelope(np.where(calm, mean_db, np.nan), watched)

    ahead = window_sum(dry, 0, _YOUNG_HOURS * _HOUR) - dry
    weight = np.where(watched, _ENOUGH, _ENOUGH_WATCHED) * dry
    history = window_sum(weight, _YOUNG_HOURS * _HOUR * 2, 0) + young * ahead * _ENOUGH_WATCHED
    anchor = dry & (history >= _ENOUGH * _ENOUGH_WATCHED)
    dry_db = window_quantile(np.where(dry, mean_db, np.nan), _SMOOTH_AROUND, _SMOOTH_AROUND, 0.5)

    # A block is decided once every block up to it is, and a minute once its next anchor is.
    block = np.arange(len(dry))
    waits = window_sum(young & calm, 0, _SMOOTH_AROUND) > 0
    decided = np.maximum.accumulate(block + np.where(waits, _SETTLE_YOUNG, _SETTLE))
    following = np.minimum(np.append(next_true(anchor)[1:], 2**40), block + _HOLD + 1)
    beyond = following >= len(block)
    known_at = np.maximum(decided[np.where(beyond, -1, following)], following + _SETTLE) * _BLOCK
    baseline_db = _between_anchors(dry_db, anchor)
    never = np.zeros(len(level_db), bool)
    return Baseline(baseline_db, np.repeat(dry, _BLOCK), never, np.repeat(known_at, _BLOCK))


def _steadiness(level_db: Floats) -> tuple[Floats, Bools]:
    """Return each block's mean, and whether the minutes around it deviate little."""
    known = ~np.isnan(level_db)
    milli_db = np.rint(np.where(known, level_db, 0.0) * 1000).astype(np.int64)
    sums = [_blocks(column).sum(axis=1) for column in (known, milli_db, milli_db**2)]
    count, total, squares = (window_sum(part, _STEADY_AROUND, _STEADY_AROUND) for part in sums)
    steady = count * squares - total**2 <= (count * _STEADY_DB * 1000) ** 2
    mean_db = sums[1] / np.where(sums[0] > 0, sums[0] * 1000.0, np.nan)
    return mean_db, steady & (sums[0] > 0)


def _near_envelope(calm_db: Floats, watched: Bools) -> tuple[Bools, Bools]:
    """Tell dry blocks from steady rain. Also say which had to be judged by the hours ahead."""
    hourly_db = np.fmax.reduce(calm_db.reshape(-1, _HOUR), axis=1)
    earlier_db = np.append(np.nan, hourly_db[:-1])
    envelope_db = window_quantile(earlier_db, _ENVELOPE_HOURS - 1, 0, _ENVELOPE_SHARE)
    envelope_db = np.repeat(envelope_db, _HOUR)
    hours = window_sum(~np.isnan(earlier_db), _ENVELOPE_HOURS - 1, 0)
    young = np.repeat(hours < _YOUNG_HOURS, _HOUR) & ~watched
    if young.any():
        ahead_db = np.repeat(window_quantile(hourly_db, 0, _YOUNG_HOURS, _ENVELOPE_SHARE), _HOUR)
        envelope_db = np.where(young, np.fmax(envelope_db, ahead_db), envelope_db)
    too_low = calm_db < envelope_db - np.where(watched, _BELOW_WATCHED_DB, _BELOW_DB)
    return ~np.isnan(calm_db) & ~too_low, young


def _between_anchors(dry_db: Floats, anchor: Bools) -> Floats:
    """Return a level for each minute. An anchor stands at the first minute of its block."""
    block = np.arange(len(anchor))
    before, after = last_true(anchor), np.append(next_true(anchor)[1:], 2**40)
    before_db = np.where(block - before <= _HOLD, dry_db[before.clip(0)], np.nan)
    after_db = np.where(after - block <= _HOLD, dry_db[after.clip(0, block[-1])], np.nan)
    slope_db = np.nan_to_num((after_db - before_db) / (after - before))
    start_db = np.where(np.isnan(before_db), after_db, before_db + slope_db * (block - before))
    return np.ravel(start_db[:, None] + slope_db[:, None] * (np.arange(_BLOCK) / _BLOCK))


def _blocks(column: NDArray[Any]) -> NDArray[Any]:
    return column.reshape(-1, _BLOCK)
