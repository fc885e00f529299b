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
_STOP_POLL_S = 1.0  # to be heard sooner, set `signal` after `stop`
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0
_LONGEST_RETRY_AFTER_S = 30.0
_STEADY_S = 30.0
_LAST_TRY_S = 1.0
_REMINDER_S = 3600.0


class Publisher:
    """Runs on real time, whatever the station's clock does: servers do not speed up."""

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
        self._told_s: dict[str, float] = {}

    def wake(self) -> None:
        """Say that there are new minutes, or that the status has changed."""
        self.signal.set()

    def health(self) -> SinkHealth:
        return self._health

    def take_over(self, health: SinkHealth) -> None:
        """Go on from the health under the settings before, until a delivery tells better."""
        self._health = health

    def run(self, stop: threading.Event) -> None:
        """Deliver until `stop` is set. If it raises, as on a damaged archive, call it again."""
        try:
            with Archive(self._archive_path, lock_wait_s=_LOCK_WAIT_S) as archive:
                courier = BatchSender(self._sink, archive)
                while not stop.is_set():
                    self.signal.clear()
                    if not self._turn(archive, courier):
                        self._rest(stop)
                self._last_try(archive, courier)
        finally:
            self._disconnect()

    def _turn(self, archive: Archive, courier: BatchSender) -> bool:
        """Do a short piece of work. Return whether there may be more."""
        self.beat_s = time.monotonic()
        accepted, busy = courier.accepted, False
        try:
            self._sink.watch(archive)
            if time.monotonic() >= self._retry_s:
                # One more turn after a recovery, so that the status tells of it.
                busy = self._deliver(archive, courier) or self._health.state != "ok"
                self._recover()
        except SinkError as error:
            self._fail(error)
        except UnavailableArchiveError as error:
            self._complain(f"Cannot note deliveries in the archive ({str(error).rstrip('.')}).")
        if courier.accepted > accepted:
            self._health = replace(self._health, last_delivery_s=self._clock.now_s())
        self._count(archive, refusals=busy)
        return busy

    def _deliver(self, archive: Archive, courier: BatchSender) -> bool:
        if not self._connected:
            with suppress(UnavailableArchiveError):  # the status must go out even then
                archive.outbox.register(self.id)
                self._count(archive, refusals=True)
            self._sink.connect()
            self._connected = True
            self.beat_s = time.monotonic()
        self._sink.tend(archive)
        archive.outbox.register(self.id)
        self.beat_s = time.monotonic()
        live = courier.carry_live(self._clock.now_s())
        self.beat_s = time.monotonic()
        return courier.carry_backlog() or live

    def _count(self, archive: Archive, *, refusals: bool) -> None:
        with suppress(UnavailableArchiveError):
            refused = self._health.refused
            if refusals:  # there can be millions, so they are not counted each idle turn
                refused = archive.outbox.refused_count(self.id)
            backlog = archive.outbox.backlog(self.id)
            self._health = replace(self._health, backlog=backlog, refused=refused)

    def _rest(self, stop: threading.Event) -> None:
        now_s = time.monotonic()
        end_s = now_s + _IDLE_S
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

    def _last_try(self, archive: Archive, courier: BatchSender) -> None:
        timeout_s, self._sink.timeout_s = self._sink.timeout_s, _LAST_TRY_S
        self._retry_s = 0.0
        end_s = time.monotonic() + _LAST_TRY_S
        try:
            while self._turn(archive, courier) and time.monotonic() < end_s:
                pass
            if self._connected:
                with suppress(SinkError):
                    self._sink.leave()
        finally:
            self._sink.timeout_s = timeout_s

    def _disconnect(self) -> None:
        self._connected = False
        self._sink.close()

    def _fail(self, error: SinkError) -> None:
        self._disconnect()
        if time.monotonic() > self._retry_s + _STEADY_S:  # a flapping link keeps its long pause
            self._failures = 0
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._failures, 16), _LONGEST_PAUSE_S)
        asked_s = min(error.retry_after_s, _LONGEST_RETRY_AFTER_S)
        self._retry_s = time.monotonic() + max(pause_s, asked_s)
        self._failures += 1
        self._complain(str(error), state=error.state)

    def _complain(self, message: str, state: str | None = None) -> None:
        self._health = replace(self._health, state=state or self._health.state, last_error=message)
        now_s = time.monotonic()
        self._told_s = {m: at_s for m, at_s in self._told_s.items() if now_s - at_s < _REMINDER_S}
        gist = "".join(filter(str.isalpha, message))  # servers put times and counts in theirs
        if gist not in self._told_s:
            self._told_s[gist] = now_s
            _log.warning("%s Minutes wait in the archive.", f"{self.id}: {message}")

    def _recover(self) -> None:
        if self._health.last_error:
            _log.info("%s: delivering again.", self.id, extra={"always": False})
        self._told_s.clear()
        self._health = replace(self._health, state="ok", last_error=None)
