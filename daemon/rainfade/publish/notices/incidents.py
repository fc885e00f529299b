"""Turns alarms that come and go into the few changes that are worth a person's time.

A device drops out three times:

    10:00 alarm   10:05 none   10:06 alarm   10:10 none   10:30 alarm   10:35 none

People hear "raised" at 10:00, and "cleared" at 10:12: the minute from 10:05 was too short. They
hear "raised" again at 10:30. Now the alarm is known to flap, so it must stay away until 11:35.
"""

import json
import logging
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rainfade.common.files import atomic_write
from rainfade.health import Status

_CLEAR_AFTER_S = 120.0
_FLAPPING_S = 3600.0
_NO_VALUE_S = 420.0  # after a start, the `no_value` alarm needs 5 minutes and the next check

log = logging.getLogger(__name__)


@dataclass
class Incident:
    """One alarm, from its raising until everybody knows that it has cleared."""

    kind: str
    subject: str
    message: str
    raised_s: float
    cleared_s: float | None = None
    times: int = 1  # how often the alarm was raised
    flapping: bool = False
    revision: int = 1  # it grows when people must be told
    told: dict[str, int] = field(default_factory=dict)  # the revision that each receiver has
    closed: bool = False  # cleared, and all were told. It is kept for a time, to notice flapping.


class Incidents:
    """They are kept in a file, not in the archive: a notice matters most when that is broken."""

    def __init__(self, path: Path) -> None:
        self.summarised: dict[str, int] = {}  # for each receiver, the end of its last summary
        self._path = path
        self._incidents: dict[tuple[str, str], Incident] = {}
        self._gone_s: dict[tuple[str, str], tuple[float, float]] = {}  # monotonic, and the date
        self._changed = False
        try:
            saved = json.loads(path.read_text())
            incidents = [Incident(**fields) for fields in saved["incidents"]]
            self.summarised = dict(saved["summarised"])
            self._incidents = {(each.kind, each.subject): each for each in incidents}
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, LookupError) as error:
            log.warning("Cannot read %s, so notices may be lost or repeated: %s", path, error)

    def update(self, status: Status, now_s: float, receivers: Collection[str]) -> None:
        """Take in the alarms of a status. `now_s` is monotonic."""
        alarms = {(alarm.kind, alarm.subject): alarm for alarm in status.alarms}
        for key, alarm in alarms.items():
            incident = self._incidents.get(key)
            if incident is None or incident.closed:
                self._incidents[key] = Incident(
                    *key, alarm.message, alarm.since_s, flapping=incident is not None
                )
                self._changed = True
                continue
            incident.message = alarm.message
            if self._gone_s.pop(key, None) or incident.cleared_s is not None:
                incident.times += 1
            if incident.cleared_s is not None:
                incident.flapping = True
                self._revise(incident, None)
        for key, incident in list(self._incidents.items()):
            if key not in alarms:
                self._wind_down(incident, status, now_s, receivers)

    def news(self, receiver: str) -> list[Incident]:
        """Return what a receiver has yet to be told."""
        return [
            incident
            for incident in self._incidents.values()
            if not incident.closed and incident.told.get(receiver) != incident.revision
        ]

    def note_told(self, receiver: str, sent: Sequence[tuple[Incident, int]]) -> None:
        """Note the revisions that a receiver has accepted. A newer one still waits."""
        for incident, revision in sent:
            incident.told[receiver] = revision
        self._changed = True

    def note_summary(self, receiver: str, end: int) -> None:
        self.summarised[receiver] = end
        self._changed = True

    def save(self) -> None:
        """Write the file, if anything has changed. On a full disk, notices go out all the same."""
        if self._changed:
            incidents = [asdict(incident) for incident in self._incidents.values()]
            text = json.dumps({"incidents": incidents, "summarised": self.summarised})
            try:
                with atomic_write(self._path) as draft:
                    draft.write_text(text)
                self._changed = False
            except OSError as error:
                log.warning("Cannot write %s: %s.", self._path, error.strerror)

    def _wind_down(
        self, incident: Incident, status: Status, now_s: float, receivers: Collection[str]
    ) -> None:
        """Take an incident whose alarm is gone one step further: cleared, closed, forgotten."""
        key = (incident.kind, incident.subject)
        if incident.cleared_s is None:
            if key in self._gone_s or _is_mended(incident, status):
                gone_s, date_s = self._gone_s.setdefault(key, (now_s, status.time_s))
                if now_s - gone_s >= (_FLAPPING_S if incident.flapping else _CLEAR_AFTER_S):
                    del self._gone_s[key]
                    self._revise(incident, date_s)
        elif not incident.closed:
            if receivers and all(incident.told.get(r) == incident.revision for r in receivers):
                incident.closed = self._changed = True
        elif abs(status.time_s - incident.cleared_s) > _FLAPPING_S * (1 + incident.flapping):
            del self._incidents[key]

    def _revise(self, incident: Incident, cleared_s: float | None) -> None:
        incident.cleared_s = cleared_s
        incident.revision += 1
        self._changed = True


def _is_mended(incident: Incident, status: Status) -> bool:
    """Say whether the lack of an alarm can be believed. After a start, most take time to return."""
    if incident.kind.startswith("device_"):
        return all(each.state == "ok" for each in status.devices if each.id == incident.subject)
    if incident.kind.startswith("sink_"):
        sinks = [sink for sink in status.sinks if sink.id == incident.subject]
        return all(sink.state == "ok" and not sink.backlog for sink in sinks)
    if incident.kind == "no_value" and status.time_s - status.started_s < _NO_VALUE_S:
        return False
    return status.last_minute_s is not None  # the checks of the series follow the first minute
