"""What the drivers of text protocols share."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from rainfade_drivers.contract import (
    Bus,
    DeviceError,
    DeviceSettings,
    Driver,
    LateLine,
    Line,
    Quality,
    Reading,
    SerialBus,
    SilenceError,
)
from rainfade_drivers.protocols.lines import show

Parser = Callable[[bytes], list[Reading] | None]


def _check_address(address: str) -> str:
    if len(address) != 1 or not (address.isascii() and address.isalnum()):
        raise ValueError('the address is one digit or letter, in quotes: such as "0"')
    return address


CharacterAddress = Annotated[str, AfterValidator(_check_address)]


class Question(NamedTuple):
    command: bytes
    parse: Parser
    channels: Iterable[str] = ()  # these read "no answer" if this question alone fails


class LineDriver(Driver):
    """A driver of lines of text: it asks its `questions`, or listens if it is free-running."""

    bus_kinds = ("serial",)
    terminator: bytes | None = None
    questions: Sequence[Question] = ()
    parse: Parser  # for lines that come unasked

    def __init__(self, settings: DeviceSettings) -> None:
        super().__init__(settings)
        self._lines: dict[str, bytes] = {}

    def poll(self, bus: Bus) -> list[Reading]:
        assert isinstance(bus, SerialBus)
        return self._listen(bus) if self.free_running else self.ask_each(bus, self.questions)

    def raw(self, channel: str) -> str:
        return show(self._lines[channel]) if channel in self._lines else ""

    def ask_each(self, bus: SerialBus, questions: Sequence[Question]) -> list[Reading]:
        """Ask in turn, and stop at the first silence. Raises if no question was answered."""
        readings: list[Reading] = []
        failure: DeviceError | None = None
        answered = False
        for question in questions:
            if not isinstance(failure, SilenceError):
                try:
                    readings += self._ask(bus, question)
                    answered = True
                    continue
                except DeviceError as error:
                    failure = error
            readings += [Reading(name, math.nan, Quality.NO_ANSWER) for name in question.channels]
        if failure and not answered:
            raise failure
        return readings

    def _listen(self, bus: SerialBus) -> list[Reading]:
        """Parse what came unasked. Raises if lines came, and none was understood."""
        readings: list[Reading] = []
        failure = None
        understood = False
        for line in bus.listen(self, self.terminator):
            try:
                parsed = self.parse(line.text)
            except DeviceError as error:
                failure = error
                continue
            if parsed is None:
                failure = failure or DeviceError(f"no reading in lines such as {show(line.text)}")
                continue
            understood = True
            readings += [_dated(reading, line) for reading in self._note(line.text, parsed)]
        if failure and not understood:
            raise failure
        return readings

    def _ask(self, bus: SerialBus, question: Question) -> list[Reading]:
        def parse(line: bytes) -> tuple[bytes, list[Reading]] | None:
            readings = question.parse(line)
            return None if readings is None else (line, readings)

        return self._note(*bus.ask(question.command, parse, terminator=self.terminator))

    def _note(self, line: bytes, readings: list[Reading]) -> list[Reading]:
        self._lines |= {reading.channel: line for reading in readings}
        return readings


def _dated(reading: Reading, line: Line) -> Reading:
    if isinstance(line, LateLine) and reading.quality is Quality.GOOD:
        return reading._replace(age_s=line.age_s, quality=Quality.DOUBTFUL_TIME)
    return reading._replace(age_s=line.age_s)
