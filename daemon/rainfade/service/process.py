"""The daemon as a process: signals, and systemd's watchdog."""

import gc
import logging
import signal
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from rainfade.common.clock import libc
from rainfade.service.daemon import Daemon
from rainfade.service.systemd import notify, watchdog_period_s

_TEND_S = 2.0
_M_ARENA_MAX = -8  # of mallopt(3)

log = logging.getLogger(__name__)


def run_until_stopped(daemon: Daemon) -> None:
    """Run until SIGTERM or Ctrl-C. SIGHUP loads the station file again."""
    signals: SimpleQueue[int] = SimpleQueue()  # the one queue that a signal handler may use
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.put(number))
    with suppress(OSError, AttributeError, TypeError):  # threads reuse what the others have freed
        libc().mallopt(_M_ARENA_MAX, 1)
    with daemon:
        gc.freeze()  # or a full collection would walk every module, and hold up the polls
        log.info("Recording %s into %s", daemon.station.id, daemon.station.archive)
        notify("READY=1")
        while _tend_until_signal(daemon, signals) == signal.SIGHUP:
            notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            daemon.reload()
            notify("READY=1")
        notify("STOPPING=1")
    log.info("Stopped.")


def _tend_until_signal(daemon: Daemon, signals: SimpleQueue[int]) -> int:
    period_s = watchdog_period_s()
    while True:
        daemon.tend()
        if period_s and daemon.alive:
            notify("WATCHDOG=1")
        if number := next_signal(signals, min(_TEND_S, period_s / 3) if period_s else _TEND_S):
            return number


def next_signal(signals: SimpleQueue[int], timeout_s: float) -> int | None:
    """Take all signals that wait. A stop goes first, and any number of SIGHUPs is one."""
    try:
        numbers = {signals.get(timeout=timeout_s)}
    except Empty:
        return None
    while not signals.empty():
        numbers.add(signals.get())
    return min(numbers - {signal.SIGHUP}, default=signal.SIGHUP)
