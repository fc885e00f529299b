"""A loop in a thread of its own, started again whenever it dies."""

import logging
import threading
import time
from typing import Protocol

from rainfade.common.clock import Clock
from rainfade.errors import DamagedArchiveError, RainfadeError

_HUNG_S = 180.0  # far longer than any timeout of a bus or a sink
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 30.0
_REMEMBERED_S = 600.0  # how long the alarm about a death lasts

log = logging.getLogger(__name__)


class Loop(Protocol):
    beat_s: float  # `time.monotonic()` at the loop's last turn

    def run(self, stop: threading.Event) -> None: ...


class Worker:
    """Runs one loop. After an exception it starts the loop again, with a growing pause."""

    def __init__(
        self, name: str, loop: Loop, clock: Clock, signal: threading.Event | None = None
    ) -> None:
        """Start the loop. `signal` is what it sleeps on, if not on `stop`."""
        self.name = name
        self.met_damage = False
        self._loop = loop
        self._clock = clock
        self._stop = threading.Event()
        self._signal = signal or self._stop
        self._death: tuple[float, str] | None = None
        self._started_s = time.monotonic()
        self._thread = clock.thread(self._run, name)

    @property
    def alive(self) -> bool:
        quiet_s = time.monotonic() - max(self._loop.beat_s, self._started_s)
        return self._thread.is_alive() and quiet_s < _HUNG_S

    def trouble(self) -> str | None:
        """Say what a person should know about this worker, if anything."""
        if not self.alive and not self._stop.is_set():
            return "hangs"
        if self._death and self._clock.monotonic_s() - self._death[0] < _REMEMBERED_S:
            return f"died and was started again ({self._death[1]})"
        return None

    def stop(self) -> None:
        self._clock.wake(self._stop)
        self._clock.wake(self._signal)

    def join(self, deadline_s: float) -> None:
        """Wait for the loop to end, until `time.monotonic()` reaches the deadline."""
        self._thread.join(max(deadline_s - time.monotonic(), 0.0))

    def _run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while True:
            self._started_s = time.monotonic()
            try:
                self._loop.run(self._stop)
            except Exception as error:
                foreseen = isinstance(error, RainfadeError)
                log.error("The %s worker died: %s", self.name, error, exc_info=not foreseen)
                self.met_damage |= isinstance(error, DamagedArchiveError)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if self.trouble() else _FIRST_PAUSE_S
                self._death = (self._clock.monotonic_s(), type(error).__name__)
            if self._clock.sleep(pause_s, self._stop):
                return
