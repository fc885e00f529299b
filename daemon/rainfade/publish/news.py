"""What a station tells on MQTT besides its minutes: its status, alarms and finished events."""

import logging
import time
from collections.abc import Callable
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
Tell = Callable[[Content], None]  # returns once the broker has accepted the message

_STATUS_EVERY_S = 60.0
_MOST_UNTOLD_ALARMS = 1000
_RESTART_GRACE_S = 120.0
_NO_VALUE_S = 300.0  # as long as that alarm takes to come
_EVENTS_EVERY_S = 2.0
_EVENTS_STEP_MINUTES = 7 * DAY_MINUTES
_SETTLING_MINUTES = 2 * DAY_MINUTES
_EVENTS_A_TURN = 20


class StatusNews:
    """Tells the status at once when a state changes, and else once a minute."""

    def __init__(self) -> None:
        self._told: object = None
        self._due_s = 0.0

    def tell(self, status: Status, tell: Tell) -> None:
        states = (
            (status.recording, status.storage.state, status.clock.state),
            [(device.id, device.state) for device in status.devices],
            [(sink.id, sink.state) for sink in status.sinks],
            [(alarm.kind, alarm.subject) for alarm in status.alarms],
        )
        if states != self._told or time.monotonic() >= self._due_s:
            tell({"state": "online", **asdict(status)})
            self._told, self._due_s = states, time.monotonic() + _STATUS_EVERY_S


class _Memory:
    """A dict that outlasts a restart. While the archive cannot be written, it goes on in memory."""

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


class AlarmNews:
    """Tells each alarm once when it is raised, and once when it is cleared."""

    def __init__(self, station: Station) -> None:
        self._memory = _Memory("mqtt.alarms", raised={}, untold=[])
        self._grace_s = max(station.alarms.silent_s, _NO_VALUE_S) + _RESTART_GRACE_S
        self._seen: set[str] = set()

    def watch(self, archive: Archive, status: Status) -> None:
        memory = self._memory.load(archive)
        raised = memory["raised"]
        current = {f"{alarm.kind}/{alarm.subject}": asdict(alarm) for alarm in status.alarms}
        # A daemon that has just started needs time to notice what is still wrong.
        starting = 0 <= status.time_s - status.started_s < self._grace_s
        unwell = {device.id for device in status.devices if device.state != "ok"}
        unwell |= {sink.id for sink in status.sinks if sink.state != "ok" or sink.backlog}
        gone = [
            key
            for key, alarm in raised.items()
            if key not in current
            and (key in self._seen or not (starting or alarm["subject"] in unwell))
        ]
        news = [{"state": "cleared", **raised.pop(key)} for key in gone]
        news += [{"state": "raised", **current[key]} for key in current if key not in raised]
        raised |= current
        self._seen |= set(current)
        if news:
            memory["untold"] += [{**item, "time_s": status.time_s} for item in news]
            del memory["untold"][:-_MOST_UNTOLD_ALARMS]
            self._memory.save(archive)

    def tell(self, archive: Archive, tell: Tell) -> None:
        untold = self._memory.load(archive)["untold"]
        if batch := untold[:20]:
            try:
                for item in batch:
                    tell(item)
                    del untold[0]
            finally:
                self._memory.save(archive)


class EventNews:
    """Tells each fade once it is over and has settled.

    Events do not settle in the order in which they end. So the cursor trails the newest minute by
    two days, and the ids that were told since then are kept.
    """

    def __init__(self, station: Station) -> None:
        self._station = station
        self._memory = _Memory("mqtt.events", since=None, told={})
        self._stirred = True
        self._due_s = 0.0
        self._failed = False

    def stir(self) -> None:
        """Say that a link's minutes have changed."""
        self._stirred = True

    def tell(self, archive: Archive, tell: Tell) -> None:
        if not (self._station.links and self._stirred and time.monotonic() >= self._due_s):
            return
        self._due_s = time.monotonic() + _EVENTS_EVERY_S
        if (span := archive.minutes.span(*self._station.links)) is None:
            return
        memory = self._memory.load(archive)
        since = span[0] if memory["since"] is None else memory["since"]
        if since > span[1]:  # the newest minutes were withdrawn
            since = memory["since"] = span[1] - _SETTLING_MINUTES
        until = min(since + _EVENTS_STEP_MINUTES, span[1])
        if (found := self._find(archive, since, until)) is None:
            self._stirred = False
            return
        events = [event for event in found if event["id"] not in memory["told"]]
        for event in events[:_EVENTS_A_TURN]:
            tell(event)
            memory["told"][event["id"]] = event["end_minute"]
            self._memory.save(archive)
        if len(events) <= _EVENTS_A_TURN:
            self._stirred = until < span[1]
            self._advance(archive, since, min(until, span[1] - _SETTLING_MINUTES))

    def _advance(self, archive: Archive, since: int, settled: int) -> None:
        if settled >= since + 60:  # by the hour, to spare the disk
            memory = self._memory.load(archive)
            told = {id_: end for id_, end in memory["told"].items() if end >= settled}
            memory.update(since=settled, told=told)
            self._memory.save(archive)

    def _find(self, archive: Archive, since: int, until: int) -> list[Content] | None:
        try:
            return finished_events(self._station, archive, since, until)
        except Exception:  # a record that upsets the analysis must not hold up the minutes
            if not self._failed:
                _log.exception("mqtt: cannot find the events. They wait, and minutes go on.")
            self._failed = True
            return None
