"""Finds the minutes that are due, and derives them piece by piece.

The window of a derivation. A new reading can change minutes other than its own, and those
minutes depend on older readings still. So each kind of owner widens a stale span twice: to the
minutes that can change, which it yields, and then to all that those depend on, which it reads.
Nothing is carried from one derivation to the next, so the order of the pieces does not matter.

Settling. A minute is `provisional` while readings still to come can change it. Time alone can end
that, so the provisional span of each owner is derived again once a minute, until it is empty.

A worked case. A gauge's tip is spread back over at most 30 minutes, and 5 more are allowed for
later reads to show that a count was bad. The gauge tips at 10:00:20 and at 10:20:30.

    At 10:21  10:20 is stale. The window reaches back past 10:00, so the second tip is spread
              over 10:01 to 10:20. Those 20 minutes change: they are written, and published
              again. The links along the gauge are then derived around them.
    At 10:36  10:00 is 35 minutes past. It loses the flag, and is published a last time.
    At 10:56  So does 10:20, even if the gauge has not answered since.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.raw import POLL_CHANNEL
from rainfade.archive.tables import StaleSpan
from rainfade.derive.samples import summarise
from rainfade.pipeline import gauge, link, weather
from rainfade.pipeline.groups import Group, groups_of, pieces
from rainfade.pipeline.inputs import Inputs, Unfreeze, Work
from rainfade.pipeline.writer import MinuteWriter, Report, Request
from rainfade.series.columns import Columns, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import RADAR_SCANS, bare_id, device_owner, is_device
from rainfade.series.spans import Span, hull, joined, span_of
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Station
from rainfade.station.model import ALWAYS
from rainfade.station.owners import Owner

if TYPE_CHECKING:
    from rainfade.pipeline.radar import RadarDeriver

PAUSE_S = 0.005  # between pieces, so that a running daemon gets the write lock

UNSETTLED = "unsettled"  # in the archive's state: each owner's [start, end, when last derived]

_Spans = defaultdict[str, list[Span]]
_Requests = defaultdict[str, Request]


class _Kind(NamedTuple):
    minutes: Callable[[Inputs, str, Work], Iterator[tuple[int, Columns]]]
    near_minutes: int  # spans this close are derived as one, since their windows would overlap


_KINDS = {
    "gauge": _Kind(gauge.minutes, 240),
    "link": _Kind(link.minutes, DAY_MINUTES),
    "weather": _Kind(weather.minutes, 0),
}


class _Use(NamedTuple):
    """An owner that reads a subject during [start, end)."""

    owner: str
    start: int
    end: int
    delay_minutes: int  # a reading tells of a time up to this much earlier


class Deriver:
    """Derives stale spans, and settles provisional minutes. Several may share one archive."""

    def __init__(
        self, station: Station, archive: Archive, unfreeze: Unfreeze | None = None
    ) -> None:
        self._station = station
        self._archive = archive
        self._inputs = Inputs(station, archive, unfreeze)
        self._writer = MinuteWriter(archive, self._inputs)
        self._users = _users(station)
        self._gauges_of = {link: _gauges_of(station, link) for link in station.links}
        self.report = self._writer.report
        self._groups = groups_of(station, self._needs())

    def step(self, now_s: float) -> bool:
        """Do one short piece of the work that is due, newest first. Return False if none is."""
        now = int(now_s // 60)
        if not self.due(now) and not self._to_settle(now):
            return False
        with self._archive.transaction():
            due = self.by_group(self.due(now))
            parts = sorted(map(_newest_part, due.items()), key=lambda part: -part[1][0].end)
            piece = next(pieces(parts), [])
            later = due.keys() - self.by_group(piece).keys()
            self.derive(piece, now, later={owner for group in later for owner in group.members})
        return True

    def group(self, subject: str) -> Group:
        """Return the group that a stale span's subject belongs to."""
        return self._groups.get(subject) or self._groups[self._users[subject][0].owner]

    def by_group(self, spans: Iterable[StaleSpan]) -> dict[Group, list[StaleSpan]]:
        found = defaultdict(list)
        for span in spans:
            found[self.group(span.subject)].append(span)
        return found

    def due(self, now: int) -> list[StaleSpan]:
        """Return the stale minutes that have ended.

        Those of a device or an owner that is not in the station file stay stale, until it returns.
        """
        return [
            span._replace(end=min(span.end, now))
            for span in self._archive.stale.spans()
            if span.start < now and span.subject in self._users
        ]

    def derive(
        self,
        piece: Sequence[StaleSpan],
        now: int,
        *,
        exact: bool = False,
        later: Collection[str] = (),
    ) -> None:
        """Derive some spans in one transaction, with whatever has come to settle.

        If `exact`, no outdated minute outside them changes. The owners in `later` have new
        readings in another piece, and settle then.
        """
        with self._archive.transaction():
            self._inputs.refresh()
            measure: _Spans = defaultdict(list)  # where readings or marks are new
            requests: _Requests = defaultdict(Request)
            for subject, start, end in piece:
                self._archive.stale.clear(subject, start, end)
                from_device = is_device(subject)  # else from an import, or a person's command
                if from_device:
                    self._derive_device(subject, start, end)
                for owner, first, last, delay in self._users[subject]:
                    spans = joined([(max(start - delay, first), min(end, last))])
                    request = requests[owner]
                    measure[owner] += spans
                    request.replace += spans if subject != mark_subject(owner) else []
                    request.erase += spans if subject == erase_subject(owner) else []
                    request.withdrawn |= subject in (mark_subject(owner), erase_subject(owner))
                    request.whole_amounts |= not (from_device or exact)
            changed = self._derive_owners(measure, requests, now, later)
            scanned = [span[1:] for span in piece if span.subject == RADAR_SCANS]
            if self._station.radar and self._station.radar.correction == "link":
                scanned += [span for link in self._station.links for span in changed[link]]
            for span in joined(scanned):
                self.derive_radar(span)

    def derive_radar(self, span: Span, owners: Sequence[str] = (), *, erase: bool = False) -> None:
        self.report.changed += self._radar.derive(span, owners, erase=erase)

    @cached_property
    def _radar(self) -> "RadarDeriver":
        from rainfade.pipeline.radar import RadarDeriver  # a station with no scans never loads it

        return RadarDeriver(self._station, self._archive)

    def preview(self, owner: str, span: Span, now: int) -> Iterator[tuple[int, Columns]]:
        """Yield the minutes that deriving a span would give. Nothing is written."""
        self._inputs.refresh()
        kind = _KINDS[self._station.kinds()[owner]]
        return kind.minutes(self._inputs, owner, Work(span, [span], now))

    def _needs(self) -> dict[str, set[str]]:
        """Return the gauges that each link reads, and the owners that each device feeds."""
        needs = {owner: set(self._gauges_of.get(owner, ())) for owner in self._station.owners}
        for device in map(device_owner, self._station.devices):
            needs[device] = {use.owner for use in self._users[device]}
        return needs

    def _to_settle(self, now: int) -> _Spans:
        """Return the provisional spans that have not been looked at in this minute."""
        spans: _Spans = defaultdict(list)
        for owner, (start, end, derived) in self._archive.state.get(UNSETTLED, {}).items():
            if derived < now and owner in self._users:
                spans[owner].append((start, end))
        return spans

    def _derive_owners(
        self, measure: _Spans, requests: _Requests, now: int, later: Collection[str]
    ) -> _Spans:
        """Derive each owner, and return what changed. A link sees its gauges' new minutes."""
        settle, unsettled = self._to_settle(now), self._archive.state.get(UNSETTLED, {})
        changed: _Spans = defaultdict(list)
        waiting: _Spans = defaultdict(list)
        kinds = {owner: kind for owner, kind in self._station.kinds().items() if owner not in later}
        for owner, kind in kinds.items():
            new, request = measure[owner] + settle[owner], requests[owner]
            for along in self._gauges_of.get(owner, ()):
                new += changed[along]
                request.follow(requests[along], measure[along], changed[along])
            if not new:
                continue
            if kind == "link":
                # A link's window reuses stored levels. Those of other settings are measured anew.
                provisional = [tuple(unsettled[owner][:2])] if owner in unsettled else []
                redo = self._inputs.settings.outdated_spans(owner, request.replace + provisional)
                measure[owner] += redo
                new += redo
            for span in _clustered(new, _KINDS[kind].near_minutes):
                own = [each for each in joined(measure[owner]) if span[0] <= each[0] < span[1]]
                work = Work(span, own, now)
                for start, columns in _KINDS[kind].minutes(self._inputs, owner, work):
                    changed[owner] += self._writer.write(owner, start, columns, request)
                    waiting[owner] += span_of(has(columns["flags"], Flag.PROVISIONAL), start)

        for owner in kinds:
            old = unsettled.pop(owner, None)
            # What lies far ahead was recorded under a wrong clock, and has been withdrawn.
            if old and not settle[owner] and old[0] < now + DAY_MINUTES:
                waiting[owner].append((old[0], old[1]))
            if waiting[owner]:
                unsettled[owner] = [*hull(waiting[owner]), now]
        self._archive.state.set(UNSETTLED, unsettled)
        return changed

    def _derive_device(self, owner: str, start: int, end: int) -> None:
        """Store how often a device was polled, how often it failed, and how soon it answered."""
        start = max(start, (self._archive.readings.pruned_before_ms() or 0) // MINUTE_MS)
        stream = self._inputs.live(f"{bare_id(owner)}.{POLL_CHANNEL}")
        if stream is None or start >= end:
            return
        polls = self._inputs.read(stream, (start, end))
        replies, due = summarise(polls, start, end), np.diff(polls.minute_edges(start, end))
        columns = {
            "polls": np.where(due > 0, due, np.nan),
            "errors": np.where(due > 0, due - replies.samples, np.nan),
            "reply_ms": replies.mean,
            "samples": replies.samples,
            "flags": np.where(due > 0, replies.flags, int(Flag.MISSING)),
        }
        self._archive.minutes.write(owner, "device", start, columns)


def derive_pending(
    station: Station,
    archive: Archive,
    now_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Derive all that is due. `progress` is told the share done, 0 to 1."""
    deriver = Deriver(station, archive)

    def minutes_left() -> int:
        return sum(span.end - span.start for span in deriver.due(int(time_s(now_s) // 60)))

    total = max(minutes_left(), 1)
    while deriver.step(time_s(now_s)):
        left = minutes_left()
        if progress:
            progress(max(1 - left / total, 0.0))
        if left:
            time.sleep(PAUSE_S)
    return deriver.report


def mark_subject(owner: str) -> str:
    """Return the subject of a span whose marks changed, and not its readings."""
    return f"mark:{owner}"


def erase_subject(owner: str) -> str:
    """Return the subject of a span from which a person took readings away."""
    return f"erase:{owner}"


def delay_minutes(station: Station, settings: Owner, source: str) -> int:
    """Return how much earlier than its stamp the time is that a reading can tell of."""
    channel = station.channel(source)
    delay_s = getattr(settings, "delay_s", None) or channel.delay_s
    return math.ceil((delay_s + (channel.interval_s or 0)) / 60)


def time_s(now_s: float | None) -> float:
    """Return the time given, or else the clock's: a long job must not fall behind the daemon."""
    return time.time() if now_s is None else now_s


def _newest_part(due: tuple[Group, list[StaleSpan]]) -> tuple[Group, list[StaleSpan]]:
    """Cut a group's stale spans to the length of one piece. The newest comes first."""
    group, spans = due[0], sorted(due[1], key=lambda span: -span.end)
    start = spans[0].end - group.piece_minutes
    if group.piece_minutes >= DAY_MINUTES:  # whole days are written once
        start += -start % DAY_MINUTES
    return group, [
        span._replace(start=max(span.start, start)) for span in spans if span.end > start
    ]


def _clustered(spans: Sequence[Span], apart: int) -> list[Span]:
    """Join the spans that lie less than `apart` from each other."""
    return [(start, end - apart) for start, end in joined((a, b + apart) for a, b in spans)]


def _gauges_of(station: Station, link: str) -> set[str]:
    """Return every gauge that a link has ever had."""
    dated, starts = station.links[link], [start for start, _ in station.settings_spans(link)]
    return {gauge for start in starts for gauge in station.gauges_along(dated.at(start), start)}


def _users(station: Station) -> Mapping[str, list[_Use]]:
    """Return the owners that each subject of a stale span feeds."""
    users: dict[str, list[_Use]] = {device_owner(device): [] for device in station.devices}
    users[RADAR_SCANS] = []
    for owner, dated in station.owners.items():
        for subject in (owner, mark_subject(owner), erase_subject(owner)):
            users[subject] = [_Use(owner, -ALWAYS, ALWAYS, 0)]
        for period in dated.periods:
            for source in period.settings.sources().values():
                delay = delay_minutes(station, period.settings, source)
                user = _Use(owner, period.start, period.end, delay)
                users[device_owner(source.partition(".")[0])].append(user)
    return users
