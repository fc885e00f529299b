"""Time, passed in: the system's, or a stepped one that runs days in seconds."""

import ctypes
import threading
import time
import uuid
from _thread import LockType
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_BOOTTIME: int | None = getattr(time, "CLOCK_BOOTTIME", None)
_TIME_ERROR = 5  # what adjtimex returns while no time server steers the clock


@cache
def libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class Clock:
    """The system's clock."""

    def now_s(self) -> float:
        """Return the wall clock, in seconds since 1970. It can step either way."""
        return time.time()

    def monotonic_s(self) -> float:
        """Return seconds that never step. Where it can, it also counts through a suspend."""
        return time.monotonic() if _BOOTTIME is None else time.clock_gettime(_BOOTTIME)

    def boot_id(self) -> str:
        """Return a name that lasts as long as `monotonic_s` keeps its zero."""
        with suppress(OSError):
            return _BOOT_ID.read_text().strip()
        return uuid.uuid4().hex

    def synchronised(self) -> bool | None:
        """Say whether a time server steers the clock, or None if the system does not tell."""
        try:
            state = libc().adjtimex(ctypes.create_string_buffer(512))  # mode 0 reads
        except (OSError, AttributeError, TypeError):
            return None
        return None if state < 0 else bool(state != _TIME_ERROR)

    def sleep(self, seconds: float, signal: threading.Event) -> bool:
        """Wait, until `wake(signal)` at the longest. Return True if the signal is set."""
        return signal.wait(max(seconds, 0.0))

    def wake(self, signal: threading.Event) -> None:
        """Set a signal that threads sleep on."""
        signal.set()

    def thread(self, target: Callable[[], None], name: str) -> threading.Thread:
        """Start a thread that sleeps by this clock."""
        thread = threading.Thread(target=target, name=name, daemon=True)
        thread.start()
        return thread


class ScaledClock(Clock):
    """Starts at a given time, and runs `speed` times as fast as the system's."""

    def __init__(self, start_s: float, speed: float = 1.0) -> None:
        self._start_s = start_s
        self._speed = speed
        self._zero_s = time.monotonic()
        self._boot = uuid.uuid4().hex

    def now_s(self) -> float:
        return self._start_s + self.monotonic_s()

    def monotonic_s(self) -> float:
        return (time.monotonic() - self._zero_s) * self._speed

    def boot_id(self) -> str:
        return self._boot

    def sleep(self, seconds: float, signal: threading.Event) -> bool:
        return super().sleep(seconds / self._speed, signal)


class _Sleeper(NamedTuple):
    due_s: float
    signal: threading.Event
    gate: LockType


class SteppedClock(Clock):
    """Stands still, until `advance` moves it from one sleeper's deadline to the next.

    It moves only while all of its threads sleep. So no poll is ever late, however slow the machine.
    """

    def __init__(self, start_s: float) -> None:
        self._offset_s = start_s
        self._monotonic_s = 0.0
        self._boot = uuid.uuid4().hex
        self._changed = threading.Condition()
        self._awake = 0
        self._sleepers: list[_Sleeper] = []

    def now_s(self) -> float:
        return self._offset_s + self._monotonic_s

    def monotonic_s(self) -> float:
        return self._monotonic_s

    def boot_id(self) -> str:
        return self._boot

    def synchronised(self) -> bool | None:
        return None

    def set_wall(self, now_s: float) -> None:
        """Step the wall clock alone, as a time server does."""
        self._offset_s = now_s - self._monotonic_s

    def suspend(self, seconds: float) -> None:
        """Let time pass in which no thread runs."""
        self.advance(0)
        self._monotonic_s += seconds

    def advance(self, seconds: float) -> None:
        """Let time pass. Return once every thread has done what fell due in it."""
        with self._changed:
            end_s = self._monotonic_s + seconds
            while True:
                self._changed.wait_for(lambda: self._awake == 0)
                first = min(self._sleepers, key=lambda sleeper: sleeper.due_s, default=None)
                if first is None or first.due_s > end_s:
                    self._monotonic_s = end_s
                    return
                self._monotonic_s = max(self._monotonic_s, first.due_s)
                self._resume(first)

    def sleep(self, seconds: float, signal: threading.Event) -> bool:
        with self._changed:
            if signal.is_set():
                return True
            sleeper = _Sleeper(self._monotonic_s + max(seconds, 0.0), signal, threading.Lock())
            sleeper.gate.acquire()
            self._sleepers.append(sleeper)
            self._count(-1)
        sleeper.gate.acquire()
        return signal.is_set()

    def wake(self, signal: threading.Event) -> None:
        with self._changed:
            signal.set()
            for sleeper in [sleeper for sleeper in self._sleepers if sleeper.signal is signal]:
                self._resume(sleeper)

    def thread(self, target: Callable[[], None], name: str) -> threading.Thread:
        def run() -> None:
            try:
                target()
            finally:
                self._count(-1)

        self._count(+1)
        return super().thread(run, name)

    def _resume(self, sleeper: _Sleeper) -> None:
        self._sleepers.remove(sleeper)
        self._count(+1)
        sleeper.gate.release()

    def _count(self, change: int) -> None:
        with self._changed:
            self._awake += change
            if not self._awake:
                self._changed.notify_all()
