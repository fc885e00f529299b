"""The keys of an SNMP device and of its channels."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rainfade_drivers.channels import ChannelSettings
from rainfade_drivers.contract import ChannelName, DeviceSettings, Oid, Settings

INDEX = "{index}"
_NUMBERS = r"[0-9]{1,10}(?:\.[0-9]{1,10}){0,63}"
_MOST_CHANNELS = 32  # they go in one request


def _check_oid(text: object) -> str:
    """Take an OID as net-snmp's tools print it: `.1.3.6.1...` or `iso.3.6.1...`."""
    oid = re.sub(r"^\.?iso\.", "1.", str(text).strip()).removeprefix(".")
    oid = re.sub(r"^(SNMPv2-SMI::)?enterprises\.", "1.3.6.1.4.1.", oid)
    numbers = oid.replace(f".{INDEX}", ".0", 1)
    if not (re.match(r"[01]\.[1-3]?[0-9]\.", numbers) and _is_numbers(numbers)):
        raise ValueError(
            'write the whole OID in numbers, such as "1.3.6.1.4.1.33555.4.3.2.1.0". '
            "`snmptranslate -On` gives them for a name"
        )
    return oid


def _check_oids(texts: object) -> list[str]:
    return [_check_oid(text) for text in (texts if isinstance(texts, list) and texts else [texts])]


def _check_index(index: object) -> str:
    if not (isinstance(index, int | str) and _is_numbers(str(index))):
        raise ValueError('give the number of a row, such as 1. Put one with dots in quotes: "1.2"')
    return str(index)


def _is_numbers(text: str) -> bool:
    return bool(re.fullmatch(_NUMBERS, text)) and max(parse_oid(text)) < 2**32


def parse_oid(text: str) -> Oid:
    return tuple(int(number) for number in text.split(".") if number)


def spell_oid(oid: Oid) -> str:
    return ".".join(map(str, oid))


_Oids = Annotated[list[str], BeforeValidator(_check_oids)]  # the first that the agent has is used
_Index = Annotated[str, BeforeValidator(_check_index)]
_Codes = list[int | float | str]  # as the agent sends them, before scale and offset


class Status(Settings):
    """Another object, which says whether a channel's value can be used."""

    oid: _Oids
    means: Literal["unlocked", "muted", "no_reading", "fault"]
    when: _Codes = Field(default=[])
    unless: _Codes = Field(default=[])

    @model_validator(mode="after")
    def _need_one_list(self) -> Self:
        if bool(self.when) == bool(self.unless):
            raise ValueError("list either the bad values in `when`, or the good ones in `unless`")
        return self


class ObjectSettings(ChannelSettings):
    oid: _Oids
    index: _Index | None = None  # in place of the device's
    unlocked: _Codes = Field(default=[])
    muted: _Codes = Field(default=[])
    status: Status | None = None

    @field_validator("status", mode="before")
    @classmethod
    def _false_is_none(cls, status: object) -> object:
        return None if status is False else status  # TOML has no null to undo a profile's

    @property
    def has_rows(self) -> bool:
        return any(INDEX in oid for oid in self.oid + (self.status.oid if self.status else []))


class SnmpDeviceSettings(DeviceSettings):
    index: _Index | None = None
    channels: dict[ChannelName, ObjectSettings]
    frequencies: dict[str, _Oids] = Field(default={})  # by label; only the probe reads them

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if not 0 < len(self.channels) <= _MOST_CHANNELS:
            raise ValueError(
                f"name 1 to {_MOST_CHANNELS} channels, such as "
                'channels.level = { oid = "1.3.6.1.4.1.33555.4.3.2.1.0", scale = 0.1 }'
            )
        if self.index and not any(spec.has_rows for spec in self.channels.values()):
            raise ValueError(f"no OID of this device has {INDEX} in it: leave out index")
        return self

    @property
    def lacks_index(self) -> bool:
        unplaced = (spec.has_rows and not spec.index for spec in self.channels.values())
        return not self.index and any(unplaced)

    def warnings(self) -> list[str]:
        # It is no mistake, or the probe could not be run to find the index.
        advice = (
            "it has no `index`, so it gives no readings. `rainfade check --probe` lists its rows"
        )
        return [advice] if self.lacks_index else []
