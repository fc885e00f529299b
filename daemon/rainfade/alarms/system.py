"""Alarms about devices, sinks, the disk and the clock, read off the status."""

from collections.abc import Iterator
from typing import Self

from rainfade.alarms.active import ActiveAlarms
from rainfade.health import Alarm, SinkHealth, Status
from rainfade.series.times import iso_time
from rainfade.station.site import AlarmLimits

_NOTICE_S = 3600.0  # how long a passing event stays up, so that someone sees it
_DISK_CLEARS_AT = 1.1


class SystemWatch:
    def __init__(self, limits: AlarmLimits, book: ActiveAlarms) -> None:
        self._limits = limits
        self._book = book
        self._counts: dict[str, tuple[int, float]] = {}
        self._caught_up_s: dict[str, float] = {}

    def take_over(self, old: Self) -> None:
        """Go on from the watch of the settings before, so that no alarm starts afresh."""
        self._counts, self._caught_up_s = old._counts, old._caught_up_s

    def alarms(self, status: Status, now_s: float, newest_s: float) -> list[Alarm]:
        """Return what is wrong. `now_s` is monotonic; `newest_s` is the last stored date."""
        for removed in self._caught_up_s.keys() - {sink.id for sink in status.sinks}:
            del self._caught_up_s[removed]
        return [
            *_devices(status),
            *(alarm for sink in status.sinks for alarm in self._sink(sink, now_s)),
            *self._storage(status, now_s),
            *self._clock(status, now_s, newest_s),
        ]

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
        if self._grew_lately(sink.id, sink.refused, now_s, known=sink.state != "starting"):
            message = f"{sink.id} has refused {sink.refused} points. They stay in the archive."
            yield Alarm("sink_refused", sink.id, message)

    def _storage(self, status: Status, now_s: float) -> Iterator[Alarm]:
        storage = status.storage
        limit_mb = self._limits.min_free_mb
        if self._book.stands("disk_low", "archive"):
            limit_mb *= _DISK_CLEARS_AT
        if (free_mb := storage.free_bytes / 1e6) < limit_mb:
            yield Alarm("disk_low", "archive", f"The disk has {free_mb:.0f} MB left. Make room.")
        if storage.state == "failing":
            waiting = f"{storage.waiting_readings} readings wait in memory, so do not restart."
            message = f"Storing fails: {_sentence(storage.last_error)}{waiting}"
            yield Alarm("storage_failing", "archive", message)
        if self._grew_lately("lost readings", storage.lost_readings, now_s):
            message = f"{storage.lost_readings} readings were lost while storing failed."
            yield Alarm("readings_lost", "archive", message)

    def _clock(self, status: Status, now_s: float, newest_s: float) -> Iterator[Alarm]:
        stepped = self._grew_lately("clock steps", status.clock.steps, now_s)
        if status.clock.state == "behind":
            yield Alarm(
                "clock_behind",
                "clock",
                f"The clock reads {iso_time(status.time_s)}, but it is at least "
                f"{iso_time(newest_s)}. Readings are held back until it is set. If the clock is "
                "right, run once with --trust-clock.",
            )
        elif stepped:
            yield Alarm("clock_stepped", "clock", "The clock stepped. Check the time server.")

    def _grew_lately(self, name: str, count: int, now_s: float, *, known: bool = True) -> bool:
        if not known:
            return False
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
