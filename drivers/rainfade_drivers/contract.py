"""What a driver gives and gets. Drivers in other packages build on this module."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict, Field


class Quality(IntEnum):
    """What a reading is worth. The numbers are stored in archives: never renumber them."""

    GOOD = 0
    NO_ANSWER = 1  # silence, or a reply that cannot be trusted
    NO_READING = 2  # the instrument says that it has none
    OUT_OF_RANGE = 3  # the value is kept, but not used
    FAULT = 4  # the instrument reports one, such as a stopped counter
    UNLOCKED = 5  # a receiver lost its signal; the value, if any, is an upper bound
    FLOOR = 6  # a receiver reads its own noise; the value is an upper bound


class Reading(NamedTuple):
    channel: str
    value: float  # NaN if there is none
    quality: Quality = Quality.GOOD
    time_s: float | None = None  # the device's own stamp, in UTC; None means now


@dataclass(frozen=True)
class Channel:
    """One thing that a device measures."""

    unit: str = ""  # "count", "mm", "dBm", "V", "°C", "%", "hPa", "m/s", "°", or empty if unknown
    meaning: str = ""
    wrap: float | None = None  # a running count or total returns to 0 here, in its own unit
    delay_s: float = 0.0  # the device reports this long after the fact
    interval_s: float | None = None  # set if a reading is the amount in the interval that it ends


class DeviceError(Exception):
    """One device gave no answer that can be trusted. The bus still works."""


class BusError(Exception):
    """The port or connection failed. It is closed, and the next poll opens it again."""


class Settings(BaseModel):
    """A table of the station file. Relative paths start at `context["folder"]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class DeviceSettings(Settings):
    """The keys of every `[devices.<id>]` table. A driver adds its own in a subclass."""

    bus: str
    driver: str
    name: str | None = None
    every_s: float = Field(default=4.0, gt=0, le=3600)
    enabled: bool = True  # a retired device stays in the file, for the years that it measured


class Bus(ABC):
    """A port or connection. It opens at first use, and one thread uses it."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the port. Never raises."""

    def receipt(self) -> Callable[[], None] | None:
        """Return what to call, from any thread, once the readings so far are safely stored."""
        return None


class Driver(ABC):
    """Turns one device's replies into readings. Building one does no I/O on the bus."""

    settings_model: ClassVar[type[DeviceSettings]] = DeviceSettings
    bus_kinds: ClassVar[tuple[str, ...]]
    channels: Mapping[str, Channel]

    def __init__(self, settings: DeviceSettings) -> None:
        self.settings = settings

    @abstractmethod
    def poll(self, bus: Bus) -> list[Reading]:
        """Read the device once. Raises DeviceError or BusError.

        A device that sends unasked gives what has come since the last poll, which may be nothing.
        """
