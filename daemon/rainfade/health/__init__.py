"""What a running station says about itself: in `status`, on MQTT and over HTTP."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Alarm:
    """Something that needs a person. `kind` and `subject` identify it while it lasts."""

    kind: str
    subject: str
    message: str
    since_s: float = 0.0


@dataclass(frozen=True)
class DeviceHealth:
    id: str
    bus: str
    state: str  # "starting", "ok", "failing" or "silent"
    last_answer_s: float | None
    polls: int
    errors: int
    missed_polls: int  # not made, because the bus was still busy
    error_rate: float  # of recent polls, 0 to 1
    last_error: str | None
    undated_readings: int = 0  # kept apart, because their message's stamp cannot be right


@dataclass(frozen=True)
class SinkHealth:
    id: str  # "influxdb" or "mqtt", unless the station file gives another
    state: str  # "starting", "ok", "down" or "denied"
    last_delivery_s: float | None
    backlog: int  # points that wait in the archive
    refused: int  # points that the server rejected
    last_error: str | None


@dataclass(frozen=True)
class StorageHealth:
    state: str  # "ok" or "failing"
    free_bytes: int
    archive_bytes: int
    last_commit_s: float | None
    waiting_readings: int
    lost_readings: int
    last_error: str | None


@dataclass(frozen=True)
class ClockHealth:
    state: str  # "ok", or "behind" while readings are held back
    synchronised: bool | None  # None where the system does not say
    steps: int
    held_readings: int


@dataclass(frozen=True)
class Status:
    """Times are seconds since 1970, UTC."""

    station: str
    version: str
    time_s: float
    started_s: float
    recording: bool
    last_minute_s: float | None
    storage: StorageHealth
    clock: ClockHealth
    devices: list[DeviceHealth] = field(default_factory=list)
    sinks: list[SinkHealth] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)


class LastReading(NamedTuple):
    time_s: float
    value: float
    quality: int


class Live(Protocol):
    """The daemon as its outputs see it. Both calls are quick, and safe from any thread."""

    def status(self) -> Status: ...

    def last_readings(self) -> dict[str, LastReading]:
        """Return the newest reading of each `<device>.<channel>`."""
        ...
