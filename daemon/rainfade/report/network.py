"""What keeps the results of many links short: one table of all, and details of a few."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from rainfade.analysis.accumulator import LinkAccumulator, StatisticsAccumulator
from rainfade.derive.link.rain import least_rain_mm_h
from rainfade.report.blocks import Block, fixed, names_of, table, text
from rainfade.station import Link

MOST_IN_DETAIL = 8  # links or gauges; more make a network
_CHOSEN_OF_A_NETWORK = 4
_NOTE = re.compile(r"([a-z0-9_, -]+): (.*)")  # as `grouped` spells one


def in_detail(totals: StatisticsAccumulator, wanted: Sequence[str] = ()) -> list[str]:
    """Return the links that get figures and tables of their own.

    Of a network, these are the links with the deepest fades, and those with gauges come first.
    """
    if wanted or len(totals.links) <= MOST_IN_DETAIL:
        return [name for name in totals.links if name in (wanted or totals.links)]

    def interest(name: str) -> tuple[bool, float]:
        link = totals.links[name]
        return link.path.monthly.minutes > 0, _deepest_db(link) or 0

    return sorted(totals.links, key=interest, reverse=True)[:_CHOSEN_OF_A_NETWORK]


def choice_text(totals: StatisticsAccumulator, shown: Sequence[str]) -> Block:
    return text(
        f"Of the {len(totals.links)} links, {len(shown)} are shown in detail, and one table lists "
        "them all. The option --link of rainfade report and rainfade stats chooses others."
    )


def all_links(totals: StatisticsAccumulator) -> Block | None:
    names = names_of(totals.station)
    columns = ["Link", "Kind", "Available (%)", "Fades", "Deepest (dB)", "Rain (mm)"]
    rows = (
        [
            names[name],
            link_kind(link.settings),
            fixed(100 * link.attenuation.minutes / (totals.end - totals.start)),
            link.causes.total(),
            fixed(_deepest_db(link)),
            fixed(link.link_rain_mm if link.attenuation.minutes else None),
            fixed(least_rain_mm_h(link.settings)),
        ]
        for name, link in totals.links.items()
    )
    caption = "All links, with the rain that each measured, and the lightest rain that it can see."
    return table(caption, [*columns, "Lightest (mm/h)"], rows)


def link_kind(link: Link) -> str:
    reach = f"{round(link.length_km, 2):g} km" if link.length_km else f"{link.elevation_deg:g}° up"
    return f"{round(link.frequency_ghz, 2):g} GHz {link.polarization[0].upper()}, {reach}"


def merged_notes(notes: Iterable[str]) -> list[str]:
    """Merge the notes that differ only in their figures, if they concern a whole network.

    Nine notes such as "c1: It lacks 3 minutes." become "c1 and 8 others, each with its own
    figures: It lacks 3 minutes."
    """
    kinds: dict[str, list[str]] = defaultdict(list)
    for words in notes:
        match = _NOTE.fullmatch(words)
        kind = re.sub(r"[\d.]+( (minute|hour|day)s?)?", "", match[2]) if match else words
        kinds[kind].append(words)
    merged = []
    for same in kinds.values():
        matches = [match for words in same if (match := _NOTE.fullmatch(words))]
        owners = [owner for match in matches for owner in match[1].split(", ")]
        if len(owners) <= MOST_IN_DETAIL:
            merged += same
        else:
            figures = ", each with its own figures" * (len(same) > 1)
            merged.append(f"{owners[0]} and {len(owners) - 1} others{figures}: {matches[0][2]}")
    return merged


def _deepest_db(link: LinkAccumulator) -> float | None:
    depths_db = link.attenuation.whole().values
    return max(depths_db[np.isfinite(depths_db)][-1:].tolist(), default=None)
