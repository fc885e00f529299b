"""What a station has measured, in the form that a plan can use."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.climate import measured_climate, pool, poolable
from rainfade.analysis.notes import YEAR_MINUTES, spell_minutes
from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.planning.network import Hop, Network
from rainfade.propagation.exceedance import Distribution
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link
from rainfade.station.mistakes import choices

_CLEAR_AIR_MIN = 7 * DAY_MINUTES  # a dish may have moved since, so only the last week counts
_SAME_FREQUENCY = 0.005
_SAME_LENGTH = 0.02


class MeasuredLink(NamedTuple):
    id: str
    clear_air_dbm: float  # at the hop's planned transmit power; NaN if unknown
    floor_dbm: float | None
    rain_fades: Distribution


@dataclass(frozen=True)
class Measured:
    r001_mm_h: float | None = None
    links: Mapping[str, MeasuredLink] = field(default_factory=dict)  # by hop
    max_shortfall_db: float = math.inf
    notes: list[str] = field(default_factory=list)


def measure(network: Network, totals: StatisticsAccumulator, archive: Archive) -> Measured:
    """Pair the hops with the station's links, and take the station's rain."""
    settings = {id_: link.settings for id_, link in totals.links.items()}
    pairs, in_doubt = _pair(network, settings)
    links = {}
    for id_, name in pairs.items():
        fades = totals.links[name].rain_attenuation.whole().distribution()
        level_dbm = _clear_air_dbm(archive, name, network.hops[id_], totals.start, totals.end)
        links[id_] = MeasuredLink(name, level_dbm, settings[name].floor_dbm, fades)
    r001_mm_h, notes = _rain(totals)
    if in_doubt:
        notes.append(
            f"It is not clear which link of the station measures {', '.join(in_doubt[:10])}, "
            'if any does. Pair them with link = "<id>" in a hop.'
        )
    elif not links:
        notes.append('No hop is like a link of the station. Pair them with link = "<id>" in a hop.')
    return Measured(r001_mm_h, links, totals.station.alarms.alignment_db, notes)


def _pair(network: Network, links: Mapping[str, Link]) -> tuple[dict[str, str], list[str]]:
    """Return the link of each hop that has one, and the hops that are in doubt.

    A hop that names no link takes the one that is like it, unless another hop could claim it too.
    """
    candidates = {id_: _candidates(id_, network, links) for id_ in network.hops}
    pairs = {
        id_: network.hops[id_].link or id_
        for id_, names in candidates.items()
        if network.hops[id_].link or id_ in names
    }
    taken = set(pairs.values())
    free = {i: set(names) - taken for i, names in candidates.items() if i not in pairs}
    claims = Counter(name for names in free.values() for name in names)
    for id_, names in free.items():
        if len(names) == 1 and claims[name := min(names)] == 1:
            pairs[id_] = name
    return pairs, [id_ for id_, names in free.items() if names and id_ not in pairs]


def _candidates(id_: str, network: Network, links: Mapping[str, Link]) -> list[str]:
    """Return the link that the hop names, or else those of its channel and length."""
    hop = network.hops[id_]
    if hop.link is not None and hop.link not in links:
        raise RainfadeError(
            f"hops.{id_}.link: the station has no link `{hop.link}`. {choices(hop.link, links)}"
        )
    if hop.link or hop.proposed:
        return [hop.link] if hop.link else []
    return [
        name
        for name, link in links.items()
        if link.polarization == hop.polarization
        and math.isclose(link.frequency_ghz, hop.frequency_ghz, rel_tol=_SAME_FREQUENCY)
        and math.isclose(link.length_km or 0, network.length_km(hop), rel_tol=_SAME_LENGTH)
    ]


def _clear_air_dbm(archive: Archive, link: str, hop: Hop, start: int, end: int) -> float:
    span = archive.minutes.span(link)
    end = min(end, span[1]) if span else start
    if end <= start:
        return math.nan
    wanted = ["baseline_dbm", "tx_level_dbm", "level_dbm"]
    minutes = archive.minutes.read(link, wanted, max(start, end - _CLEAR_AIR_MIN), end)
    levels_dbm = minutes["baseline_dbm"] + np.nan_to_num(hop.power_dbm - minutes["tx_level_dbm"])
    levels_dbm = levels_dbm[~np.isnan(levels_dbm + minutes["level_dbm"])]
    return float(np.median(levels_dbm)) if len(levels_dbm) else math.nan


def _rain(totals: StatisticsAccumulator) -> tuple[float | None, list[str]]:
    """Return the rain rate that the station's gauges exceeded for 0.01 % of the time."""
    weights = poolable(totals, dict.fromkeys(totals.gauges, 1.0))
    rains = {name: totals.gauges[name].monthly.whole().distribution() for name in weights}
    r001_mm_h = math.nan
    if rains:
        rain = pool(rains, weights)
        r001_mm_h = float(measured_climate(totals, rain, weights).rain.at(0.01))
    if math.isnan(r001_mm_h):
        return None, [
            "The station's gauges have too short a record for R0.01, which takes 70 days or more "
            "with rain. The rain outage uses `r001_mm_h` of the network file."
        ]
    words = (
        f"The rain outage uses R0.01 = {r001_mm_h:.1f} mm/h, "
        f"from {spell_minutes(round(rain.minutes))} of the station's gauges."
    )
    if rain.minutes < 0.9 * YEAR_MINUTES:
        words += " That is less than a year, so it may be far from the climate's value."
    return r001_mm_h, [words]
