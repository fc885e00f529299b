"""Instruments at another site, whose readings come through an MQTT broker."""

import logging
import math
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from rainfade_drivers.channels import ChannelSettings, ZoneName
from rainfade_drivers.contract import (
    Bus,
    Channel,
    ChannelName,
    DeviceError,
    DeviceSettings,
    Driver,
    MessageBus,
    Quality,
    Reading,
)
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.messages import (
    ABSENT,
    AheadError,
    StampError,
    as_number,
    look_up,
    parse_object,
    stamp_s,
)

_log = logging.getLogger(__name__)

_CLOCK_IS_SET_S = 1_767_225_600  # 2026, the year of the first release
_LONGEST_BACKLOG_S = 30 * 86400  # as long as the broker keeps our session
_MINUTE_S = 60
_REMEMBERED_MINUTES = 10_000
_MAX_AHEAD_MESSAGES = 4000
_QUANTITIES = {
    "rain_mm": Channel("mm", "Rain in each minute", interval_s=_MINUTE_S),
    "level_dbm": Channel("dBm", "Mean received level of each minute"),
    "tx_level_dbm": Channel("dBm", "Transmit level"),
    "temperature_c": Channel("°C", "Air temperature"),
    "humidity_pct": Channel("%", "Relative humidity"),
    "pressure_hpa": Channel("hPa", "Air pressure"),
    "wind_speed_m_s": Channel("m/s", "Wind speed"),
    "wind_direction_deg": Channel("°", "Where the wind comes from"),
}
_WHY_MISSING = (Quality.FAULT, Quality.NO_ANSWER, Quality.OUT_OF_RANGE)


class _Subscriber(Driver):
    bus_kinds = ("mqtt",)
    free_running = True
    _topic: str

    def __init__(self, settings: DeviceSettings) -> None:
        super().__init__(settings)
        self._payload = b""  # the last that gave readings
        self._ignored = b""  # and the last that gave none
        self._refusals = 0
        self._last_refusal = ""
        self._ahead: deque[bytes] = deque(maxlen=_MAX_AHEAD_MESSAGES)
        self._clock_offset_s = math.inf

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, MessageBus)
        now_s = time.time()
        if now_s < _CLOCK_IS_SET_S:
            return []  # no stamp can be judged yet, so the messages stay with the broker
        # An empty message only clears a retained one.
        fresh = [message.payload for message in bus.take(self, self._topic) if message.payload]
        readings: list[Reading] = []
        failure = None
        for payload in self._to_judge_again(now_s) + fresh:
            try:
                if parsed := self.parse(payload, now_s):
                    readings += parsed
                    self._payload = payload
                else:
                    self._ignored = payload
            except DeviceError as error:
                failure = self._refuse(payload, error)
                readings += self.undated(payload) if isinstance(error, StampError) else []
        if failure and not readings:
            raise failure
        return readings

    def _to_judge_again(self, now_s: float) -> list[bytes]:
        """Once our clock is set forward, return the messages that had seemed to lie ahead."""
        before_s, self._clock_offset_s = self._clock_offset_s, now_s - time.monotonic()
        if self._clock_offset_s - before_s < _MINUTE_S:
            return []
        payloads = list(self._ahead)
        self._ahead.clear()
        return payloads

    def _refuse(self, payload: bytes, error: DeviceError) -> DeviceError:
        if isinstance(error, AheadError):
            self._ahead.append(payload)
        self._refusals += 1
        if self._refusals.bit_count() == 1:  # the 1st, 2nd, 4th, 8th and so on
            _log.warning("%s: %s (%d refused so far)", self._topic, error, self._refusals)
        self._last_refusal = f"{self._topic}: {error}"
        return DeviceError(self._last_refusal)

    @abstractmethod
    def parse(self, payload: bytes, now_s: float) -> list[Reading]:
        """Return one message's readings, each with its time. Raises DeviceError."""

    def undated(self, payload: bytes) -> list[Reading]:
        """Return the readings of a message with a wrong stamp, if they are worth keeping."""
        return []

    def raw(self, channel: str) -> str:
        return show(self._payload)

    def hints(self, bus: Bus) -> list[str]:
        if self._last_refusal:
            return [self._last_refusal]
        if self._payload:
            return []
        if self._ignored:
            return [f"{show(self._ignored)} came, but no key of the device's table picks it up"]
        return [f"nothing is retained on {self._topic}, so only a new message would show"]


class KeySettings(ChannelSettings):
    key: str | None = None
    interval_s: float | None = Field(default=None, gt=0, le=86400)

    def channel(self) -> Channel:
        return Channel(self.unit, self.meaning, self.wrap, self.delay_s, self.interval_s)


