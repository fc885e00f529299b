"""What all simulated instruments share: values, counters and faults. No I/O happens here."""

import math
import random
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

from rainfade_simulators.faults import Fault, Switches

Now = Callable[[], float]
Source = float | Callable[[float], float]  # a constant, or a function of UTC seconds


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
        self._switches = Switches()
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
        self._switches.turn_on(fault, times)

    def mend(self, fault: Fault | str | None = None) -> None:
        """Switch one fault off, or all."""
        self._switches.turn_off(None if fault is None else Fault(fault))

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
        """Make one reply, and let the faults that are on do their work."""
        faults = self._faults = self._switches.spend()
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
