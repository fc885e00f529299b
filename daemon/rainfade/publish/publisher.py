"""The loop that keeps one sink up to date, through every outage."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import UnavailableArchiveError
from rainfade.health import SinkHealth
from rainfade.publish.sender import BatchSender
from rainfade.publish.sink import Sink, SinkError

_log = logging.getLogger(__name__)

_LOCK_WAIT_S = 1.0
_IDLE_S = 2.0  # `import` and `republish` add minutes from outside, and cannot wake us
_STOP_POLL_S = 1.0  # to stop sooner, set `signal` after `stop`
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0  # with the longest timeout, 20 s, a dead sink is tried every 30 s
_LONGEST_RETRY_AFTER_S = 30.0
_STEADY_S = 30.0  # after this long without a failure, the pause starts short again
_LAST_TRY_S = 1.0  # at a stop, the time to send what still waits
_REMINDER_S = 3600.0  # an error that lasts is logged again this often


class Publisher:
    """Its pauses are in real time, even if the station's clock is simulated."""

    def __init__(self, sink: Sink, archive_path: Path, clock: Clock) -> None:
        self.id = sink.id
        self.beat_s = time.monotonic()
        self._sink = sink
        self._archive_path = archive_path
        self._clock = clock
        self.signal = threading.Event()
        self._health = SinkHealth(sink.id, "starting", None, 0, 0, None)
        self._connected = False
        self._failures = 0
        self._retry_s = 0.0
        self._logged_s: dict[str, float] = {}

    def wake(self) -> None:
        """Say that there are new minutes, or that the status has changed."""
        self.signal.set()

    def health(self) -> SinkHealth:
        return self._health

    def take_over(self, health: SinkHealth) -> None:
        """Keep the health from before a reload, until the next delivery updates it."""
        self._health = health

    def run(self, stop: threading.Event) -> None:
        """Deliver until `stop` is set. If it raises, as on a damaged archive, call it again."""
        try:
            with Archive(self._archive_path, lock_wait_s=_LOCK_WAIT_S) as archive:
                sender = BatchSender(self._sink, archive)
                while not stop.is_set():
                    self.signal.clear()
                    if not self._turn(archive, sender):
                        self._idle(stop)
                self._last_try(archive, sender)
        finally:
            self._close()

    def _turn(self, archive: Archive, sender: BatchSender) -> bool:
        """Do a short piece of work. Return whether there may be more."""
        self.beat_s = time.monotonic()
        accepted, busy = sender.accepted, False
        try:
            self._sink.watch_status(archive)
            if time.monotonic() >= self._retry_s:
                busy, state = self._deliver(archive, sender), self._health.state
                if fault := self._sink.partial_fault():
                    self._report(str(fault), state=fault.state)
                else:
                    self._recover()
                busy |= self._health.state != state  # one more turn, to publish the new state
        except SinkError as error:
            self._fail(error)
        except UnavailableArchiveError as error:
            self._report(f"Cannot record deliveries in the archive ({str(error).rstrip('.')}).")
        if sender.accepted > accepted:
            self._health = replace(self._health, last_delivery_s=self._clock.now_s())
        self._count_queue(archive, refusals=busy)
        return busy

    def _deliver(self, archive: Archive, sender: BatchSender) -> bool:
        if not self._connected:
            with suppress(UnavailableArchiveError):  # the status must go out even then
                sender.register(self._clock.now_s())
                self._count_queue(archive, refusals=True)
            self._sink.connect(archive)
            self._connected = True
            self.beat_s = time.monotonic()
        self._sink.publish_status(archive)
        sender.register(self._clock.now_s())
        self.beat_s = time.monotonic()
        live = sender.send_live(self._clock.now_s())
        self.beat_s = time.monotonic()
        return sender.send_backlog() or live

    def _count_queue(self, archive: Archive, *, refusals: bool) -> None:
        with suppress(UnavailableArchiveError):
            refused = self._health.refused
            if refusals:  # there can be millions, so they are not counted each idle turn
                refused = archive.outbox.refused_count(self.id)
            backlog = archive.outbox.backlog(self.id)
            self._health = replace(self._health, backlog=backlog, refused=refused)

    def _idle(self, stop: threading.Event) -> None:
        end_s = time.monotonic() + _IDLE_S
        if self._retry_s > self.beat_s:
            end_s = min(end_s, self._retry_s)
        try:
            while not stop.is_set() and (left_s := end_s - time.monotonic()) > 0:
                if self.signal.wait(min(left_s, _STOP_POLL_S)):
                    return
                if self._connected:
                    self._sink.keep_alive()
        except SinkError as error:
            self._fail(error)

    def _last_try(self, archive: Archive, sender: BatchSender) -> None:
        timeout_s, self._sink.timeout_s = self._sink.timeout_s, _LAST_TRY_S
        self._retry_s = 0.0
        end_s = time.monotonic() + _LAST_TRY_S
        try:
            while self._turn(archive, sender) and time.monotonic() < end_s:
                pass
            if self._connected:
                with suppress(SinkError):
                    self._sink.disconnect()
        finally:
            self._sink.timeout_s = timeout_s

    def _close(self) -> None:
        self._connected = False
        self._sink.close()

    def _fail(self, error: SinkError) -> None:
        self._close()
        if time.monotonic() > self._retry_s + _STEADY_S:  # a flapping link keeps its long pause
            self._failures = 0
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._failures, 16), _LONGEST_PAUSE_S)
        asked_s = min(error.retry_after_s, _LONGEST_RETRY_AFTER_S)
        self._retry_s = time.monotonic() + max(pause_s, asked_s)
        self._failures += 1
        self._report(str(error), state=error.state)

    def _report(self, message: str, state: str | None = None) -> None:
        self._health = replace(self._health, state=state or self._health.state, last_error=message)
        now_s = time.monotonic()
        self._logged_s = {
            m: at_s for m, at_s in self._logged_s.items() if now_s - at_s < _REMINDER_S
        }
        wording = "".join(filter(str.isalpha, message))  # servers put times and counts in theirs
        if wording not in self._logged_s:
            self._logged_s[wording] = now_s
            _log.warning("%s Minutes wait in the archive.", f"{self.id}: {message}")

    def _recover(self) -> None:
        if self._health.last_error:
            _log.info("%s: delivering again.", self.id, extra={"always": False})
        self._logged_s.clear()
        self._health = replace(self._health, state="ok", last_error=None)
