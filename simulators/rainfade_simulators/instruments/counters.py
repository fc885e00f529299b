"""Modules that count a tipping bucket's pulses. Input n has the value `count<n>`."""

import math
import time
from collections.abc import Iterable, Mapping

from rainfade_simulators.instrument import Now
from rainfade_simulators.modbus import ModbusDevice, Register


def numbered(name: str, inputs: Iterable[int], value: float) -> Mapping[str, float]:
    """Return one value for each input of a module: `count0`, `count1` and so on."""
    return {f"{name}{n}": value for n in inputs}


class _EthernetCounter(ModbusDevice):
    """A counter stands still while its state `running<n>` is 0."""

    def __init__(
        self, registers: list[Register], unit: int, states: Mapping[str, float], now: Now
    ) -> None:
        super().__init__(registers, unit, states=states, now=now)
        self._last_counts: dict[str, float] = {}

    def serves(self, unit: int) -> bool:
        # Modbus TCP reserves 0 and 255 for the server itself.
        return unit in (self.unit, 0, 255)

    def _read(self, name: str) -> float:
        value = super()._read(name)
        if not name.startswith("count") or math.isnan(value):
            return value
        if super()._read(name.replace("count", "running")):
            self._last_counts[name] = value
        return self._last_counts.setdefault(name, value)


class MoxaE1210(_EthernetCounter):
    """Moxa ioLogik E1210, on Modbus TCP. States: `running<n>`, `overflow<n>`, `input<n>`."""

    def __init__(self, unit: int = 1, *, now: Now = time.time) -> None:
        inputs = range(16)
        registers = [
            register
            for n in inputs
            for register in (
                Register(f"count{n}", 16 + 2 * n, "uint32", "input", counter=True),
                Register(f"running{n}", 256 + n, "bit", "coil"),
                Register("zero", 272 + n, "bit", "coil"),
                Register(f"overflow{n}", 1000 + n, "bit", "discrete"),
                Register(f"input{n}", n, "bit", "discrete"),
            )
        ]
        states = {
            **numbered("running", inputs, 1),
            **numbered("overflow", inputs, 0),
            **numbered("input", inputs, 0),
            "zero": 0,
        }
        super().__init__(registers, unit, states, now)


class Adam6050(_EthernetCounter):
    """Advantech ADAM-6050, on Modbus TCP. States: `running<n>`."""

    inputs = range(12)

    def __init__(self, unit: int = 1, *, now: Now = time.time) -> None:
        registers = [
            register
            for n in self.inputs
            for register in (
                Register(f"count{n}", 2 * n, "uint32", low_word_first=True, counter=True),
                Register(f"running{n}", 32 + 4 * n, "bit", "coil"),
                Register("zero", 33 + 4 * n, "bit", "coil"),
                Register("zero", 34 + 4 * n, "bit", "coil"),
            )
        ]
        super().__init__(registers, unit, {**numbered("running", self.inputs, 1), "zero": 0}, now)


class Adam6051(Adam6050):
    """Advantech ADAM-6051: an ADAM-6050 with 14 counters."""

    inputs = range(14)


class Adam4150(ModbusDevice):
    """Advantech ADAM-4150, on Modbus RTU. State `mode<n>` is 1 for a counter.

    The manual does not give the word order, so both are offered.
    """

    def __init__(self, unit: int = 1, *, low_word_first: bool = True, now: Now = time.time) -> None:
        inputs = range(7)
        registers = [
            *(
                Register(f"count{n}", 2 * n, "uint32", low_word_first=low_word_first, counter=True)
                for n in inputs
            ),
            *(Register(f"mode{n}", 78 + n) for n in inputs),
            Register("model", 210),
        ]
        states = {**numbered("mode", inputs, 1), "model": 0x4150}
        super().__init__(registers, unit, states=states, now=now)
