"""Rain gauges with electronics of their own."""

import math
import time

from rainfade_simulators.instrument import Now
from rainfade_simulators.instruments.sdi12 import Sdi12Sensor, signed
from rainfade_simulators.modbus import ModbusDevice, Register, Table


class SinceLastRead:
    """An amount that reading clears, so that a lost reply loses rain."""

    def __init__(self) -> None:
        self._total = math.nan

    def take(self, total: float) -> float:
        if math.isnan(total):
            return total
        amount, self._total = total - self._total, total
        return amount if amount > 0 else 0.0


class LambrechtRainE(ModbusDevice):
    """Lambrecht rain[e]. Values: `total_mm`, `intensity_mm_h`, `temperature_c`.

    States: `status`, `heater`. The total wraps at 3000 mm, or 1500 mm with the large funnel.
    """

    def __init__(self, unit: int = 3, *, wrap_mm: float = 3000, now: Now = time.time) -> None:
        short, long = -9999, -9_999_999
        registers = [
            Register("total_mm", 31001, "int16", "input", 0.1, invalid=short, wrap=wrap_mm),
            Register("total_mm", 31101, "int32", "input", 0.001, invalid=long, wrap=wrap_mm),
            Register("amount_mm", 31103, "int32", "input", 0.001, invalid=long),
            Register("intensity_mm_h", 31201, "int16", "input", 0.06, invalid=short),
            Register("status", 34901, "uint16", "input"),
            Register("heater", 34921, "int16", "input"),
            Register("temperature_c", 34922, "int16", "input", 0.1, invalid=short),
        ]
        super().__init__(registers, unit, states={"status": 0, "heater": 0}, now=now)
        self._amount = SinceLastRead()

    def _words(self, table: Table, start: int, count: int) -> list[int] | None:
        """Give one whole value at a time, as the gauge does."""
        register = self._cells.get((table, start))
        if register is None or (start, count) != (register.address, register.width):
            return None
        return super()._words(table, start, count)

    def _read(self, name: str) -> float:
        if name == "amount_mm":
            return self._amount.take(super()._read("total_mm"))
        return super()._read(name)


class DfrobotSen0575(ModbusDevice):
    """DFRobot SEN0575. Values: `count`, in tips of 0.2794 mm, and `window_mm`.

    State: `running_min`. Set `max_words = 1` for a module that refuses block reads.
    """

    def __init__(self, unit: int = 0xC0, *, now: Now = time.time) -> None:
        registers = [
            Register("product", 0, table="input"),
            Register("vendor", 1, table="input"),
            Register("firmware", 5, table="input"),
            Register("window_mm", 6, "uint32", "input", 1e-4, low_word_first=True),
            Register("count", 8, "uint32", "input", 1 / 2794, low_word_first=True, counter=True),
            Register("count", 10, "uint32", "input", low_word_first=True, counter=True),
            Register("running_min", 12, table="input"),
        ]
        states = {"product": 0x00C0, "vendor": 0x7343, "firmware": 0x1000, "running_min": 0}
        super().__init__(registers, unit, states=states, now=now)


class OttPluvio2(Sdi12Sensor):
    """OTT Pluvio² S, on SDI-12. Values: `total_mm`, `intensity_mm_h`, `temperature_c`.

    States: `status`, `heater`, `intensity_unit`. A `total_mm` that is a function of time is
    reported five minutes late, as the gauge's filter does.
    """

    identity = "13OTT HACHPLUV2S100123456"
    _EMPTY_BUCKET_MM = 20.0
    _PER_MM_H = (1 / 60, 1.0, 1 / 60 / 25.4, 1 / 25.4)

    def __init__(self, address: str = "0", *, now: Now = time.time) -> None:
        super().__init__(
            {"total_mm": 0.0, "intensity_mm_h": 0.0, "temperature_c": 15.0},
            address,
            states={"status": 0, "heater": 0, "intensity_unit": 1},
            wraps={"total_mm": 500.0},
            now=now,
        )
        self._amount = SinceLastRead()

    def _lag_s(self, name: str) -> float:
        return 300.0 if name == "total_mm" else 0.0

    def _reply(self, command: str) -> str:
        if command[1:] == "OUI":
            return f"{self.address}{self._read('intensity_unit'):.0f}"
        return super()._reply(command)

    def _measure(self) -> list[str]:
        rate_mm_h, total_mm = self._read("intensity_mm_h"), self._read("total_mm")
        rate = 0.0 if rate_mm_h < 6 else rate_mm_h
        rate *= self._PER_MM_H[int(self._read("intensity_unit"))]
        amount_mm, bucket_mm = self._amount.take(total_mm), self._EMPTY_BUCKET_MM + total_mm
        amounts = (rate, amount_mm, amount_mm, total_mm, bucket_mm, bucket_mm)
        return [
            *(signed(value, ".3f") for value in amounts),
            signed(self._read("temperature_c"), ".1f"),
            signed(self._read("heater"), ".0f"),
            signed(self._read("status"), ".0f"),
        ]

    def _paged(self, fields: list[str], characters: int) -> list[str]:
        return ["".join(fields[first : first + 3]) for first in (0, 3, 6)]
