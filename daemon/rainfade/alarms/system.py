"""Alarms about the station itself: devices, sinks, the disk, the clock and the workers."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Self

from rainfade.alarms import ActiveAlarms
from rainfade.archive.files import damaged_copies
from rainfade.common.clock import Clock
from rainfade.common.words import counted
from rainfade.health import Alarm, Live, SinkHealth, Status
from rainfade.series.times import iso_time
from rainfade.station import Station

_EVERY_S = 10.0
_NOTICE_S = 3600.0  # how long the alarm of a single event lasts, so that someone sees it
_DISK_CLEARS_AT = 1.1  # of the limit, so that the alarm does not flap


class SystemChecks:
    """The loop that checks the status. It needs no working archive."""

    def __init__(
        self,
        station: Station,
        clock: Clock,
        alarms: ActiveAlarms,
        live: Live,
        worker_alarms: Callable[[], list[Alarm]],
        earliest_s: Callable[[], float],
    ) -> None:
        """`earliest_s` gives the date that the clock must pass for readings to be dated."""
        self.beat_s = time.monotonic()
        self._archive = station.archive
        self._limits = station.alarms
        self._clock = clock
        self._alarms = alarms
        self._live = live
        self._worker_alarms = worker_alarms
        self._earliest_s = earliest_s
        self._counts: dict[str, tuple[int, float]] = {}  # each count, and when it last grew
        self._caught_up_s: dict[str, float] = {}  # when each sink last had no backlog

    def take_over(self, old: Self) -> None:
        """Keep the state from before a reload, so that no alarm is cleared and raised again."""
        self._counts, self._caught_up_s = old._counts, old._caught_up_s

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.beat_s = time.monotonic()
            found = self._check(self._live.status(), self._clock.monotonic_s())
            self._alarms.update("system", found)
            self._clock.sleep(_EVERY_S, stop)

    def _check(self, status: Status, now_s: float) -> list[Alarm]:
        for removed in self._caught_up_s.keys() - {sink.id for sink in status.sinks}:
            del self._caught_up_s[removed]
        return [
            *_devices(status),
            *self._undated(status, now_s),
            *(alarm for sink in status.sinks for alarm in self._sink(sink, now_s)),
            *self._storage(status, now_s),
            *self._time(status, now_s),
            *self._worker_alarms(),
        ]

    def _undated(self, status: Status, now_s: float) -> Iterator[Alarm]:
        for device in status.devices:
            key, count = f"undated {device.id}", device.undated_readings
            self._counts.setdefault(key, (0, now_s))  # the first poll may come before this check
            if self._grew_lately(key, count, now_s):
                message = (
                    f"{device.id} sent {counted(count, 'reading')} with a time stamp that cannot "
                    "be right. They make no minutes, and `rainfade export --raw` shows them. "
                    "Check its clock."
                )
                yield Alarm("device_undated", device.id, message)

    def _sink(self, sink: SinkHealth, now_s: float) -> Iterator[Alarm]:
        # A backlog of a few points is the minute that is on its way.
        if sink.id not in self._caught_up_s or (sink.state == "ok" and not sink.backlog):
            self._caught_up_s[sink.id] = now_s
        behind = now_s - self._caught_up_s[sink.id] >= self._limits.sink_behind_min * 60
        waiting = f"{sink.backlog} points wait in the archive."
        if sink.state == "denied":
            yield Alarm("sink_denied", sink.id, f"{_sentence(sink.last_error)}{waiting}")
        elif behind:
            cause = "" if sink.state == "ok" else _sentence(sink.last_error)
            yield Alarm("sink_behind", sink.id, f"{sink.id} is behind. {cause}{waiting}")
        if sink.state != "starting" and self._grew_lately(sink.id, sink.refused, now_s):
            message = f"{sink.id} has refused {sink.refused} points. They stay in the archive."
            yield Alarm("sink_refused", sink.id, message)

    def _storage(self, status: Status, now_s: float) -> Iterator[Alarm]:
        storage = status.storage
        limit_mb = self._limits.min_free_mb
        if self._alarms.is_active("disk_low", "archive"):
            limit_mb *= _DISK_CLEARS_AT
        if (free_mb := storage.free_bytes / 1e6) < limit_mb:
            yield Alarm("disk_low", "archive", f"The disk has {free_mb:.0f} MB left. Make room.")
        if storage.state == "failing":
            waiting = f"{storage.waiting_readings} readings wait in memory."
            message = f"Storing fails: {_sentence(storage.last_error)}{waiting}"
            yield Alarm("storage_failing", "archive", message)
        if self._grew_lately("lost readings", storage.lost_readings, now_s):
            message = f"{storage.lost_readings} readings were lost while storing failed."
            yield Alarm("readings_lost", "archive", message)
        for file in damaged_copies(self._archive):
            message = (
                f"A damaged archive was renamed to {file.name}, and a new one was started. "
                "Move that file elsewhere to clear this alarm."
            )
            yield Alarm("archive_damaged", file.name, message)

    def _time(self, status: Status, now_s: float) -> Iterator[Alarm]:
        stepped = self._grew_lately("clock steps", status.clock.steps, now_s)
        if status.clock.state == "behind":
            yield Alarm(
                "clock_behind",
                "clock",
                f"The clock reads {iso_time(status.time_s)}, but it is at least "
                f"{iso_time(self._earliest_s())}. Readings are held back until it is set. "
                "If the clock is right, run once with --trust-clock.",
            )
        elif stepped:
            yield Alarm("clock_stepped", "clock", "The clock stepped. Check the time server.")

    def _grew_lately(self, name: str, count: int, now_s: float) -> bool:
        last, grew_s = self._counts.get(name, (count, now_s - _NOTICE_S))
        grew_s = now_s if count > last else grew_s
        self._counts[name] = (count, grew_s)
        return count > 0 and now_s < grew_s + _NOTICE_S


def _devices(status: Status) -> Iterator[Alarm]:
    for device in status.devices:
        if device.state == "silent":
            last_s = device.last_answer_s
            since = "the daemon started" if last_s is None else iso_time(last_s)
            message = f"{device.id} has not answered since {since}. {_sentence(device.last_error)}"
            yield Alarm("device_silent", device.id, message.strip())


def _sentence(text: str | None) -> str:
    return f"{text.rstrip('.')}. " if text else ""
