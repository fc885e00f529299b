"""What the series say about the instruments. Pure functions on arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_FROZEN_COVER = 0.9
_LINK_SHARE = 0.5  # a link sees the whole path, and so less rain than the cell's own gauges
_RECENT_HOURS = 24
_FEWEST_HOURS = 12


def is_frozen(lows: Floats, highs: Floats) -> bool:
    """Say whether nearly every minute has a value, and all of them the very same."""
    known = ~np.isnan(lows)
    return bool(known.mean() >= _FROZEN_COVER and lows[known].min() == highs[known].max())


def rain_missed_mm(
    gauge_mm: Floats, neighbours_mm: Sequence[Floats], link_rain_mm: Floats | None
) -> float:
    """Return the rain that every witness has seen since a gauge last tipped.

    Only minutes in which the gauge said "dry" count. A silent gauge is another matter.
    """
    tips = np.flatnonzero(gauge_mm > 0)
    dry = gauge_mm == 0
    dry[: tips[-1] if len(tips) else 0] = False
    seen_mm = [float(np.nansum(rain_mm[dry])) for rain_mm in neighbours_mm]
    if link_rain_mm is not None and not np.isnan(link_rain_mm[dry]).all():
        seen_mm.append(float(np.nansum(link_rain_mm[dry])) / _LINK_SHARE)
    return min(seen_mm) if neighbours_mm and len(seen_mm) >= 2 else 0.0


def dry_level_shift_db(hourly_db: Floats, fallback_db: float | None) -> float | None:
    """Return how far the last day's dry level lies from that of the weeks before.

    `hourly_db` is NaN in wet hours. None means that there are too few dry hours to tell.
    """
    dry_db = hourly_db[~np.isnan(hourly_db)]
    recent, earlier = dry_db[-_RECENT_HOURS:], dry_db[:-_RECENT_HOURS]
    usual_db = float(np.median(earlier)) if len(earlier) >= _FEWEST_HOURS else fallback_db
    if usual_db is None or len(recent) < _FEWEST_HOURS:
        return None
    return float(np.median(recent)) - usual_db
