"""Lines of text on a serial port or a socket, from polled and free-running devices.

A reply such as `215` does not say which command it answers. So each command that timed out is
remembered as overdue. While a reply also fits an overdue command, it is not believed at once: the
command is sent again, until it brings exactly one such line twice running.

Example: `A?` timed out, and we send `B?`.

- `7` comes, and nothing else. We send `B?` again, and again one line comes. That is B's value.
- `7` and `215` come, in either order. One was A's, so A is no longer overdue. We send `B?` again.

The same care is taken while the rest of a cut line may come: `7.3` may be the end of `-47.3`.
"""

import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

from rainfade_drivers.buses.port import PortBus
from rainfade_drivers.buses.settings import SerialSettings
from rainfade_drivers.contract import BusError, DeviceError, Line, SerialBus, SilenceError
from rainfade_drivers.protocols.lines import LineSplitter, is_garbled, show
from rainfade_drivers.protocols.stream import MAX_HELD_LINES, Stream

_Parsed = TypeVar("_Parsed")
_Parser = Callable[[bytes], object]
_NUMBER_PART = re.compile(rb"[-+.\d ]")  # the rest of a cut line is a danger if it starts so
_MAX_ASKS = 4
_SLOWER = 1.25  # than the first, a second reply may be
_JITTER_S = 0.05  # of a reply's time, from a USB adapter or a network
_LONGEST_WATCH_S = 2.0


class _Overdue(NamedTuple):
    """A command that timed out, and whose reply may still come."""

    command: bytes
    parse: _Parser
    expires_s: float


