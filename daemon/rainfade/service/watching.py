"""The loop that raises alarms about the station itself. It needs no working archive."""

import threading
import time
from collections.abc import Callable, Mapping

from rainfade.acquire.recorder import Recorder
from rainfade.alarms import ActiveAlarms
from rainfade.alarms.system import SystemWatch
from rainfade.archive.files import damaged_copies
from rainfade.common.clock import Clock
from rainfade.health import Alarm, Live
from rainfade.station import Station

_EVERY_S = 10.0


class Watching:
    def __init__(
        self,
        station: Station,
        clock: Clock,
        alarms: ActiveAlarms,
        live: Live,
        troubles: Callable[[], Mapping[str, str]],
        recorder: Recorder,
    ) -> None:
        self.beat_s = time.monotonic()
        self._archive = station.archive
        self.watch = SystemWatch(station.alarms, alarms)
        self._clock = clock
        self._alarms = alarms
        self._live = live
        self._troubles = troubles
        self._recorder = recorder

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.beat_s = time.monotonic()
            status, now_s = self._live.status(), self._clock.monotonic_s()
            found = self.watch.alarms(status, now_s, self._recorder.newest_s)
            found += [Alarm("worker", name, text) for name, text in self._troubles().items()]
            found += [
                Alarm(
                    "archive_damaged",
                    file.name,
                    f"A damaged archive was set aside as {file.name}, and a new one was started. "
                    "Move that file elsewhere to clear this alarm.",
                )
                for file in damaged_copies(self._archive)
            ]
            self._alarms.update("system", found)
            self._clock.sleep(_EVERY_S, stop)
