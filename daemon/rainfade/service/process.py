"""The daemon as a process: signals, and systemd's watchdog."""

import gc
import logging
import os
import signal
import socket
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from rainfade.common.clock import libc
from rainfade.service.daemon import Daemon

_TEND_S = 2.0
_M_ARENA_MAX = -8  # from mallopt(3)

log = logging.getLogger(__name__)


def run_until_stopped(daemon: Daemon) -> None:
    """Run until SIGTERM or Ctrl-C. SIGHUP loads the station file again."""
    signals: SimpleQueue[int] = SimpleQueue()  # the one queue that a signal handler may use
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.put(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # one may wait from the start
    # With one malloc arena, a thread reuses the memory that the others have freed.
    with suppress(OSError, AttributeError, TypeError):
        libc().mallopt(_M_ARENA_MAX, 1)
    with daemon:
        gc.freeze()  # or a full collection would walk every module, and hold up the polls
        log.info("Recording %s into %s", daemon.station.id, daemon.station.archive)
        _notify("READY=1")
        while _tend_until_signal(daemon, signals) == signal.SIGHUP:
            _notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            daemon.reload()
            _notify("READY=1")
        _notify("STOPPING=1")
    log.info("Stopped.")


def _tend_until_signal(daemon: Daemon, signals: SimpleQueue[int]) -> int:
    period_s = _watchdog_period_s()
    while True:
        daemon.tend()
        if period_s and daemon.alive:
            _notify("WATCHDOG=1")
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


def _notify(message: str) -> None:
    """Send systemd a message such as `READY=1`; see sd_notify(3). Outside systemd, do nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.settimeout(1.0)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def _watchdog_period_s() -> float | None:
    """Return how often systemd must hear from this process, or None if it does not watch."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdigit() else None
