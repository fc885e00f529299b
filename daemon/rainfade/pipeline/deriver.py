"""Finds what is due, and derives it piece by piece."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rainfade.archive import Archive
from rainfade.archive.raw import POLL_CHANNEL
from rainfade.archive.tables import StaleSpan
from rainfade.pipeline.gauges import Gauges
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.links import Links, Work
from rainfade.pipeline.paths import Paths
from rainfade.pipeline.weather import device_columns, weather_columns
from rainfade.pipeline.writer import MinuteWriter, settings_spans
from rainfade.series.quantities import bare_id, device_owner
from rainfade.series.spans import Span, hull, joined
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Station
from rainfade.station.model import ALWAYS

PAUSE_S = 0.005  # between pieces, so that a running daemon gets the write lock

_UNSETTLED = "unsettled"  # in the archive's state: each owner's [start, end, when last derived]
_NEAR_MINUTES = 240  # stale spans this close are derived as one
_PIECE_READINGS = 3_000_000
_PIECE_OWNER_DAYS = 120
_LONGEST_PIECE_DAYS = 60

_Spans = defaultdict[str, list[Span]]


class _Use(NamedTuple):
    owner: str
    start: int
    end: int
    delay_minutes: int


class Deriver:
    """Derives stale spans, and settles provisional minutes. Several may share one archive."""

    def __init__(self, station: Station, archive: Archive) -> None:
        self._station = station
        self._archive = archive
        self._inputs = Inputs(station, archive)
        self._writer = MinuteWriter(station, archive, self._inputs)
        self._gauges = Gauges(station, self._inputs, self._writer)
        self._links = Links(station, archive, self._inputs, self._writer)
        self._devices = set(map(device_owner, station.devices))
        self._users = _users(station)
        self._gauges_of = {link: _gauges_of(station, link) for link in station.links}
        self.changed_minutes = self._writer.changed_minutes
        self.piece_minutes = _piece_minutes(station)

    def step(self, now_s: float) -> bool:
        """Do one short piece of the work that is due, newest first. Return False if none is."""
        now = int(now_s // 60)
        if not self.due(now) and not self._to_settle(now):
            return False
        with self._archive.transaction():
            piece = self._newest_piece(self.due(now))
            self.derive(piece, now)
        return True

    def due(self, now: int) -> list[StaleSpan]:
        """Return the stale minutes that have ended. Unknown subjects are left to who knows them."""
        return [
            span._replace(end=min(span.end, now))
            for span in self._archive.stale.spans()
            if span.start < now and span.subject in self._users
        ]

    def derive(self, piece: Sequence[StaleSpan], now: int) -> None:
        """Derive some spans in one transaction, with whatever has come to settle."""
        with self._archive.transaction():
            self._inputs.refresh()
            measure: _Spans = defaultdict(list)
            asked: _Spans = defaultdict(list)  # where today's settings may replace older ones
            for subject, start, end in piece:
                self._archive.stale.clear(subject, start, end)
                if subject in self._devices:
                    self._derive_device(subject, start, end)
                for owner, first, last, delay in self._users[subject]:
                    spans = joined([(max(start - delay, first), min(end, last))])
                    measure[owner] += spans
                    asked[owner] += spans if subject != mark_subject(owner) else []
            self._derive_owners(measure, asked, now)

    def _newest_piece(self, due: Sequence[StaleSpan]) -> list[StaleSpan]:
        if not due:
            return []
        end = max(span.end for span in due)
        start = end - self.piece_minutes
        if self.piece_minutes >= DAY_MINUTES:  # whole days are written once
            start += -start % DAY_MINUTES
        return [span._replace(start=max(span.start, start)) for span in due if span.end > start]

    def _to_settle(self, now: int) -> _Spans:
        """Return the provisional spans that have not been looked at in this minute."""
        spans: _Spans = defaultdict(list)
        for owner, (start, end, derived) in self._archive.state.get(_UNSETTLED, {}).items():
            if derived < now and owner in self._users:
                spans[owner].append((start, end))
        return spans

    def _derive_owners(self, measure: _Spans, asked: _Spans, now: int) -> None:
        """Derive gauges, then the links that rest on them. Note what stays provisional."""
        settle = self._to_settle(now)
        changed: _Spans = defaultdict(list)
        waiting: _Spans = defaultdict(list)
        for gauge in self._station.gauges:
            for span in _clustered(measure[gauge] + settle[gauge], _NEAR_MINUTES):
                written, provisional = self._gauges.derive(gauge, span, asked[gauge], now)
                changed[gauge] += written
                waiting[gauge] += provisional
        paths = Paths(self._station, self._archive)
        for link, gauges in self._gauges_of.items():
            rain = [span for gauge in gauges for span in changed[gauge]]
            allowed = asked[link] + [span for gauge in gauges for span in measure[gauge]]
            for span in _clustered(measure[link] + settle[link] + rain, DAY_MINUTES):
                own = [each for each in joined(measure[link]) if span[0] <= each[0] < span[1]]
                waiting[link] += self._links.derive(link, Work(span, own, allowed), paths, now)
        for sensor in self._station.weather:
            self._derive_weather(sensor, joined(measure[sensor]), asked[sensor])

        unsettled = self._archive.state.get(_UNSETTLED, {})
        for owner in self._station.owners:
            old = unsettled.pop(owner, None)
            # What lies far ahead was recorded under a wrong clock, and has been withdrawn.
            if old and not settle[owner] and old[0] < now + DAY_MINUTES:
                waiting[owner].append((old[0], old[1]))
            if waiting[owner]:
                unsettled[owner] = [*hull(waiting[owner]), now]
        self._archive.state.set(_UNSETTLED, unsettled)

    def _derive_weather(self, owner: str, spans: Sequence[Span], asked: Sequence[Span]) -> None:
        for span in spans:
            for period in self._station.weather[owner].during(*span):
                part = (period.start, period.end)
                columns = weather_columns(self._inputs, owner, period.settings, part)
                columns = self._writer.keep_pruned(owner, period.start, columns)
                columns["flags"] = self._writer.with_marks(owner, period.start, columns["flags"])
                self._writer.write(owner, period.start, columns, asked)

    def _derive_device(self, owner: str, start: int, end: int) -> None:
        polls = self._inputs.live(f"{bare_id(owner)}.{POLL_CHANNEL}")
        if (pruned_ms := self._archive.readings.pruned_before_ms()) is not None:
            start = max(start, pruned_ms // MINUTE_MS)
        if polls and start < end:
            columns = device_columns(self._inputs, polls, (start, end))
            self._archive.minutes.write(owner, "device", start, columns)


def derive_pending(
    station: Station,
    archive: Archive,
    now_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> None:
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


def mark_subject(owner: str) -> str:
    """Return the subject of a span whose marks changed, and not its readings."""
    return f"mark:{owner}"


def time_s(now_s: float | None) -> float:
    """Return the time given, or else the clock's: a long job must not fall behind the daemon."""
    return time.time() if now_s is None else now_s


