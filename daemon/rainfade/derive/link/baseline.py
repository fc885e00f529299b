"""A link's clear-air level.

Time is cut into blocks of ten minutes, and the baseline is found in three steps:

1. A block is *steady* if the level around it moves no more than the link's noise explains, and no
   gauge has rain near it.
2. A steady block is *dry* unless it lies in a dip: the level fell to it, and came back later.
3. The baseline runs straight from one dry block to the next, and holds after the last one.

A worked case, on a link with 0.2 dB of noise. The level lies at -45 dBm, drops to -48 dBm at
noon, and stays there. The blocks from 11:30 to 12:30 are not steady. The later ones are, but the
fall of 3 dB is more than 2 x 0.2 + 0.75 dB and an hour's drift. So the baseline holds at -45, and
the link shows a fade. After four steady hours the fall counts as a lasting step: the baseline
moves to -48 from noon on, and the fade is withdrawn. If the level is back at -45 within 30 hours,
it was steady rain after all, and the fade is restored. Only then do these minutes settle.

docs/link-rain.md says how the constants were chosen.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.derive.link.noise import NOISE_HOURS, noise_db
from rainfade.derive.windows import (
    FAR,
    held,
    last_true,
    next_true,
    window_quantile,
    window_sum,
)
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.times import DAY_MINUTES

_BLOCK = 10  # minutes; the other lengths are in blocks, unless their names say otherwise
_HOUR = 6

_STEADY_NOISES = 1.0  # five-minute means of pure jitter deviate by under half of this
_DRIFT_DB = 0.25 / _HOUR  # in a block; heat and vapour move a clear-air level about this fast
_FALL_NOISES, _FALL_DB = 2.0, 0.75  # moist air and wet antennas can leave a level this much lower
_LASTING = 4 * _HOUR  # rain is seldom steady for so long
_LONGEST_DIP = 30 * _HOUR  # a day of rain, with its beginning and its end
_YOUNG = 12 * _HOUR  # with fewer steady blocks behind it, a block may be rain at a record's start
_SMOOTH = 5  # the dry level is taken from this many blocks on each side,
_ABOVE = 0.34  # with this share of them above it, as rain that passes for dry only lowers a level
_HOLD = 72 * _HOUR  # outlasts a long rain, or a weekend's power cut

# How far back the verdict on a block can depend on other minutes. A minute's baseline can reach
# `_HOLD` further back, and as far ahead as its next dry block needs to be judged.
VERDICT_MINUTES = (2 * _LASTING + _LONGEST_DIP + (NOISE_HOURS + 4) * _HOUR) * _BLOCK
BACK_MINUTES = _HOLD * _BLOCK + VERDICT_MINUTES
AHEAD_MINUTES = (_HOLD + _LASTING + _LONGEST_DIP + 3 * _HOUR) * _BLOCK


class _Quiet(NamedTuple):
    """How many blocks around a steady one must be quiet."""

    level: int  # on each side
    rain_before: int
    rain_after: int


_QUIET = _Quiet(3, 4, 2)  # antennas take longer to dry than a cell takes to arrive
_BETWEEN_SHOWERS = _Quiet(1, 1, 1)  # where nothing is ever quiet for as long as that


class GaugeWetness(NamedTuple):
    """What the gauges say of each minute."""

    rain: Bools  # some gauge had rain
    watched: Bools  # some gauge gave a rate


class Levels(NamedTuple):
    """A link's minutes, over whole hours."""

    level_dbm: Floats
    level_min_dbm: Floats  # unlike a mean, it keeps the radio's steps
    tx_level_dbm: Floats
    clear: Bools  # the minute may count as dry


class Baseline(NamedTuple):
    """One value a minute."""

    baseline_dbm: Floats
    noise_db: Floats
    assumed_tx: Bools
    known_from: Ints  # it depends on nothing before this place in the series,
    known_at: Ints  # and on nothing from this place on


def find_baseline(levels: Levels, gauges: GaugeWetness) -> Baseline:
    """Return the clear-air level at each minute's transmit power.

    Minutes with and without a transmit power have separate histories, as their levels cannot be
    compared. A transmit power that is not read is held for a day.
    """
    level_dbm, tx_dbm = levels.level_dbm, levels.tx_level_dbm
    unread = np.isnan(tx_dbm)
    if unread.all():
        return _follow(level_dbm, [levels.level_min_dbm], levels.clear, gauges)
    held_dbm = held(tx_dbm, DAY_MINUTES)
    gain = _follow(level_dbm - tx_dbm, [levels.level_min_dbm, tx_dbm], levels.clear, gauges)
    gain = gain._replace(
        baseline_dbm=gain.baseline_dbm + held_dbm, assumed_tx=unread & ~np.isnan(held_dbm)
    )
    alone = np.isnan(held_dbm) & ~np.isnan(level_dbm)
    if not alone.any():
        return gain
    unpaired_dbm = np.where(unread, level_dbm, np.nan)
    plain = _follow(unpaired_dbm, [levels.level_min_dbm], levels.clear, gauges)
    return Baseline._make(np.where(alone, *pair) for pair in zip(plain, gain, strict=True))


