"""Advantech's analog input modules, which read a receiver's AGC voltage."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import Field

from rainfade_drivers.contract import (
    Bus,
    Channel,
    DeviceError,
    DeviceSettings,
    Quality,
    Reading,
    SerialBus,
    SilenceError,
)
from rainfade_drivers.instruments.base import LineDriver, Question
from rainfade_drivers.modbus.driver import ModbusDriver
from rainfade_drivers.modbus.settings import ModbusSettings, UnitSettings
from rainfade_drivers.protocols import dcon

_Inputs = Annotated[list[Annotated[int, Field(ge=0, le=7)]], Field(min_length=1)]

_CURRENT_RANGES = (0x07, 0x0D, 0x4D)
_RANGES_V = {
    0x08: (-10.0, 10.0),
    0x09: (-5.0, 5.0),
    0x0A: (-1.0, 1.0),
    0x0B: (-0.5, 0.5),
    0x0C: (-0.15, 0.15),
    0x15: (-15.0, 15.0),
    0x48: (0.0, 10.0),
    0x49: (0.0, 5.0),
    0x4A: (0.0, 1.0),
    0x4B: (0.0, 0.5),
    0x4C: (0.0, 0.15),
    0x55: (0.0, 15.0),
}
_POLLS_BETWEEN_TRIES = 100  # of a command that the module ignores, since each costs a timeout
_MAX_VOLTS = 20.0
_FULL_SCALE = 0xFFFF
_RANGE_REGISTER = 200
_ENABLED_REGISTER = 220


def _channels(inputs: list[int]) -> dict[str, Channel]:
    return {f"volts{n}": Channel("V", f"Voltage at input {n}") for n in inputs}


class AdamAsciiSettings(DeviceSettings):
    address: int = Field(default=1, ge=0, le=255)
    checksum: bool = False
    inputs: _Inputs = Field(default=[0])


class AdamAscii(LineDriver):
    """Advantech ADAM-4017 or 4017+ analog input module, in ASCII."""

    settings_model = AdamAsciiSettings
    factory_line = "9600 8N1"
    example: ClassVar[Mapping[str, Any]] = {"address": 1, "inputs": [0]}
    settings: AdamAsciiSettings

    def __init__(self, settings: AdamAsciiSettings) -> None:
        super().__init__(settings)
        self.channels = _channels(settings.inputs)
        self._inputs = sorted(set(settings.inputs))
        self._faults: dict[str, str] = {}
        self._has_input_ranges = False  # it has answered `$AA8Ci`
        self._polls_to_wait = 0  # before it is asked that again

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        setup = self._setup(bus)
        self._polls_to_wait -= 1
        self._faults, questions = {}, []
        for n in self._inputs:
            name = f"volts{n}"
            if not setup.in_engineering_units:
                self._faults[name] = "the module sends percent or hex: set it to engineering units"
            elif self._range_code(bus, n, setup.range_code) in _CURRENT_RANGES:
                self._faults[name] = "this input measures current: set it to a voltage range"
            else:
                command = self._frame(b"#", b"%d" % n)
                questions.append(Question(command, partial(self._parse, name), [name]))
        faults = [Reading(name, math.nan, Quality.FAULT) for name in self._faults]
        return self.ask_each(bus, questions) + faults

    def _setup(self, bus: SerialBus) -> dcon.Setup:
        # A value names no module, but this reply does. So it also shows that the module is there.
        address, checksum = self.settings.address, self.settings.checksum
        parse = partial(dcon.parse_setup, address=address, checksum=checksum)
        return bus.ask(self._frame(b"$", b"2"), parse)

    def _range_code(self, bus: SerialBus, n: int, common_code: int) -> int:
        """Return an input's range. A 4017+ or 4117 has one for each; a plain 4017 has one for all.

        A plain module may refuse the question, or ignore it. One lost reply must not pass for that,
        or milliamperes would be stored as volts. So it takes two, from one that has never answered.
        """
        if self._polls_to_wait > 0:
            return common_code
        address, checksum = self.settings.address, self.settings.checksum
        parse = partial(dcon.parse_range, address=address, number=n, checksum=checksum)
        for _ in range(2):
            try:
                code = bus.ask(self._frame(b"$", b"8C%d" % n), parse)
            except SilenceError:
                if self._has_input_ranges:
                    raise
                continue
            if code != dcon.REFUSED:
                self._has_input_ranges = True
                return code
            if self._has_input_ranges:
                raise DeviceError(f"module {address} refused to give the range of input {n}")
            return common_code
        self._setup(bus)  # it ignored the question only if it is still there
        self._polls_to_wait = _POLLS_BETWEEN_TRIES
        return common_code

    def _frame(self, lead: bytes, command: bytes) -> bytes:
        addressed = b"%s%02X%s" % (lead, self.settings.address, command)
        return dcon.frame(addressed, checksum=self.settings.checksum)

    def _parse(self, channel: str, line: bytes) -> list[Reading] | None:
        volts = dcon.parse_volts(line, self.settings.address, checksum=self.settings.checksum)
        if volts is None:
            return None
        quality = Quality.GOOD if abs(volts) <= _MAX_VOLTS else Quality.OUT_OF_RANGE
        return [Reading(channel, volts, quality)]

    def hints(self, bus: Bus) -> list[str]:
        if self._faults:
            return [f"{name}: {reason}" for name, reason in self._faults.items()]
        return [] if self._lines else ["a module ignores a wrong `address` or `checksum` setting"]


class Adam4117Ascii(AdamAscii):
    """Advantech ADAM-4117 analog input module, in ASCII."""


class Adam4117ModbusSettings(UnitSettings):
    inputs: _Inputs = Field(default=[0])


class Adam4117Modbus(ModbusDriver):
    """Advantech ADAM-4117 analog input module, in Modbus.

    It is no mere profile, because each input's scale is read from the module.
    """

    settings_model = Adam4117ModbusSettings
    factory_line = "9600 8N1"
    example: ClassVar[Mapping[str, Any]] = {"unit": 1, "inputs": [0]}

    def __init__(self, settings: Adam4117ModbusSettings) -> None:
        self._inputs = sorted(set(settings.inputs))
        registers = {"enabled": _ENABLED_REGISTER}
        for n in self._inputs:
            registers |= {f"volts{n}": n, f"range{n}": _RANGE_REGISTER + n}
        channels = {name: {"register": at, "type": "uint16"} for name, at in registers.items()}
        table = settings.model_dump(exclude={"inputs"}) | {"channels": channels}
        super().__init__(ModbusSettings.model_validate(table))
        self.settings, self.channels = settings, _channels(self._inputs)

    def poll(self, bus: Bus) -> list[Reading]:
        words = {reading.channel: reading.value for reading in super().poll(bus)}
        return [self._volts(n, words) for n in self._inputs]

    def _volts(self, n: int, words: dict[str, float]) -> Reading:
        name = f"volts{n}"
        raw, code, enabled = words[name], words[f"range{n}"], words["enabled"]
        if math.isnan(raw + code + enabled):
            return Reading(name, math.nan, Quality.NO_ANSWER)
        if not int(enabled) >> n & 1:  # it would read as the bottom of its range
            self._faults[name] = "this input is switched off in the module"
        elif code not in _RANGES_V:
            self._faults[name] = f"the range code 0x{int(code):02X} is no known voltage range"
        else:
            self._faults.pop(name, None)
            low, high = _RANGES_V[int(code)]
            return Reading(name, round(low + raw / _FULL_SCALE * (high - low), 6))
        return Reading(name, math.nan, Quality.FAULT)
