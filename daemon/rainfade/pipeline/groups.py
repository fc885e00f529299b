"""Divides a station into groups that can be derived apart, and sizes their pieces of work.

A link reads eleven days on each side of what is new, however short that is. So a network is
derived a few links at a time, each over many days, and not a few hours at a time for all links.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from rainfade.archive.tables import StaleSpan
from rainfade.series.quantities import RADAR_SCANS, device_owner
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station

# One piece is one transaction. These limits keep it under a second, and its memory small.
_PIECE_OWNER_DAYS = 120
_PIECE_READINGS = 3_000_000
_SHORTEST_DAYS, _LONGEST_DAYS = 2, 60  # a shorter piece would take a link hardly less time


class Group(NamedTuple):
    """Owners and devices that depend on each other, and on no others."""

    members: frozenset[str]
    piece_minutes: int


def groups_of(station: Station, needs: Mapping[str, Iterable[str]]) -> dict[str, Group]:
    """Return the group of each owner and device. `needs` names the others that each one reads."""
    sets = {member: {member} for member in needs}
    for member, others in needs.items():
        for other in others:
            if other not in sets[member]:
                sets[member] |= sets[other]
                sets |= dict.fromkeys(sets[other], sets[member])
    readings_a_minute = {
        device_owner(device): 60 / driver.settings.every_s * (len(driver.channels) + 1)
        for device, driver in station.devices.items()
    }
    groups = {RADAR_SCANS: Group(frozenset([RADAR_SCANS]), _SHORTEST_DAYS * DAY_MINUTES)}
    for member, members in sets.items():
        if member not in groups:
            a_minute = sum(readings_a_minute.get(each, 0) for each in members)
            days = min(max(_PIECE_OWNER_DAYS / len(members), _SHORTEST_DAYS), _LONGEST_DAYS)
            minutes = int(max(min(_PIECE_READINGS / max(a_minute, 1), days * DAY_MINUTES), 10))
            minutes -= minutes % DAY_MINUTES if minutes > DAY_MINUTES else 0
            groups |= dict.fromkeys(members, Group(frozenset(members), minutes))
    return groups


def pieces(parts: Iterable[tuple[Group, list[StaleSpan]]]) -> Iterator[list[StaleSpan]]:
    """Put the work of several groups together, in order, as far as it fits into one piece."""
    piece: list[StaleSpan] = []
    used = 0.0
    for group, spans in parts:
        minutes = max(span.end for span in spans) - min(span.start for span in spans)
        # Even one minute takes about as long as one more day.
        size = len(group.members) + _PIECE_OWNER_DAYS * minutes / group.piece_minutes
        if piece and used + size > _PIECE_OWNER_DAYS:
            yield piece
            piece, used = [], 0.0
        piece += spans
        used += size
    if piece:
        yield piece
