"""Lines of text on a serial port or a socket, from polled and free-running devices."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from rainfade_drivers.buses.port import PortBus
from rainfade_drivers.buses.settings import SerialSettings
from rainfade_drivers.contract import BusError, DeviceError, Line, SerialBus, SilenceError
from rainfade_drivers.protocols.lines import LineSplitter, is_garbled, show

_Parsed = TypeVar("_Parsed")
_MAX_HELD_LINES = 4096
_ANY_COMMAND = b""


class _TimedOut(NamedTuple):
    """A command that timed out, and whose reply may still come."""

    parse: Callable[[bytes], object]
    expires_s: float

    def fits(self, line: bytes) -> bool:
        try:
            return self.parse(line) is not None
        except DeviceError:
            return False


class _Stream:
    """The lines that one listener has not collected yet."""

    def __init__(self, terminator: bytes | None) -> None:
        self.splitter = LineSplitter(terminator, mid_line=True)
        self.lines: deque[bytes] = deque(maxlen=_MAX_HELD_LINES)
        self.emptied_s = time.monotonic()


class _AmbiguousReplyError(DeviceError):
    """A line came that may or may not have been the reply."""


class LineBus(PortBus, SerialBus):
    def __init__(self, settings: SerialSettings) -> None:
        super().__init__(settings)
        self._splitter = LineSplitter()
        self._lines: deque[bytes] = deque(maxlen=_MAX_HELD_LINES)
        self._overdue: dict[bytes, _TimedOut] = {}
        self._streams: dict[object, _Stream] = {}
        self._unanswered: bytes | None = None  # the last command, if it timed out
        self._cut_off: set[bytes] = set()  # their next line may be the rest of an old reply

    def ask(
        self,
        command: bytes,
        parse: Callable[[bytes], _Parsed | None],
        *,
        terminator: bytes | None = None,
        wait_s: float = 0.0,
    ) -> _Parsed:
        if not command:
            return self._wait_for(parse, wait_s)
        try:
            return self._exchange(command, parse, terminator, wait_s)
        except _AmbiguousReplyError:
            return self._exchange(command, parse, terminator, wait_s)

    def listen(self, listener: object, terminator: bytes | None = None) -> list[Line]:
        if listener not in self._streams:
            self._streams[listener] = _Stream(terminator)
        stream = self._streams[listener]
        try:
            self._prepare()
        except BusError:
            if not stream.lines:  # those from before the failure must not wait for its end
                raise
        now_s = time.monotonic()
        # The port keeps no times. A device that sends at a steady rate sent these evenly.
        count = len(stream.lines)
        step_s = (now_s - stream.emptied_s) / max(count, 1)
        lines = [Line(text, (count - 1 - n) * step_s) for n, text in enumerate(stream.lines)]
        stream.lines.clear()
        stream.emptied_s = now_s
        return lines

    def _exchange(
        self,
        command: bytes,
        parse: Callable[[bytes], _Parsed | None],
        terminator: bytes | None,
        wait_s: float,
    ) -> _Parsed:
        """Send a command, and wait for a line that can only be its reply.

        Say `A?` timed out, we send `B?`, and `215` comes. It fits both, so it counts as A's reply.
        If `7` follows, that is B's. If nothing follows, `ask` sends `B?` once more.
        """
        self._clear(terminator)
        self._wire.send(command)
        timeout_s = self._settings.timeout_s + wait_s
        doubtful, other = False, b""
        for line in self._incoming(time.monotonic() + timeout_s):
            if not (line := _without_echo(line, command, terminator)):
                continue
            if not self._cut_off.isdisjoint((command, _ANY_COMMAND)):
                self._cut_off -= {command, _ANY_COMMAND}
                doubtful = True
            elif self._is_late_reply(line, but_not=command):
                doubtful = doubtful or _TimedOut(parse, 0.0).fits(line)
            elif (parsed := parse(line)) is not None:
                return parsed
            else:
                other = line
        self._unanswered = command
        if doubtful:
            raise _AmbiguousReplyError(
                f"the reply to {show(command)} could not be told from a late one"
            )
        self._overdue[command] = _TimedOut(parse, time.monotonic() + self._settings.late_limit_s)
        self._timed_out()
        what = f"only {show(other or self._splitter.pending)} came"
        what = what if other or self._splitter.pending else "nothing came"
        raise SilenceError(f"no reply to {show(command)} in {timeout_s:g} s: {what}")

    def _wait_for(self, parse: Callable[[bytes], _Parsed | None], wait_s: float) -> _Parsed:
        self._prepare()
        for line in self._incoming(time.monotonic() + wait_s):
            if (parsed := parse(line)) is not None:
                return parsed
        raise SilenceError(f"nothing came in {wait_s:g} s")

    def _clear(self, terminator: bytes | None) -> None:
        """Take in all that came unasked, and note a line that is still in progress."""
        self._prepare()
        now_s = time.monotonic()
        self._overdue = {key: old for key, old in self._overdue.items() if old.expires_s > now_s}
        if self._lines and _ANY_COMMAND in self._cut_off:
            self._cut_off.clear()
        while self._lines:
            self._is_late_reply(self._lines.popleft())
        # What trails a good reply is a prompt or noise. What trails a timeout is half a reply.
        if self._unanswered is not None and self._splitter.mid_line:
            self._cut_off |= {self._unanswered, _ANY_COMMAND}
        self._splitter = LineSplitter(terminator)
        self._unanswered, self._heard_noise = None, False

    def _is_late_reply(self, line: bytes, but_not: bytes = b"") -> bool:
        """Say whether a line fits a command that timed out. If so, that command is answered."""
        for command, old in self._overdue.items():
            if command != but_not and old.fits(line):
                del self._overdue[command]
                return True
        return False

    def _incoming(self, deadline_s: float) -> Iterator[bytes]:
        in_time = True
        while in_time:
            if not self._lines:
                self._take_in(self._wire.receive(deadline_s))
            in_time = time.monotonic() < deadline_s
            while self._lines:
                yield self._lines.popleft()

    def _take_in(self, data: bytes) -> None:
        self._heard_noise = self._heard_noise or is_garbled(data)
        self._lines += self._splitter.feed(data)
        for stream in self._streams.values():
            stream.lines += stream.splitter.feed(data)

    def _opened(self) -> None:
        self._unanswered = self._unanswered or _ANY_COMMAND
        for stream in self._streams.values():
            stream.splitter.lose_place()
            if not stream.lines:
                stream.emptied_s = time.monotonic()  # no line may be dated into the outage


def _without_echo(line: bytes, command: bytes, terminator: bytes | None) -> bytes:
    if line.strip() == command.removesuffix(terminator or b"").strip():
        return b""
    return line.removeprefix(command)
