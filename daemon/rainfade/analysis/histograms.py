"""Counts of how long fades last, how fast they move, and when multipath comes."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from itertools import pairwise

import numpy as np

from rainfade.analysis.record import SHALLOWEST_DB
from rainfade.analysis.rows import Row, number
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.fades import durations_min, slopes_db_min
from rainfade.series.times import DAY_MINUTES

DEPTHS_DB = (SHALLOWEST_DB, 5.0, 10.0, 15.0, 20.0, 30.0, 40.0)
CYCLE_DB = (5.0, 10.0, 15.0)
_LENGTHS_MIN = (1, 2, 5, 10, 20, 30, 60, 120, np.inf)
_SLOPES_DB_MIN = (-np.inf, -10, -5, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10, np.inf)
_BIN_HOURS = 2


class FadeHistograms:
    """Each table has a row for each depth, and a column for each bin."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        # For each depth: the fades, their minutes, and the fades that a gap cut.
        self._durations = np.zeros((len(DEPTHS_DB), 3, len(_LENGTHS_MIN) - 1), int)
        self._slopes = np.zeros((len(DEPTHS_DB), len(_SLOPES_DB_MIN) - 1), int)
        self._cycle = np.zeros((len(CYCLE_DB), 24 // _BIN_HOURS), int)

    def add(self, attenuation_db: Floats, at_least: Bools) -> None:
        # Above its lower bound, a minute's depth is unknown: it cuts a fade as a gap does.
        for counts, depth_db in zip(self._durations, DEPTHS_DB, strict=True):
            known_db = np.where(at_least & (attenuation_db <= depth_db), np.nan, attenuation_db)
            lengths, cut = durations_min(known_db, depth_db)
            place = np.searchsorted(_LENGTHS_MIN, lengths, "right") - 1
            np.add.at(counts.T, place, np.column_stack([np.ones_like(lengths), lengths, cut]))
        slopes = slopes_db_min(np.where(at_least, np.nan, attenuation_db))
        used = (attenuation_db > SHALLOWEST_DB) & ~at_least & ~np.isnan(slopes)
        band = np.searchsorted(DEPTHS_DB, attenuation_db[used]) - 1
        steepness = np.searchsorted(_SLOPES_DB_MIN, slopes[used], "right") - 1
        np.add.at(self._slopes, (band, steepness), 1)

    def add_multipath(self, attenuation_db: Floats, start: int) -> None:
        local = datetime.fromtimestamp(start * 60, self._zone)
        minutes = local.hour * 60 + local.minute + np.arange(len(attenuation_db))
        bins = minutes % DAY_MINUTES // (60 * _BIN_HOURS)
        for counts, depth_db in zip(self._cycle, CYCLE_DB, strict=True):
            np.add.at(counts, bins[attenuation_db > depth_db], 1)

    def durations(self) -> Iterator[Row]:
        for depth_db, counts in zip(DEPTHS_DB, self._durations, strict=True):
            for (least, under), column in zip(
                pairwise(_LENGTHS_MIN), counts.T.tolist(), strict=True
            ):
                if column[0]:
                    row = {"threshold_db": depth_db, "from_min": least, "under_min": number(under)}
                    yield row | dict(zip(("fades", "minutes", "cut_by_gaps"), column, strict=True))

    def slopes(self) -> Iterator[Row]:
        for depth_db, counts in zip(DEPTHS_DB, self._slopes.tolist(), strict=True):
            for (least, under), minutes in zip(pairwise(_SLOPES_DB_MIN), counts, strict=True):
                if minutes:
                    bounds = {"from_db_min": number(least), "under_db_min": number(under)}
                    yield {"threshold_db": depth_db, **bounds, "minutes": minutes}

    def cycle(self) -> Iterator[Row]:
        for depth_db, counts in zip(CYCLE_DB, self._cycle.tolist(), strict=True):
            for place, minutes in enumerate(counts if any(counts) else []):
                hour = place * _BIN_HOURS
                yield {"threshold_db": depth_db, "local_hour": hour, "minutes": minutes}
