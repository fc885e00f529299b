"""Instruments that talk in lines of text."""

import re
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial

from rainfade_simulators.instrument import Burst, Instrument, Now, Source

_MAX_COMMAND = 256
_UNITS_DIGIT = re.compile(rb"\d(?=\.)|\d(?=\D*$)")


class TextInstrument(Instrument):
    """The framing of a text protocol. A subclass says what the replies are."""

    command_end = re.compile(rb"[\r\n]")
    line_end = "\r\n"
    error_reply = ""
    checked = False  # whether replies carry a checksum

    def hear(self, heard: bytearray) -> list[Burst]:
        *commands, rest = self.command_end.split(bytes(heard))
        heard[:] = rest[-_MAX_COMMAND:]
        bursts = []
        for raw in commands:
            command = raw.decode("latin-1").strip("\r\n\0")
            if command and self._is_addressed(command):
                self.requests.append(command.encode("latin-1"))
                bursts += self._answer(command)
        return bursts

    def speak(self) -> list[Burst]:
        return self._say(self._message)

    def _answer(self, command: str) -> list[Burst]:
        return self._say(partial(self._reply, command))

    def _say(self, compose: Callable[[], str]) -> list[Burst]:
        return self._send(lambda: self._line(compose()), self._line(self.error_reply), self._garble)

    def _line(self, text: str) -> bytes:
        return (text + self.line_end).encode("latin-1") if text else b""

    def _garble(self, reply: bytes) -> bytes:
        """Change one digit: to another if a checksum can catch that, else to no digit at all."""
        flip = 0x01 if self.checked else 0x40
        return _UNITS_DIGIT.sub(lambda digit: bytes((digit[0][0] ^ flip,)), reply, count=1)

    def _is_addressed(self, command: str) -> bool:
        return True

    @abstractmethod
    def _reply(self, command: str) -> str:
        """Return the reply without its line end, or an empty string for silence."""

    def _message(self) -> str:
        """Return what the instrument sends unasked."""
        return ""


class TextDevice(TextInstrument):
    """Any text instrument: a format string for each command, and one to send unasked.

    `TextDevice({"LEV?": "L={level:.1f}"}, values={"level": -47.3})`
    """

    error_reply = "ERROR"

    def __init__(
        self,
        replies: Mapping[str, str] | None = None,
        *,
        values: Mapping[str, Source] | None = None,
        message: str = "",
        every_s: float | None = None,
        line_end: str = "\r\n",
        now: Now = time.time,
    ) -> None:
        super().__init__(values or {}, now=now)
        self.every_s = every_s
        self.line_end = line_end
        self._formats = dict(replies or {})
        self._unasked = message

    def _is_addressed(self, command: str) -> bool:
        return command in self._formats

    def _reply(self, command: str) -> str:
        return self._filled(self._formats[command])

    def _message(self) -> str:
        return self._filled(self._unasked)

    def _filled(self, template: str) -> str:
        return template.format_map({name: self._read(name) for name in self._measures})
