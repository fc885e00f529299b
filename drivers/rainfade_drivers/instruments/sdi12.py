"""SDI-12 sensors, through an adapter that makes the break and passes commands on."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

from pydantic import Field

from rainfade_drivers.channels import ChannelSettings
from rainfade_drivers.contract import (
    Bus,
    Channel,
    ChannelName,
    DeviceError,
    DeviceSettings,
    Driver,
    Quality,
    Reading,
    SerialBus,
    SilenceError,
)
from rainfade_drivers.instruments.base import CharacterAddress
from rainfade_drivers.protocols.sdi12 import parse_measurement, parse_page

_PAGES = 10
_READY_MARGIN_S = 0.1

_PLUVIO_VALUES = {"intensity": 0, "total": 3, "bucket": 5, "status": 8}
_PLUVIO_DELAY_S = 300.0
_PLUVIO_EMPTY_MM = -10.0  # an empty bucket reads within 10 mm of zero
_PLUVIO_FIRST_ALARM = 64  # lower bits of the status are warnings


class _SensorSettings(DeviceSettings):
    every_s: float = Field(default=20.0, gt=0, le=3600)
    address: CharacterAddress = "0"
    crc: bool = True
    terminator: str = Field(default="\r\n", pattern=r"^[\r\n]*$")


class _Sensor(Driver):
    bus_kinds = ("serial",)
    settings: _SensorSettings
    _positions: Mapping[str, int]
    _values: tuple[float, ...] = ()

    def raw(self, channel: str) -> str:
        at = self._positions[channel]
        return f"value {at + 1} is {self._values[at]:+.10g}" if at < len(self._values) else ""

    def hints(self, bus: Bus) -> list[str]:
        if self._values:
            return []
        return ["check `address`, the adapter's `terminator`, and for an old sensor crc = false"]

    def _measure(self, bus: Bus, command: str) -> tuple[float, ...]:
        assert isinstance(bus, SerialBus)
        address = self.settings.address.encode()
        command = command[0] + "C" * self.settings.crc + command[1:]
        wait_s, count = bus.ask(self._frame(command), partial(parse_measurement, address=address))
        if count <= max(self._positions.values()):
            raise DeviceError(f"the sensor gives {count} values for {command}, which is too few")
        if wait_s:
            with suppress(SilenceError):  # a sensor need not say that it is ready
                bus.ask(b"", lambda line: line == address or None, wait_s=wait_s + _READY_MARGIN_S)
        values: list[float] = []
        for page in range(_PAGES):
            if len(values) >= count or not (more := self._page(bus, page)):
                break
            values += more
        if len(values) != count:
            raise DeviceError(f"the sensor promised {count} values and gave {len(values)}")
        self._values = tuple(values)
        return self._values

    def _page(self, bus: SerialBus, page: int) -> list[float]:
        """After a bad reply, ask for the page again. A new measurement would clear amounts."""
        parse = partial(parse_page, address=self.settings.address.encode(), crc=self.settings.crc)
        with suppress(DeviceError):
            return bus.ask(self._frame(f"D{page}"), parse)
        return bus.ask(self._frame(f"D{page}"), parse)

    def _frame(self, command: str) -> bytes:
        return f"{self.settings.address}{command}!{self.settings.terminator}".encode()


class ValueSettings(ChannelSettings):
    position: int = Field(ge=1, le=99)


class Sdi12Settings(_SensorSettings):
    command: str = Field(default="M", pattern="^[MC][1-9]?$")
    channels: dict[ChannelName, ValueSettings] = Field(min_length=1)


class Sdi12Sensor(_Sensor):
    """Any SDI-12 sensor, with its values named in the station file."""

    settings_model = Sdi12Settings
    example: ClassVar[Mapping[str, Any]] = {
        "address": "0",
        "channels": {"temperature": {"position": 1, "unit": "°C"}},
    }
    settings: Sdi12Settings

    def __init__(self, settings: Sdi12Settings) -> None:
        super().__init__(settings)
        specs = settings.channels
        self.channels = {name: spec.channel() for name, spec in specs.items()}
        self._positions = {name: spec.position - 1 for name, spec in specs.items()}
        self._readers = {name: spec.reader(name) for name, spec in specs.items()}

    def poll(self, bus: Bus) -> list[Reading]:
        values = self._measure(bus, self.settings.command)
        return [read(values[self._positions[name]]) for name, read in self._readers.items()]


class Pluvio2Settings(_SensorSettings):
    rain_wrap_mm: float | None = Field(default=None, gt=0)


class Pluvio2(_Sensor):
    """OTT Pluvio² S weighing gauge, over SDI-12."""

    settings_model = Pluvio2Settings
    _positions = _PLUVIO_VALUES

    def __init__(self, settings: Pluvio2Settings) -> None:
        super().__init__(settings)
        self.channels = {
            "total": Channel("mm", "Running total", settings.rain_wrap_mm, _PLUVIO_DELAY_S),
            "intensity": Channel("mm/h", "Rain rate in the factory's unit; 0 below 6 mm/h"),
            "bucket": Channel("mm", "What the bucket holds", delay_s=_PLUVIO_DELAY_S),
            "status": Channel("", "Sum of the gauge's warnings (1 to 32) and alarms (64 and up)"),
        }

    def poll(self, bus: Bus) -> list[Reading]:
        values = self._measure(bus, "M")
        is_alarmed = values[_PLUVIO_VALUES["status"]] >= _PLUVIO_FIRST_ALARM
        readings = []
        for name, at in _PLUVIO_VALUES.items():
            if is_alarmed and name != "status":
                readings.append(Reading(name, math.nan, Quality.FAULT))
            else:
                lowest = _PLUVIO_EMPTY_MM if name == "bucket" else 0.0
                quality = Quality.GOOD if values[at] >= lowest else Quality.OUT_OF_RANGE
                readings.append(Reading(name, values[at], quality))
        return readings
