"""A link's minutes, as one pure function of its readings, its stored levels and its gauges.

levels.py     readings -> each minute's level          (needs no other minute)
baseline.py   levels and gauges -> the clear-air level (needs the days around)
path.py       gauges -> path rain, and r2
here          the window, attenuation, link rain, and when a minute settles
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rainfade.derive.link.baseline import AHEAD_MINUTES, BACK_MINUTES, find_baseline
from rainfade.derive.link.levels import BASELINE_FLAGS, DERIVED_FLAGS, LinkReadings, level_columns
from rainfade.derive.link.path import R2_MINUTES, Stretch, gauge_wetness, path_columns, running_r2
from rainfade.derive.link.rain import rain_rate_mm_h
from rainfade.derive.windows import window_sum
from rainfade.propagation.arrays import Bools, Ints
from rainfade.propagation.events import find_events
from rainfade.series.columns import Columns, complete, cut, differs, has, rounded
from rainfade.series.flags import DEEP, Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span
from rainfade.station import Dated, Link, Period
from rainfade.station.geometry import geometry

_PATH_SETTLES_MINUTES = 10
_EVENT_MINUTES = 180  # the most that `event_pause_min` and `event_length_min` can add up to

# How far a minute can depend on other minutes, back and ahead.
_BACK = BACK_MINUTES + R2_MINUTES + _EVENT_MINUTES
_AHEAD = AHEAD_MINUTES + _EVENT_MINUTES


class Window(NamedTuple):
    """The minutes around a change.

    A change at minute t can alter the minutes from t - _AHEAD to t + _BACK. For those to come out
    as they always would, the inputs reach another _BACK before them and _AHEAD after them.
    """

    changed: Span
    revisable: Span
    read: Span  # whole hours
    era: Span  # the link's hardware stays the same, so its levels can be compared
    now: int


class LinkInputs(NamedTuple):
    link: Dated[Link]
    readings: Sequence[LinkReadings]  # where they are new
    levels: Columns  # the stored level, transmit power and flags, over `Window.read`
    stored: Columns  # every stored quantity, over `Window.revisable`
    outdated: Bools  # which of those minutes other settings produced
    path: Sequence[Stretch]  # over `Window.read`
    gauges: Mapping[str, Columns]  # their stored minutes, over `Window.read`


def windows(link: Dated[Link], changed: Span, now: int) -> list[Window]:
    """Return a window for each era of the link's hardware that a change falls in."""
    found = []
    for _, group in groupby(link.periods, _hardware):
        periods = list(group)
        era = (periods[0].start, min(periods[-1].end, now))
        if (start := max(changed[0], era[0])) < (end := min(changed[1], era[1])):
            origin, last = (start - _AHEAD - _BACK) // 60 * 60, min(end + _BACK, era[1])
            read = (origin, -(-min(last + _AHEAD, now) // 60) * 60)
            found.append(Window((start, end), (max(origin + _BACK, era[0]), last), read, era, now))
    return found


def link_minutes(inputs: LinkInputs, window: Window) -> tuple[int, Columns]:
    """Return the first minute that the change bears on, and every quantity from there on."""
    origin, era = window.read[0], window.era
    measured = [(each.period.start, level_columns(each)) for each in inputs.readings]
    own = _overwritten(inputs.levels, origin, measured)
    minute = np.arange(*window.read)
    for name in ("level_dbm", "tx_level_dbm"):
        own[name][(minute < era[0]) | (minute >= era[1])] = np.nan
    clear = ~has(own["flags"], DEEP | Flag.MARKED)
    wetness = gauge_wetness(inputs.path, inputs.gauges, origin)
    own |= find_baseline(own["level_dbm"], own["tx_level_dbm"], clear, wetness)._asdict()

    # A minute that was final before the change began is left alone.
    first, end = window.revisable
    final_at = origin + _final_at(own, inputs.link.during(*era))[first - origin : end - origin]
    start = first + int((final_at > window.changed[0]).argmax())

    context = (max(start - R2_MINUTES - _EVENT_MINUTES, era[0]), min(end + _EVENT_MINUTES, era[1]))
    path = path_columns(inputs.path, inputs.gauges, origin, context)
    fades = _fade_columns(cut(own, origin, context), path, inputs.link.during(*context))
    del path[INTERVAL]
    stored = cut(inputs.stored, first, (start, end))
    derived = cut(path | fades, context[0], (start, end))
    for _, values in measured:  # the stored columns would hide a quantity that nothing computes
        complete("link", values | derived)
    columns = complete("link", _overwritten(stored, start, measured) | derived)

    recorded = (columns["flags"] != Flag.MISSING) | ~np.isnan(columns["path_rain_rate_mm_h"])
    waiting = recorded & (final_at[start - first :] > window.now)
    columns["flags"] |= waiting * int(Flag.PROVISIONAL)
    columns["path_coverage"][~recorded] = columns["r2"][~recorded] = np.nan

    # The baseline of a provisional minute moves a little with each new level. To publish it again
    # every minute would flood the sinks, so it changes only when it settles or its inputs change.
    same = has(stored["flags"], Flag.PROVISIONAL) & ~inputs.outdated[start - first :]
    same &= stored["flags"] | BASELINE_FLAGS == columns["flags"] | BASELINE_FLAGS
    for name in columns.keys() - fades.keys():
        same &= ~differs(stored[name], columns[name])
    return start, {name: np.where(same, stored[name], columns[name]) for name in stored}


def _hardware(period: Period[Link]) -> tuple[object, ...]:
    return geometry(period.settings), period.settings.clear_air_dbm


def _overwritten(stored: Columns, start: int, measured: Sequence[tuple[int, Columns]]) -> Columns:
    """Return the stored columns with newly measured minutes in place, and only measured flags."""
    columns = {name: column.copy() for name, column in stored.items()}
    for first, values in measured:
        for name in columns.keys() & values.keys():
            columns[name][first - start :][: len(values[name])] = values[name]
    columns["flags"] &= ~DERIVED_FLAGS
    return columns


def _fade_columns(own: Columns, path: Columns, periods: Sequence[Period[Link]]) -> Columns:
    """Return all that follows from the baseline. `own` holds the levels and their `Baseline`."""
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
        rate_mm_h[part] = rain_rate_mm_h(link, wet * fade_db[part])
        events = find_events(
            unmarked_db, link.event_threshold_db, link.event_length_min, link.event_pause_min
        )
        r2[part] = running_r2(unmarked_db, rain_mm_h, path[INTERVAL], events, start)[part]
    return {
        "baseline_dbm": baseline_dbm,
        "attenuation_db": fade_db,
        "link_rain_rate_mm_h": rate_mm_h,
        "r2": r2,
        "flags": own["flags"] | answered * notes | path["flags"],
    }


def _final_at(own: Columns, periods: Sequence[Period[Link]]) -> Ints:
    """Return for each minute the place in the series by which all that it depends on is known."""
    place = np.arange(len(own["flags"]))
    answered = ~has(own["flags"], Flag.MISSING)
    # Whether a minute has an r2 depends on where its event ends.
    wait = max(each.settings.event_pause_min + each.settings.event_length_min for each in periods)
    baseline_at = np.maximum.accumulate(own["known_at"] * answered)
    fade_at = np.maximum(baseline_at[np.minimum(place + wait, place[-1])], place + wait)
    fade_at *= window_sum(answered, wait, 0) > 0
    final_at: Ints = np.maximum(fade_at, place + _PATH_SETTLES_MINUTES)
    return final_at
