"""A gauge's minutes, as one pure function of its readings.

Each source's readings become amounts of rain over stretches of time (`sources`; for a running
count also `reads`, `bad_reads`, `counters` and `daily`). The amounts are booked into minutes
(`amounts`), and the minutes give two rates (here). `reach` says what a new reading can change.
"""

from collections.abc import Sequence

import numpy as np

from rainfade.derive.gauge.amounts import book
from rainfade.derive.gauge.counters import NOT_RAIN
from rainfade.derive.gauge.reach import CONFIRM_MINUTES, SPREAD_MINUTES
from rainfade.derive.gauge.reads import DEFAULT_TIP_MM
from rainfade.derive.gauge.sources import GaugeInputs
from rainfade.derive.history import History
from rainfade.derive.samples import minute_flags
from rainfade.derive.windows import expand, last_true
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.columns import Columns, checked_and_rounded, cut, flagged_missing, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import DOUBT, INTERVAL
from rainfade.series.spans import Span

_LARGEST_TIP_MM = 0.5  # of the buckets that are sold


def gauge_minutes(inputs: GaugeInputs, history: History, span: Span, now: int) -> Columns:
    """Return the minutes of `span`, as they stand at the minute `now`.

    Only those that lie `SPREAD_MINUTES` inside the span have their final spread rate.
    """
    start, end = span
    columns = history.with_frozen(_booked(inputs, span))
    flags = history.mark(columns["flags"] & ~int(Flag.PROVISIONAL))
    # The next tip may still spread back into a recent minute.
    settled = now - SPREAD_MINUTES - CONFIRM_MINUTES - inputs.delay_minutes
    recent = (np.arange(start, end) >= settled) & ~has(flags, Flag.MISSING)
    columns["flags"] = flags = flags | recent * int(Flag.PROVISIONAL)
    rain_mm = columns["rain_mm"]
    rain_mm[now - start :] = np.nan  # a minute that has not ended spreads nothing back yet

    periods = inputs.settings.during(start, end)
    tip_mm = np.concatenate(
        [np.full(each.end - each.start, each.settings.mm_per_tip or np.nan) for each in periods]
    )
    spread_mm = _spread_mm(rain_mm, flags, columns["samples"], tip_mm)
    for name, amount_mm in (("rain_rate_mm_h", rain_mm), ("rain_rate_spread_mm_h", spread_mm)):
        columns[name] = rate_mm_h = np.where(has(flags, Flag.GAP), np.nan, 60.0 * amount_mm)
        for period in periods:
            part = slice(period.start - start, period.end - start)
            rate_mm_h[part] = _corrected(rate_mm_h[part], period.settings.correction)
    return checked_and_rounded("gauge", columns)


def _booked(inputs: GaugeInputs, span: Span) -> Columns:
    """Return each minute's rain, with the flags of the readings behind it."""
    booked = book([source.amounts for source in inputs.sources], *inputs.span)
    columns = cut(booked, inputs.span[0], span)
    flags, rain_mm = columns["flags"], columns["rain_mm"]
    rain_mm[(flags & NOT_RAIN == NOT_RAIN) & (rain_mm == 0)] = np.nan  # unknown, and not dry
    missing = np.isnan(rain_mm)
    for source in inputs.sources:
        # A hole in a file is no fault of a minute that another source has filled.
        faults = minute_flags(source.faults, *span)
        flags |= np.where(missing | source.live, faults, faults & int(Flag.BAD_READ))
    return columns | {
        "rain_mm": rounded("rain_mm", rain_mm),
        INTERVAL: np.where(columns[INTERVAL] > 1, columns[INTERVAL], np.nan),
        DOUBT: np.where(columns[DOUBT] > 0, columns[DOUBT].round(3), np.nan),
        "flags": flagged_missing(flags, ~missing),
    }


def _spread_mm(rain_mm: Floats, flags: Ints, samples: Ints, tip_mm: Floats) -> Floats:
    """Share each minute's first tip over the minutes since the tip before, 30 at most.

    A bucket fills slowly in drizzle: with tips of 0.2 mm, the minutes 0.2, 0, 0, 0, 0.6 end
    as 0.05, 0.05, 0.05, 0.45. The total stays the same. A tip is never spread across a missing
    or coarse minute, or the edge of a mark.
    """
    plain = ~np.isnan(rain_mm) & ~has(flags, Flag.COARSE | Flag.GAP)
    tips = np.flatnonzero(plain & (rain_mm > 0))
    mark_edge = np.diff(flags & int(Flag.MARKED), append=0) != 0
    before = np.append(-1, last_true(~plain | (rain_mm > 0) | mark_edge))[tips]
    lengths = np.minimum(tips - np.maximum(before, -1), SPREAD_MINUTES)
    # Where the size of a tip is not set, take each of the minute's readings for one tip.
    guess_mm = np.clip(
        rain_mm[tips] / np.maximum(samples[tips], 1), DEFAULT_TIP_MM, _LARGEST_TIP_MM
    )
    first_mm = np.minimum(rain_mm[tips], np.where(np.isnan(tip_mm[tips]), guess_mm, tip_mm[tips]))
    spread_mm = rain_mm.copy()
    spread_mm[tips] -= first_mm
    tip, minute = expand(tips - lengths + 1, lengths)
    spread_mm[minute] += (first_mm / lengths)[tip]
    return spread_mm


def _corrected(rate_mm_h: Floats, curve: Sequence[Sequence[float]] | None) -> Floats:
    """Apply a curve of [counted, true] rates. Beyond either end, that end's ratio holds."""
    points = [point for point in curve or () if point[0] > 0]
    if not points:
        return rate_mm_h
    counted, true = np.array([[0.0, 0.0], *points]).T
    beyond = rate_mm_h * true[-1] / counted[-1]
    return np.where(rate_mm_h > counted[-1], beyond, np.interp(rate_mm_h, counted, true))
