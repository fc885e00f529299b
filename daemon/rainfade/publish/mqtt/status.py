"""The topics `status`, `alarms` and `events`: what to publish on each, and when."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from rainfade.analysis.events import finished_events
from rainfade.archive import Archive
from rainfade.errors import UnavailableArchiveError
from rainfade.health import Status
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station

_log = logging.getLogger(__name__)

Content = dict[str, Any]
Send = Callable[[Content], bool]  # waits for the broker, and says whether it accepted the message

_STATUS_EVERY_S = 60.0
_STATUS_RETRY_S = 20.0
_MOST_WAITING_ALARMS = 1000
_ALARMS_A_TURN = 20
_RESTART_GRACE_S = 120.0
_NO_VALUE_S = 300.0  # the time until the `no_value` alarm is raised
_EVENTS_EVERY_S = 2.0
_EVENTS_STEP_MINUTES = 7 * DAY_MINUTES
_SETTLING_MINUTES = 2 * DAY_MINUTES
_EVENTS_A_TURN = 20


class StatusTopic:
    """Publishes the status at once when a state changes, and else once a minute."""

    def __init__(self) -> None:
        self._published: object = None
        self._due_s = 0.0

    def publish(self, status: Status, logins: int, send: Send) -> None:
        states = (
            logins,  # the will may have gone out between two
            (status.recording, status.storage.state, status.clock.state),
            [(device.id, device.state) for device in status.devices],
            [(sink.id, sink.state) for sink in status.sinks],
            [(alarm.kind, alarm.subject) for alarm in status.alarms],
        )
        if states != self._published or time.monotonic() >= self._due_s:
            accepted = any(map(send, _status_forms(status)))
            self._published = states
            self._due_s = time.monotonic() + (_STATUS_EVERY_S if accepted else _STATUS_RETRY_S)


def _status_forms(status: Status) -> Iterator[Content]:
    """Yield the status, and then ever shorter forms for a broker that limits the size."""
    whole = {"state": "online", **asdict(status)}
    yield whole
    least = {key: whole[key] for key in ("state", "time_s", "recording")}
    least |= {"shortened": True, "alarm_count": len(status.alarms)}
    yield least | {
        "devices": [{"id": each.id, "state": each.state} for each in status.devices],
        "sinks": [{"id": each.id, "state": each.state} for each in status.sinks],
        "alarms": [{"kind": each.kind, "subject": each.subject} for each in status.alarms],
    }
    yield least


class _SavedState:
    """A dict kept in the archive. While the archive cannot be written, it is kept in memory."""

    def __init__(self, key: str, **blank: Any) -> None:
        self._key = key
        self._content = blank
        self._loaded = False
        self._saved = True

    def load(self, archive: Archive) -> Content:
        if not self._loaded:
            self._content, self._loaded = archive.state.get(self._key, self._content), True
        if not self._saved:
            self.save(archive)
        return self._content

    def save(self, archive: Archive) -> None:
        self._saved = False
        with suppress(UnavailableArchiveError):
            archive.state.set(self._key, self._content)
            self._saved = True


class AlarmTopic:
    """Publishes each alarm once when it is raised, and once when it is cleared."""

    def __init__(self, station: Station, sink: str) -> None:
        self._state = _SavedState(f"{sink}.alarms", raised={}, untold=[])
        self._grace_s = max(station.alarms.silent_s, _NO_VALUE_S) + _RESTART_GRACE_S
        self._seen: set[str] = set()

    def watch(self, archive: Archive, status: Status) -> None:
        state = self._state.load(archive)
        raised = state["raised"]
        current = {f"{alarm.kind}/{alarm.subject}": asdict(alarm) for alarm in status.alarms}
        # A daemon that has just started needs time to notice what is still wrong.
        starting = 0 <= status.time_s - status.started_s < self._grace_s
        failing = {device.id for device in status.devices if device.state != "ok"}
        failing |= {sink.id for sink in status.sinks if sink.state != "ok" or sink.backlog}
        gone = [
            key
            for key, alarm in raised.items()
            if key not in current
            and (key in self._seen or not (starting or alarm["subject"] in failing))
        ]
        changes = [{"state": "cleared", **raised.pop(key)} for key in gone]
        changes += [{"state": "raised", **current[key]} for key in current if key not in raised]
        raised |= current
        self._seen |= set(current)
        if changes:
            state["untold"] += [{**item, "time_s": status.time_s} for item in changes]
            del state["untold"][:-_MOST_WAITING_ALARMS]
            self._state.save(archive)

    def publish(self, archive: Archive, send: Send) -> None:
        untold = self._state.load(archive)["untold"]
        waiting = len(untold)
        try:
            for item in untold[:_ALARMS_A_TURN]:
                if not (send(item) or send({**item, "message": "", "shortened": True})):
                    break
                del untold[0]
        finally:
            if len(untold) < waiting:
                self._state.save(archive)


class EventTopic:
    """Publishes each fade once it is over and has settled.

    Events do not settle in the order in which they end. So the cursor trails the newest minute by
    two days, and the ids that were published since then are kept.
    """

    def __init__(self, station: Station, sink: str) -> None:
        self._station = station
        self._state = _SavedState(f"{sink}.events", since=None, told={})
        self._links_changed = True
        self._due_s = 0.0
        self._failed = False
        self._untold: list[Content] = []  # finding them takes a network seconds, so it is done once
        self._searched: tuple[int, int] | None = None  # the cursor's move, once all those are told

    def forget_found(self) -> None:
        """Search anew, as after an outage: the events that wait may have been revised since."""
        self._untold, self._searched, self._links_changed = [], None, True

    def links_changed(self) -> None:
        """Say that settled minutes of a link have changed. Provisional ones finish no event."""
        self._links_changed = True

    def publish(self, archive: Archive, send: Send) -> None:
        if not self._searched and self._station.links and self._links_changed:
            self._search(archive)
        self._tell(archive, send)
        if self._searched and not self._untold:
            self._advance(archive, *self._searched)
            self._searched = None

    def _search(self, archive: Archive) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _EVENTS_EVERY_S
        if (span := archive.minutes.span(*self._station.links)) is None:
            return
        state = self._state.load(archive)
        since = span[0] if state["since"] is None else state["since"]
        if since > span[1]:  # the newest minutes were withdrawn
            since = state["since"] = span[1] - _SETTLING_MINUTES
        until = min(since + _EVENTS_STEP_MINUTES, span[1])
        found = self._find(archive, since, until)
        self._links_changed = found is not None and until < span[1]
        if found is not None:
            self._untold = [event for event in found if event["id"] not in state["told"]]
            self._searched = since, min(until, span[1] - _SETTLING_MINUTES)

    def _tell(self, archive: Archive, send: Send) -> None:
        for event in self._untold[:_EVENTS_A_TURN]:
            if not send(event):
                self.forget_found()
                return
            del self._untold[0]
            self._state.load(archive)["told"][event["id"]] = event["end_minute"]
            self._state.save(archive)

    def _advance(self, archive: Archive, since: int, settled: int) -> None:
        if settled >= since + 60:  # by the hour, to spare the disk
            state = self._state.load(archive)
            told = {id_: end for id_, end in state["told"].items() if end >= settled}
            state.update(since=settled, told=told)
            self._state.save(archive)

    def _find(self, archive: Archive, since: int, until: int) -> list[Content] | None:
        try:
            return [dict(event) for event in finished_events(self._station, archive, since, until)]
        except Exception:  # a fault in the analysis must not delay the minutes
            if not self._failed:
                _log.exception("MQTT: cannot find the events. They wait, and minutes go on.")
            self._failed = True
            return None