def _clustered(spans: Sequence[Span], apart: int) -> list[Span]:
    """Join the spans that lie less than `apart` from each other."""
    return [(start, end - apart) for start, end in joined((a, b + apart) for a, b in spans)]


def _gauges_of(station: Station, link: str) -> set[str]:
    """Return every gauge that a link has ever had."""
    dated = station.links[link]
    return {
        gauge
        for start, _ in settings_spans(station, link)
        for gauge in station.gauges_along(dated.at(start), start)
    }


def _users(station: Station) -> Mapping[str, list[_Use]]:
    """Return the owners that each subject of a stale span feeds."""
    users: dict[str, list[_Use]] = {device_owner(device): [] for device in station.devices}
    for owner, dated in station.owners.items():
        users[owner] = users[mark_subject(owner)] = [_Use(owner, -ALWAYS, ALWAYS, 0)]
        for period in dated.periods:
            for source in period.settings.sources().values():
                channel = station.channel(source)
                delay = math.ceil((channel.delay_s + (channel.interval_s or 0)) / 60)
                user = _Use(owner, period.start, period.end, delay)
                users[device_owner(source.partition(".")[0])].append(user)
    return users


def _piece_minutes(station: Station) -> int:
    """Return a length of piece that takes well under a second, and little memory."""
    a_minute = sum(
        60 / driver.settings.every_s * (len(driver.channels) + 1)
        for driver in station.devices.values()
    )
    days = min(_PIECE_OWNER_DAYS / max(len(station.kinds(devices=True)), 1), _LONGEST_PIECE_DAYS)
    return int(max(min(_PIECE_READINGS / max(a_minute, 1), days * DAY_MINUTES), 10))
