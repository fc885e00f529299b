"""What follows from a link's baseline: attenuation, rain from the link, and r2."""

from collections.abc import Sequence

import numpy as np

from rainfade.derive.correlation import running_r2
from rainfade.propagation.events import find_events
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.series.columns import Columns, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import INTERVAL
from rainfade.station import Link, Period
from rainfade.station.geometry import power_law, rain_length_km

BASELINE_FLAGS = int(Flag.NO_BASELINE | Flag.ASSUMED_BASELINE | Flag.ASSUMED_TX)
FADE_SERIES = ("baseline_dbm", "attenuation_db", "link_rain_rate_mm_h", "r2")


def fade_columns(own: Columns, path: Columns, periods: Sequence[Period[Link]]) -> Columns:
    """Return a link's series. `own` holds its levels and the fields of their baseline."""
    start, clear_air_dbm = periods[0].start, periods[0].settings.clear_air_dbm
    answered, found = ~has(own["flags"], Flag.MISSING), ~np.isnan(own["baseline_dbm"])
    fallback = Flag.NO_BASELINE if clear_air_dbm is None else Flag.ASSUMED_BASELINE
    notes = np.where(found, own["assumed_tx"] * int(Flag.ASSUMED_TX), int(fallback))
    baseline_dbm = np.where(found, own["baseline_dbm"], np.array(clear_air_dbm, float))
    baseline_dbm = rounded("baseline_dbm", np.where(answered, baseline_dbm, np.nan))
    fade_db = rounded("attenuation_db", baseline_dbm - own["level_dbm"])
    unmarked_db = np.where(has(own["flags"], Flag.MARKED), np.nan, fade_db)
    rain_mm_h = np.where(has(path["flags"], Flag.LOWER_BOUND), np.nan, path["path_rain_rate_mm_h"])

    rate_mm_h, r2 = np.empty(len(fade_db)), np.empty(len(fade_db))
    for period in periods:
        link, part = period.settings, slice(period.start - start, period.end - start)
        wet = ~own["dry"][part] | (fade_db[part] >= link.event_threshold_db)
        rate_mm_h[part] = link_rain_rate_mm_h(
            wet * fade_db[part], rain_length_km(link), power_law(link), link.wet_antenna_db
        )
        events = find_events(
            unmarked_db, link.event_threshold_db, link.event_length_min, link.event_pause_min
        )
        r2[part] = running_r2(unmarked_db, rain_mm_h, path[INTERVAL], events, start)[part]
    return {
        "level_dbm": own["level_dbm"],
        "tx_level_dbm": own["tx_level_dbm"],
        "baseline_dbm": baseline_dbm,
        "attenuation_db": fade_db,
        "link_rain_rate_mm_h": rounded("link_rain_rate_mm_h", rate_mm_h),
        "r2": rounded("r2", r2),
        "flags": own["flags"] | answered * notes,
    }
