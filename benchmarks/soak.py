"""Thirty simulated days with both sinks down: does anything grow, and does it all arrive?"""

import argparse
import ctypes
import gc
import math
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from benchmarks.workshop import sinks_text
from rainfade.archive import Archive
from rainfade.common.clock import libc
from rainfade.series.times import DAY_MINUTES
from tests.support.agreement import disagreements
from tests.support.rig import Rig
from tests.support.servers import InfluxDB, Mosquitto, wait_until


class Usage(NamedTuple):
    minute: int
    resident_mib: float
    blocks: int  # of Python's allocator, which shows a leak long before the resident size does
    malloc_kib: float  # in use, by numpy, SQLite and all else. Unlike pages, it counts each byte.
    threads: int
    open_files: int


class _MallocInfo(ctypes.Structure):
    """See mallinfo2(3)."""

    _fields_ = (("counts", ctypes.c_size_t * 10),)


def soak(
    folder: Path,
    minutes: int,
    looks: int,
    tell: Callable[[Usage], None] = lambda usage: None,
    awake_minutes: int | None = None,
) -> tuple[int, list[str]]:
    """Tell the process's usage along the way. Return the points compared, and those that differ.

    With `awake_minutes`, the machine sleeps through all but that many minutes before each look.
    """
    with ExitStack() as stack:
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        broker = stack.enter_context(Mosquitto(folder / "broker", persistence=True))
        subscriber = stack.enter_context(broker.subscriber())
        rig = Rig(folder, stack)
        rig.io.set(tips=_tips, level=_level_dbm)
        rig.add(sinks_text(influxdb, broker))
        influxdb.stop()
        broker.stop()
        daemon = rig.start()
        for look in range(1, looks + 1):
            if awake_minutes:
                rig.clock.suspend(60 * (minutes // looks - awake_minutes))
            rig.run_to(minute := minutes * look // looks)
            tell(_usage(minute))
        influxdb.start()
        broker.start()
        with Archive(rig.archive_path) as archive:
            backlog = archive.outbox.backlog
            wait_until(lambda: not backlog("influxdb") + backlog("mqtt"), "the backlog", 900)
        subscriber.flush()
        return disagreements(daemon.station, influxdb, subscriber)


def _tips(time_s: float) -> float:
    """Two hours of rain start each day."""
    days, into_s = divmod(time_s, 86_400)
    return days * 240 + min(into_s, 7200) // 30


def _level_dbm(time_s: float) -> float:
    fade_db = 8 * math.sin(math.pi * min(time_s % 86_400 / 7200, 1))
    return -45 - fade_db + 0.1 * math.sin(time_s)


def _usage(minute: int) -> Usage:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    resident_mib = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
    open_files = len(list(Path("/proc/self/fd").iterdir()))
    gc.collect()
    blocks = sys.getallocatedblocks()
    return Usage(minute, resident_mib, blocks, _malloc_kib(), threading.active_count(), open_files)


def _malloc_kib() -> float:
    if not (mallinfo := getattr(libc(), "mallinfo2", None)):  # only glibc has it
        return math.nan
    mallinfo.restype = _MallocInfo
    counts = mallinfo().counts
    return (counts[4] + counts[7]) / 1024  # mapped apart, and within the heap


def _show(usage: Usage) -> None:
    print(usage.minute // DAY_MINUTES, *(f"{each:.1f}" for each in usage[1:]), sep="\t", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--awake", type=int, metavar="MINUTES", help="run only this much a day")
    days, awake_minutes = (options := parser.parse_args()).days, options.awake
    print("day", *Usage._fields[1:], sep="\t")
    with tempfile.TemporaryDirectory() as scratch:
        points, faults = soak(Path(scratch), days * DAY_MINUTES, days, _show, awake_minutes)
    print(f"{points} points compared after the drain, {len(faults)} faults")
    sys.exit("\n".join(faults[:20]) or None)


if __name__ == "__main__":
    main()
