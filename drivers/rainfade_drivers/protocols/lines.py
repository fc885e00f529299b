"""Cuts a stream of bytes into whole lines."""

import re

MAX_LINE_BYTES = 4096

_ANY_END = re.compile(rb"[\r\n]")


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

    @property
    def mid_line(self) -> bool:
        return self._broken or bool(self.pending.strip(b"\r\n"))
