"""Receivers that give their level as text."""

import re

from pydantic import field_validator

from rainfade_drivers.contract import Channel, DeviceError, DeviceSettings, Reading
from rainfade_drivers.instruments.base import LineDriver, Question
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.values import checked, no_reading, parse_number

_LEVEL = {"level": Channel("dBm", "Received level")}
_LBRX_LEVEL = re.compile(rb"levl=([+-]?\d{1,3}\.\d{1,3}) *")
_SCPI_SPECIAL = 9.8e37  # 9.9e37 is infinity, and 9.91e37 is not a number


def parse_lbrx(line: bytes) -> list[Reading] | None:
    if level := _LBRX_LEVEL.fullmatch(line):
        return [checked("level", float(level[1]))]
    if line.startswith((b"?SYNTAX", b"?UNKNOWN", b"levl=")):
        raise DeviceError(f"expected a level, got {show(line)}")
    return None


def parse_scpi(line: bytes) -> list[Reading] | None:
    level_dbm = parse_number(line.strip(b" "))
    if level_dbm is None:
        return None
    if abs(level_dbm) > _SCPI_SPECIAL:
        return [no_reading("level")]
    return [checked("level", round(level_dbm, 4))]


class Lbrx(LineDriver):
    """SatService sat-nms LBRX beacon receiver.

    It has no lock to lose: a deep fade reads as its noise floor. Give the link `floor_dbm`.
    """

    factory_line = "19200 8N1"
    channels = _LEVEL
    # Plain mode only: one framed message would switch it off until a power cycle.
    questions = (Question(b"levl=?\r", parse_lbrx),)


class ScpiSettings(DeviceSettings):
    query: str = ":CALC:MARK1:Y?"

    @field_validator("query")
    @classmethod
    def _only_ask(cls, query: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9:*_]+\?( [ -:<-~]*)?", query):
            raise ValueError('give one query, such as "FETC?". A driver never changes a setting')
        return query


class Scpi(LineDriver):
    """A spectrum analyser or power meter that speaks SCPI, set to dBm."""

    settings_model = ScpiSettings
    channels = _LEVEL

    def __init__(self, settings: ScpiSettings) -> None:
        super().__init__(settings)
        self.questions = [Question(settings.query.encode() + b"\n", parse_scpi)]
