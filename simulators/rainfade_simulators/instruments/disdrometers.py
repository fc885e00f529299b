"""Laser disdrometers. Their drops hold just the water by which their total has risen."""

import math
import random
import time
from abc import abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import accumulate

from rainfade_simulators.instrument import Now
from rainfade_simulators.text import TextInstrument

_RAIN_CODE, _SNOW_CODES = 61, range(67, 90)
_SMALLEST_MM, _LARGEST_MM = 0.3, 6.0
_SNOW_M_S = 1.0
_MOST_MM_H = 600.0  # a jump of the total is no rain


def _edges(first: float, *groups: tuple[int, float]) -> list[float]:
    return list(accumulate((width for count, width in groups for _ in range(count)), initial=first))


class _Disdrometer(TextInstrument):
    """Value: `total_mm`. States: `status`, and `weather_code`, the wawa of all that falls.

    A telegram covers the last `interval_s`. It is sent every `every_s` real seconds.
    """

    sizes_mm: Sequence[float]  # the edges of the classes
    speeds_m_s: Sequence[float]

    def __init__(self, wrap_mm: float, interval_s: int, every_s: float | None, now: Now) -> None:
        states = {"status": 0, "weather_code": _RAIN_CODE}
        super().__init__({"total_mm": 0.0}, states=states, wraps={"total_mm": wrap_mm}, now=now)
        self.every_s = every_s
        self._interval_s = interval_s
        self._lag = 0.0

    @abstractmethod
    def _area_mm2(self, diameter_mm: float) -> float: ...

    def _lag_s(self, name: str) -> float:
        return self._lag

    def _measure(self) -> tuple[float, float, int, Counter[tuple[int, int]]]:
        """Return the total, the rate, the weather code, and the counts by size and speed."""
        self._lag = self._interval_s
        before_mm = self._read("total_mm")
        self._lag = 0.0
        total_mm = self._read("total_mm")
        rain_mm = (total_mm - before_mm) % self._wraps["total_mm"]
        rate_mm_h = rain_mm * 3600 / self._interval_s
        if not 0 < rate_mm_h < _MOST_MM_H:
            return total_mm, 0.0, 0, Counter()
        code = int(self._read("weather_code"))
        return total_mm, rate_mm_h, code, self._drops(rain_mm, rate_mm_h, code in _SNOW_CODES)

    def _drops(self, rain_mm: float, rate_mm_h: float, snow: bool) -> Counter[tuple[int, int]]:
        """Draw drops until they hold the rain. A drop that is too large for the rest is left out.

        Sizes in the air follow Marshall and Palmer. Faster drops cross the beam more often.
        """
        draw, slope = random.Random(int(self._time_s)), 4.1 * rate_mm_h**-0.21
        counts: Counter[tuple[int, int]] = Counter()
        misses = 0
        while misses < 50:
            size = bisect_right(self.sizes_mm, _SMALLEST_MM + draw.expovariate(slope)) - 1
            diameter_mm = sum(self.sizes_mm[size : size + 2]) / 2
            speed_m_s = 9.65 - 10.3 * math.exp(-0.6 * diameter_mm)
            if diameter_mm > _LARGEST_MM or draw.uniform(0, 9.65) > speed_m_s:
                continue
            depth_mm = math.pi / 6 * diameter_mm**3 / self._area_mm2(diameter_mm)
            speed_m_s = (_SNOW_M_S if snow else speed_m_s) * draw.uniform(0.92, 1.08)
            cell = size, bisect_right(self.speeds_m_s, speed_m_s) - 1
            if depth_mm > rain_mm or counts[cell] == 999:
                misses += 1
            else:
                rain_mm -= depth_mm
                counts[cell] += 1
        return counts

    def _clock(self, pattern: str) -> str:
        return datetime.fromtimestamp(self._time_s, UTC).strftime(pattern)


