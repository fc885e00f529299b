"""A link's minutes, as one pure function of its readings, its stored levels and its gauges.

levels.py     readings -> each minute's level
noise.py      levels -> how much they move in clear air
baseline.py   levels, noise and gauges -> the clear-air level
blackouts.py  sentinels and the fade around them -> `unlocked` or `missing`
rain.py       level and baseline -> attenuation, wet or dry, and the link's rain
path.py       gauges -> path rain, and r2
here          the window, the steps in their order, and when a minute settles
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rainfade.derive.link.baseline import (
    AHEAD_MINUTES,
    BACK_MINUTES,
    VERDICT_MINUTES,
    Levels,
    find_baseline,
)
from rainfade.derive.link.blackouts import BLACKOUT_MINUTES, forget_blackouts, is_blackout
from rainfade.derive.link.levels import BASELINE_FLAGS, DERIVED_FLAGS, LinkReadings, level_columns
from rainfade.derive.link.path import R2_MINUTES, Stretch, gauge_wetness, path_columns, running_r2
from rainfade.derive.link.rain import WET_MINUTES, attenuation_db, is_wet, rain_rate_mm_h
from rainfade.derive.windows import window_sum
from rainfade.propagation.arrays import Bools, Ints
from rainfade.propagation.events import find_events
from rainfade.series.columns import Columns, checked_and_rounded, cut, differs, has, rounded
from rainfade.series.flags import DEEP, Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span, hull
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Dated, Link, Period
from rainfade.station.geometry import geometry

LEVEL_COLUMNS = ("level_dbm", "level_min_dbm", "tx_level_dbm", "flags")

_PATH_SETTLES_MINUTES = 10
_REPUBLISH_DB = 1.0
# How far a fade bears on others: `event_pause_min` and `event_length_min` add up to 180 at most.
_EVENT_MINUTES = 180 + BLACKOUT_MINUTES

_CONTEXT_MINUTES = R2_MINUTES + _EVENT_MINUTES  # of attenuation, before a minute

# How far a minute can depend on other minutes, back and ahead; and how far it does in fair weather.
_BACK, _AHEAD = BACK_MINUTES + _CONTEXT_MINUTES, AHEAD_MINUTES + _EVENT_MINUTES
_USUAL_BACK, _USUAL_AHEAD = VERDICT_MINUTES + _CONTEXT_MINUTES + 12 * 60, 6 * 60


class Window(NamedTuple):
    """The minutes around a change.

    A change at minute t can alter the minutes from t - _AHEAD to t + _BACK. For those to come out
    as they always would, the inputs reach another _BACK before them and _AHEAD after them. That
    is eleven days before t. Most changes are one new minute in fair weather, which needs under
    five, so a short window is tried first.
    """

    changed: Span
    revisable: Span
    read: Span  # whole hours
    era: Span  # the link's hardware stays the same, so its levels can be compared
    now: int
    short: bool

    def around(self, recorded: Span | None) -> "Window":
        """Leave out the blank hours before and after all that the link and its gauges have."""
        start, end = hull([self.changed, recorded or self.changed])
        start, end = start // 60 * 60 - 60, end // 60 * 60 + 120  # a level bears on later codes
        revisable, read = ((max(a, start), min(b, end)) for a, b in (self.revisable, self.read))
        return self._replace(revisable=revisable, read=read)


class LinkInputs(NamedTuple):
    link: Dated[Link]
    readings: Sequence[LinkReadings]  # where they are new
    levels: Columns  # the stored `LEVEL_COLUMNS`, over `Window.read`
    stored: Columns  # every stored quantity, over `Window.revisable`
    outdated: Bools  # which of those minutes other settings produced
    path: Sequence[Stretch]  # over `Window.read`
    gauges: Mapping[str, Columns]  # their stored minutes, over `Window.read`


def windows(link: Dated[Link], changed: Span, now: int) -> Iterator[list[Window]]:
    """Yield the windows to try in each era that a change falls in. The last always suffices."""
    for _, group in groupby(link.periods, _hardware):
        periods = list(group)
        era = (periods[0].start, min(periods[-1].end, now))
        if (start := max(changed[0], era[0])) < (end := min(changed[1], era[1])):
            full = _window((start, end), era, now, short=False)
            is_live = now - start < DAY_MINUTES
            yield [_window((start, end), era, now, short=True), full] if is_live else [full]


def _window(changed: Span, era: Span, now: int, *, short: bool) -> Window:
    back, ahead = (_USUAL_BACK, _USUAL_AHEAD) if short else (_BACK, _AHEAD)
    origin, last = (changed[0] - ahead - back) // 60 * 60, min(changed[1] + _BACK, era[1])
    read = (origin, -(-min(last + _AHEAD, now) // 60) * 60)
    return Window(changed, (max(origin + back, era[0]), last), read, era, now, short)


def link_minutes(inputs: LinkInputs, window: Window) -> tuple[int, Columns] | None:
    """Return the first minute that the change bears on, and every quantity from there on.

    Return None if the window turns out to be too short.
    """
    origin, era = window.read[0], window.era
    measured = [(each.period.start, level_columns(each)) for each in inputs.readings]
    own = _overwritten(inputs.levels, origin, measured)
    minute = np.arange(*window.read)
    for name in LEVEL_COLUMNS[:-1]:
        own[name][(minute < era[0]) | (minute >= era[1])] = np.nan
    clear = ~has(own["flags"], DEEP | Flag.MARKED)
    levels = Levels(own["level_dbm"], own["level_min_dbm"], own["tx_level_dbm"], clear)
    wetness = gauge_wetness(inputs.path, inputs.gauges, origin)
    own |= find_baseline(levels, wetness)._asdict()

    first, end = window.revisable
    final_at = origin + _final_at(own, inputs.link.during(*era))
    if window.short and not _is_long_enough(own, final_at, window):
        return None
    # A minute that was final before the change began is left alone.
    final_at = final_at[first - origin : end - origin]
    start = first + int((final_at > window.changed[0]).argmax())

    context = (
        max(start - _CONTEXT_MINUTES, era[0], origin),
        min(end + _EVENT_MINUTES, era[1], window.read[1]),
    )
    path = path_columns(inputs.path, inputs.gauges, origin, context)
    fades = _fade_columns(cut(own, origin, context), path, inputs.link.during(*context))
    del path[INTERVAL]
    stored = cut(inputs.stored, first, (start, end))
    derived = cut(path | fades, context[0], (start, end))
    for _, values in measured:  # the stored columns would hide a quantity that nothing computes
        checked_and_rounded("link", values | derived)
    columns = checked_and_rounded("link", _overwritten(stored, start, measured) | derived)

    recorded = (columns["flags"] != Flag.MISSING) | ~np.isnan(columns["path_rain_rate_mm_h"])
    waiting = recorded & (final_at[start - first :] > window.now)
    columns["flags"] |= waiting * int(Flag.PROVISIONAL)
    columns["path_coverage"][~recorded] = columns["r2"][~recorded] = np.nan

    # The baseline of a provisional minute moves a little with each new level. To publish it again
    # every minute would flood the sinks, so it changes only when it settles, when its inputs
    # change, or when its baseline has moved far, as after a lasting step.
    same = has(stored["flags"], Flag.PROVISIONAL) & ~inputs.outdated[start - first :]
    same &= stored["flags"] | BASELINE_FLAGS == columns["flags"] | BASELINE_FLAGS
    same &= ~(np.abs(stored["baseline_dbm"] - columns["baseline_dbm"]) > _REPUBLISH_DB)
    for name in columns.keys() - fades.keys() | {"level_dbm"}:
        same &= ~differs(stored[name], columns[name])
    return start, {name: np.where(same, stored[name], columns[name]) for name in stored}


def _is_long_enough(own: Columns, final_at: Ints, window: Window) -> bool:
    """Say whether a short window gives the same minutes as the full one would.

    It does not if a baseline needs levels from before the span that was read. Nor does it if a
    minute before the revisable span was not yet final when the change began.
    """
    first = window.revisable[0] - window.read[0]
    recorded = own["flags"] != Flag.MISSING
    cut_short = (recorded & (own["known_from"] < 0))[first - _CONTEXT_MINUTES :]
    return not (cut_short.any() or (final_at[:first] > window.changed[0]).any())


def _hardware(period: Period[Link]) -> tuple[object, ...]:
    return geometry(period.settings), period.settings.clear_air_dbm


def _overwritten(stored: Columns, start: int, measured: Sequence[tuple[int, Columns]]) -> Columns:
    """Return the stored columns with newly measured minutes in place, and only measured flags."""
    columns = {name: column.copy() for name, column in stored.items()}
    for first, values in measured:
        for name in columns.keys() & values.keys():
            columns[name][first - start :][: len(values[name])] = values[name]
    columns["flags"] &= ~DERIVED_FLAGS
    forget_blackouts(columns)
    return columns


def _fade_columns(own: Columns, path: Columns, periods: Sequence[Period[Link]]) -> Columns:
    """Return all that follows from the baseline. `own` holds the levels and their `Baseline`."""
    start = periods[0].start
    pieces = [
        cut(_fades(own, path, each.settings, start), start, (each.start, each.end))
        for each in periods
    ]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _fades(own: Columns, path: Columns, link: Link, start: int) -> Columns:
    found = ~np.isnan(own["baseline_dbm"])
    baseline_dbm = np.where(found, own["baseline_dbm"], np.array(link.clear_air_dbm, float))
    baseline_dbm = rounded("baseline_dbm", baseline_dbm)

    blackout = is_blackout(link, baseline_dbm - own["level_dbm"], own["flags"])
    flags = np.where(blackout, own["flags"] & ~int(Flag.MISSING) | int(Flag.UNLOCKED), own["flags"])
    unstated = blackout & np.isnan(own["level_dbm"])
    level_dbm = np.where(unstated, np.array(link.floor_dbm, float), own["level_dbm"])

    answered = ~has(flags, Flag.MISSING)
    fallback = Flag.NO_BASELINE if link.clear_air_dbm is None else Flag.ASSUMED_BASELINE
    notes = np.where(found, own["assumed_tx"] * int(Flag.ASSUMED_TX), int(fallback))
    fade_db = rounded("attenuation_db", attenuation_db(link, baseline_dbm, level_dbm))
    wet = is_wet(baseline_dbm - level_dbm, own["noise_db"])

    unmarked_db = np.where(has(flags, Flag.MARKED), np.nan, fade_db)
    no_rate = has(path["flags"], Flag.LOWER_BOUND | Flag.SNOW)
    rain_mm_h = np.where(no_rate, np.nan, path["path_rain_rate_mm_h"])
    events = find_events(
        unmarked_db, link.event_threshold_db, link.event_length_min, link.event_pause_min
    )
    return {
        "level_dbm": level_dbm,
        "baseline_dbm": np.where(answered, baseline_dbm, np.nan),
        "attenuation_db": fade_db,
        "link_rain_rate_mm_h": rain_rate_mm_h(link, wet * fade_db),
        "r2": running_r2(unmarked_db, rain_mm_h, path[INTERVAL], events, start),
        "flags": flags | answered * notes | path["flags"],
    }


def _final_at(own: Columns, periods: Sequence[Period[Link]]) -> Ints:
    """Return for each minute the place in the series by which all that it depends on is known."""
    place = np.arange(len(own["flags"]))
    sentinel = has(own["flags"], Flag.SENTINEL)
    answered = ~has(own["flags"], Flag.MISSING) | sentinel

    def once_known(known_at: Ints, wait: int) -> Ints:
        """Return when all the minutes up to `wait` after each one are known."""
        latest: Ints = np.maximum.accumulate(known_at)[np.minimum(place + wait, place[-1])]
        return np.maximum(latest, place + wait, out=latest)

    fade_at = own["known_at"] * answered
    if sentinel.any():
        fade_at = np.where(sentinel, once_known(fade_at, BLACKOUT_MINUTES), fade_at)
    # Whether a minute has an r2 depends on where its event ends.
    events = (each.settings.event_pause_min + each.settings.event_length_min for each in periods)
    wait = max(WET_MINUTES, *events)
    final_at: Ints = once_known(fade_at, wait) * (window_sum(answered, wait, 0) > 0)
    return np.maximum(final_at, place + _PATH_SETTLES_MINUTES, out=final_at)
