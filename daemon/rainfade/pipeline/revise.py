"""What a person can do to a span: mark it, strike out its readings, or take an import back.

Each changes a small record and makes the span stale. None changes a live reading.
"""

from collections.abc import Iterable

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.tables import Mark, Marks
from rainfade.errors import RainfadeError
from rainfade.pipeline.deriver import Deriver, delay_minutes, erase_subject, mark_subject
from rainfade.pipeline.provenance import Frozen, SettingsHistory
from rainfade.propagation.arrays import Bools
from rainfade.series.columns import cut, differs, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import Kind, device_owner
from rainfade.series.spans import Span, joined, within
from rainfade.series.times import MINUTE_MS, iso_minute
from rainfade.station import Station, Weather
from rainfade.station.mistakes import choices
from rainfade.station.model import ALWAYS

_LONGEST_REASON = 500

# The quantities that an import can give.
MEASURED = {"gauge": ("rain_mm",), "link": ("level_dbm",), "weather": Weather.source_keys}


def add_mark(
    station: Station, archive: Archive, owner: str, span: Span, reason: str, now_s: float
) -> Mark:
    """Mark a span of an owner. The same mark twice is one mark."""
    check_owner(station, owner)
    with archive.transaction():
        mark = _add(archive.marks, owner, span, reason, now_s)
        _revise_marked(archive, mark)
    return mark


def remove_mark(archive: Archive, number: int) -> Mark:
    with archive.transaction():
        mark = _remove(archive.marks, number, "mark")
        _revise_marked(archive, mark)
    return mark


def add_strike(
    station: Station, archive: Archive, source: str, span: Span, reason: str, now_s: float
) -> Mark:
    """Strike out a channel's live readings of a span. The same strike twice is one strike."""
    check_channel(station, source)
    with archive.transaction():
        strike = _add(archive.strikes, source, span, reason, now_s)
        _revise_struck(station, archive, strike)
    return strike


def remove_strike(station: Station, archive: Archive, number: int) -> Mark:
    with archive.transaction():
        strike = _remove(archive.strikes, number, "strike")
        _revise_struck(station, archive, strike)
    return strike


def withdraw_import(
    station: Station, archive: Archive, spans: Iterable[tuple[str, int, int]]
) -> None:
    """Prepare for an import's removal. Call it first, in the same transaction.

    A frozen minute is not measured again, so it would keep what the import gave it. Such a minute
    is erased here if its device was silent, and the imports give just the value that it holds.
    """

    def silent(frozen: Frozen) -> Bools:
        device = device_owner(frozen.source.partition(".")[0])
        polls = archive.minutes.read(device, ["samples"], frozen.start, frozen.end)["samples"]
        return np.equal(polls, 0)

    deriver, history = Deriver(station, archive, silent), SettingsHistory(station, archive)
    erased = []
    for owner, start, end in spans:
        archive.stale.add(erase_subject(owner), start, end)
        frozen = history.frozen(owner) if owner in station.owners else []
        for first, last in joined((max(each.start, start), min(each.end, end)) for each in frozen):
            length = deriver.group(owner).piece_minutes
            for piece in range(first, last, length):
                span = (piece, min(piece + length, last))
                answered = within([], *span)
                for each in frozen:
                    quiet = silent(each._replace(start=span[0], end=span[1]))
                    answered |= within([each[:2]], *span) & ~quiet
                same = _as_previewed(archive, deriver, owner, station.kinds()[owner], span)
                erased.append((owner, piece, same & ~answered))
    for minutes in erased:
        archive.minutes.erase(*minutes)


def check_owner(station: Station, owner: str) -> None:
    if owner not in station.owners:
        raise RainfadeError(
            f"There is no gauge, link or weather sensor `{owner}`. {choices(owner, station.owners)}"
        )


def check_channel(station: Station, source: str) -> None:
    channels = station.channel_names()
    if source in station.owners and (own := station.owners[source].latest.sources()):
        raise RainfadeError(f"Name a channel. `{source}` reads {', '.join(own.values())}.")
    if source not in channels:
        raise RainfadeError(f"There is no channel `{source}`. {choices(source, channels)}")


def _add(table: Marks, name: str, span: Span, reason: str, now_s: float) -> Mark:
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= _LONGEST_REASON or not reason.isprintable():
        raise RainfadeError(f"Give a reason in plain text, of 1 to {_LONGEST_REASON} characters.")
    for mark in table.all():
        if (mark.owner, (mark.start, mark.end), mark.reason) == (name, span, reason):
            return mark
    return Mark(table.add(name, *span, reason, now_s), name, *span, reason, now_s)


def _remove(table: Marks, number: int, noun: str) -> Mark:
    mark = next((mark for mark in table.all() if mark.id == number), None)
    if mark is None:
        raise RainfadeError(f"There is no {noun} {number}. `--list` shows their numbers.")
    table.remove(number)
    return mark


def _revise_marked(archive: Archive, mark: Mark) -> None:
    _make_stale(archive, mark.owner, mark_subject(mark.owner), (mark.start, mark.end))


def _revise_struck(station: Station, archive: Archive, strike: Mark) -> None:
    pruned = (archive.readings.pruned_before_ms() or 0) // MINUTE_MS
    if strike.end <= pruned:
        raise RainfadeError(
            f"The live readings before {iso_minute(pruned)} are gone (keep_raw_days), so those "
            "minutes cannot be derived again. `rainfade mark` keeps a span out of the results."
        )
    span = (strike.start, strike.end)
    if stream := archive.readings.live(strike.owner):
        # A counter's steps into and out of the span change too.
        start_ms, end_ms = (minute * MINUTE_MS for minute in span)
        before = archive.readings.read(stream, start_ms, start_ms, before=1).time_ms
        after = archive.readings.read(stream, end_ms, end_ms, after=1).time_ms
        steps = (int(before.min(initial=start_ms)), int(after.max(initial=end_ms - 1)))
        for owner, dated in station.owners.items():
            start, end = steps if owner in station.gauges else (start_ms, end_ms - 1)
            for period in dated.during(start // MINUTE_MS, end // MINUTE_MS + 1):
                if strike.owner in period.settings.sources().values():
                    early = delay_minutes(station, period.settings, strike.owner)
                    _make_stale(
                        archive, owner, erase_subject(owner), (period.start - early, period.end)
                    )


def _make_stale(archive: Archive, owner: str, subject: str, span: Span) -> None:
    """Minutes that are derived later find a mark or a strike by themselves."""
    first, last = archive.minutes.span(owner) or (0, 0)
    if (start := max(span[0], first)) < (end := min(span[1], last)):
        archive.stale.add(subject, start, end)


def _as_previewed(archive: Archive, deriver: Deriver, owner: str, kind: Kind, span: Span) -> Bools:
    """Say which stored minutes hold the very values that the deriver gives."""
    same = within([], *span)
    for start, columns in deriver.preview(owner, span, ALWAYS):
        first, last = max(start, span[0]), min(start + len(columns["flags"]), span[1])
        if first < last:
            new = cut(columns, start, (first, last))
            names = MEASURED[kind]
            old = archive.minutes.read(owner, names, first, last)
            other = np.any([differs(old[name], new[name]) for name in names], axis=0)
            same[first - span[0] : last - span[0]] = ~other & ~has(new["flags"], Flag.MISSING)
    return same
