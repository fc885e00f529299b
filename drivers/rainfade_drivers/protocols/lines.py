"""Cuts a stream of bytes into whole lines."""

import re

MAX_LINE_BYTES = 8192  # a Parsivel's telegram with every field has about 5600

_ANY_END = re.compile(rb"[\r\n]")
_GARBLED = re.compile(rb"[\x00\x80-\xff]")
_SHOWN_BYTES = 100


def show(line: bytes) -> str:
    """Quote a device's bytes so that they are safe to print."""
    return repr(line[:_SHOWN_BYTES])[1:] + ("..." if len(line) > _SHOWN_BYTES else "")


def is_garbled(data: bytes) -> bool:
    """Is this what text looks like at the wrong baud rate?"""
    return _GARBLED.search(data) is not None


class LineSplitter:
    """Gives the same lines however the stream is split, and never a part of one.

    Without a terminator, CR or LF ends a line. Empty and overlong lines are dropped.
    """

    def __init__(self, terminator: bytes | None = None, *, mid_line: bool = False) -> None:
        self._end = re.compile(re.escape(terminator)) if terminator else _ANY_END
        self._overlap = len(terminator) - 1 if terminator else 0
        self._broken = mid_line
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self.pending = self._end.split(self.pending + data)
        if lines and self._broken:
            self._broken = False
            del lines[0]
        if len(self.pending) > MAX_LINE_BYTES + self._overlap:
            self._broken = True
            self.pending = self.pending[len(self.pending) - self._overlap :]
        return [line for line in lines if 0 < len(line) <= MAX_LINE_BYTES]

    def restart(self, *, mid_line: bool) -> None:
        """Forget an unfinished line. With `mid_line`, also drop all up to the next line end."""
        self._broken, self.pending = mid_line, b""

    @property
    def mid_line(self) -> bool:
        return self._broken or bool(self.pending.strip(b"\r\n"))
