"""The keys of a Modbus device and of its channels."""

import struct
from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from rainfade_drivers.channels import ChannelSettings
from rainfade_drivers.contract import Channel, ChannelName, DeviceSettings, Settings

Table = Literal["holding", "input", "coil", "discrete"]
Order = Literal["high-first", "low-first"]
Type = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bit"]

STRUCT_CODES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
    "bit": "H",
}
_BIT_TABLES = ("coil", "discrete")


class Place(Settings):
    # A field called `register` would take ABCMeta.register for its default.
    address: int = Field(alias="register", ge=0, le=0xFFFF)
    table: Table = "holding"


class Condition(Place):
    """A coil or register that says whether a channel is measuring."""

    mask: int = Field(default=0xFFFF, ge=1, le=0xFFFF)
    values: list[int] = Field(default=[1], min_length=1)
    otherwise: str = "the device says that this channel is not measuring"


class RegisterSettings(Place, ChannelSettings):
    type: Type | None = None
    bit: int | None = Field(default=None, ge=0, le=15)
    word_order: Order | None = None
    byte_order: Order = "high-first"
    fault_unless: Condition | None = None

    @field_validator("fault_unless", mode="before")
    @classmethod
    def _false_is_none(cls, condition: object) -> object:
        return None if condition is False else condition  # TOML has no null to undo a profile's

    @model_validator(mode="after")
    def _check_type(self) -> Self:
        if self.table in _BIT_TABLES:
            if self.type not in (None, "bit") or self.bit is not None:
                raise ValueError(f"a {self.table} is one bit: leave out type and bit")
        elif self.bit is not None:
            if self.type not in (None, "bit", "uint16"):
                raise ValueError("bit picks one bit of a 16-bit register: leave out type")
        elif self.type is None:
            raise ValueError(f"say how to read the register: add type = {' | '.join(STRUCT_CODES)}")
        elif self.type == "bit":
            raise ValueError("say which bit of the register: add bit = 0 to 15, 0 being the lowest")
        if self.address + self.words > 0x10000:
            raise ValueError(f"a {self.type} at {self.address} would run past register 65535")
        return self

    @model_validator(mode="after")
    def _check_sentinels(self) -> Self:
        bits = 16 * self.words
        for sentinel in self.sentinels:
            if not self.is_float and (sentinel % 1 or not -(2**bits) // 2 <= sentinel < 2**bits):
                raise ValueError(
                    f"the sentinel {sentinel} is no {bits}-bit word. "
                    "Give it as the device sends it, before scale and offset"
                )
        return self

    @property
    def code(self) -> str:
        return STRUCT_CODES[self.type or "bit"]

    @property
    def words(self) -> int:
        return struct.calcsize(f">{self.code}") // 2

    @property
    def is_float(self) -> bool:
        return self.code in "fd"

    @property
    def is_bit(self) -> bool:
        return self.table in _BIT_TABLES or self.bit is not None

    def channel(self) -> Channel:
        may_count = self.unit in ("count", "mm") or (not self.unit and self.code.isupper())
        if self.wrap or self.is_bit or self.is_float or not may_count:
            return super().channel()
        # A uint16 with scale 0.01 wraps at 655.36.
        width = float(Decimal(repr(self.scale)) * 2 ** (16 * self.words))
        return Channel(self.unit, self.meaning, abs(width), self.delay_s)


class UnitSettings(DeviceSettings):
    unit: int = Field(default=1, ge=0, le=255)


class ModbusSettings(UnitSettings):
    word_order: Order = "high-first"
    max_registers: int = Field(default=125, ge=1, le=125)
    word_by_word: bool = False
    channels: dict[ChannelName, RegisterSettings]

    @field_validator("channels")
    @classmethod
    def _need_a_channel(cls, channels: dict[str, RegisterSettings]) -> object:
        if not channels:
            raise ValueError('name a channel: channels.level = { register = 0, type = "int16" }')
        return channels
