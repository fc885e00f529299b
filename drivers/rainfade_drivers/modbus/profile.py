"""Makes a driver of a profile that describes a Modbus instrument."""

from typing import Any, ClassVar, Literal

from pydantic import Field, model_validator

from rainfade_drivers.contract import Driver, Settings
from rainfade_drivers.modbus.driver import ModbusDriver
from rainfade_drivers.modbus.settings import ModbusSettings
from rainfade_drivers.profile import Table, merge


class _About(Settings):
    """A profile's own keys. All its other keys are defaults for the device's table."""

    description: str = "A Modbus instrument."
    factory_line: str = ""
    input_count: int = Field(default=0, ge=0, le=256)
    required: dict[Literal["unit", "word_order"], str] = Field(default={})


class _ProfileSettings(ModbusSettings):
    about: ClassVar[_About]
    defaults: ClassVar[Table]

    inputs: list[int] = Field(default=[0])

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        for key, reason in cls.about.required.items():
            if key not in table:
                raise ValueError(f"add {key}: {reason}")
        inputs = _check_inputs(table, cls.defaults, cls.about.input_count)
        channels = _expand(cls.defaults.get("channels", {}), inputs)
        return merge(cls.defaults | {"channels": channels}, table)


def make_driver(table: Table) -> type[Driver]:
    """Raises ValidationError."""
    about = _About.model_validate(
        {key: table.pop(key) for key in _About.model_fields if key in table}
    )
    model: Any = type("ProfileSettings", (_ProfileSettings,), {"__module__": __name__})
    model.about, model.defaults = about, table
    example: Table = {key: ModbusSettings.model_fields[key].default for key in about.required}
    every_input = {"inputs": list(range(about.input_count))} if about.input_count else {}
    model.model_validate({"bus": "", "driver": ""} | example | every_input)
    members = {
        "__doc__": about.description,
        "settings_model": model,
        "factory_line": about.factory_line,
        "example": example | ({"inputs": [0]} if about.input_count else {}),
    }
    return type("ProfileDriver", (ModbusDriver,), members)


def _check_inputs(table: Table, defaults: Table, count: int) -> list[int]:
    if not count:
        if "inputs" in table:
            raise ValueError("this instrument has no numbered inputs: leave out inputs")
        return []
    inputs = table.get("inputs", defaults.get("inputs", [0]))
    if not isinstance(inputs, list) or not inputs or any(n not in range(count) for n in inputs):
        raise ValueError(
            f"inputs must list the wired inputs, from 0 to {count - 1}: such as [0, 1]"
        )
    return [int(number) for number in inputs]


def _expand(channels: object, inputs: list[int]) -> object:
    """Repeat each channel with `{n}` in its name for each input."""
    if not isinstance(channels, dict):
        return channels
    expanded: Table = {}
    for name, spec in channels.items():
        if "{n}" in name and inputs:
            expanded |= {name.replace("{n}", str(n)): _step(spec, n) for n in inputs}
        else:
            expanded[name] = spec
    return expanded


def _step(spec: object, number: int) -> object:
    """Move a channel, and its condition, on by `step` registers for each input."""
    if not isinstance(spec, dict):
        return spec
    moved = {key: _step(value, number) for key, value in spec.items() if key != "step"}
    register, step = spec.get("register"), spec.get("step")
    if not isinstance(register, int) or not isinstance(step, int):
        raise ValueError("a channel with {n} in its name needs a whole register and step")
    return moved | {"register": register + step * number}
