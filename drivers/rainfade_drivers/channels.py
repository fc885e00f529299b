"""What every channel that a user describes has in common: scaling, sentinels and a valid range."""

import math
from collections.abc import Callable
from decimal import Decimal

from pydantic import Field, field_validator

from rainfade_drivers.contract import Channel, Quality, Reading, Settings

UNITS = ("count", "mm", "mm/h", "dBm", "dB", "V", "°C", "%", "hPa", "m/s", "°")

_SPELLINGS = {"": "", "c": "°C", "degc": "°C", "deg": "°", "%rh": "%", "mbar": "hPa"} | {
    unit.lower(): unit for unit in UNITS
}
_MAX_DECIMALS = 9


def decimals_of(number: float) -> int:
    return max(0, -int(Decimal(repr(number)).normalize().as_tuple().exponent))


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
                f"{unit!r} is no known unit. Choose from: {', '.join(UNITS)}. "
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
        return self.channel_wrapping_at(None)

    def channel_wrapping_at(self, width: float | None) -> Channel:
        wrap = self.wrap or (abs(width) if width else None)
        return Channel(self.unit, self.meaning, wrap, self.delay_s)

    def converter(self, name: str, *, whole: bool = False) -> Callable[[float], Reading]:
        """Return what scales a raw number and checks its range. `whole` promises integers.

        Results are rounded, so that -4731 x 0.01 is -47.31 and not a neighbour of it.
        """
        scale, offset = self.scale, self.offset
        low, high = self.valid_range or (-math.inf, math.inf)
        decimals = max(decimals_of(scale), decimals_of(offset))
        if decimals > _MAX_DECIMALS:  # a scale such as 10/65535: keep two digits of one step
            decimals = 2 - math.floor(math.log10(abs(scale)))
        good, out_of_range = Quality.GOOD, Quality.OUT_OF_RANGE

        def convert_whole(raw: float) -> Reading:
            value = round(raw * scale + offset, decimals)
            return Reading(name, value, good if low <= value <= high else out_of_range)

        def convert_any(raw: float) -> Reading:
            value = raw * scale + offset
            if not math.isfinite(value):
                return Reading(name, math.nan, Quality.NO_READING)
            if value != raw:
                value = float(f"{value:.12g}")
            return Reading(name, value, good if low <= value <= high else out_of_range)

        return convert_whole if whole else convert_any

    def reader(self, name: str) -> Callable[[float | None], Reading]:
        """Return what makes a reading of a number that came as text, or of its absence."""
        convert, sentinels = self.converter(name), frozenset(self.sentinels)
        missing = Reading(name, math.nan, Quality.NO_READING)
        return lambda raw: missing if raw is None or raw in sentinels else convert(raw)
