"""Weather sensors. Their values bear the names of the station file's weather keys."""

import math
import time
from collections.abc import Mapping

from rainfade_simulators.checksums import sdi12_crc
from rainfade_simulators.instrument import Now
from rainfade_simulators.instruments.gauges import SinceLastRead
from rainfade_simulators.instruments.wind import AIR, IN_HG, KM_H, KNOTS, MPH, WIND
from rainfade_simulators.modbus import ModbusDevice, Register, Table
from rainfade_simulators.text import TextInstrument

_RAIN = {"total_mm": 0.0, "intensity_mm_h": 0.0}

# Unit letter: factor, offset and decimals.
_WXT_UNITS: dict[str, dict[str, tuple[float, float, int]]] = {
    "speed": {"M": (1, 0, 1), "K": (KM_H, 0, 1), "S": (MPH, 0, 1), "N": (KNOTS, 0, 1)},
    "direction": {"D": (1, 0, 0)},
    "temperature": {"C": (1, 0, 1), "F": (1.8, 32, 1)},
    "humidity": {"P": (1, 0, 1)},
    "pressure": {
        "H": (1, 0, 1),
        "P": (100, 0, 0),
        "B": (0.001, 0, 4),
        "M": (0.750062, 0, 1),
        "I": (IN_HG, 0, 2),
    },
    "rain": {"M": (1, 0, 2), "I": (1 / 25.4, 0, 3)},
    "intensity": {"M": (1, 0, 1), "I": (1 / 25.4, 0, 2)},
}
_WXT_FIELDS = {
    "Dn": ("wind_direction_deg", "direction"),
    "Dm": ("wind_direction_deg", "direction"),
    "Dx": ("wind_direction_deg", "direction"),
    "Sn": ("wind_speed_m_s", "speed"),
    "Sm": ("wind_speed_m_s", "speed"),
    "Sx": ("wind_gust_m_s", "speed"),
    "Ta": ("temperature_c", "temperature"),
    "Th": ("temperature_c", "temperature"),
    "Ua": ("humidity_pct", "humidity"),
    "Pa": ("pressure_hpa", "pressure"),
    "Rc": ("total_mm", "rain"),
    "Ri": ("intensity_mm_h", "intensity"),
}
_WXT_MESSAGES = {
    "0": "Dm Sm Sx Ta Ua Pa Rc Ri Th Vh=0.0N",
    "1": "Dn Dm Dx Sn Sm Sx",
    "2": "Ta Ua Pa",
    "3": "Rc Rd=0s Ri Hc=0.0M Hd=0s Hi=0.0M",
    "5": "Th Vh=0.0N Vs=12.0V Vr=3.500V",
}


class VaisalaWxt(TextInstrument):
    """Vaisala WXT520 or WXT53x, in ASCII mode. With `every_s` it also sends unasked.

    Values: those of the weather, `wind_gust_m_s`, `total_mm` and `intensity_mm_h`.
    `units` gives other unit letters, such as `{"speed": "K", "temperature": "F", "rain": "I"}`.
    With `rain_reset="A"`, each rain message clears the total.
    """

    def __init__(
        self,
        address: str = "0",
        *,
        units: Mapping[str, str] | None = None,
        rain_reset: str = "M",
        every_s: float | None = None,
        now: Now = time.time,
    ) -> None:
        values = AIR | WIND | _RAIN | {"wind_gust_m_s": 4.0}
        super().__init__(values, wraps={"total_mm": 655.36}, now=now)
        self.address, self.every_s, self._rain_reset = address, every_s, rain_reset
        self.error_reply = f"{address}TX,Unable to measure error"
        self._units = {kind: next(iter(letters)) for kind, letters in _WXT_UNITS.items()}
        self._units |= units or {}
        self._units["intensity"] = self._units["rain"]
        self._amount = SinceLastRead()

    def _is_addressed(self, command: str) -> bool:
        return command == "?" or command.startswith(self.address)

    def _reply(self, command: str) -> str:
        body = command[1:]
        self.checked = body.startswith("r")
        if self.checked:
            wanted = sdi12_crc(command[:3])
            good = command[3:] == wanted and body[1:2] in _WXT_MESSAGES
            text = self._data(body[:2]) if good else f"{self.address}tX,Use chksum {wanted}"
            return text + sdi12_crc(text)
        if body[:1] == "R" and body[1:] in _WXT_MESSAGES:
            return self._data(body)
        if body == "RU":
            return (
                f"{command},R=11111100&10100000,I=60,U={self._units['rain']},S=M,M=T,"
                f"Z={self._rain_reset},X=10000,Y=100"
            )
        return self.address + ("TX,Unknown cmd error" if body else "")

    def _message(self) -> str:
        return self.line_end.join(self._data(f"R{number}") for number in "123")

    def _data(self, message: str) -> str:
        fields = map(self._field, _WXT_MESSAGES[message[1]].split())
        return ",".join((self.address + message, *fields))

    def _field(self, code: str) -> str:
        if code not in _WXT_FIELDS:
            return code
        name, kind = _WXT_FIELDS[code]
        value, letter = self._read(name), self._units[kind]
        if code == "Rc" and self._rain_reset == "A":
            value = self._amount.take(value)
        factor, offset, decimals = _WXT_UNITS[kind][letter]
        if math.isnan(value):  # an invalid number still looks good
            value, letter = 4.0, "#"
        width = "03" if kind == "direction" else ""
        return f"{code}={value * factor + offset:{width}.{decimals}f}{letter}"


class LufftWs(ModbusDevice):
    """Lufft WS series, on Modbus RTU.

    Values: those of the weather, `dew_point_c`, `total_mm`, `intensity_mm_h`, `precipitation`.
    """

    gap_word = 32767

    def __init__(self, unit: int = 1, *, now: Now = time.time) -> None:
        tenths = {
            "humidity_pct": 10,
            "pressure_hpa": 14,
            "wind_direction_deg": 18,
            "temperature_c": 31,
            "dew_point_c": 35,
            "wind_speed_m_s": 42,
        }
        registers = [
            *(Register(n, at, "int16", "input", 0.1, invalid=32767) for n, at in tenths.items()),
            Register("precipitation", 25, "int16", "input", invalid=32767),
            Register("total_mm", 48, "uint16", "input", 0.01, counter=True),
            Register("intensity_mm_h", 50, "uint16", "input", 0.01),
        ]
        super().__init__(registers, unit, values=AIR | WIND | {"dew_point_c": 12.5}, now=now)

    def _words(self, table: Table, start: int, count: int) -> list[int] | None:
        listed = table == "input" and start + count <= 125
        return super()._words(table, start, count) if listed else None


class VaisalaHmp(ModbusDevice):
    """A Vaisala HMP probe, on Modbus RTU.

    Values: `humidity_pct`, `temperature_c`, `dew_point_c`, `absolute_humidity_g_m3`.
    """

    gap_word = 0

    def __init__(self, unit: int = 240, *, now: Now = time.time) -> None:
        places = [
            ("humidity_pct", 0, 79.3),
            ("temperature_c", 2, 16.1),
            ("dew_point_c", 6, 12.5),
            ("dew_point_c", 8, 12.5),
            ("absolute_humidity_g_m3", 14, 10.9),
        ]
        registers = [Register(name, at, "float32", low_word_first=True) for name, at, _ in places]
        super().__init__(registers, unit, values={name: v for name, _, v in places}, now=now)
