"""What a reader must know before using the statistics."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rainfade.analysis.accumulator import LinkAccumulator, RainAccumulator, StatisticsAccumulator
from rainfade.analysis.classify import (
    FARTHEST_FROM_GAUGE_KM,
    SHORTEST_MULTIPATH_KM,
    farthest_from_gauge_km,
)
from rainfade.derive.link.rain import wet_antenna
from rainfade.propagation.exceedance import MIN_MINUTES
from rainfade.propagation.rain import CLIMATES, convertible
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link

YEAR_MINUTES = 365 * DAY_MINUTES
_MISSED_RAIN_PCT = 5.0  # of the path's rain; less than this is not worth a note
_ROUGH_STEP_MM_H = 6.0  # a tip of 0.1 mm


def record_notes(totals: StatisticsAccumulator) -> list[str]:
    minutes = totals.end - totals.start
    if not minutes:
        return ["Nothing is recorded in this span."]
    short = f"The record spans {spell_minutes(minutes)}. " + (
        "Its shares of time describe that span, not an average year. A share needs at least "
        f"{MIN_MINUTES} minutes, so none under {100 * MIN_MINUTES / minutes:.3g} % is given."
        if minutes > MIN_MINUTES
        else "That is too short to say how often rain or a fade exceeds a level."
    )
    notes = [(n, words) for n, g in totals.gauges.items() for words in _of_gauge(g, totals.climate)]
    notes += [(n, words) for n, link in totals.links.items() for words in _of_link(totals, link)]
    spread = "The gauges' rates are spread: each tip is shared over the time since the one before."
    return [short] * (minutes < YEAR_MINUTES) + [spread] * totals.spread + grouped(notes)


def grouped(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Say each note once, after the ids of all that it concerns."""
    concerned = defaultdict(list)
    for owner, words in notes:
        concerned[words].append(owner)
    return [f"{', '.join(owners)}: {words}" for words, owners in concerned.items()]


def spell_minutes(minutes: float) -> str:
    """Spell a length of time in minutes, hours or days."""
    if minutes < 180:
        return f"{minutes:.0f} minute{'s' * (minutes != 1)}"
    if minutes < 3 * DAY_MINUTES:
        return f"{minutes / 60:.0f} hours"
    return f"{minutes / DAY_MINUTES:.0f} days"


def antenna_words(link: Link) -> str:
    """Say what loss the link's wet antennas are taken to have."""
    ceiling_db, constant_db = wet_antenna(link)
    parts = [f"{constant_db:g} dB"] * bool(constant_db)
    return (
        " plus ".join(parts + [f"up to {round(ceiling_db, 1):g} dB"] * bool(ceiling_db))
        or "no loss"
    )


def saturation_note(depth_db: float) -> str:
    return (
        f"Fades pile up from about {depth_db:.0f} dB, as they do at a receiver's floor. Deeper "
        "values are probably lower bounds, and are not scored. Set floor_dbm, and reprocess."
    )


def _of_gauge(gauge: RainAccumulator, climate: str) -> Iterator[str]:
    totals = f"The rain comes as {gauge.interval_min}-minute totals"
    if not convertible(gauge.interval_min, climate):
        others = " or ".join(name for name in CLIMATES if convertible(gauge.interval_min, name))
        advice = f" --climate {others} can convert them." if others else ""
        yield (
            f"{totals}, which the ratios of {climate} cannot convert to one minute. "
            f"Its highest rates are too low.{advice}"
        )
    elif gauge.interval_min > 1:
        yield (
            f"{totals}. The rates exceeded for each share of time are converted to one minute, "
            f"with the ratios of {climate}; the shares above each threshold are as measured."
        )
    elif len(rates := gauge.monthly.whole().values) and rates[0] >= _ROUGH_STEP_MM_H:
        yield (
            f"The lowest rate counted is {rates[0]:.3g} mm/h, so the curve moves in steps and "
            "overstates light rain. --spread shares each tip over the time since the one before."
        )
    if gauge.left_out_min:
        yield (
            f"For {spell_minutes(gauge.left_out_min)}, the rain is not known as "
            f"{gauge.interval_min}-minute rates, but over other intervals. That time is left out "
            "of the statistics of rates. Its rain still counts in the total."
        )


def _of_link(totals: StatisticsAccumulator, link: LinkAccumulator) -> Iterator[str]:
    whole = link.attenuation.whole()
    distribution = whole.distribution()
    if len(whole.bounds):
        limit_db = distribution.limit
        stop = f", and the curve stops at {limit_db:.1f} dB" if np.isfinite(limit_db) else ""
        yield (
            f"The signal was beyond the receiver's range for {spell_minutes(len(whole.bounds))}. "
            f"That time counts as at least that deep{stop}."
        )
    if saturation_db := distribution.piles_up_from():
        yield saturation_note(saturation_db)
    if whole.minutes and link.missed_mm > link.path.total_mm * _MISSED_RAIN_PCT / 100:
        yield (
            f"{link.missed_mm:.1f} mm of the path's {link.path.total_mm:.1f} mm fell while the "
            "link had no valid level. Any fades in that time are missing from the statistics."
        )
    if link.provisional_min:
        yield f"The attenuation is still provisional for {spell_minutes(link.provisional_min)}."
    if link.earlier_path_min:
        yield (
            f"The link had another frequency or path for {spell_minutes(link.earlier_path_min)}, "
            "which is left out. End the span before the change to see that time."
        )
    places_km = list(totals.station.gauges_along(link.settings, totals.end - 1).values())
    farthest_km = farthest_from_gauge_km(link.settings, places_km)
    long_enough = (link.settings.length_km or 0) >= SHORTEST_MULTIPATH_KM
    if link.multipath.minutes and long_enough and farthest_km > FARTHEST_FROM_GAUGE_KM:
        yield (
            f"Part of the path is {farthest_km:.1f} km from a gauge, so dry gauges do not rule "
            "out rain. Some multipath may be classed as unknown, and count as rain attenuation."
        )
