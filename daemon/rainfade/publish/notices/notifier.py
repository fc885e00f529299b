"""The loop that sends the notices and the heartbeat. It never waits for a receiver."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Self, TypeVar

from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import RainfadeError
from rainfade.health import Alarm, Live, Status
from rainfade.publish.notices.delivery import Delivery, receiver_name
from rainfade.publish.notices.incidents import Incidents
from rainfade.publish.notices.summary import summary_ends, summary_notice
from rainfade.publish.notices.wording import Notice, alarm_notice
from rainfade.station import Station
from rainfade_drivers.login import LoginError

_EVERY_S = 10.0  # as often as the station's alarms are checked
_WHILE_SENDING_S = 0.2
_GATHER_S = 20.0  # alarms with one cause come a few checks apart
_MINUTE_S = 60.0
_BURST = 6  # after so many notices in an hour, the next ones are further apart
_CALM_PAUSE_S = 900.0
_SUMMARIES_KEPT = 7  # days
_LAST_WAIT_S = 2.0  # at a stop
_OWN_ALARM = "notices_failing"

_Secret = TypeVar("_Secret")

log = logging.getLogger(__name__)


@dataclass
class _Receiver:
    """One URL. Times are monotonic."""

    id: str  # a hash, since the file of incidents must hold no secret
    name: str
    due_s: float
    sent_s: list[float] = field(default_factory=list)  # in the last hour
    sending: tuple[Delivery, Callable[[], None]] | None = None  # and what to do on success
    failure: str | None = None
    failing_since_s: float = 0.0


class Notifier:
    def __init__(self, station: Station, live: Live, clock: Clock) -> None:
        assert station.notify is not None
        self.beat_s = time.monotonic()
        self._station = station
        self._settings = station.notify
        self._live = live
        self._clock = clock
        self._incidents = Incidents(Path(f"{station.archive}.notices"))
        self._receivers: dict[str, _Receiver] = {}  # by URL
        self._errors: dict[str, str] = {}  # of reading each secret
        self._heartbeat: Delivery | None = None
        self._heartbeat_due_s = 0.0

    def take_over(self, old: Self) -> None:
        """Keep the state from before a reload. On a full disk, the file may lack some of it."""
        self._incidents, self._receivers = old._incidents, old._receivers

    def alarms(self) -> list[Alarm]:
        """Return an alarm for each unreadable secret, and each URL that has long failed."""
        before_s = self._clock.monotonic_s() - self._station.alarms.sink_behind_min * 60
        failures = self._errors | {
            each.name: f"Notices to {each.name} wait, since {each.failure}."
            for each in self._receivers.values()
            if each.failure and each.failing_since_s <= before_s
        }
        return [Alarm(_OWN_ALARM, subject, message) for subject, message in failures.items()]

    def run(self, stop: threading.Event) -> None:
        due_s = 0.0
        try:
            while not stop.is_set():
                self.beat_s, now_s = time.monotonic(), self._clock.monotonic_s()
                self.collect()
                if now_s >= due_s:
                    due_s = now_s + _EVERY_S
                    self.start_due()
                wait_s = due_s - now_s
                self._clock.sleep(min(wait_s, _WHILE_SENDING_S) if self._busy() else wait_s, stop)
        finally:
            deadline_s = time.monotonic() + _LAST_WAIT_S
            for delivery in self._busy():
                if not delivery.ended(max(deadline_s - time.monotonic(), 0)):
                    delivery.cancel()
            self.collect()

    def start_due(self) -> None:
        """Look at the status, and start each delivery that is due."""
        status, now_s = self._live.status(), self._clock.monotonic_s()
        self._call_heartbeat(status, now_s)
        if not self._read_urls(now_s) and "notices" not in self._errors:
            return
        # Notices about notices would only add to what waits.
        alarms = [alarm for alarm in status.alarms if alarm.kind != _OWN_ALARM]
        ids = [receiver.id for receiver in self._receivers.values()]
        self._incidents.update(replace(status, alarms=alarms), now_s, ids)
        for url, receiver in self._receivers.items():
            if receiver.sending or now_s < receiver.due_s - _GATHER_S:
                continue
            if not (waiting := self._next_notice(receiver.id, status)):
                receiver.due_s = now_s + _EVERY_S + _GATHER_S
            elif now_s >= receiver.due_s - 1:  # a check can come a moment early
                receiver.sending = Delivery(url, waiting[0]), waiting[1]
                receiver.due_s = now_s + _MINUTE_S
        self._incidents.save()

    def collect(self, wait_s: float | None = 0) -> None:
        """Note the outcome of each delivery that has ended."""
        if self._heartbeat and self._heartbeat.ended(wait_s):
            if self._heartbeat.failure:
                log.warning("The heartbeat failed: %s.", self._heartbeat.failure)
            self._heartbeat = None
        for receiver in self._receivers.values():
            if receiver.sending and receiver.sending[0].ended(wait_s):
                self._note_outcome(receiver, *receiver.sending)

    def _note_outcome(self, receiver: _Receiver, sent: Delivery, note: Callable[[], None]) -> None:
        now_s = self._clock.monotonic_s()
        if not receiver.failure:
            receiver.failing_since_s = now_s
        receiver.sending, receiver.failure = None, sent.failure
        if sent.failure:
            log.warning("A notice to %s waits, since %s.", receiver.name, sent.failure)
            return
        note()
        self._incidents.save()
        log.info("Sent a notice to %s.", receiver.name)
        receiver.sent_s = [*(at_s for at_s in receiver.sent_s if at_s > now_s - 3600), now_s]
        if len(receiver.sent_s) >= _BURST:
            receiver.due_s = now_s + _CALM_PAUSE_S

    def _next_notice(
        self, receiver: str, status: Status
    ) -> tuple[Notice, Callable[[], None]] | None:
        """Return what waits for a receiver, and the call that notes it as delivered."""
        station, incidents = self._station, self._incidents
        if news := incidents.news(receiver):
            sent = [(incident, incident.revision) for incident in news]
            return alarm_notice(station, news), partial(incidents.note_told, receiver, sent)
        at, last_s = self._settings.daily_summary, status.last_minute_s
        if at is None or last_s is None or not status.recording:
            return None
        now = int(last_s // 60) + 1
        ends = summary_ends(at, station.site.timezone, now, _SUMMARIES_KEPT + 1)
        # A new receiver starts with the next summary. So does one after a clock that ran ahead.
        if incidents.summarised.get(receiver, now + 1) > now:
            incidents.note_summary(receiver, ends[-1])
        for start, end in pairwise(ends):
            # Not `end >`: a change of `daily_summary` must not send the same day again.
            if (start + end) // 2 > incidents.summarised[receiver]:
                with suppress(RainfadeError), Archive(station.archive, lock_wait_s=1) as archive:
                    notice = summary_notice(station, archive, start, end, len(status.alarms))
                    return notice, partial(incidents.note_summary, receiver, end)
        return None

    def _call_heartbeat(self, status: Status, now_s: float) -> None:
        # A daemon that dies at each start never derives a minute, and must not look alive.
        recording = status.recording and status.last_minute_s is not None
        if recording and not self._heartbeat and now_s >= self._heartbeat_due_s - 1:
            self._heartbeat_due_s = now_s + _MINUTE_S
            if url := self._read_secret("heartbeat", self._settings.heartbeat_url):
                self._heartbeat = Delivery(url, heartbeat=True)

    def _read_urls(self, now_s: float) -> bool:
        """Bring the receivers into line with the URLs. Return whether there are any."""
        urls = self._read_secret("notices", self._settings.urls) or []
        receivers = {url: each for url, each in self._receivers.items() if each.sending}
        for number, url in enumerate(urls, start=1):
            name = receiver_name(number, url)
            if not (receiver := self._receivers.get(url)):
                digest = hashlib.pbkdf2_hmac("sha256", repr(url).encode(), b"rainfade", 20_000, 8)
                receiver = _Receiver(digest.hex(), name, now_s + _GATHER_S)
            receivers[url], receiver.name = receiver, name
        self._receivers = receivers
        return bool(receivers)

    def _read_secret(self, subject: str, read: Callable[[], _Secret]) -> _Secret | None:
        try:
            secret = read()
        except LoginError as error:
            self._errors[subject] = str(error)
            return None
        self._errors.pop(subject, None)
        return secret

    def _busy(self) -> list[Delivery]:
        notices = [each.sending[0] for each in self._receivers.values() if each.sending]
        return [*notices, self._heartbeat] if self._heartbeat else notices
