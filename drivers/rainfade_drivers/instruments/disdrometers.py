"""Laser disdrometers. Each gives a running total, and the counts of its drops by size and speed."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from rainfade_drivers.contract import Bus, Channel, DeviceSettings, Quality, Reading, SerialBus
from rainfade_drivers.instruments.base import LineDriver
from rainfade_drivers.protocols import parsivel, thies
from rainfade_drivers.protocols.telegrams import SPECTRUM_UNIT, Telegram, spectrum_values

_FACTORY_INTERVAL_S = 60
_ALL_FIELDS_S = 4.0  # the reply to CS/PA takes 2.7 s at 19200 baud


class DisdrometerSettings(DeviceSettings):
    # A telegram is longer than some ports' buffers, so it is taken in while it arrives.
    every_s: float = Field(default=1.0, gt=0, le=3600)
    rain_wrap_mm: float | None = Field(default=None, gt=0)


class _Disdrometer(LineDriver):
    free_running = True
    listen_s = 70.0
    refuses_cut_lines = True

    def __init__(self, settings: DisdrometerSettings, interval_s: int) -> None:
        super().__init__(settings)
        self.channels = {
            "total": Channel("mm", "Running total", settings.rain_wrap_mm),
            "spectrum": Channel(SPECTRUM_UNIT, "Counts of drops by size and speed"),
        }
        self._interval_s = interval_s
        self._last: Telegram | None = None

    def raw(self, channel: str) -> str:
        if (last := self._last) is None:
            return ""
        if channel == "total":
            return str(last.total_mm)
        return f"weather code {last.weather_code}, {last.interval_s or self._interval_s} s"

    def _readings(self, telegram: Telegram) -> list[Reading]:
        self._last = telegram
        quality = Quality.FAULT if telegram.faulty else Quality.GOOD
        total = Reading("total", math.nan, Quality.NO_READING)
        if telegram.total_mm is not None:
            total = Reading("total", telegram.total_mm, quality)
        values = spectrum_values(telegram, self._interval_s)
        return [total, *(Reading("spectrum", value, quality) for value in values)]


def _check_format(telegram: str) -> str:
    parsivel.stated_layout(telegram)
    return telegram


class ParsivelSettings(DisdrometerSettings):
    telegram: Annotated[str, AfterValidator(_check_format)] | None = None
    interval_s: int = Field(default=_FACTORY_INTERVAL_S, ge=1, le=parsivel.LONGEST_INTERVAL_S)
    free_running: bool = True


class Parsivel(_Disdrometer):
    """OTT Parsivel or Parsivel² disdrometer."""

    settings_model = ParsivelSettings
    factory_line = "19200 8N1"

    def __init__(self, settings: ParsivelSettings) -> None:
        if not settings.free_running and "every_s" not in settings.model_fields_set:
            settings = settings.model_copy(update={"every_s": float(settings.interval_s)})
        super().__init__(settings, settings.interval_s)
        self.free_running = settings.free_running
        stated = parsivel.stated_layout(settings.telegram) if settings.telegram else None
        self._reader = parsivel.TelegramReader(stated)
        self.parse = self._parse_line

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        if self.free_running:
            return super().poll(bus)
        reply = bus.ask(b"CS/PA\r", _parse_reply, terminator=b"\x03", wait_s=_ALL_FIELDS_S)
        return self._readings(reply)

    def hints(self, bus: Bus) -> list[str]:
        advice = "Define a telegram such as %01;%02;%03;%09;%18;%93;/r/n, and give it as `telegram`"
        if self._last is None:
            return []
        if self._last.counts is None:
            return [f"the telegram has no spectrum, field 93. {advice}"]
        hints = []
        if self._last.interval_s is None:
            hints.append(f"no field 09 was found, so {self._interval_s} s is used (`interval_s`)")
        if self._last.weather_code is None:
            hints.append(f"no field 03 was found, so snow passes for rain. {advice}")
        return hints

    def _parse_line(self, line: bytes) -> list[Reading]:
        telegram = self._reader.feed(line.decode("latin-1"))
        return self._readings(telegram) if telegram else []


def _parse_reply(reply: bytes) -> Telegram | None:
    reader = parsivel.TelegramReader()
    lines = [*reply.decode("latin-1").splitlines(), "\x03"]
    return next(filter(None, map(reader.feed, filter(None, lines))), None)


class ThiesSettings(DisdrometerSettings):
    checksum: bool = True


class ThiesLpm(_Disdrometer):
    """Thies Laser Precipitation Monitor 5.4110, a disdrometer."""

    settings_model = ThiesSettings
    factory_line = "9600 8N1"

    def __init__(self, settings: ThiesSettings) -> None:
        super().__init__(settings, _FACTORY_INTERVAL_S)
        self._checksum = settings.checksum
        self.parse = self._parse_line

    def hints(self, bus: Bus) -> list[str]:
        if self._last and self._last.counts is None:
            return ["the telegram has no spectrum. Set the instrument to send telegram 4 or 5"]
        return []

    def _parse_line(self, line: bytes) -> list[Reading] | None:
        if not line.strip(b"\x03\0"):
            return []  # a frame's ETX comes after its line end
        telegram = thies.parse_telegram(line, checksum=self._checksum)
        return self._readings(telegram) if telegram else None