class LineBus(PortBus, SerialBus):
    def __init__(self, settings: SerialSettings) -> None:
        super().__init__(settings)
        self._splitter = LineSplitter()
        self._lines: deque[bytes] = deque(maxlen=MAX_HELD_LINES)
        self._overdue: list[_Overdue] = []
        self._streams: dict[object, Stream] = {}
        self._rest_until_s = 0.0  # so long, the rest of a line that was cut may still come
        self._may_be_cut = False  # just after opening, an unfinished line is no prompt
        self._closed_quietly = False  # by us, and not by a failure

    def close(self) -> None:
        if self._streams and self._wire.is_open:
            with suppress(BusError):
                self._take_in_waiting()  # a line that has come since the last poll must not be lost
        self._closed_quietly = self._wire.is_open
        super().close()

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
        reply_s, was_alone = 0.0, False
        for _ in range(_MAX_ASKS):
            self._clear(terminator)
            sent_s = time.monotonic()
            try:
                line, parsed = self._exchange(command, parse, terminator, wait_s)
                if not self._may_be_another(line, command):
                    return parsed
                reply_s = max(reply_s, time.monotonic() - sent_s)
                is_alone = self._is_alone(command, parse, sent_s + _SLOWER * reply_s + _JITTER_S)
            except (SilenceError, BusError):
                expires_s = time.monotonic() + self._settings.late_limit_s
                self._overdue.append(_Overdue(command, parse, expires_s))
                raise
            if is_alone and was_alone:
                return parsed
            was_alone = is_alone
        raise DeviceError(f"the reply to {show(command)} could not be told from a late one")

    def listen(self, listener: object, terminator: bytes | None = None) -> list[Line]:
        if listener not in self._streams:
            self._streams[listener] = Stream(terminator, time.monotonic())
        stream = self._streams[listener]
        try:
            self._prepare()
        except BusError:
            if not stream.lines:  # those from before the failure must not wait for its end
                raise
        return stream.collect(time.monotonic())

    def _exchange(
        self,
        command: bytes,
        parse: Callable[[bytes], _Parsed | None],
        terminator: bytes | None,
        wait_s: float,
    ) -> tuple[bytes, _Parsed]:
        """Send a command. Return the first line that fits it, and what `parse` makes of that."""
        self._wire.send(command)
        timeout_s = self._settings.timeout_s + wait_s
        other = b""
        for line in self._incoming(time.monotonic() + timeout_s):
            if not (line := _without_echo(line, command, terminator)):
                continue
            if not _fits(parse, line) and self._take_as_late(line, command):
                continue
            if (parsed := parse(line)) is not None:
                return line, parsed
            other = line
        self._timed_out()
        what = "nothing came"
        if other:
            what = f"only {show(other)} came, which is not the reply that the driver expects"
        elif self._splitter.pending:
            what = f"only {show(self._splitter.pending)} came, with no line end"
        raise SilenceError(f"no reply to {show(command)} in {timeout_s:g} s: {what}")

    def _is_alone(self, command: bytes, parse: _Parser, until_s: float) -> bool:
        """Say whether no second line comes that fits the command."""
        lines = list(self._incoming(until_s))
        for line in lines:
            self._take_as_late(line, command)
        return not any(_fits(parse, line) for line in lines)

    def _wait_for(self, parse: Callable[[bytes], _Parsed | None], wait_s: float) -> _Parsed:
        self._prepare()
        for line in self._incoming(time.monotonic() + wait_s):
            if (parsed := parse(line)) is not None:
                return parsed
        raise SilenceError(f"nothing came in {wait_s:g} s")

    def _clear(self, terminator: bytes | None) -> None:
        """Take in all that came unasked, and note a line that is still in progress."""
        self._prepare_to_send()
        now_s = time.monotonic()
        self._overdue = [old for old in self._overdue if old.expires_s > now_s]
        while self._lines:
            self._take_as_late(self._lines.popleft())
        if self._splitter.mid_line and (self._may_be_cut or self._overdue):
            self._expect_rest()
        self._splitter = LineSplitter(terminator)
        self._may_be_cut = self._heard_noise = False

    def _expect_rest(self) -> None:
        self._rest_until_s = time.monotonic() + self._settings.late_limit_s

    def _may_be_another(self, line: bytes, command: bytes) -> bool:
        """Could this line be a late reply to another command, or the rest of one that was cut?"""
        is_rest = time.monotonic() < self._rest_until_s and _NUMBER_PART.match(line)
        return bool(is_rest or self._rival(line, command))

    def _rival(self, line: bytes, command: bytes | None) -> _Overdue | None:
        """Return the oldest overdue command, other than this one, that the line fits."""
        rivals = (old for old in self._overdue if old.command != command and _fits(old.parse, line))
        return next(rivals, None)

    def _take_as_late(self, line: bytes, command: bytes | None = None) -> bool:
        """Count a line as the reply to an overdue command, if it fits one. Say whether it did."""
        if rival := self._rival(line, command):
            self._overdue.remove(rival)
        elif self._overdue:  # it may hold the start of that reply, mixed with another
            self._expect_rest()
        return rival is not None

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
        self._may_be_cut = True
        if self._overdue:  # the start of one may have come while the port was closed
            self._expect_rest()
        # The first line may be the end of one, so it is dropped. But a device that sends once a
        # minute would then lose every line to the reopening that its own silence causes. So a slow
        # stream keeps its place if it was between two lines, and is still quiet after a timeout.
        waiting = [each for each in self._streams.values() if each.is_slow]
        waiting = [each for each in waiting if self._closed_quietly and not each.splitter.mid_line]
        self._closed_quietly = False
        for listener, stream in self._streams.items():
            stream.opened(time.monotonic())
            stream.splitter.restart(mid_line=not getattr(listener, "refuses_cut_lines", False))
        if not waiting:
            return
        watch_s = min(self._settings.timeout_s, _LONGEST_WATCH_S)
        if data := self._wire.receive(time.monotonic() + watch_s):
            self._take_in(data)
        else:
            for stream in waiting:
                stream.splitter.restart(mid_line=False)


def _fits(parse: _Parser, line: bytes) -> bool:
    try:
        return parse(line) is not None
    except DeviceError:
        return False


def _without_echo(line: bytes, command: bytes, terminator: bytes | None) -> bytes:
    if line.strip() == command.removesuffix(terminator or b"").strip():
        return b""
    return line.removeprefix(command)
