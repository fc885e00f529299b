"""Analogue inputs, for a receiver's AGC voltage. Input n has the value `input<n>`, in V or mA."""

import math
import time

from rainfade_simulators.checksums import sum_hex
from rainfade_simulators.instrument import Now
from rainfade_simulators.instruments.counters import numbered
from rainfade_simulators.modbus import ModbusDevice, Register
from rainfade_simulators.text import TextInstrument

_INPUTS = range(8)

# Advantech's range codes, in volts or milliamperes.
_RANGES = {
    0x07: (4.0, 20.0),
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


class Adam4017(TextInstrument):
    """Advantech ADAM-4017, or an ADAM-4117 in ASCII mode: the DCON protocol.

    States: `range` (0x09 is ±5 V), and `format`: 0 units, 1 percent, 2 hexadecimal.
    `range<n>` gives one input a range of its own, as a 4017+ or 4117 can. `plus` at 0 makes it a
    plain 4017, which refuses to be asked for that.
    """

    line_end = "\r"

    def __init__(self, address: int = 1, *, checksum: bool = False, now: Now = time.time) -> None:
        states = {"range": 0x09, "format": 0, "plus": 1, **numbered("range", _INPUTS, 0)}
        super().__init__(numbered("input", _INPUTS, 0.0), states=states, now=now)
        self.checked = checksum
        self._address = f"{address:02X}"
        self.error_reply = self._summed(f"?{self._address}")

    def _summed(self, text: str) -> str:
        return text + sum_hex(text) if self.checked else text

    def _is_addressed(self, command: str) -> bool:
        return command[1:3] == self._address

    def _reply(self, command: str) -> str:
        bare = command[:-2] if self.checked else command
        if self._summed(bare) != command:
            return ""
        lead, rest = bare[:1], bare[3:]
        if (lead, rest) == ("$", "2"):
            form = int(self._read("format")) | (0x40 if self.checked else 0)
            return self._summed(f"!{self._address}{int(self._read('range')):02X}06{form:02X}")
        if lead == "$" and rest.startswith("8C"):
            if not self._read("plus") or rest[2:] not in map(str, _INPUTS):
                return self.error_reply
            return self._summed(f"!{self._address}{rest[1:]}R{self._range(int(rest[2])):02X}")
        if lead != "#" or rest not in ("", *"0123456789"):
            return ""
        inputs = [int(rest)] if rest else list(_INPUTS)
        values = [self._read(f"input{n}") if n in _INPUTS else math.nan for n in inputs]
        if any(map(math.isnan, values)):
            return self.error_reply
        return self._summed(">" + "".join(map(self._spelled, inputs, values)))

    def _range(self, n: int) -> int:
        return int(self._read(f"range{n}") or self._read("range"))

    def _spelled(self, n: int, value: float) -> str:
        low, high = _RANGES[self._range(n)]
        value = min(max(value, low), high)
        form = self._read("format")
        if form == 1:
            return f"{100 * value / high:+07.2f}"
        if form == 2:
            return f"{min(round(32768 * value / high), 32767) & 0xFFFF:04X}"
        if high < 1:  # these ranges read in millivolts
            return f"{1000 * value:+07.2f}"
        return f"{value:+07.{4 if high < 10 else 3}f}"


class Adam4117(ModbusDevice):
    """Advantech ADAM-4117, on Modbus RTU. States: `range<n>` (0x09 is ±5 V), `enabled` (a mask)."""

    def __init__(self, unit: int = 1, *, now: Now = time.time) -> None:
        registers = [
            *(Register(f"input{n}", n) for n in _INPUTS),
            *(Register(f"range{n}", 200 + n) for n in _INPUTS),
            Register("model", 210),
            Register("enabled", 220),
        ]
        states = {**numbered("range", _INPUTS, 0x09), "model": 0x4117, "enabled": 0xFF}
        super().__init__(registers, unit, states=states, now=now)

    def _read(self, name: str) -> float:
        read = super()._read
        if not name.startswith("input"):
            return read(name)
        if not int(read("enabled")) >> int(name[-1]) & 1:
            return 0
        low, high = _RANGES[int(read(f"range{name[-1]}"))]
        return (read(name) - low) / (high - low) * 65535


class WaveshareAnalog8(ModbusDevice):
    """Waveshare Modbus RTU Analog Input 8CH. State `mode<n>`: 0 and 1 voltage, 2 and 3 current."""

    def __init__(self, unit: int = 1, *, now: Now = time.time) -> None:
        registers = [
            *(Register(f"input{n}", n, table="input", scale=0.001) for n in _INPUTS),
            *(Register(f"mode{n}", 0x1000 + n) for n in _INPUTS),
            Register("firmware", 0x8000),
        ]
        states = {**numbered("mode", _INPUTS, 0), "firmware": 100}
        super().__init__(registers, unit, states=states, now=now)
