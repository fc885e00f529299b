"""What needs a person. Each alarm is raised once and cleared once."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace

from rainfade.common.clock import Clock
from rainfade.health import Alarm

log = logging.getLogger(__name__)


class ActiveAlarms:
    """The alarms that are raised now. Any thread may use it."""

    def __init__(self, clock: Clock, changed: Callable[[], None]) -> None:
        self._clock = clock
        self._changed = changed
        self._lock = threading.Lock()
        self._groups: dict[str, dict[tuple[str, str], Alarm]] = {}

    def update(self, group: str, found: Iterable[Alarm]) -> None:
        """Replace the alarms of one group of checks with what they find now."""
        with self._lock:
            old = self._groups.get(group, {})
            new = self._groups[group] = {}
            for alarm in found:
                key = (alarm.kind, alarm.subject)
                since_s = old[key].since_s if key in old else self._clock.now_s()
                new[key] = replace(alarm, since_s=since_s)
        for key in sorted(new.keys() - old.keys()):
            log.warning("Alarm raised: %s %s. %s", *key, new[key].message, extra={"always": True})
        for key in sorted(old.keys() - new.keys()):
            log.info("Alarm cleared: %s %s.", *key)
        if new.keys() != old.keys():
            self._changed()

    def active(self) -> list[Alarm]:
        """Return the alarms, oldest first."""
        with self._lock:
            alarms = [alarm for group in self._groups.values() for alarm in group.values()]
        return sorted(alarms, key=lambda alarm: alarm.since_s)

    def is_active(self, kind: str, subject: str) -> bool:
        with self._lock:
            return any((kind, subject) in group for group in self._groups.values())
