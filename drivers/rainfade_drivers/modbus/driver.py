"""The driver behind `driver = "modbus"` and behind every profile."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from rainfade_drivers.contract import (
    Bus,
    DeviceError,
    DeviceSettings,
    Driver,
    ModbusBus,
    Quality,
    Reading,
    Request,
    SilenceError,
)
from rainfade_drivers.modbus.blocks import plan
from rainfade_drivers.modbus.hints import block_hints
from rainfade_drivers.modbus.settings import Condition, ModbusSettings, RegisterSettings
from rainfade_drivers.protocols.modbus import describe


class ModbusDriver(Driver):
    """Any Modbus device, with its registers named in the station file."""

    settings_model: ClassVar[type[DeviceSettings]] = ModbusSettings
    bus_kinds = ("modbus-tcp", "modbus-rtu")
    example: ClassVar[Mapping[str, Any]] = {
        "unit": 1,
        "channels": {
            "tips": {"register": 16, "table": "input", "type": "uint32"},
            "level": {"register": 0, "type": "int16", "scale": 0.01, "unit": "dBm"},
        },
    }

    def __init__(self, settings: ModbusSettings) -> None:
        super().__init__(settings)
        self.channels = {name: spec.channel() for name, spec in settings.channels.items()}
        self._specs = {
            name: spec.model_copy(update={"word_order": spec.word_order or settings.word_order})
            for name, spec in settings.channels.items()
        }
        self._conditions = {
            name: spec.fault_unless for name, spec in self._specs.items() if spec.fault_unless
        }
        states = {_state_of(name): _state_spec(test) for name, test in self._conditions.items()}
        self._blocks = plan(settings.unit, self._specs | states, settings.max_registers)
        self._word_by_word = settings.word_by_word
        self._faults: dict[str, str] = {}

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, ModbusBus)
        self._fetch(bus)
        readings: list[Reading] = []
        for block in self._blocks:
            if (data := block.data) is None:
                readings += [Reading(name, math.nan, Quality.NO_ANSWER) for name in block.names]
            else:
                readings += [decode(data) for decode in block.decoders]
        return self._apply_conditions(readings) if self._conditions else readings

    def _fetch(self, bus: ModbusBus) -> None:
        """Read each block. Raises if none could be read."""
        silence: SilenceError | None = None
        for block in self._blocks.copy():
            block.data, block.error = None, silence
            if silence:
                continue  # a device may cost its neighbours only one timeout a poll
            try:
                block.data = self._read(bus, block.request)
            except DeviceError as error:
                block.error = error.with_traceback(None)
                if isinstance(error, SilenceError):
                    silence = error
                    self._blocks.remove(block)  # ask it last, so that the other blocks are read
                    self._blocks.append(block)
        if (failure := self._blocks[0].error) and all(block.error for block in self._blocks):
            raise silence or failure

    def _read(self, bus: ModbusBus, request: Request) -> bytes:
        if not self._word_by_word or request.quantity == 1 or request.function <= 2:
            return bus.read(request)
        # A value can change between its words, so it must read the same twice running.
        addresses = range(request.address, request.address + request.quantity)
        previous = None
        for _ in range(4):
            data = b"".join(bus.read(request._replace(address=at, quantity=1)) for at in addresses)
            if data == previous:
                return data
            previous = data
        raise DeviceError(f"{describe(request)}: the value kept changing between its words")

    def _apply_conditions(self, readings: list[Reading]) -> list[Reading]:
        by_name = {reading.channel: reading for reading in readings}
        self._faults = {}
        for name, condition in self._conditions.items():
            state = by_name.pop(_state_of(name))
            if state.quality is not Quality.GOOD:
                by_name[name] = Reading(name, math.nan, state.quality)
            elif int(state.value) & condition.mask not in condition.values:
                by_name[name] = Reading(name, math.nan, Quality.FAULT)
                self._faults[name] = condition.otherwise
        return list(by_name.values())

    def raw(self, channel: str) -> str:
        block = next(block for block in self._blocks if channel in block.names)
        if block.data is None:
            return ""
        spec = self._specs[channel]
        index = spec.address - block.request.address
        if block.request.function <= 2:
            return str(block.data[index // 8] >> index % 8 & 1)
        words = block.data[2 * index : 2 * (index + spec.words)].hex(" ", 2).upper()
        return " ".join(f"0x{word}" for word in words.split())

    def hints(self, bus: Bus) -> list[str]:
        assert isinstance(bus, ModbusBus)
        hints = [f"{name}: {reason}" for name, reason in self._faults.items()]
        for block in self._blocks:
            hints += block_hints(bus, block, self._specs)
        return hints


def _state_of(name: str) -> str:
    return f"{name} state"  # with a space, so that no channel can have this name


def _state_spec(condition: Condition) -> RegisterSettings:
    is_register = condition.table in ("holding", "input")
    return RegisterSettings(
        register=condition.address, table=condition.table, type="uint16" if is_register else "bit"
    )
