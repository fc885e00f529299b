"""The ways in which an instrument can be made to misbehave."""

import threading
from enum import StrEnum


class Fault(StrEnum):
    SILENCE = "silence"  # no reply
    LATE = "late"  # the reply comes `seconds` late, and later ones queue behind it
    PAUSE = "pause"  # the reply stops halfway for `seconds`, then goes on
    CUT = "cut"  # the second half of the reply never comes
    CHECKSUM = "checksum"  # the reply changes on its way, after its check sum was made
    NOISE = "noise"  # stray bytes come ahead of the reply
    EXCEPTION = "exception"  # the protocol's own error reply
    SENTINEL = "sentinel"  # the protocol's own mark for "no reading"
    FROZEN = "frozen"  # values stay as they are
    RESET = "reset"  # counters start again from zero
    WRAP = "wrap"  # counters jump to just under the point where they wrap


class Switches:
    """The faults that are on, and for how many more replies. Safe from any thread."""

    def __init__(self) -> None:
        self._left: dict[Fault, float] = {}
        self._lock = threading.Lock()

    def turn_on(self, fault: Fault, times: int | None) -> None:
        with self._lock:
            self._left[fault] = float("inf") if times is None else times

    def turn_off(self, fault: Fault | None) -> None:
        with self._lock:
            self._left = {on: left for on, left in self._left.items() if fault not in (on, None)}

    def spend(self) -> frozenset[Fault]:
        """Return the faults of the next reply, and count it against them."""
        with self._lock:
            self._left = {on: left - 1 for on, left in self._left.items() if left > 0}
            return frozenset(self._left)
