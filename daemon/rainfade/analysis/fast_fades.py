"""Fades faster than a minute: durations, slopes and scintillation from a link's raw readings."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rainfade.analysis.classify import CAUSES, find_fades
from rainfade.analysis.histograms import DEPTHS_DB
from rainfade.analysis.notes import grouped, spell_minutes
from rainfade.analysis.record import Record, records
from rainfade.analysis.rows import Row, number
from rainfade.archive import Archive
from rainfade.derive.link.rain import attenuation_db
from rainfade.derive.samples import Samples
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.link import read_link
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.propagation.events import runs
from rainfade.propagation.exceedance import Tally, sliding_means
from rainfade.series.flags import DEEP, Flag
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Link, Period, Station
from rainfade.station.geometry import geometry

TABLES = ("sampling", "fast_durations", "fast_slopes", "scintillation")
FILTER_S = 20.0  # cuts off near 0.02 Hz, where scintillation takes over from rain
SLOWEST_S = 15.0  # slower readings tell little more than the minutes do

_LENGTHS_S = (0, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, np.inf)
_STEEPNESS_DB_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, np.inf)
_SLOPES_DB_S = (*(-slope for slope in reversed(_STEEPNESS_DB_S)), 0, *_STEEPNESS_DB_S)
_SCINTILLATION_PCT = (50, 10, 1, 0.1, 0.01)
_CLEAR = len(CAUSES)  # the class of a minute outside all events
_CLASSES = (*CAUSES, "clear")


class FastFades:
    """Counts for one link's readings of one interval. Each table has a layer for each class."""

    def __init__(self, interval_s: float, filter_s: float) -> None:
        self.interval_s = interval_s
        # An odd count centres the mean on a reading. 20 s is 5 readings at 4 s, and 21 at 1 s.
        self.width = max(int(filter_s / interval_s / 2) * 2 + 1, 3)
        self.readings = 0
        layers = len(_CLASSES), len(DEPTHS_DB)
        # The fades, their readings, and the fades that a gap cut.
        self._durations = np.zeros((*layers, len(_LENGTHS_S) - 1, 3), int)
        self._slopes = np.zeros((*layers, len(_SLOPES_DB_S) - 1), int)
        self._deviations: list[list[Tally]] = [[] for _ in _CLASSES]

    def add(self, depth_db: Floats, at_least: Bools, minute: Ints, classes: Ints) -> None:
        """Count evenly spaced readings, with a NaN in each gap. `minute` indexes `classes`."""
        self.readings += int((~np.isnan(depth_db)).sum())
        self._add_durations(depth_db, at_least, classes[minute])
        measured_db = np.where(at_least, np.nan, depth_db)
        ends = np.full(self.width // 2, np.nan)
        smooth_db = sliding_means(np.concatenate([ends, measured_db, ends]), self.width)
        self._add_slopes(smooth_db, classes[minute])
        self._add_scintillation(measured_db - smooth_db, minute, classes)

    def _add_durations(self, depth_db: Floats, at_least: Bools, classes: Ints) -> None:
        for row, threshold_db in enumerate(DEPTHS_DB):
            starts, ends = runs(depth_db > threshold_db)
            # Above its lower bound, a reading's depth is unknown: it cuts a fade as a gap does.
            unknown = np.isnan(depth_db) | (at_least & (depth_db <= threshold_db))
            unknown = np.concatenate([[True], unknown, [True]])
            lengths, cut = ends - starts, unknown[starts] | unknown[ends + 1]
            column = np.searchsorted(_LENGTHS_S, (lengths * self.interval_s).round(3), "right") - 1
            counts = np.column_stack([np.ones_like(lengths), lengths, cut])
            np.add.at(self._durations[:, row], (classes[(starts + ends) // 2], column), counts)

    def _add_slopes(self, smooth_db: Floats, classes: Ints) -> None:
        slopes = ((smooth_db[2:] - smooth_db[:-2]) / (2 * self.interval_s)).round(9)
        used = (smooth_db[1:-1] > DEPTHS_DB[0]) & ~np.isnan(slopes)
        band = np.searchsorted(DEPTHS_DB, smooth_db[1:-1][used]) - 1
        column = np.searchsorted(_SLOPES_DB_S, slopes[used], "right") - 1
        np.add.at(self._slopes, (classes[1:-1][used], band, column), 1)

    def _add_scintillation(self, rest_db: Floats, minute: Ints, classes: Ints) -> None:
        known = ~np.isnan(rest_db)
        count = np.bincount(minute[known], minlength=len(classes))
        squares = np.bincount(minute[known], rest_db[known] ** 2, len(classes))
        whole = count >= 0.75 * 60 / self.interval_s
        rms_db = np.sqrt(squares[whole] / count[whole]).round(3)
        for layer, tallies in enumerate(self._deviations):
            tallies.append(Tally.of(rms_db[classes[whole] == layer]))

    def sampling(self) -> Iterator[Row]:
        window_s = self.width * self.interval_s
        # The gain of a mean of n readings is sin(n x) / (n sin x), with x = pi f dt.
        x = np.linspace(np.pi / self.width, 1e-9, 1000)
        half_power = np.interp(0.5**0.5, np.sin(self.width * x) / (self.width * np.sin(x)), x)
        yield {
            "interval_s": self.interval_s,
            "readings": self.readings,
            "filter": "moving average",
            "filter_s": number(window_s),
            "cutoff_hz": number(half_power / (np.pi * self.interval_s), 2),
            "slope_over_s": number(2 * self.interval_s),
        }

    def fast_durations(self) -> Iterator[Row]:
        for layer, row, column in np.argwhere(self._durations[..., 0]).tolist():
            fades, readings, cut = self._durations[layer, row, column].tolist()
            bounds = {"from_s": _LENGTHS_S[column], "under_s": number(_LENGTHS_S[column + 1])}
            counts = {"fades": fades, "seconds": self._seconds(readings), "cut_by_gaps": cut}
            yield {"class": _CLASSES[layer], "threshold_db": DEPTHS_DB[row]} | bounds | counts

    def fast_slopes(self) -> Iterator[Row]:
        for layer, row, column in np.argwhere(self._slopes).tolist():
            least, under = map(number, _SLOPES_DB_S[column : column + 2])
            bounds = {"from_db_s": least, "under_db_s": under}
            counts = {"seconds": self._seconds(int(self._slopes[layer, row, column]))}
            yield {"class": _CLASSES[layer], "threshold_db": DEPTHS_DB[row]} | bounds | counts

    def scintillation(self) -> Iterator[Row]:
        for name, tallies in zip(_CLASSES, self._deviations, strict=True):
            tally = Tally.merged(tallies)
            values_db = tally.distribution().exceeded_for(_SCINTILLATION_PCT).tolist()
            for percent, value_db in zip(_SCINTILLATION_PCT, values_db, strict=True):
                if value_db >= 0:
                    row = {"class": name, "minutes": tally.minutes, "percent": percent}
                    yield row | {"sigma_db": value_db}

    def _seconds(self, readings: int) -> float:
        return round(readings * self.interval_s, 3)


def fast_statistics(
    station: Station,
    archive: Archive,
    start: int,
    end: int,
    links: Sequence[str],
    filter_s: float = FILTER_S,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """Return each of TABLES by its name, and `notes`. A day of readings is in memory at a time."""
    inputs = Inputs(station, archive)
    inputs.refresh()
    counts: dict[str, dict[float, FastFades]] = {name: {} for name in links}
    valid_min: Counter[str] = Counter()
    for record in records(station, archive, start, end):
        for name in counts:
            link = record.links[name]
            if geometry(link.settings) == geometry(station.links[name].at(end - 1)):
                valid_min[name] += int((~np.isnan(link.attenuation_db)).sum())
                _count(inputs, record, name, counts[name], filter_s)
        progress((record.end - start) / (end - start))

    result: dict[str, Any] = {table: [] for table in TABLES}
    notes = []
    for name, by_interval in counts.items():
        if not by_interval:
            notes.append((name, f"The archive has no readings {SLOWEST_S:g} s or less apart."))
            continue
        fades = max(by_interval.values(), key=lambda each: each.readings * each.interval_s)
        for table in TABLES:
            result[table] += [{"link": name} | row for row in getattr(fades, table)()]
        notes += [(name, words) for words in _notes(fades, valid_min[name])]
    return result | {"notes": grouped(notes)}


def _count(
    inputs: Inputs, record: Record, name: str, counts: dict[float, FastFades], filter_s: float
) -> None:
    classes = np.full(record.end - record.start, _CLEAR)
    for fade in find_fades(record, name):
        classes[fade.start : fade.end] = CAUSES.index(fade.cause)
    for first, last in _days(classes == _CLEAR):
        for period in inputs.station.links[name].during(record.start + first, record.start + last):
            depths = _attenuation(inputs, record, name, period)
            interval_s = _interval_s(depths.time_ms)
            if interval_s <= SLOWEST_S:
                depths = _with_gaps(depths, interval_s)
                minute = depths.time_ms // MINUTE_MS - record.start - first
                fades = counts.setdefault(interval_s, FastFades(interval_s, filter_s))
                fades.add(depths.value, depths.flags & DEEP != 0, minute, classes[first:last])


def _days(clear: Bools) -> Iterator[tuple[int, int]]:
    """Cut a record into parts of about a day, between two minutes of clear air."""
    places = np.append(np.flatnonzero(clear[1:] & clear[:-1]) + 1, len(clear))
    cuts = places[np.searchsorted(places, np.arange(DAY_MINUTES, len(clear), DAY_MINUTES))]
    return pairwise(np.unique([0, *cuts, len(clear)]).tolist())


def _attenuation(inputs: Inputs, record: Record, name: str, period: Period[Link]) -> Samples:
    """Return each reading's attenuation, under its minute's baseline and its own transmit power.

    It is infinite where the receiver was out of range and gave no level.
    """
    span, readings = (period.start, period.end), read_link(inputs, name, period)
    levels = readings.levels()
    levels = levels[slice(*levels.minute_edges(*span)[[0, -1]])]
    minute = levels.time_ms // MINUTE_MS
    stored = inputs.stored(name, ["baseline_dbm", "tx_level_dbm"], span)
    baseline_dbm, mean_tx_dbm = (column[minute - period.start] for column in stored.values())
    if len(tx := readings.tx_levels()):
        nearest = np.searchsorted((tx.time_ms[1:] + tx.time_ms[:-1]) // 2, levels.time_ms)
        baseline_dbm += np.nan_to_num(tx.value[nearest] - mean_tx_dbm)
    # Only its minute can tell whether a sentinel such as -99.9 stands for a blackout.
    link, row = record.links[name], minute - record.start
    blackout = (levels.flags & int(Flag.SENTINEL) != 0) & link.at_least[row]
    flags = levels.flags | blackout * int(Flag.UNLOCKED)
    level_dbm = np.where(blackout, period.settings.floor_dbm or np.nan, levels.value)
    depth_db = attenuation_db(period.settings, baseline_dbm, level_dbm).round(6)
    depth_db[(flags & DEEP != 0) & np.isnan(depth_db)] = np.inf
    depth_db[np.isnan(link.attenuation_db[row])] = np.nan
    return Samples(levels.time_ms, depth_db, flags)


def _interval_s(time_ms: Ints) -> float:
    """Return the usual time between readings. Two digits leave out the jitter of polls."""
    return float(f"{np.median(np.diff(time_ms)) / 1000:.2g}") if len(time_ms) > 2 else np.inf


def _with_gaps(depths: Samples, interval_s: float) -> Samples:
    """Put a NaN wherever a step is off by over half an interval, and drop lone readings."""
    broken = np.abs(np.diff(depths.time_ms) / (1000 * interval_s) - 1) > 0.5
    lone = np.append(True, broken) & np.append(broken, True)
    after = np.flatnonzero(broken) + 1
    return Samples(
        np.insert(depths.time_ms, after, depths.time_ms[after]),
        np.insert(np.where(lone, np.nan, depths.value), after, np.nan),
        np.insert(depths.flags, after, 0),
    )


def _notes(fades: FastFades, valid_min: int) -> Iterator[str]:
    (row,) = fades.sampling()
    yield (
        f"The readings are {row['interval_s']:g} s apart. Their durations are not filtered. "
        f"Their slopes are taken over {row['slope_over_s']:g} s, after a moving average of "
        f"{row['filter_s']:g} s (−3 dB at {row['cutoff_hz']:g} Hz). Scintillation is what that "
        "filter removes, and includes the receiver's own noise."
    )
    left_out_min = valid_min - fades.readings * fades.interval_s / 60
    if left_out_min > 0.05 * valid_min:
        yield (
            f"For {spell_minutes(left_out_min)} of the link's record, the archive has no readings "
            f"{row['interval_s']:g} s apart. That time is left out of their tables."
        )
