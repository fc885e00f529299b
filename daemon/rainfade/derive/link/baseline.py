"""A link's clear-air level.

Time is cut into blocks of ten minutes. A block is dry if the level around it is steady, no gauge
has had rain near it, and it lies not far below the levels of the last two days. The baseline runs
straight from one dry block to the next, and holds where there is no next one yet.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.derive.windows import (
    FAR,
    held,
    last_true,
    next_true,
    shifted,
    window_quantile,
    window_sum,
)
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.propagation.events import runs
from rainfade.series.times import DAY_MINUTES

_BLOCK = 10  # minutes; the other lengths are in blocks, unless their names say otherwise
_HOUR = 6
_DAY = 24 * _HOUR

_STEADY_AROUND = 3
_STEADY_DB = 0.55  # a level that flips between two steps of 1 dB deviates by 0.5
_MOST_NOISE_DB = 1.2
_RAIN_BEFORE, _RAIN_AFTER = 6, 2  # antennas take longer to dry than a cell takes to arrive
_BETWEEN_SHOWERS = 1  # both ways, where the gauges never rest as long as that
_FEW_LEVELS = 3  # a block with fewer takes the mean of those around it
_NOISE_MINUTES = 15  # levels this far apart still show the noise
_ENVELOPE_HOURS, _ENVELOPE_SHARE = 48, 0.75
_YOUNG_HOURS = 12  # with less history and no gauge, a block is also judged by this many ahead
_NEW_HOURS, _NEW_SLACK_DB = 36, 0.7  # so long, the envelope stays this near the highest hour
_BELOW_DB, _BELOW_WATCHED_DB = 0.8, 2.0
_BELOW_DRIFTING_DB = 4.0  # as vapour and heat can move a long link
_DRIFT_STEP_DB, _DRIFT_PAUSE, _DRIFT = 1.0, 2 * _HOUR, 12 * _HOUR
_ENOUGH, _ENOUGH_WATCHED = 9, 6  # dry blocks within a day
_SMOOTH_AROUND = 3
_HOLD = 3 * _DAY
_TX_HOLD_MINUTES = DAY_MINUTES

_SETTLE = _STEADY_AROUND + _SMOOTH_AROUND + 1
_SETTLE_YOUNG = _SETTLE + (2 * _YOUNG_HOURS + 1) * _HOUR

# How far a minute's baseline can depend on other minutes, back and ahead.
BACK_MINUTES = (_HOLD + _DAY + _DRIFT + (_ENVELOPE_HOURS + 3) * _HOUR) * _BLOCK
AHEAD_MINUTES = (_HOLD + _SETTLE_YOUNG + _HOUR) * _BLOCK


class GaugeWetness(NamedTuple):
    """What the gauges say of each minute."""

    rain: Bools  # some gauge had rain
    watched: Bools  # some gauge gave a rate


class Baseline(NamedTuple):
    """One value a minute."""

    baseline_dbm: Floats
    dry: Bools
    assumed_tx: Bools
    known_at: Ints  # the place in the series by which all that it depends on has happened


def find_baseline(level_dbm: Floats, tx_dbm: Floats, clear: Bools, sky: GaugeWetness) -> Baseline:
    """Return the clear-air level at each minute's transmit power.

    The series cover whole hours. Only `clear` minutes may count as dry. Minutes with and without
    a transmit power have separate histories, as their levels cannot be compared.
    """
    unread = np.isnan(tx_dbm)
    usable_dbm = np.where(clear, level_dbm, np.nan)
    measured = ~np.isnan(level_dbm)
    follow = partial(_follow, measured=measured, spoilt=~clear & measured, sky=sky)
    if unread.all():
        return follow(usable_dbm)
    held_dbm = held(tx_dbm, _TX_HOLD_MINUTES)
    gain = follow(usable_dbm - tx_dbm)
    alone = np.isnan(held_dbm) & measured
    plain = follow(np.where(unread, usable_dbm, np.nan)) if alone.any() else gain
    return Baseline(
        np.where(alone, plain.baseline_dbm, gain.baseline_dbm + held_dbm),
        np.where(alone, plain.dry, gain.dry),
        unread & ~np.isnan(held_dbm),
        np.where(alone, plain.known_at, gain.known_at),
    )


def _follow(level_db: Floats, measured: Bools, spoilt: Bools, sky: GaugeWetness) -> Baseline:
    known = ~np.isnan(level_db)
    mean_db, steady = _steadiness(level_db, known)
    steady &= _block_sums(spoilt) == 0
    rain = _block_sums(sky.rain)
    watched = 2 * _block_sums(sky.watched & known) >= _block_sums(known)
    calm = steady & (window_sum(rain, _RAIN_BEFORE, _RAIN_AFTER) == 0)
    found = _through_dry_blocks(mean_db, calm, watched)
    lacking = np.isnan(found.baseline_dbm) & measured
    if not lacking.any():
        return found
    # Showers, or a gauge that drips, must not leave a link worse off than no gauge at all.
    calm = steady & (window_sum(rain, _BETWEEN_SHOWERS, _BETWEEN_SHOWERS) == 0)
    spare = _through_dry_blocks(mean_db, calm, np.zeros_like(watched))
    return found._replace(
        baseline_dbm=np.where(lacking, spare.baseline_dbm, found.baseline_dbm),
        dry=np.where(lacking, spare.dry, found.dry),
        known_at=np.maximum(found.known_at, spare.known_at * lacking),
    )


def _through_dry_blocks(mean_db: Floats, calm: Bools, watched: Bools) -> Baseline:
    dry, young = _near_envelope(np.where(calm, mean_db, np.nan), watched)

    weight = np.where(watched, _ENOUGH, _ENOUGH_WATCHED) * dry
    ahead = window_sum(weight, 0, _YOUNG_HOURS * _HOUR) - weight
    anchor = dry & (window_sum(weight, _DAY, 0) + young * ahead >= _ENOUGH * _ENOUGH_WATCHED)
    # Of two middle values the median takes the higher, as rain only ever lowers a level.
    loss_db = np.where(dry, -mean_db, np.nan)
    dry_db = -window_quantile(loss_db, _SMOOTH_AROUND, _SMOOTH_AROUND, 0.5)
    following = np.append(next_true(anchor)[1:], FAR)
    return Baseline(
        _between_anchors(dry_db, last_true(anchor), following),
        np.repeat(dry, _BLOCK),
        np.zeros(len(mean_db) * _BLOCK, bool),
        np.repeat(_decided_at(young & calm, following) * _BLOCK, _BLOCK),
    )


def _steadiness(level_db: Floats, known: Bools) -> tuple[Floats, Bools]:
    """Return each block's mean, and whether the level around it wanders little.

    Noise is no wandering. It shows as half the mean square of the change from level to level.
    """
    milli_db = _milli_db(level_db, known)
    paired, change = _changes(milli_db, known)
    sums = [_block_sums(known), _block_sums(milli_db), _block_squares(milli_db)]
    sums += [_block_sums(paired), _block_squares(change)]
    count, total, squares, pairs, changes = (
        window_sum(each, _STEADY_AROUND, _STEADY_AROUND) for each in sums
    )
    variance = (count * squares - total**2) / np.maximum(count, 1) ** 2 / 1e6
    noise = np.minimum(changes / np.maximum(2 * pairs, 1) / 1e6, _MOST_NOISE_DB**2)
    few = sums[0] < _FEW_LEVELS
    mean_db = np.where(few, total, sums[1]) / (1000.0 * np.where(few, count, sums[0]).clip(1))
    return mean_db, (variance <= _STEADY_DB**2 + noise) & (sums[0] > 0)


def _milli_db(level_db: Floats, known: Bools) -> Ints:
    """Return whole thousandths, whose sums are exact. An unknown level adds nothing."""
    scaled = level_db.clip(-1e3, 1e3)
    scaled[~known] = 0.0
    scaled *= 1000
    milli_db: Ints = np.rint(scaled, out=scaled).astype(np.int64)
    return milli_db


def _changes(milli_db: Ints, known: Bools) -> tuple[Bools, Ints]:
    """Say which levels had another shortly before, and return each one's change from that."""
    change = np.ediff1d(milli_db, to_begin=0)
    paired = known & np.append(False, known[:-1])
    starts, ends = runs(known)
    near = starts[1:] - (ends[:-1] - 1) <= _NOISE_MINUTES
    before, after = ends[:-1][near] - 1, starts[1:][near]  # the two sides of each short hole
    paired[after], change[after] = True, milli_db[after] - milli_db[before]
    change[~paired] = 0
    return paired, change


