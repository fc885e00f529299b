"""What every channel that a user describes has in common: scaling, sentinels and a valid range."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, field_validator

from rainfade_drivers.contract import Channel, Quality, Reading, Settings

_UNITS = ("count", "mm", "mm/h", "dBm", "dB", "V", "°C", "%", "hPa", "m/s", "°")

_SPELLINGS = {"": "", "c": "°C", "degc": "°C", "deg": "°", "%rh": "%", "mbar": "hPa"} | {
    unit.lower(): unit for unit in _UNITS
}
_MAX_DECIMALS = 9
_MAX_FACTOR = 1e100  # so that no exact product is too large for a float


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(repr(number)).normalize().as_tuple().exponent))


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone. Use a name such as "Europe/Warsaw"'
        ) from None
    return name


ZoneName = Annotated[str, AfterValidator(_check_zone)]


class ChannelSettings(Settings):
    unit: str = ""
    meaning: str = ""
    scale: float = 1.0
    offset: float = 0.0
    sentinels: list[int | float] = Field(default=[])
    valid_range: list[float] | None = None
    wrap: float | None = Field(default=None, gt=0)
    delay_s: float = Field(default=0.0, ge=0, le=3600)

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str) -> str:
        if unit.lower() not in _SPELLINGS:
            raise ValueError(
                f"{unit!r} is no known unit. Choose from: {', '.join(_UNITS)}. "
                "Convert others with scale and offset, or leave unit out"
            )
        return _SPELLINGS[unit.lower()]

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 makes every reading the same: leave it out for 1")
        return scale

    @field_validator("valid_range")
    @classmethod
    def _check_range(cls, bounds: list[float] | None) -> list[float] | None:
        if bounds is not None and (len(bounds) != 2 or bounds[0] >= bounds[1]):
            raise ValueError("write [lowest, highest], in the channel's unit after scaling")
        return bounds

    def channel(self) -> Channel:
        return Channel(self.unit, self.meaning, self.wrap, self.delay_s)

    def converter(self, name: str, *, whole: bool = False) -> Callable[[Any], Reading]:
        """Return what scales a raw number and checks its range. `whole` promises integers.

        Results are short decimals, so that -4731 x 0.01 is -47.31 and not a neighbour of it.
        """
        scale, offset = self.scale, self.offset
        low, high = self.valid_range or (-math.inf, math.inf)
        good, out_of_range = Quality.GOOD, Quality.OUT_OF_RANGE
        decimals = max(_decimals(scale), _decimals(offset))
        divisor = 10**decimals
        times, plus = (int(Decimal(repr(number)).scaleb(decimals)) for number in (scale, offset))

        def convert_exactly(raw: int) -> Reading:
            value = (raw * times + plus) / divisor
            quality = good if low <= value <= high else out_of_range
            return tuple.__new__(Reading, (name, value, quality, None, 0.0))  # twice as fast

        def convert(raw: float) -> Reading:
            value = raw * scale + offset
            if not math.isfinite(value):
                return Reading(name, math.nan, Quality.NO_READING)
            if whole:  # a scale such as 10/65535: keep three digits of one step
                value = round(value, 2 - math.floor(math.log10(abs(scale))))
            elif value != raw:
                value = float(f"{value:.12g}")
            return Reading(name, value, good if low <= value <= high else out_of_range)

        is_decimal = decimals <= _MAX_DECIMALS and abs(scale) + abs(offset) < _MAX_FACTOR
        return convert_exactly if whole and is_decimal else convert

    def reader(self, name: str) -> Callable[[float | None], Reading]:
        """Return what makes a reading of a number that came as text, or of its absence."""
        convert, sentinels = self.converter(name), frozenset(self.sentinels)
        missing = Reading(name, math.nan, Quality.NO_READING)
        return lambda raw: missing if raw is None or raw in sentinels else convert(raw)