def _follow(
    level_db: Floats, stepped_db: list[Floats], clear: Bools, gauges: GaugeWetness
) -> Baseline:
    measured = ~np.isnan(level_db)
    level_db = level_db if clear.all() else np.where(clear, level_db, np.nan)
    noise = np.repeat(noise_db(level_db, stepped_db), _HOUR)
    spoilt, rain = _sums(measured & ~clear) > 0, _sums(gauges.rain)

    def where_quiet(quiet: _Quiet, watched: Bools) -> tuple[Floats, Ints, Ints]:
        mean_db, deviation_db = _block_statistics(level_db, quiet.level)
        steady = (deviation_db <= _STEADY_NOISES * noise) & ~spoilt
        steady &= window_sum(rain, quiet.rain_before, quiet.rain_after) == 0
        steady_db = np.where(steady, mean_db, np.nan)
        return _through_dry_blocks(level_db, steady_db, _FALL_NOISES * noise + _FALL_DB, watched)

    watched = 2 * _sums(gauges.watched & measured) >= _sums(measured)
    baseline_db, known_from, known_at = where_quiet(_QUIET, watched)
    if (lacking := np.isnan(baseline_db) & measured).any():
        # Showers, a gauge that drips, or a short record must not leave a link without a baseline.
        spare_db, _, spare_at = where_quiet(_BETWEEN_SHOWERS, np.zeros_like(watched))
        baseline_db = np.where(lacking, spare_db, baseline_db)
        known_at = np.maximum(known_at, spare_at * lacking)
    return Baseline(
        baseline_db, np.repeat(noise, _BLOCK), np.zeros(len(clear), bool), known_from, known_at
    )


