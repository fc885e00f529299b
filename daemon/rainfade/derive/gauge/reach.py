"""Which of a gauge's minutes a new reading can change.

Most lie near it: a read at 12:00 can end an amount that is spread over the 60 minutes before,
and the first tip of those reaches 30 minutes further back. A few lie far off: after an outage of
a week, the new read also decides whether the last reads before the outage were bad.
"""

import numpy as np

from rainfade.derive.gauge.amounts import COARSE_MINUTES
from rainfade.derive.gauge.bad_reads import LOOK_READS
from rainfade.derive.gauge.counters import BESIDE_MINUTES
from rainfade.derive.gauge.sources import GaugeInputs
from rainfade.series.spans import Span
from rainfade.series.times import MINUTE_MS

SPREAD_MINUTES = 30  # a tip of 0.2 mm in this time is 0.4 mm/h, the lightest rain worth a rate
CONFIRM_MINUTES = 5  # for later reads to show that one was bad

_NEAR_MINUTES = COARSE_MINUTES + SPREAD_MINUTES + 2  # the 2: minutes that are covered in part


def near_span(changed: Span) -> Span:
    """Return the minutes around some readings that those can always change."""
    margin = CONFIRM_MINUTES + _NEAR_MINUTES
    return changed[0] - margin, changed[1] + margin


def far_spans(inputs: GaugeInputs, changed: Span) -> list[Span]:
    """Return the minutes around a counter's neighbouring reads, and the ends of long amounts."""
    changed = changed[0] - BESIDE_MINUTES, changed[1] + BESIDE_MINUTES
    spans = contested_spans(inputs, changed)
    for source in inputs.sources:
        last = source.amounts.touching(*changed).last
        edges = last[last >= changed[1]].tolist()
        for rain in source.rains:
            minute = rain.reads_ms // MINUTE_MS
            first, end = np.searchsorted(minute, changed)
            edges += minute[:first][-LOOK_READS - 1 :].tolist()
            edges += minute[end:][: LOOK_READS + 1].tolist()
            spans.append((changed[0] - rain.memory[0], changed[1] + rain.memory[1]))
        spans += [(edge, edge + 1) for edge in set(edges)]
    return [(start - _NEAR_MINUTES, end + _NEAR_MINUTES) for start, end in spans]


def contested_spans(inputs: GaugeInputs, span: Span) -> list[Span]:
    """Return the spans of the amounts that cross an end of `span` and meet another source.

    What is left of such an amount depends on all that the other source measured within it.
    """
    spans = []
    for source in inputs.sources:
        rivals = [file for other in inputs.sources if other is not source for file in other.files]
        if not rivals:
            continue
        amounts = source.amounts.touching(*span)
        crossing = amounts[(amounts.first < span[0]) | (amounts.last >= span[1])]
        for whole in zip(crossing.first.tolist(), (crossing.last + 1).tolist(), strict=True):
            if any(file.touches(whole) for file in rivals):
                spans.append(whole)
    return spans
