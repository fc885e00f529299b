"""The testbed's daemon on a ten-year archive, beside the same on an empty one."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.harness import Figure, Row, at_most, daemon, in_turns
from benchmarks.workshop import (
    SEED,
    as_delivered,
    copy,
    end_of,
    simulated_storm,
    sinks_text,
    station_in,
)
from rainfade.common.clock import SteppedClock
from rainfade.demo.serving import serve_testbed
from rainfade.service import Daemon
from rainfade.station import Station
from rainfade_simulators.weather import Weather
from tests.support.servers import InfluxDB, Mosquitto, wait_until

_RUNS = 5
_MINUTES = 10  # of each run
_NOT_THE_ARCHIVE = ("bus ", "MainThread")  # polls cost the same at any age, and would hide a change


def run(workshop, folder):
    decade, month = workshop.decade(), workshop.derived(30)
    old = as_delivered(copy(decade, folder / "old")).path.parent
    young = as_delivered(copy(month, folder / "young")).path.parent
    with (
        _timed_daemon(old, end_of(decade) * 60) as on_old,
        _timed_daemon(folder / "empty", end_of(decade) * 60) as on_empty,
        _timed_daemon(young, end_of(month) * 60) as on_young,
    ):
        minutes_ms = in_turns(_RUNS, on_old, on_empty, on_young)
    ours, empty, month_old = (Figure(each, "ms") for each in minutes_ms)
    with InfluxDB(folder) as influxdb, Mosquitto(folder) as broker, simulated_storm(folder) as text:
        text += sinks_text(influxdb, broker)
        aged = as_delivered(copy(decade, old, text))
        new = (station_in(folder / f"new{n}", text) for n in range(_RUNS))
        starts = in_turns(_RUNS, lambda: _start_s(aged), lambda: _start_s(next(new)))
        old_start, new_start = (Figure(each, "s") for each in starts)
    yield at_most(1.5, "Start-up on a ten-year archive", old_start, "an empty one", new_start)
    yield at_most(1.5, "A minute's work on a ten-year archive", ours, "an empty one", empty)
    yield Row(
        "A minute's work, beside a young archive",
        ours,
        f"one a month old: {month_old}",
        ours / month_old,
    )


def _start_s(station: Station) -> float:
    began_s = time.perf_counter()
    with daemon(station):
        return time.perf_counter() - began_s


@contextmanager
def _timed_daemon(folder: Path, start_s: int) -> Iterator[Callable[[], float]]:
    """Give a function that runs some minutes, and returns the processor time of each in ms."""
    clock, weather = SteppedClock(start_s), Weather(SEED, start_s)
    with ExitStack() as stack:
        servers = (stack.enter_context(kind(folder / "servers")) for kind in (InfluxDB, Mosquitto))
        sinks = sinks_text(*servers)
        served = stack.enter_context(serve_testbed(weather, clock.now_s))
        others = set(threading.enumerate())
        station = station_in(folder, served.station_text + sinks)
        running = stack.enter_context(Daemon(station, clock))
        threads = [
            time.pthread_getcpuclockid(thread.ident)
            for thread in set(threading.enumerate()) - others
            if not thread.name.startswith(_NOT_THE_ARCHIVE)
        ]

        def used_s(minutes: int) -> float:
            before_s = sum(map(time.clock_gettime, threads))
            for _ in range(minutes):
                clock.advance(60)
                wait_until(lambda: _has_delivered(running, clock.now_s() - 60), "the sinks")
            return sum(map(time.clock_gettime, threads)) - before_s

        clock.advance(5)
        used_s(2)
        yield lambda: 1000 * used_s(_MINUTES) / _MINUTES


def _has_delivered(running: Daemon, after_s: float) -> bool:
    sinks = running.status().sinks
    return all((sink.last_delivery_s or 0) > after_s and not sink.backlog for sink in sinks)