class OttParsivel(_Disdrometer):
    """OTT Parsivel². It sends the fields of `telegram`, and answers `CS/PA` with all of them.

    With `false_count`, every second spectrum ends in 256, as with firmware 2.00.6. With no reading
    it reports status 3, a broken laser.
    """

    sizes_mm = _edges(0, (10, 0.125), (5, 0.25), (5, 0.5), (5, 1), (5, 2), (2, 3))
    speeds_m_s = _edges(0, (10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2))
    error_reply = "ERROR"

    def __init__(
        self,
        telegram: Sequence[int] = (1, 2, 3, 7, 8, 9, 10, 11, 17, 18, 93),
        *,
        false_count: bool = False,
        interval_s: int = 60,
        every_s: float | None = 60.0,
        now: Now = time.time,
    ) -> None:
        super().__init__(300.0, interval_s, every_s, now)
        self._telegram, self._false_count = telegram, false_count

    def _area_mm2(self, diameter_mm: float) -> float:
        return 180 * (30 - diameter_mm / 2)

    def _is_addressed(self, command: str) -> bool:
        return command == "CS/PA"

    def _reply(self, command: str) -> str:
        lines = [f"{number:02}:{text}" for number, text in self._by_number().items()]
        return self.line_end.join(["TYP OP4A", *lines[:-1], f"{lines[-1]};", "99:;", "\x03"])

    def _message(self) -> str:
        fields = self._by_number()
        return "".join(f"{fields[number]};" for number in self._telegram)

    def _by_number(self) -> dict[int, str]:
        total_mm, rate_mm_h, code, counts = self._measure()
        cells = [counts[size, speed] for speed in range(32) for size in range(32)]
        cells[-1] = 256 * (self._false_count and self.replies % 2 == 0)
        broken = math.isnan(total_mm)
        return {
            1: f"{rate_mm_h:08.3f}",
            2: f"{0 if broken else total_mm:07.2f}",
            3: f"{code:02}",
            7: f"{10 * math.log10(200 * rate_mm_h**1.6) if rate_mm_h > 0.01 else -9.999:06.3f}",
            8: "20000",
            9: f"{self._interval_s:05}",
            10: "15095",
            11: f"{counts.total():05}",
            12: "016",
            13: "413259",
            17: "23.9",
            18: f"{3 if broken else self._read('status'):.0f}",
            20: self._clock("%H:%M:%S"),
            21: self._clock("%d.%m.%Y"),
            34: "0000.00",
            93: ";".join(f"{count:03}" for count in cells),
        }


class ThiesLpm(_Disdrometer):
    """Thies LPM 5.4110, sending telegram 4. `status` is its first error bit, the laser's."""

    sizes_mm = _edges(0.125, (3, 0.125), (6, 0.25), (12, 0.5), (1, 2))
    speeds_m_s = _edges(0, (5, 0.2), (6, 0.4), (7, 0.8), (1, 1), (1, 10))
    line_end = "\r\n\x03"
    error_reply = "!00TR00001"
    checked = True

    def __init__(self, *, every_s: float | None = 60.0, now: Now = time.time) -> None:
        super().__init__(10_000.0, 60, every_s, now)

    def _area_mm2(self, diameter_mm: float) -> float:
        return 4560.0

    def _is_addressed(self, command: str) -> bool:
        return command == "00TR00004"

    def _reply(self, command: str) -> str:
        return self._message()

    def _message(self) -> str:
        total_mm, rate_mm_h, code, counts = self._measure()
        snow, rate = code in _SNOW_CODES, f"{rate_mm_h:07.3f}"
        metar = "SN" if snow else "RA" if code else "NP"
        weather = [f"{code:02}", f"{code:02}", f"{metar:5}", rate]
        cells = ["00", "1025", "2.52", self._clock("%d.%m.%y;%H:%M:%S"), *weather, *weather]
        cells += ["000.000", rate] if snow else [rate, "000.000"]
        cells += ["9999.99" if math.isnan(total_mm) else f"{total_mm:07.2f}"]
        cells += ["99999", "-9.9", "100", "0.0", f"{self._read('status'):.0f}", *"0" * 15]
        cells += ["+18;24;0876;4011;1694;282;000;000;99999;999;9999;9999;9999"]
        cells += [f"{counts.total():05}", *["00000.000;00000"] * 14, "00000.000"]
        cells += [f"{counts[size, speed]:03}" for size in range(22) for speed in range(20)]
        body = "\x02" + "".join(f"{cell};" for cell in cells)
        return f"{body}{-sum(f'{body};{self.line_end}'.encode()) % 256:02X};"
