"""What all simulated instruments share: values, counters and faults. No I/O happens here."""

import math
import random
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple, Self

Now = Callable[[], float]
Source = float | Callable[[float], float]  # a constant, or a function of UTC seconds


class Fault(StrEnum):
    SILENCE = "silence"  # no reply
    LATE = "late"  # the reply comes `seconds` late, and later ones queue behind it
    PAUSE = "pause"  # the reply stops halfway for `seconds`, then goes on
    CUT = "cut"  # the second half of the reply never comes
    CHECKSUM = "checksum"  # the reply changes on its way, after its checksum was made
    NOISE = "noise"  # stray bytes come ahead of the reply
    EXCEPTION = "exception"  # the protocol's own error reply
    SENTINEL = "sentinel"  # the protocol's own mark for "no reading"
    FROZEN = "frozen"  # values stay as they are
    RESET = "reset"  # counters start again from zero
    WRAP = "wrap"  # counters jump to just under the point where they wrap


class Burst(NamedTuple):
    """Bytes to send, some real seconds after those before."""

    wait_s: float
    data: bytes


class Instrument(ABC):
    """A device on a wire.

    `measures` are the values that it senses, and faults act on them; NaN means "no reading".
    `states` are its modes and status words. `wraps` names the measures that are running counts.
    """

    every_s: float | None = None  # real seconds between messages that it sends unasked

    def __init__(
        self,
        measures: Mapping[str, Source],
        *,
        states: Mapping[str, Source] | None = None,
        wraps: Mapping[str, float] | None = None,
        now: Now = time.time,
    ) -> None:
        self.requests: deque[bytes] = deque(maxlen=1000)  # the latest that were meant for it
        self.replies = 0
        self._now = now
        self._measures = frozenset(measures)
        self._sources = {**measures, **(states or {})}
        self._wraps = dict(wraps or {})
        self._zeros: dict[str, float] = {}
        self._replies_left: dict[Fault, float] = {}  # for each fault that is on
        self._lock = threading.Lock()  # faults are switched from another thread
        self._faults: frozenset[Fault] = frozenset()
        self._delay_s = 0.0
        self._frozen_at_s = 0.0
        self._frozen_sources = self._sources
        self._time_s = 0.0
        self._random = random.Random(0)

    def set(self, **values: Source) -> Self:
        """Give values: each a number, or a function of UTC seconds."""
        if unknown := values.keys() - self._sources.keys():
            raise ValueError(
                f"{type(self).__name__} has no value {min(unknown)!r}; "
                f"it has {', '.join(self._sources)}"
            )
        self._sources = {**self._sources, **values}
        return self

    def fail(self, fault: Fault | str, *, times: int | None = None, seconds: float = 1.5) -> None:
        """Switch a fault on for `times` replies, or until `mend`. Reset and wrap happen once."""
        fault = Fault(fault)
        if fault in (Fault.RESET, Fault.WRAP):
            self._move_counters(to_wrap=fault is Fault.WRAP)
            return
        if fault is Fault.FROZEN:
            self._frozen_at_s, self._frozen_sources = self._now(), self._sources
        if fault in (Fault.LATE, Fault.PAUSE):
            self._delay_s = seconds
        with self._lock:
            self._replies_left[fault] = math.inf if times is None else times

    def mend(self, fault: Fault | str | None = None) -> None:
        """Switch one fault off, or all."""
        with self._lock:
            for each in Fault if fault is None else [Fault(fault)]:
                self._replies_left.pop(each, None)

    def _move_counters(self, *, to_wrap: bool) -> None:
        now_s = self._now()
        for name in self._wraps:
            count = _value_at(self._sources[name], now_s - self._lag_s(name))
            self._zeros[name] = count + 1 if to_wrap else count

    def _lag_s(self, name: str) -> float:
        """Return how long after the fact the instrument reports a value."""
        return 0.0

    def _read(self, name: str) -> float:
        """Return a value as the reply in hand shows it."""
        sources, time_s = self._sources, self._time_s
        if self._faults and name in self._measures:
            if Fault.SENTINEL in self._faults:
                return math.nan
            if Fault.FROZEN in self._faults:
                sources, time_s = self._frozen_sources, self._frozen_at_s
        value = _value_at(sources[name], time_s - self._lag_s(name))
        if name in self._wraps:
            # Rounded, so that float dust under zero does not read as a full counter.
            return round(value - self._zeros.get(name, 0.0), 9) % self._wraps[name]
        return value

    def _send(
        self, compose: Callable[[], bytes], refusal: bytes, garble: Callable[[bytes], bytes]
    ) -> list[Burst]:
        """Make one reply, and apply the faults that are on."""
        with self._lock:
            self._replies_left = {on: n - 1 for on, n in self._replies_left.items() if n > 0}
            faults = self._faults = frozenset(self._replies_left)
        self._time_s = self._now()
        reply = refusal if Fault.EXCEPTION in faults else compose()
        if not reply or Fault.SILENCE in faults:
            return []
        self.replies += 1
        if Fault.CHECKSUM in faults:
            reply = garble(reply)
        half = len(reply) // 2
        head, tail = reply[:half], b"" if Fault.CUT in faults else reply[half:]
        if Fault.NOISE in faults:
            head = bytes(self._random.choices(range(0x80, 0x100), k=5)) + head
        wait_s = self._delay_s if Fault.LATE in faults else 0.0
        if Fault.PAUSE in faults:
            return [Burst(wait_s, head), Burst(self._delay_s, tail)]
        return [Burst(wait_s, head + tail)]

    @abstractmethod
    def hear(self, heard: bytearray) -> list[Burst]:
        """Take the whole requests out of what a serial line has carried, and answer them."""

    def speak(self) -> list[Burst]:
        """Return the next message that the instrument sends unasked."""
        return []


def _value_at(source: Source, time_s: float) -> float:
    return source(time_s) if callable(source) else source
