"""Finding fades in a series of minutes."""

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Bools, Ints, floats


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Return the starts and the ends, themselves left out, of each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def find_events(
    attenuation_db: ArrayLike,
    threshold_db: float = 1.0,
    min_minutes: int = 3,
    bridge_minutes: int = 10,
) -> tuple[Ints, Ints]:
    """Return the starts and the ends, themselves left out, of the events in a series.

    Runs at or above the threshold are joined across pauses shorter than `bridge_minutes`.
    What then spans at least `min_minutes` is an event. A missing minute is a pause.
    """
    starts, ends = runs(floats(attenuation_db) >= threshold_db)
    bridged = np.flatnonzero(starts[1:] - ends[:-1] < bridge_minutes)
    starts, ends = np.delete(starts, bridged + 1), np.delete(ends, bridged)
    long_enough = ends - starts >= min_minutes
    return starts[long_enough], ends[long_enough]