def _block_statistics(level_db: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return each block's mean, and how far the level around it deviates from a slow drift.

    The levels are first averaged over five minutes, as gusts shake them faster than rain does.
    The sums are of whole thousandths of a dB, so they are exact wherever the series was cut.
    """
    known = ~np.isnan(level_db)
    count = _sums(known, 5)
    total_db = reduce(np.add, np.where(known, level_db, 0.0).reshape(-1, 5).T)
    mean = np.rint((1e3 * total_db / count.clip(1)).clip(-1e6, 1e6)).astype(np.int64)
    counts, totals, squares = (_sums(count * mean**power, 2) for power in (0, 1, 2))
    offset = np.arange(-reach, reach + 1)

    def around(sums: Ints, power: int = 0) -> Ints:
        return np.correlate(sums, offset**power, "full")[reach:-reach]

    # A least-squares line through the levels y at the offsets t, with a limit to its slope.
    n, sum_t, sum_y = around(counts), around(counts, 1), around(totals)
    tt = n * around(counts, 2) - sum_t**2
    ty = (n * around(totals, 1) - sum_t * sum_y) / 1e3
    yy = (n * around(squares) - sum_y**2) / 1e6
    slope_db = np.clip(ty / np.maximum(tt, 1), -_DRIFT_DB, _DRIFT_DB)
    deviation_db = np.sqrt(np.maximum(yy - 2 * slope_db * ty + slope_db**2 * tt, 0)) / n.clip(1)
    return totals / np.where(counts > 0, 1e3 * counts, np.nan), deviation_db


def _through_dry_blocks(
    level_db: Floats, steady_db: Floats, fall_db: Floats, watched: Bools
) -> tuple[Floats, Ints, Ints]:
    """Return the baseline, `known_from` and `known_at`. `steady_db` is NaN in the other blocks."""
    steady, block = ~np.isnan(steady_db), np.arange(len(steady_db))
    low, judged = _dips(steady_db, fall_db, _LONGEST_DIP, _LASTING)
    # A record that starts in steady rain has no fall, only the rise. So read it backwards.
    young = steady & ~watched & (window_sum(steady, _LONGEST_DIP, 0) <= _YOUNG)
    if young.any():
        low |= young & _dips(steady_db[::-1], fall_db[::-1], _YOUNG, FAR)[0][::-1]
        judged = np.maximum(judged, young * (block + _YOUNG + _LASTING + _HOUR))
    dry = steady & ~low
    # An anchor is a dry block that the baseline passes through. One steady spell in a rain is no
    # proof, so it takes a dry hour in all.
    anchor = dry & (window_sum(dry, _LASTING, 0) >= _HOUR)
    dry_db = -window_quantile(np.where(dry, -steady_db, np.nan), _SMOOTH, _SMOOTH, _ABOVE)
    latest, following = last_true(anchor), np.append(next_true(anchor)[1:], FAR)
    # When a record's first dry hour is complete, its earlier blocks count too, unless they are low.
    first = np.flatnonzero(dry & (block - latest > _LONGEST_DIP) & (following - block <= _LASTING))
    anchor[first] = steady_db[first] >= dry_db[following[first]] - fall_db[first]
    baseline_db = _between_anchors(dry_db, anchor)
    _sharpen_steps(baseline_db, level_db, np.where(anchor, dry_db, np.nan), fall_db)
    known_from = np.maximum(latest, block - _HOLD) * _BLOCK - VERDICT_MINUTES
    known_at = _known_at(judged, following) * _BLOCK
    return baseline_db, np.repeat(known_from, _BLOCK), np.repeat(known_at, _BLOCK)


def _dips(steady_db: Floats, fall_db: Floats, longest: int, lasting: int) -> tuple[Bools, Ints]:
    """Say which steady blocks lie in a dip, and at which block that becomes certain.

    A dip begins with a fall between two steady blocks, and ends when a steady block is back
    within `longest`. If none is, it is a step, given `lasting` steady blocks at the new level.
    """
    low, judged = np.zeros(len(steady_db), bool), np.arange(len(steady_db))
    at = np.flatnonzero(~np.isnan(steady_db))
    level_db = steady_db[at]
    margin_db = fall_db[at[:-1]] + _DRIFT_DB * np.diff(at)
    for last in np.flatnonzero(level_db[1:] < level_db[:-1] - margin_db):
        # The end of a short rise is no fall.
        recent_db = level_db[np.searchsorted(at, at[last] - _LASTING) : last + 1]
        limit_db = min(level_db[last], np.median(recent_db)) - margin_db[last]
        after = at[last + 1 : np.searchsorted(at, at[last] + longest, "right")]
        back = np.flatnonzero(steady_db[after] >= limit_db)
        dip, end = (after[: back[0]], after[back[0]]) if len(back) else (after, at[last] + longest)
        low[dip] |= bool(len(back)) or len(dip) < lasting
        judged[dip] = np.maximum(judged[dip], end)
    return low, judged


def _between_anchors(dry_db: Floats, anchor: Bools) -> Floats:
    """Return a level for each minute. An anchor stands at the first minute of its block."""
    block = np.arange(len(dry_db))
    before, after = last_true(anchor), np.append(next_true(anchor)[1:], FAR)
    before_db = np.where(block - before <= _HOLD, dry_db[before.clip(0)], np.nan)
    after_db = np.where(after - block <= _HOLD, dry_db[after.clip(0, block[-1])], np.nan)
    slope_db = np.nan_to_num((after_db - before_db) / (after - before))
    start_db = np.where(np.isnan(before_db), after_db, before_db + slope_db * (block - before))
    level_db = np.outer(slope_db, np.arange(_BLOCK) / _BLOCK)
    level_db += start_db[:, None]
    return level_db.ravel()


def _sharpen_steps(
    baseline_db: Floats, level_db: Floats, anchor_db: Floats, fall_db: Floats
) -> None:
    """Where two anchors differ by a step, put a step between them: a slope would invent a fade.

    The higher one holds as far from its side as any level is nearer to it than to the lower one.
    """
    at = np.flatnonzero(~np.isnan(anchor_db))
    apart = np.diff(at)
    steps = np.abs(np.diff(anchor_db[at])) > fall_db[at[:-1]] + _DRIFT_DB * apart
    for first in np.flatnonzero(steps & (apart <= _HOLD)):
        ends_db = anchor_db[at[first : first + 2]]
        gap = slice(at[first] * _BLOCK, at[first + 1] * _BLOCK)
        high = level_db[gap] > ends_db.mean()
        reached = next_true(high) < FAR if ends_db[0] > ends_db[1] else last_true(high) >= 0
        baseline_db[gap] = np.where(reached, ends_db.max(), ends_db.min())


def _known_at(judged: Ints, following: Ints) -> Ints:
    """Return the block by which each block's baseline is certain.

    That needs its next anchor, the blocks that smooth the anchor, the levels around those, and
    the noise of their hour.
    """
    block = np.arange(len(following))
    last = np.minimum(following, block + _HOLD + _LASTING + 1) + _SMOOTH
    last = np.maximum(last, np.maximum.accumulate(judged)[last.clip(0, block[-1])])
    known: Ints = np.maximum(last + _QUIET.level, last // _HOUR * _HOUR + _HOUR - 1) + 1
    return known


def _sums(column: NDArray[Any], width: int = _BLOCK) -> Ints:
    sums: Ints = np.einsum("ij->i", column.reshape(-1, width), dtype=np.int64)
    return sums
