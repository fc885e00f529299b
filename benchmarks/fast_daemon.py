"""`rainfade run` on a fast clock that several processes share."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.harness import started
from rainfade.common.clock import Clock, ScaledClock
from rainfade.service import Daemon
from rainfade.service.logs import start_logging
from rainfade.service.process import run_until_stopped
from rainfade.station import Station, load_station


class SharedClock(ScaledClock):
    """`zero_s` is a reading of `time.monotonic`, which is the same in every process."""

    def __init__(self, start_s: float, speed: float, zero_s: float) -> None:
        super().__init__(start_s, speed)
        self.zero_s = self._zero_s = zero_s

    def boot_id(self) -> str:
        return Clock().boot_id()


@contextmanager
def fast_daemon(station: Station, start_s: float) -> Iterator[tuple[subprocess.Popen, Clock]]:
    """Keep a daemon running at real speed from some time on. Give it, and its clock."""
    timing, log = (start_s, 1, time.monotonic()), station.path.with_suffix(".log")
    with started(log, sys.executable, "-m", __name__, station.path, *timing) as process:
        yield process, SharedClock(*timing)
    assert "Traceback" not in log.read_text(), log.read_text()


if __name__ == "__main__":
    start_logging()
    run_until_stopped(Daemon(load_station(sys.argv[1]), SharedClock(*map(float, sys.argv[2:]))))
