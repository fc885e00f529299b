"""Weather sensors with text protocols."""

from contextlib import suppress
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from rainfade_drivers.contract import Bus, Channel, DeviceError, DeviceSettings, Reading, SerialBus
from rainfade_drivers.instruments.base import CharacterAddress, LineDriver, Question
from rainfade_drivers.protocols import gill, nmea, wxt

_WIND = {
    "wind_speed": Channel("m/s", "Wind speed"),
    "wind_direction": Channel("°", "Where the wind comes from"),
}
_GUST = {"wind_gust": Channel("m/s", "Highest wind speed")}
_AIR = {
    "temperature": Channel("°C", "Air temperature"),
    "humidity": Channel("%", "Relative humidity"),
    "pressure": Channel("hPa", "Air pressure"),
}
_WXT_MESSAGES = {1: (*_WIND, *_GUST), 2: tuple(_AIR), 3: ("rain_total",)}


def _all_channels(rain_wrap_mm: float | None) -> dict[str, Channel]:
    return _AIR | _WIND | _GUST | {"rain_total": Channel("mm", "Running total", rain_wrap_mm)}


class WxtSettings(DeviceSettings):
    address: CharacterAddress = "0"
    free_running: bool = False
    messages: list[Literal[0, 1, 2, 3]] = Field(default=[1, 2, 3], min_length=1)
    crc: bool = True
    rain_wrap_mm: float | None = Field(default=None, gt=0)


class Wxt(LineDriver):
    """Vaisala WXT520 or WXT530-series weather transmitter, in ASCII mode."""

    settings_model = WxtSettings
    factory_line = "19200 8N1"

    def __init__(self, settings: WxtSettings) -> None:
        super().__init__(settings)
        self.channels = _all_channels(settings.rain_wrap_mm)
        self.free_running = settings.free_running
        self._address = settings.address.encode()
        self.parse = partial(wxt.parse_message, address=self._address)
        self.questions = [self._question(number, settings.crc) for number in settings.messages]

    def _question(self, message: int, crc: bool) -> Question:
        command = wxt.poll_command(self._address, message, crc=crc)
        return Question(
            command,
            lambda line: self.parse(line) if line.startswith(command[:3]) else None,
            _WXT_MESSAGES.get(message, ()),
        )

    def hints(self, bus: Bus) -> list[str]:
        assert isinstance(bus, SerialBus)
        if "rain_total" not in self._lines:
            return []
        head = self._address + b"RU"
        with suppress(DeviceError):
            setup = bus.ask(head + b"\r\n", lambda line: line if line.startswith(head) else None)
            if b",Z=A" in setup:
                return [
                    "the sensor clears its rain total after each message, which loses rain. "
                    f"Send it {head.decode()},Z=M from a terminal"
                ]
        return []


class NmeaSettings(DeviceSettings):
    wind: nmea.Wind = "relative"
    first_id: int = Field(default=0, ge=0, le=61)
    queries: list[Literal["MWV", "XDR"]] = Field(default=[])
    rain_wrap_mm: float | None = Field(default=None, gt=0)


class Nmea(LineDriver):
    """Any NMEA 0183 talker of MWV, MDA or XDR sentences."""

    settings_model = NmeaSettings
    factory_line = "4800 8N1"
    free_running = True

    def __init__(self, settings: NmeaSettings) -> None:
        super().__init__(settings)
        self.channels = _all_channels(settings.rain_wrap_mm)
        self.parse = partial(nmea.parse_sentence, wind=settings.wind, first_id=settings.first_id)
        self.questions = [Question(nmea.query(kind), self.parse) for kind in settings.queries]
        self._is_listening = False

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        # One query can bring several sentences, so the replies are gathered as if unasked.
        if self.questions and not self._is_listening:
            bus.listen(self)
            self._is_listening = True
        self.ask_each(bus, self.questions)
        return super().poll(bus)


class WindSonicSettings(DeviceSettings):
    node: str | None = Field(default=None, pattern="^[A-Z]$")
    free_running: bool = True

    @model_validator(mode="after")
    def _check_node(self) -> Self:
        if not self.free_running and self.node is None:
            raise ValueError('a poll names its sensor: add node, which is "Q" from the factory')
        return self


class WindSonic(LineDriver):
    """Gill WindSonic anemometer, in its polar format."""

    settings_model = WindSonicSettings
    factory_line = "9600 8N1"
    channels = _WIND

    def __init__(self, settings: WindSonicSettings) -> None:
        super().__init__(settings)
        self.free_running = settings.free_running
        node = settings.node.encode() if settings.node else None
        self.parse = partial(gill.parse_polar, node=node)
        self.questions = [Question(b"?%s!" % node, self.parse)] if node else []
