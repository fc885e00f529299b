"""Logs with one row a tip. The minutes between their tips are dry."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.derive.amounts import Amounts
from rainfade.derive.counters import Steps
from rainfade.derive.samples import Samples
from rainfade.series.times import MINUTE_MS

_Spans = Sequence[tuple[int, int]]


class TipLog(NamedTuple):
    """Tips in mm, and the span in which there were no others."""

    tips: Samples
    first_ms: int
    last_ms: int


def merged_tips(logs: Sequence[TipLog]) -> Samples:
    """Join logs, oldest first. A newer one replaces what the others hold within its span.

    A file can be cut between two tips of one second, so at its ends the fuller log wins.
    """
    merged = Samples.join([])
    for tips, first_ms, last_ms in logs:
        kept = (merged.time_ms < first_ms) | (merged.time_ms > last_ms)
        added = np.ones(len(tips), bool)
        for edge_ms in (first_ms, last_ms):
            old, new = merged.time_ms == edge_ms, tips.time_ms == edge_ms
            if old.sum() > new.sum():
                kept, added = kept | old, added & ~new
        merged = Samples.join([merged[kept], tips[added]])
    return merged


def tip_amounts(tips: Samples) -> Amounts:
    """SentMinutes each tip in its own minute."""
    samples = np.ones(len(tips), np.int64)
    return Amounts.of_minutes(tips.time_ms // MINUTE_MS, tips.value, samples, tips.flags)


def counted_tip_amounts(
    steps: Steps, logged_ms: _Spans, clocked_ms: _Spans, tip_mm: float
) -> Amounts:
    """SentMinutes the steps of a count whose files were logged at each tip, or else by the clock.

    A step of several tips between two files fell at a time that neither file tells.
    """
    timed = steps.rain_mm <= 1.5 * tip_mm
    for spans_ms, at_tips in ((clocked_ms, False), (logged_ms, True)):
        for first_ms, last_ms in spans_ms:
            timed[(steps.start_ms >= first_ms) & (steps.end_ms <= last_ms)] = at_tips
    tips = Samples(steps.end_ms, steps.rain_mm, steps.flags)[timed]
    rest = ~timed
    between = Amounts.between(
        steps.start_ms[rest], steps.end_ms[rest], steps.rain_mm[rest], steps.flags[rest]
    )
    return Amounts.join([tip_amounts(tips), between])
