"""Dates the lines of a device that sends unasked. A port keeps no times, only their order."""

from collections import deque
from statistics import median
from typing import NamedTuple

from rainfade_drivers.contract import LateLine, Line
from rainfade_drivers.protocols.lines import LineSplitter

MAX_HELD_LINES = 4096

_REMEMBERED_BATCHES = 32  # two minutes of polls: enough to see a message that comes once a minute
_ENOUGH_BATCHES = 3
_USUAL_GROUP = 4  # lines that a device sends together, such as the four messages of a WXT
_PACE_TOLERANCE = 0.25
_SLOW_S = 10.0


class _Batch(NamedTuple):
    """The lines that one poll collected."""

    lines: int
    span_s: float  # since the last poll that had any


class Stream:
    """The lines that one listener has not collected yet, and the pace at which they come.

    Lines are dated evenly over the time since the last poll, unless they come in a burst. Say a
    poll usually finds 4 lines, one for each second. Then none come for 52 s, and then:

    - 52 lines. They were held up on the way, so they are spread over those 52 s.
    - 20 lines, or 90. Nobody can tell when they were sent, so they are marked as late.
    """

    def __init__(self, terminator: bytes | None, now_s: float) -> None:
        self.splitter = LineSplitter(terminator, mid_line=True)
        self.lines: deque[bytes] = deque(maxlen=MAX_HELD_LINES)
        self._polled_s = self._heard_s = now_s
        self._batches: deque[_Batch] = deque(maxlen=_REMEMBERED_BATCHES)
        self._just_opened = False

    @property
    def is_slow(self) -> bool:
        """Say whether lines come so seldom, for all we know, that each one matters."""
        return not self._batches or median(each.span_s for each in self._batches) > _SLOW_S

    def opened(self, now_s: float) -> None:
        if not self.lines:
            self._just_opened = True
            self._polled_s = now_s  # no ordinary line may be dated into the outage

    def collect(self, now_s: float) -> list[Line]:
        batch = _Batch(len(self.lines), now_s - self._heard_s)
        kind, over_s = Line, now_s - self._polled_s
        is_burst = self._is_burst(batch)
        if is_burst and self._fits_pace(batch):
            over_s = batch.span_s
        elif batch.lines:
            kind = LateLine if is_burst else Line
            if not self._just_opened:
                self._batches.append(batch)
        ages_s = (over_s * n / batch.lines for n in reversed(range(batch.lines)))
        lines = list(map(kind, self.lines, ages_s))
        self.lines.clear()
        self._polled_s, self._just_opened = now_s, False
        if lines:
            self._heard_s = now_s
        return lines

    def _is_burst(self, batch: _Batch) -> bool:
        # The newest batch is left out, because it may be the first half of this burst.
        usual = [each.lines for each in self._batches][:-1]
        if len(usual) < _ENOUGH_BATCHES and not self._just_opened:
            return False
        return batch.lines > 1.5 * max(usual, default=_USUAL_GROUP) + 2

    def _fits_pace(self, batch: _Batch) -> bool:
        if len(self._batches) < _ENOUGH_BATCHES:
            return False
        expected_s = batch.lines * median(each.span_s / each.lines for each in self._batches)
        return abs(expected_s - batch.span_s) <= _PACE_TOLERANCE * batch.span_s
