"""Receivers that give their level as text."""

import re

from pydantic import field_validator

from rainfade_drivers.contract import Bus, Channel, DeviceSettings, Reading, SerialBus
from rainfade_drivers.instruments.base import LineDriver, Question
from rainfade_drivers.protocols.receivers import parse_lbrx, parse_scpi

_LEVEL = {"level": Channel("dBm", "Received level")}


class Lbrx(LineDriver):
    """SatService sat-nms LBRX beacon receiver.

    It has no lock to lose: a deep fade reads as its noise floor. Give the link `floor_dbm`.
    """

    factory_line = "19200 8N1"
    channels = _LEVEL

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        # Plain mode only: one framed message would switch it off until a power cycle.
        return self.ask_each(bus, [Question(b"levl=?\r", parse_lbrx)])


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
    settings: ScpiSettings

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        return self.ask_each(bus, [Question(self.settings.query.encode() + b"\n", parse_scpi)])