def _near_envelope(calm_db: Floats, watched: Bools) -> tuple[Bools, Bools]:
    """Tell dry blocks from steady rain. Also say which had to be judged by the hours ahead."""
    hourly_db = np.fmax.reduce(calm_db.reshape(-1, _HOUR), axis=1)
    earlier_db = shifted(hourly_db, 1)
    envelope_db = window_quantile(earlier_db, _ENVELOPE_HOURS - 1, 0, _ENVELOPE_SHARE)
    # In a new record, one rain can fill most of the hours.
    hours = window_sum(~np.isnan(earlier_db), _ENVELOPE_HOURS - 1, 0)
    new = hours == window_sum(~np.isnan(earlier_db), _NEW_HOURS - 1, 0)
    highest_db = window_quantile(earlier_db, _NEW_HOURS - 1, 0, 1.0)
    envelope_db = np.where(new, np.maximum(envelope_db, highest_db - _NEW_SLACK_DB), envelope_db)
    # A dip that came at this hour on both of the last two days is a daily cycle.
    cycle_db = np.maximum(shifted(hourly_db, 24), shifted(hourly_db, 48))
    envelope_db = np.repeat(np.fmin(envelope_db, cycle_db), _HOUR)
    young = np.repeat(hours < _YOUNG_HOURS, _HOUR) & ~watched
    if young.any():
        ahead_db = np.repeat(window_quantile(hourly_db, 0, _YOUNG_HOURS, _ENVELOPE_SHARE), _HOUR)
        envelope_db = np.where(young, np.fmax(envelope_db, ahead_db), envelope_db)
    too_low = calm_db < envelope_db - np.where(watched, _BELOW_WATCHED_DB, _BELOW_DB)
    dry = ~np.isnan(calm_db) & ~too_low
    drifting = watched & (calm_db >= envelope_db - _BELOW_DRIFTING_DB) & _drifted_from(dry, calm_db)
    return dry | drifting, young


