"""An instrument that the station file describes by a command, a terminator and a pattern."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from rainfade_drivers.channels import ChannelSettings
from rainfade_drivers.contract import Bus, ChannelName, DeviceSettings, Quality, Reading
from rainfade_drivers.instruments.base import LineDriver, Question
from rainfade_drivers.protocols.values import parse_number

_ENCODING = "latin-1"  # one character is one byte, so that any byte can be written


class TextSettings(DeviceSettings):
    command: str | None = Field(default=None, min_length=1)
    terminator: str = "\r\n"
    reply_terminator: str | None = Field(default=None, min_length=1)
    pattern: str
    unlocked_pattern: str | None = None
    channels: dict[ChannelName, ChannelSettings] = Field(default={})

    @field_validator("command", "terminator", "reply_terminator", "pattern", "unlocked_pattern")
    @classmethod
    def _check_bytes(cls, text: str | None) -> str | None:
        if text and max(text) > "\xff":
            raise ValueError(f"{max(text)!r} is not one byte: write bytes as \\u0000 to \\u00ff")
        return text

    @field_validator("command", "terminator", "reply_terminator")
    @classmethod
    def _check_escapes(cls, text: str | None) -> str | None:
        if text and text.endswith(("\\r", "\\n")):
            raise ValueError('in single quotes a backslash is just that: write "\\r" or "\\n"')
        return text

    @field_validator("pattern", "unlocked_pattern")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            re.compile((pattern or "").encode(_ENCODING))
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"this is no regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        groups = re.compile(self.pattern.encode(_ENCODING)).groupindex
        if not groups or any(name != name.lower() for name in groups):
            raise ValueError(
                "pattern needs a group with a lower-case name for each channel: "
                r"such as 'L=(?P<level>\S+)'"
            )
        if strays := [name for name in self.channels if name not in groups]:
            raise ValueError(f"pattern has no group for {strays[0]}: add (?P<{strays[0]}>...)")
        return self


class TextDriver(LineDriver):
    """Any instrument that sends lines of text, polled or unasked."""

    settings_model = TextSettings
    example: ClassVar[Mapping[str, Any]] = {"command": "LEVEL?", "pattern": r"L=(?P<level>\S+)"}

    def __init__(self, settings: TextSettings) -> None:
        super().__init__(settings)
        self._pattern = re.compile(settings.pattern.encode(_ENCODING))
        unlocked = settings.unlocked_pattern
        self._unlocked = re.compile(unlocked.encode(_ENCODING)) if unlocked else None
        specs = {
            name: settings.channels.get(name, ChannelSettings())
            for name in self._pattern.groupindex
        }
        self.channels = {name: spec.channel() for name, spec in specs.items()}
        self._readers = {name: spec.reader(name) for name, spec in specs.items()}

        reply_end = settings.reply_terminator or settings.terminator
        self.terminator = reply_end.encode(_ENCODING) if reply_end.strip("\r\n") else None
        command = settings.command or ""
        if command and not command.endswith((settings.terminator, "\r", "\n")):
            command += settings.terminator
        self.parse = self._match
        self.questions = [Question(command.encode(_ENCODING), self.parse)]
        self.free_running = not command

    def _match(self, line: bytes) -> list[Reading] | None:
        """The pattern must match the whole line, or a damaged number could match in part."""
        line = line.strip()
        if self._unlocked and self._unlocked.fullmatch(line):
            return [Reading(name, math.nan, Quality.UNLOCKED) for name in self.channels]
        match = self._pattern.fullmatch(line)
        if match is None:
            return None
        texts = match.groupdict(b"")
        return [read(parse_number(texts[name].strip())) for name, read in self._readers.items()]

    def hints(self, bus: Bus) -> list[str]:
        return (
            [] if self._lines else ["`pattern` must match a whole line: pad it with .* if need be"]
        )
