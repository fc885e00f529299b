"""A link's minutes: its own levels, then all that follows from them and from the gauges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from rainfade.derive.baseline import AHEAD_MINUTES, BACK_MINUTES, find_baseline
from rainfade.derive.correlation import MEMORY_MINUTES
from rainfade.derive.windows import window_sum
from rainfade.pipeline.fades import BASELINE_FLAGS, FADE_SERIES, fade_columns
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.pipeline.levels import level_columns
from rainfade.pipeline.paths import PATH_FLAGS, Paths
from rainfade.propagation.arrays import Ints
from rainfade.series.columns import Columns, cut, differs, has
from rainfade.series.flags import DEEP, Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span
from rainfade.station import Link, Period, Station

_DERIVED_FLAGS = BASELINE_FLAGS | PATH_FLAGS | int(Flag.PROVISIONAL)
_FOR_BASELINE = ("level_dbm", "tx_level_dbm", "flags")
_DETAILS = ("level_min_dbm", "level_max_dbm", "level_std_db", "xpd_db", "samples")
_PATH_SETTLES_MINUTES = 10
_EVENT_MINUTES = 180  # the longest pause, plus the longest `event_length_min`
_BACK = BACK_MINUTES + MEMORY_MINUTES + _EVENT_MINUTES
_AHEAD = AHEAD_MINUTES + _EVENT_MINUTES

_Fresh = list[tuple[int, Columns]]  # measured series, each from its first minute


def minutes(inputs: Inputs, owner: str, work: Work) -> Iterator[tuple[int, Columns]]:
    return Links(inputs.station, inputs).derive(
        owner, work, Paths(inputs.station, inputs), work.now
    )


@dataclass(frozen=True)
class Links:
    station: Station
    inputs: Inputs

    def derive(
        self, owner: str, work: Work, paths: Paths, now: int
    ) -> Iterator[tuple[int, Columns]]:
        """Derive all that a changed span bears on."""
        for first, last in _eras(self.station.links[owner].periods):
            era = (first, min(last, now))
            start, end = max(work.changed[0], era[0]), min(work.changed[1], era[1])
            if start < end:
                part = work._replace(changed=(start, end))
                yield self._derive_era(owner, part, era, paths, now)

    def _derive_era(
        self, owner: str, work: Work, era: Span, paths: Paths, now: int
    ) -> tuple[int, Columns]:
        # Read far enough around the change for every value to come out as it always would.
        end = min(work.changed[1] + _BACK, era[1])
        origin = (work.changed[0] - _AHEAD - _BACK) // 60 * 60
        horizon = -(-min(end + _AHEAD, now) // 60) * 60
        fresh = self._measure(owner, work.measure, era)
        own = self._with_baseline(owner, (origin, horizon), era, fresh, paths)

        dated = self.station.links[owner]
        final_at = _final_at(own, origin, dated.during(*era))
        reached = final_at[_BACK:] > work.changed[0]
        start = max(origin + _BACK + int(reached.argmax()), era[0])

        first = max(start - MEMORY_MINUTES - _EVENT_MINUTES, era[0])
        span = (first, min(end + _EVENT_MINUTES, era[1]))
        own, path = cut(own, origin, span), paths.columns(owner, span)
        columns = path | fade_columns(own, path, dated.during(*span))
        columns["flags"] |= path["flags"]
        del columns[INTERVAL]
        columns = cut(columns, first, (start, end))

        recorded = (columns["flags"] != Flag.MISSING) | ~np.isnan(columns["path_rain_rate_mm_h"])
        waiting = recorded & (final_at[start - origin : end - origin] > now)
        columns["flags"] |= waiting * int(Flag.PROVISIONAL)
        columns["path_coverage"][~recorded] = columns["r2"][~recorded] = np.nan
        return start, self._steadied(owner, start, columns, fresh)

    def _measure(self, owner: str, spans: Sequence[Span], era: Span) -> _Fresh:
        fresh = []
        for start, end in spans:
            for period in self.station.links[owner].during(max(start, era[0]), min(end, era[1])):
                if period.start < period.end:
                    span = (period.start, period.end)
                    columns = level_columns(self.station, self.inputs, owner, period.settings, span)
                    history = self.inputs.history(owner, span)
                    columns = history.keep(columns)
                    flags = columns["flags"] & ~_DERIVED_FLAGS
                    columns["flags"] = history.mark(flags)
                    fresh.append((period.start, columns))
        return fresh

    def _with_baseline(
        self, owner: str, span: Span, era: Span, fresh: _Fresh, paths: Paths
    ) -> Columns:
        """Return the levels of whole hours, with the fields of their baseline."""
        own = self.inputs.stored(owner, _FOR_BASELINE, span)
        _overwrite(own, span[0], fresh)
        own["flags"] &= ~_DERIVED_FLAGS
        minute = np.arange(*span)
        for name in ("level_dbm", "tx_level_dbm"):
            own[name][(minute < era[0]) | (minute >= era[1])] = np.nan
        clear = ~has(own["flags"], DEEP | Flag.MARKED)
        found = find_baseline(own["level_dbm"], own["tx_level_dbm"], clear, paths.sky(owner, span))
        return own | found._asdict()

    def _steadied(self, owner: str, start: int, columns: Columns, fresh: _Fresh) -> Columns:
        """A minute that is still provisional changes only if its inputs did."""
        end = start + len(columns["flags"])
        stored = self.inputs.stored(owner, [*columns, *_DETAILS], (start, end))
        details = {name: stored[name].copy() for name in _DETAILS}
        _overwrite(details, start, fresh)
        columns |= details
        same = has(stored["flags"], Flag.PROVISIONAL)
        same &= stored["flags"] | BASELINE_FLAGS == columns["flags"] | BASELINE_FLAGS
        for name in columns.keys() - {*FADE_SERIES, "flags"}:
            same &= ~differs(stored[name], columns[name])
        same &= ~self.inputs.outdated(owner, (start, end))
        return {name: np.where(same, stored[name], new) for name, new in columns.items()}


def _final_at(own: Columns, origin: int, periods: Sequence[Period[Link]]) -> Ints:
    """Return for each minute the time by which all that it depends on has happened."""
    place = np.arange(len(own["flags"]))
    answered = ~has(own["flags"], Flag.MISSING)
    # Whether a minute has an r2 depends on where its event ends.
    wait = max(each.settings.event_pause_min + each.settings.event_length_min for each in periods)
    baseline_at = np.maximum.accumulate(own["known_at"] * answered)
    fade_at = np.maximum(baseline_at[np.minimum(place + wait, place[-1])], place + wait)
    fade_at *= window_sum(answered, wait, 0) > 0
    final_at: Ints = origin + np.maximum(fade_at, place + _PATH_SETTLES_MINUTES)
    return final_at


def _overwrite(columns: Columns, start: int, fresh: _Fresh) -> None:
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
