"""Sensors that send unasked, every `every_s` real seconds. With None they wait to be polled."""

import math
import re
import time

from rainfade_simulators.checksums import xor_hex
from rainfade_simulators.instrument import Now
from rainfade_simulators.text import TextInstrument

AIR = {"temperature_c": 16.1, "humidity_pct": 79.3, "pressure_hpa": 1004.7}
WIND = {"wind_speed_m_s": 2.7, "wind_direction_deg": 229.0}

KNOTS, KM_H, MPH = 3600 / 1852, 3.6, 3600 / 1609.344  # in 1 m/s
IN_HG = 1 / 33.8639  # in 1 hPa


class GillWindSonic(TextInstrument):
    """Gill WindSonic, in polar format. Values: `wind_speed_m_s`, `wind_direction_deg`.

    State: `status`. With no reading it reports status 04, both axes failed.
    """

    command_end = re.compile(rb"(?<=[A-Z])")  # a poll is the node's letter alone
    checked = True

    def __init__(
        self,
        node: str = "Q",
        *,
        unit: str = "M",
        every_s: float | None = 1.0,
        now: Now = time.time,
    ) -> None:
        super().__init__(WIND, states={"status": 0}, now=now)
        self.every_s = every_s
        self._node, self._unit = node, unit
        self._per_m_s = {"M": 1.0, "N": KNOTS, "P": MPH, "K": KM_H, "F": 60 / 0.3048}[unit]
        self.error_reply = self._frame("", "", 4)

    def _is_addressed(self, command: str) -> bool:
        return command.endswith(self._node)

    def _reply(self, command: str) -> str:
        return self._message()

    def _message(self) -> str:
        speed_m_s, direction_deg = self._read("wind_speed_m_s"), self._read("wind_direction_deg")
        if math.isnan(speed_m_s + direction_deg):
            return self.error_reply
        direction = "" if speed_m_s < 0.05 else f"{round(direction_deg) % 360:03d}"
        speed = f"{speed_m_s * self._per_m_s:06.2f}"
        return self._frame(direction, speed, int(self._read("status")))

    def _frame(self, direction: str, speed: str, status: int) -> str:
        body = f"{self._node},{direction},{speed},{self._unit},{status:02d},"
        return f"\x02{body}\x03{xor_hex(body)}"


class NmeaStation(TextInstrument):
    """An NMEA 0183 weather station that sends MWV, XDR and MDA. NaN leaves a field empty.

    Values: `temperature_c`, `humidity_pct`, `pressure_hpa`, `wind_speed_m_s`,
    `wind_direction_deg`.
    """

    checked = True

    def __init__(
        self,
        sentences: tuple[str, ...] = ("MWV", "XDR", "MDA"),
        *,
        every_s: float | None = 1.0,
        now: Now = time.time,
    ) -> None:
        super().__init__(AIR | WIND, now=now)
        self.every_s = every_s
        self._sentences = sentences
        self.error_reply = _sentence("WITXT,01,01,01,Unable to measure error")

    def _is_addressed(self, command: str) -> bool:
        query = re.fullmatch(r"\$(..WIQ,(...))\*..", command)
        return bool(query and query[2] in self._sentences and _sentence(query[1]) == command)

    def _reply(self, command: str) -> str:
        return self._compose(command[-6:-3])

    def _message(self) -> str:
        return self.line_end.join(map(self._compose, self._sentences))

    def _compose(self, kind: str) -> str:
        field = self._field
        air, humidity = field("temperature_c"), field("humidity_pct")
        direction, speed = field("wind_direction_deg"), field("wind_speed_m_s")
        fields = {
            "MWV": f"{direction},R,{speed},M,{'A' if direction and speed else 'V'}",
            "XDR": f"C,{air},C,0,H,{humidity},P,0,P,{field('pressure_hpa')},H,0",
            "MDA": f"{field('pressure_hpa', IN_HG, 3)},I,{field('pressure_hpa', 0.001, 4)},B,"
            f"{air},C,,,{humidity},,,C,{direction},T,,M,"
            f"{field('wind_speed_m_s', KNOTS)},N,{speed},M",
        }
        return _sentence(f"WI{kind},{fields[kind]}")

    def _field(self, name: str, factor: float = 1.0, decimals: int = 1) -> str:
        value = self._read(name) * factor
        return "" if math.isnan(value) else f"{value:.{decimals}f}"


def _sentence(body: str) -> str:
    return f"${body}*{xor_hex(body)}"
