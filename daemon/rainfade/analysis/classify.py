"""Finds a record's fades, and says what caused each."""

from typing import Literal, NamedTuple

import numpy as np

from rainfade.analysis.record import CONTEXT_MIN, LinkMinutes, Record
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.events import find_events
from rainfade.propagation.fades import paired, r_squared
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.station.geometry import geometry, power_law, rain_length_km

Cause = Literal["rain", "multipath", "unknown"]

COVERED = 0.75  # of the path, by gauges that give a rate
_NEAR_MIN = 10
_WET_ANTENNA_DB = 2.0
_LEAST_SHARE_SEEN = 0.05  # of the rain that a fade implies
_DISTINCT_FREQUENCIES = 1.3


class Fade(NamedTuple):
    """`start` and `end` index the record's minutes."""

    start: int
    end: int
    cause: Cause


def find_fades(record: Record, name: str) -> list[Fade]:
    """Return a link's events, each with its cause."""
    link, rule = record.links[name], record.links[name].settings
    starts, ends = find_events(
        link.attenuation_db, rule.event_threshold_db, rule.event_length_min, rule.event_pause_min
    )
    wettest_mm_h = np.zeros(record.end - record.start)
    for gauge in link.weights:
        np.fmax(wettest_mm_h, record.gauges[gauge].rate_mm_h, out=wettest_mm_h)
    spans = zip(starts.tolist(), ends.tolist(), strict=True)
    return [Fade(*span, _cause(record, link, wettest_mm_h, *span)) for span in spans]


def minutes_of(fades: list[Fade], cause: Cause, count: int) -> Bools:
    """Mark the minutes within the fades of one cause."""
    mask = np.zeros(count, bool)
    for fade in fades:
        mask[fade.start : fade.end] = fade.cause == cause
    return mask


def _cause(record: Record, link: LinkMinutes, wettest_mm_h: Floats, start: int, end: int) -> Cause:
    # A stray tip of dew must not turn a deep multipath fade into rain.
    seen = wettest_mm_h[max(start - _NEAR_MIN, 0) : end + _NEAR_MIN].sum()
    implied = _implied_mm_h(link, start, end, _WET_ANTENNA_DB)
    if seen > 0 and seen >= _LEAST_SHARE_SEEN * np.nansum(implied):
        return "rain"
    if any(_agree_on_rain(link, other, start, end) for other in record.links.values()):
        return "rain"
    dry = not wettest_mm_h[max(start - CONTEXT_MIN, 0) : end + CONTEXT_MIN].any()
    covered = link.coverage[start:end].mean() >= COVERED
    # A receiver that is out of range throughout shows no fade, only that the signal is gone.
    faded = not link.at_least[start:end].all()
    terrestrial = link.settings.kind == "terrestrial"
    return "multipath" if dry and covered and faded and terrestrial else "unknown"


def _agree_on_rain(link: LinkMinutes, other: LinkMinutes, start: int, end: int) -> bool:
    """Tell whether two frequencies on one path imply the same rain, as multipath does not."""
    low, high = sorted([link.settings.frequency_ghz, other.settings.frequency_ghz])
    same_path = geometry(link.settings).shares_path_with(geometry(other.settings))
    if not same_path or high < _DISTINCT_FREQUENCIES * low:
        return False
    first, second = paired(_implied_mm_h(link, start, end), _implied_mm_h(other, start, end))
    return r_squared(first, second) >= 0.8 and bool(0.5 <= first.sum() / second.sum() <= 2)


def _implied_mm_h(link: LinkMinutes, start: int, end: int, allowance_db: float = 0.0) -> Floats:
    length_km, law = rain_length_km(link.settings), power_law(link.settings)
    return link_rain_rate_mm_h(link.measured_db[start:end], length_km, law, allowance_db)