class FieldNodeSettings(DeviceSettings):
    topic: str
    time_key: str = "time"
    timezone: ZoneName | None = None  # of stamps that have no offset
    only: dict[str, str | int] = Field(default={})  # keys that mark this node's messages
    channels: dict[ChannelName, KeySettings] = Field(min_length=1)

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if not 0 < len(topic) <= 1024 or set(topic) & set("+#\0") or topic.startswith("$share/"):
            raise ValueError("give one node's own topic, without + or #: others' counts would mix")
        return topic


class FieldNode(_Subscriber):
    """A field node that publishes JSON with its own time stamps."""

    settings_model = FieldNodeSettings
    example: ClassVar[Mapping[str, Any]] = {
        "topic": "field/gauge1",
        "channels": {"tips": {"key": "count", "unit": "count", "wrap": 65536}},
    }

    def __init__(self, settings: FieldNodeSettings) -> None:
        super().__init__(settings)
        specs = settings.channels
        self.channels = {name: spec.channel() for name, spec in specs.items()}
        self._topic, self._time_key = settings.topic, settings.time_key
        self._readers = [(spec.key or name, spec.reader(name)) for name, spec in specs.items()]
        self._zone = ZoneInfo(settings.timezone) if settings.timezone else None
        self._only = settings.only
        self._earliest_s: float = _CLOCK_IS_SET_S

    def parse(self, payload: bytes, now_s: float) -> list[Reading]:
        message = parse_object(payload)
        if any(str(look_up(message, key)) != str(value) for key, value in self._only.items()):
            return []  # another node's, on the same topic
        # A node that restarts may date its count of 0 by its firmware's build, years back. Every
        # tip since then would seem to have fallen in between.
        time_s = stamp_s(message, self._time_key, now_s, self._earliest_s, self._zone)
        self._earliest_s = max(self._earliest_s, time_s - _LONGEST_BACKLOG_S)
        return self._readings(message, time_s)

    def undated(self, payload: bytes) -> list[Reading]:
        return self._readings(parse_object(payload), math.nan)

    def _readings(self, message: dict[str, Any], time_s: float) -> list[Reading]:
        return [
            read(as_number(value))._replace(time_s=time_s)
            for key, read in self._readers
            if (value := look_up(message, key)) is not ABSENT
        ]


class RemoteStationSettings(DeviceSettings):
    station: str = Field(pattern="^[a-z0-9_-]+$")
    owner: str = Field(pattern="^[a-z0-9_-]+$")
    topic_prefix: str = Field(default="rainfade", pattern=r"^[^+#$\x00]{1,200}$")
    quantities: list[Literal[*_QUANTITIES]] = Field(["rain_mm"], min_length=1)  # type: ignore[valid-type]


class RemoteStation(_Subscriber):
    """A gauge, link or weather sensor of another rainfade station."""

    settings_model = RemoteStationSettings
    example: ClassVar[Mapping[str, Any]] = {"station": "hilltop", "owner": "gauge1"}

    def __init__(self, settings: RemoteStationSettings) -> None:
        super().__init__(settings)
        self.channels = {name: _QUANTITIES[name] for name in settings.quantities}
        self._topic = f"{settings.topic_prefix}/{settings.station}/{settings.owner}/minute"
        self._revisions: dict[float, float] = {}

    def parse(self, payload: bytes, now_s: float) -> list[Reading]:
        message = parse_object(payload)
        start_s = stamp_s(message, "minute_start", now_s)
        revision = as_number(message.get("revision")) or 0.0
        if revision < self._revisions.get(start_s, -math.inf):
            return []
        self._revisions[start_s] = revision
        if len(self._revisions) > _REMEMBERED_MINUTES:
            del self._revisions[next(iter(self._revisions))]
        flags = set(str(message.get("flags") or "").split("+"))
        readings = []
        for name, channel in self.channels.items():
            value = as_number(message.get(name))
            # An amount ends its minute. A mean stands at the middle.
            time_s = start_s + (channel.interval_s or _MINUTE_S / 2)
            quality = _quality(name, value, flags)
            readings.append(Reading(name, math.nan if value is None else value, quality, time_s))
        return readings


def _quality(name: str, value: float | None, flags: set[str]) -> Quality:
    if "marked" in flags:
        return Quality.FAULT
    if name == "level_dbm" and flags & {"unlocked", "floor"}:
        return Quality.UNLOCKED if "unlocked" in flags else Quality.FLOOR
    if value is None:
        return next((why for why in _WHY_MISSING if why.name.lower() in flags), Quality.NO_READING)
    if name != "rain_mm":
        return Quality.GOOD
    words = ["gap" if "gap" in flags else "coarse", "lower_bound"]
    return Quality["_AND_".join(word.upper() for word in words if word in flags) or "GOOD"]
