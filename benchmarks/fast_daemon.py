"""`rainfade run` on a fast clock that several processes share."""

import sys

from rainfade.common.clock import Clock, ScaledClock
from rainfade.service import Daemon
from rainfade.service.logs import start_logging
from rainfade.service.process import run_until_stopped
from rainfade.station import load_station


class SharedClock(ScaledClock):
    """`zero_s` is a reading of `time.monotonic`, which is the same in every process."""

    def __init__(self, start_s: float, speed: float, zero_s: float) -> None:
        super().__init__(start_s, speed)
        self.zero_s = self._zero_s = zero_s

    def boot_id(self) -> str:
        return Clock().boot_id()


if __name__ == "__main__":
    start_logging()
    run_until_stopped(Daemon(load_station(sys.argv[1]), SharedClock(*map(float, sys.argv[2:]))))