def _drifted_from(dry: Bools, calm_db: Floats) -> Bools:
    """Say which blocks the level came to from a dry one without a step, as rain would make."""
    change_db = np.abs(calm_db - held(shifted(calm_db, 1), _DRIFT_PAUSE))
    step = ~np.isnan(calm_db) & ~(change_db <= _DRIFT_STEP_DB)
    latest = last_true(dry)
    drifted: Bools = (latest >= last_true(step)) & (np.arange(len(dry)) - latest <= _DRIFT)
    return drifted


def _between_anchors(dry_db: Floats, before: Ints, after: Ints) -> Floats:
    """Return a level for each minute. An anchor stands at the first minute of its block."""
    block = np.arange(len(dry_db))
    before_db = np.where(block - before <= _HOLD, dry_db[before.clip(0)], np.nan)
    after_db = np.where(after - block <= _HOLD, dry_db[after.clip(0, block[-1])], np.nan)
    slope_db = np.nan_to_num((after_db - before_db) / (after - before))
    start_db = np.where(np.isnan(before_db), after_db, before_db + slope_db * (block - before))
    level_db = np.outer(slope_db, np.arange(_BLOCK) / _BLOCK)
    level_db += start_db[:, None]
    return level_db.ravel()


def _decided_at(looks_ahead: Bools, following: Ints) -> Ints:
    """Return when each block's baseline is certain: once all up to its next anchor are judged."""
    block = np.arange(len(following))
    slow = window_sum(looks_ahead, 0, _SMOOTH_AROUND) > 0
    judged = np.maximum.accumulate(block + np.where(slow, _SETTLE_YOUNG, _SETTLE))
    last = np.minimum(following, block + _HOLD + 1)
    decided: Ints = np.maximum(judged[last.clip(0, block[-1])], last + _SETTLE)
    return decided


def _block_sums(column: NDArray[Any]) -> Ints:
    sums: Ints = np.einsum("ij->i", column.reshape(-1, _BLOCK), dtype=np.int64)
    return sums


def _block_squares(column: Ints) -> Ints:
    blocks = column.reshape(-1, _BLOCK)
    sums: Ints = np.einsum("ij,ij->i", blocks, blocks)
    return sums
