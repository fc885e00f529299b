"""What a driver gives and gets. Drivers in other packages build on this module."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

_Parsed = TypeVar("_Parsed")


class Quality(IntEnum):
    """What a reading is worth. The numbers are stored in archives: never renumber them."""

    GOOD = 0
    NO_ANSWER = 1  # silence, or a reply that cannot be trusted
    NO_READING = 2  # the instrument says that it has none
    OUT_OF_RANGE = 3  # the value is kept, but not used
    FAULT = 4  # the instrument reports one, such as a stopped counter
    UNLOCKED = 5  # a receiver lost its signal; the value, if any, is an upper bound
    FLOOR = 6  # a receiver reads its own noise; the value is an upper bound
    COARSE = 7  # a usable amount: its share of one that was measured over several intervals
    GAP = 8  # a usable amount that fell over a longer or unknown time, so it has no rate
    LOWER_BOUND = 9  # a usable amount, but more may have fallen
    COARSE_AND_LOWER_BOUND = 10
    GAP_AND_LOWER_BOUND = 11
    MUTED = 12  # a transmitter is off, so it has no power
    DOUBTFUL_TIME = 0x80  # a usable value that may be older than it seems


class Reading(NamedTuple):
    channel: str
    value: float  # NaN if there is none
    quality: Quality = Quality.GOOD
    time_s: float | None = None  # the device's own stamp, in UTC; None means now, NaN a wrong one
    age_s: float = 0.0  # without a stamp: it arrived about this long before now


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


class SilenceError(DeviceError):
    """The device did not answer within the timeout."""


class RefusalError(DeviceError):
    """A Modbus device answered with an exception code."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class BusError(Exception):
    """The port or connection failed. It is closed, and the next poll opens it again."""


class Settings(BaseModel):
    """A table of the station file. Relative paths start at `context["folder"]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, value: object, info: ValidationInfo) -> object:
        if _holds_truth(value) and _wants_number(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("must be a number, not true or false")
        return value


def _holds_truth(value: object) -> bool:
    return any(map(_holds_truth, value)) if isinstance(value, list) else isinstance(value, bool)


def _wants_number(annotation: object) -> bool:
    if annotation is int or annotation is float or type(annotation) is int:  # the last: a Literal
        return True
    return bool not in get_args(annotation) and any(map(_wants_number, get_args(annotation)))


def _check_channel_name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9_-]+", name):
        raise ValueError(f"{name!r} cannot name a channel: use lower-case letters, digits, _ and -")
    return name


ChannelName = Annotated[str, AfterValidator(_check_channel_name)]


class DeviceSettings(Settings):
    """The keys of every `[devices.<id>]` table. A driver adds its own in a subclass."""

    bus: str
    driver: str
    name: str | None = None
    every_s: float = Field(default=4.0, gt=0, le=3600)
    enabled: bool = True  # a retired device stays in the file, for the years that it measured

    def warnings(self) -> list[str]:
        """Name what is allowed, but likely to cause trouble."""
        return []


class Bus(ABC):
    """A port or connection. It opens at first use, and one thread uses it."""

    line: str = ""  # its serial settings, such as "9600 8N1", if they are set from here

    @abstractmethod
    def close(self) -> None:
        """Let go of the port. Never raises.

        The next use builds the connection anew from the settings: it looks up the name, resolves
        the path and reads the secrets again. The station calls this when readings stop.
        """

    def receipt(self) -> Callable[[], None] | None:
        """Return what to call, from any thread, once the readings so far are safely stored."""
        return None

    def hints(self, error: DeviceError) -> list[str]:
        """Name the likely mistakes in the wiring or the bus's settings, after a failed poll."""
        return []


class Request(NamedTuple):
    """A Modbus read."""

    unit: int
    function: int  # 1 coils, 2 discrete inputs, 3 holding registers, 4 input registers
    address: int  # zero-based, as on the wire
    quantity: int

    @property
    def reply_bytes(self) -> int:
        return 2 * self.quantity if self.function > 2 else (self.quantity + 7) // 8


class ModbusBus(Bus):
    """What a driver gets on a bus of kind `modbus-tcp` or `modbus-rtu`."""

    @abstractmethod
    def read(self, request: Request) -> bytes:
        """Return the data bytes of the reply to this very request."""


class Line(NamedTuple):
    text: bytes  # whole, and without its terminator
    age_s: float


class LateLine(Line):
    """It came in a burst, and may be much older than `age_s`."""


class SerialBus(Bus):
    """What a driver gets on a bus of kind `serial`. Without a terminator, CR or LF ends a line."""

    @abstractmethod
    def ask(
        self,
        command: bytes,
        parse: Callable[[bytes], _Parsed | None],
        *,
        terminator: bytes | None = None,
        wait_s: float = 0.0,
    ) -> _Parsed:
        """Send a command, and return what `parse` makes of the reply.

        `parse` is pure. It returns None for a line that is no reply to this command, and raises
        DeviceError for a bad reply. `wait_s` adds to the timeout. An empty command only waits.
        """

    @abstractmethod
    def listen(self, listener: object, terminator: bytes | None = None) -> list[Line]:
        """Return the whole lines that have come since this listener last called."""


class Message(NamedTuple):
    topic: str
    payload: bytes


class MessageBus(Bus):
    """What a driver gets on a bus of kind `mqtt`."""

    @abstractmethod
    def take(self, listener: object, topic: str) -> list[Message]:
        """Return the messages on a topic that this listener has not had yet."""


Oid = tuple[int, ...]
SnmpValue = float | bytes | None  # None for a type that is neither a number nor text


class SnmpBus(Bus):
    """What a driver gets on a bus of kind `snmp`."""

    @abstractmethod
    def get(self, oids: Sequence[Oid]) -> dict[Oid, SnmpValue]:
        """Return the values of one reply, without the OIDs that the agent does not have."""

    @abstractmethod
    def get_next(self, oid: Oid) -> tuple[Oid, SnmpValue] | None:
        """Return the agent's next object after this OID, or None if there is none."""


class Driver(ABC):
    """Turns one device's replies into readings. Building one does no I/O on the bus.

    The first line of a subclass's docstring describes it in `rainfade drivers`.
    """

    settings_model: ClassVar[type[DeviceSettings]] = DeviceSettings
    bus_kinds: ClassVar[tuple[str, ...]]
    factory_line: ClassVar[str] = ""  # the serial settings that it ships with, such as "19200 8E1"
    example: ClassVar[Mapping[str, Any]] = {}  # keys of its own that make a valid device table
    channels: Mapping[str, Channel]
    free_running: bool = False  # it sends unasked
    listen_s: float = 6.0  # how long the probe waits for that
    refuses_cut_lines: bool = False  # so it also gets the first line after its port is opened

    def __init__(self, settings: DeviceSettings) -> None:
        self.settings = settings

    @abstractmethod
    def poll(self, bus: Bus) -> list[Reading]:
        """Read the device once. Raises DeviceError or BusError.

        A device that sends unasked gives what has come since the last poll, which may be nothing.
        """

    def raw(self, channel: str) -> str:
        """Return the words or text behind a channel's last reading, for a person to check."""
        return ""

    def listing(self, bus: Bus) -> list[str]:
        """After a probing poll, return lines that show what else the device has to choose from."""
        return []

    def hints(self, bus: Bus) -> list[str]:
        """After a probing poll, name the likely mistakes in the settings. It may read again."""
        return []
