"""Tells why a radio gave a sentinel: the rain took its signal, or it just had no value.

A fade of 27, 35, -, -, 30, 20 dB has a blackout at its heart, and those minutes are `unlocked`.
Between 0 and 1 dB, they are `missing`.
"""

import numpy as np

from rainfade.derive.windows import last_true, next_true
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.columns import Columns, has
from rainfade.series.flags import DEEP, Flag
from rainfade.station import Link

BLACKOUT_MINUTES = 120  # how far from a sentinel the nearest measured minute may be

# In the records that we have, blackouts follow fades of over 25 dB, and other sentinels fades of
# under 7 dB. A satellite modem has only a few dB to spare.
_DEEP_FADE_DB = {"terrestrial": 10.0, "satellite": 5.0}


def is_blackout(link: Link, fall_db: Floats, flags: Ints) -> Bools:
    """Say which minutes with a sentinel have a deep fade as the nearest level on either side."""
    sentinel, place = has(flags, Flag.SENTINEL), np.arange(len(flags))
    if not sentinel.any():
        return sentinel
    deep = (fall_db >= _DEEP_FADE_DB[link.kind]) | has(flags, DEEP)
    measured = ~has(flags, Flag.MISSING)
    found = np.zeros(len(flags), bool)
    for nearest in (last_true(measured), next_true(measured)):
        found |= (np.abs(nearest - place) <= BLACKOUT_MINUTES) & deep[nearest.clip(0, place[-1])]
    return sentinel & found


def forget_blackouts(stored: Columns) -> None:
    """Turn stored minutes back into what was measured, so that they can be judged anew."""
    sentinel = has(stored["flags"], Flag.SENTINEL)
    empty = sentinel & np.isnan(stored["level_min_dbm"])
    stored["level_dbm"][empty] = np.nan
    stored["flags"] &= ~(sentinel * int(Flag.UNLOCKED))
    stored["flags"] |= empty * int(Flag.MISSING)
