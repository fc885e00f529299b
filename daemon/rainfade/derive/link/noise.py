"""How much a link's level moves in clear air. Every threshold of the link follows from it."""

import numpy as np

from rainfade.derive.windows import held, shifted, window_quantile
from rainfade.propagation.arrays import Floats

NOISE_HOURS = 24  # a whole day, so that neither one rain nor the heat of noon decides

_WANDER_DB = 0.1  # clouds and vapour move the quietest link by this much within an hour
_LARGEST_STEP_DB = 1.05  # radios report in steps of up to 1 dB; a larger change is the weather
_STEP_SHARE = 0.25  # rounding errs by a quarter of a step, on average


def noise_db(level_db: Floats, stepped_db: list[Floats]) -> Floats:
    """Return the noise in each hour, judged by the day before it. The series cover whole hours.

    It has three parts, whose squares add up:

    - The jitter from one level to the next, in the median hour. Rain moves a level slowly, so it
      adds little jitter, and the estimate also holds on a record of one wet day.
    - The error of rounding to the radio's step, which is the smallest change in a series of
      `stepped_db`. A level in whole dB can lie still for hours, with no jitter at all.
    - `_WANDER_DB`.

    A radio with 0.2 dB of jitter and steps of 1 dB has sqrt(0.2² + 0.25² + 0.1²) = 0.34 dB.
    """
    change_db = _changes_db(level_db)
    unknown = np.isnan(change_db)
    change_db[unknown] = 0.0
    count = 60 - np.count_nonzero(unknown, axis=1)
    # A change holds the jitter of two levels.
    jitter_db = np.sqrt(np.square(change_db).sum(axis=1) / np.where(count > 0, 2 * count, np.nan))
    step_db = np.max([_day_before(_smallest_step_db(each), 0.0) for each in stepped_db], axis=0)
    noise: Floats = np.sqrt(
        _day_before(jitter_db, 0.5) ** 2 + (_STEP_SHARE * step_db) ** 2 + _WANDER_DB**2
    )
    return noise


def _changes_db(level_db: Floats) -> Floats:
    """Return hours x minutes of each level's change from the one before, if within an hour."""
    change_db = np.full(len(level_db), np.nan)
    np.subtract(level_db[1:], held(level_db, 59)[:-1], out=change_db[1:])
    return change_db.reshape(-1, 60)


def _smallest_step_db(level_db: Floats) -> Floats:
    change_db = _changes_db(level_db)
    change_db[change_db == 0] = np.nan
    smallest_db = np.fmin.reduce(np.abs(change_db, out=change_db), axis=1)
    return np.where(smallest_db <= _LARGEST_STEP_DB, smallest_db, np.nan)


def _day_before(hourly: Floats, share: float) -> Floats:
    """Return a quantile of the day before each hour. If that day has no value, take its own."""
    found = window_quantile(shifted(hourly, 1), NOISE_HOURS - 1, 0, share)
    return np.nan_to_num(np.where(np.isnan(found), hourly, found))
