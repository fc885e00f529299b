"""A link's minutes: its own levels, then all that follows from them and from the gauges."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rainfade.analysis.geometry import power_law, rain_length_km
from rainfade.archive import Archive
from rainfade.archive.columns import Columns, differs
from rainfade.derive.baseline import AHEAD_MINUTES, BACK_MINUTES, Baseline, find_baseline
from rainfade.derive.correlation import MEMORY_MINUTES, running_r2
from rainfade.derive.receiver import DEEP
from rainfade.flags import Flag
from rainfade.pipeline.gauges import INTERVAL
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.ledger import Ledger, has, rounded
from rainfade.pipeline.levels import level_columns
from rainfade.pipeline.paths import Paths
from rainfade.pipeline.spans import Span, span_of
from rainfade.propagation.events import find_events
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.station import Link, Period, Station

_BASELINE_FLAGS = int(Flag.NO_BASELINE | Flag.ASSUMED_BASELINE | Flag.ASSUMED_TX)
_DERIVED_FLAGS = _BASELINE_FLAGS | int(Flag.PROVISIONAL | Flag.COARSE | Flag.LOWER_BOUND)
_MEASURED = ("level_dbm", "tx_level_dbm", "flags")
_DETAILS = ("level_min_dbm", "level_max_dbm", "level_std_db", "xpd_db", "samples")
_FROM_BASELINE = ("baseline_dbm", "attenuation_db", "link_rain_rate_mm_h", "r2")
_GAUGES_SETTLE_MINUTES = 40
_EVENT_MINUTES = 240  # more than the longest pause and the shortest event that a link may set
_BACK = BACK_MINUTES + MEMORY_MINUTES + _EVENT_MINUTES
_AHEAD = AHEAD_MINUTES + _EVENT_MINUTES


class Work(NamedTuple):
    """`measure` has new readings, `changed` has any new input, and `asked` may change settings."""

    measure: Sequence[Span]
    changed: Span
    asked: Sequence[Span]


@dataclass(frozen=True)
class Links:
    station: Station
    archive: Archive
    inputs: Inputs
    ledger: Ledger

    def derive(self, owner: str, work: Work, paths: Paths, now: int) -> list[Span]:
        """Derive all that a changed span bears on, and return the spans left provisional."""
        unsettled = []
        for first, last in _eras(self.station.links[owner].periods):
            start, end = max(work.changed[0], first), min(work.changed[1], last)
            if start < end:
                part = work._replace(changed=(start, end))
                unsettled += self._derive_era(owner, part, (first, min(last, now)), paths, now)
        return unsettled

    def _derive_era(self, owner: str, work: Work, era: Span, paths: Paths, now: int) -> list[Span]:
        # The baseline is found over whole hours, far enough around to come out as it always would.
        end = min(work.changed[1] + _BACK, era[1])
        origin = (work.changed[0] - _AHEAD - _BACK) // 60 * 60
        horizon = -(-min(end + _AHEAD, now) // 60) * 60
        measured = self.archive.minutes.read(owner, _MEASURED, origin, horizon)
        fresh = self._measure(owner, work.measure, era)
        _overwrite(measured, origin, fresh)
        minute = np.arange(origin, horizon)
        measured["level_dbm"][(minute < era[0]) | (minute >= era[1])] = np.nan
        clear = ~has(measured["flags"], DEEP | Flag.MARKED)
        sky = paths.sky(owner, (origin, horizon))
        baseline = find_baseline(measured["level_dbm"], measured["tx_level_dbm"], clear, sky)

        link = self.station.links[owner].at(work.changed[0])
        wait = link.event_pause_min + link.event_length_min  # r2 waits to see where an event ends
        later = np.minimum(np.arange(len(minute)) + wait, len(minute) - 1)
        level_known_at = np.where(np.isnan(measured["level_dbm"]), 0, origin + baseline.known_at)
        known_at = np.maximum(np.maximum.accumulate(level_known_at)[later], minute + wait)
        known_at = np.maximum(known_at * (level_known_at > 0), minute + _GAUGES_SETTLE_MINUTES)
        reached = (known_at >= work.changed[0] - _EVENT_MINUTES) & (minute >= origin + _BACK)
        start = max(int(minute[reached.argmax()]), era[0])

        span = (
            max(start - MEMORY_MINUTES - _EVENT_MINUTES, era[0]),
            min(end + _EVENT_MINUTES, era[1]),
        )
        part = slice(span[0] - origin, span[1] - origin)
        columns = {name: column[part] for name, column in measured.items()}
        columns = self._follow(owner, span, columns, baseline, part, paths)
        columns = {name: each[start - span[0] : end - span[0]] for name, each in columns.items()}
        recorded = (columns["flags"] != Flag.MISSING) | ~np.isnan(columns["path_rain_rate_mm_h"])
        waiting = recorded & (known_at[start - origin : end - origin] > now)
        columns["flags"] |= waiting * int(Flag.PROVISIONAL)
        columns["path_coverage"][~recorded] = np.nan
        self._write(owner, start, columns, fresh, work.asked)
        return span_of(waiting, start)

    def _measure(self, owner: str, spans: Sequence[Span], era: Span) -> list[tuple[int, Columns]]:
        fresh = []
        for start, end in spans:
            for period in self.station.links[owner].during(max(start, era[0]), min(end, era[1])):
                if period.start < period.end:
                    span = (period.start, period.end)
                    columns = level_columns(self.station, self.inputs, owner, period.settings, span)
                    columns = self.ledger.keep_pruned(owner, period.start, columns)
                    flags = columns["flags"] & ~_DERIVED_FLAGS
                    columns["flags"] = self.ledger.with_marks(owner, period.start, flags)
                    fresh.append((period.start, columns))
        return fresh

    def _follow(
        self, owner: str, span: Span, own: Columns, baseline: Baseline, part: slice, paths: Paths
    ) -> Columns:
        """Return the measured series with all that follow from them."""
        columns = paths.columns(owner, span)
        interval_min = columns.pop(INTERVAL)
        flags = own["flags"] & ~_DERIVED_FLAGS
        columns |= (
            own
            | {name: np.full(len(flags), np.nan) for name in _FROM_BASELINE}
            | {"flags": flags | columns["flags"]}
        )
        periods = self.station.links[owner].during(*span)
        answered = ~has(flags, Flag.MISSING)
        found = ~np.isnan(baseline.level_dbm[part])
        clear_air_dbm = periods[0].settings.clear_air_dbm
        fallback = Flag.NO_BASELINE if clear_air_dbm is None else Flag.ASSUMED_BASELINE
        baseline_dbm = np.where(found, baseline.level_dbm[part], np.array(clear_air_dbm, float))
        columns["baseline_dbm"] = rounded("baseline_dbm", np.where(answered, baseline_dbm, np.nan))
        fade_db = rounded("attenuation_db", columns["baseline_dbm"] - own["level_dbm"])
        columns["attenuation_db"] = fade_db
        assumed_tx = baseline.assumed_tx[part] * int(Flag.ASSUMED_TX)
        columns["flags"] |= answered * np.where(found, assumed_tx, int(fallback))
        usable_db = np.where(has(flags, Flag.MARKED), np.nan, fade_db)
        for period in periods:
            link, here = period.settings, slice(period.start - span[0], period.end - span[0])
            rate = link_rain_rate_mm_h(
                fade_db[here], rain_length_km(link), power_law(link), link.wet_antenna_db
            )
            dry = baseline.dry[part][here] & (fade_db[here] < link.event_threshold_db)
            columns["link_rain_rate_mm_h"][here] = rounded("link_rain_rate_mm_h", rate * ~dry)
            rules = (link.event_threshold_db, link.event_length_min, link.event_pause_min)
            events, rain_mm_h = find_events(usable_db, *rules), columns["path_rain_rate_mm_h"]
            r2 = running_r2(usable_db, rain_mm_h, interval_min, events, span[0])
            columns["r2"][here] = rounded("r2", r2[here])
        return columns

    def _write(
        self,
        owner: str,
        start: int,
        columns: Columns,
        fresh: list[tuple[int, Columns]],
        asked: Sequence[Span],
    ) -> None:
        """Write the minutes. One that is still provisional changes only if its inputs did."""
        end = start + len(columns["flags"])
        stored = self.archive.minutes.read(owner, [*columns, *_DETAILS], start, end)
        details = {name: stored[name].copy() for name in _DETAILS}
        _overwrite(details, start, fresh)
        columns |= details
        same = has(stored["flags"] & columns["flags"], Flag.PROVISIONAL)
        same &= (stored["flags"] ^ columns["flags"]) & ~_BASELINE_FLAGS == 0
        for name in columns.keys() - {*_FROM_BASELINE, "flags"}:
            same &= ~differs(stored[name], columns[name])
        columns = {name: np.where(same, stored[name], new) for name, new in columns.items()}
        self.ledger.write(owner, start, columns, asked)


def _overwrite(columns: Columns, start: int, fresh: list[tuple[int, Columns]]) -> None:
    for first, values in fresh:
        for name, column in columns.items():
            column[first - start :][: len(values[name])] = values[name]


def _eras(periods: Sequence[Period[Link]]) -> list[Span]:
    """Return the spans over which a link's levels can be compared with each other."""

    def hardware(period: Period[Link]) -> tuple[object, ...]:
        link = period.settings
        path = (link.length_km, link.elevation_deg)
        return link.frequency_ghz, link.polarization, link.clear_air_dbm, *path

    groups = [list(group) for _, group in groupby(periods, hardware)]
    return [(group[0].start, group[-1].end) for group in groups]
