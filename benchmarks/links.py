"""A live network of links with a week of history, with both sinks."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.fast_device import FastDevice, device_text, fast_device
from benchmarks.harness import Figure, Row, answer, peak_mib, within
from benchmarks.workshop import SEED, as_delivered, sinks_text, station_in
from rainfade.analysis.events import finished_events
from rainfade.archive import Archive
from rainfade.archive.raw import Readings
from rainfade.common.clock import SteppedClock
from rainfade.pipeline import derive_pending
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.service import Daemon
from rainfade.station import Station, load_station
from tests.support.servers import InfluxDB, Mosquitto

_LINKS_A_DEVICE = 10
_EVERY_S = 10
_HISTORY_MINUTES = 7 * DAY_MINUTES
_RECENT_MINUTES = 15  # not packed yet, as in a daemon that has run for a while
# Today at 12:41 UTC. So each run meets the checks that come every quarter of an hour.
_START = int(time.time()) // 86_400 * DAY_MINUTES + 12 * 60 + 41


def run(workshop, folder):
    share, delay, _ = _live(folder / "240", 240, minutes=15)
    yield within(1.5, "240 live links: processor time", share)
    yield within(5, "240 live links: from a minute's end until both sinks have it", delay)
    share, delay, memory = _live(folder / "1000", 1000, minutes=4)
    yield within(15, "1,000 live links: from a minute's end until both sinks have it", delay)
    yield within(400, "1,000 live links: peak memory", memory)
    yield Row("1,000 live links: processor time", share)


def _live(folder: Path, links: int, minutes: int) -> tuple[Figure, Figure, Figure]:
    """Return the daemon's share of a core, each minute's delay, and its peak memory."""
    folder.mkdir()
    with fast_device(folder) as device, InfluxDB(folder) as influxdb, Mosquitto(folder) as broker:
        station = network(folder, device, links, sinks_text(influxdb, broker))
        used_s, delays_s, memory_mib = answer("-m", __name__, station.path, _START, minutes)
    share = Figure([100 * used_s / (60 * minutes)], "% of a core")
    return share, Figure(delays_s, "s"), Figure([memory_mib], "MiB")


def _run_daemon(station: Station, start: int, minutes: int) -> tuple[float, list[float], float]:
    """Return the processor time of some minutes, the delay of each, and the peak memory in MiB.

    The clock stands still while the daemon works, and skips the time in which it would sleep.
    """
    clock = SteppedClock(start * 60)

    def delay_s(end: int) -> float:
        began_s, turning = time.monotonic(), thread.submit(clock.advance, 60)
        _wait_until_published(station, archive, end - 1)
        taken_s = time.monotonic() - began_s
        turning.result()
        return taken_s

    with (
        Daemon(station, clock),
        Archive(station.archive) as archive,
        ThreadPoolExecutor() as thread,
    ):
        clock.advance(59)
        delay_s(start + 1)  # left out: it holds all that a sink gets on connecting
        before_s = time.process_time() - time.thread_time()
        delays_s = [delay_s(start + 2 + n) for n in range(minutes)]
        return time.process_time() - time.thread_time() - before_s, delays_s, peak_mib(os.getpid())


def _wait_until_published(station: Station, archive: Archive, minute: int) -> None:
    waiting, deadline_s = list(station.links), time.monotonic() + 300
    while waiting or any(map(archive.outbox.backlog, ("influxdb", "mqtt"))):
        assert time.monotonic() < deadline_s, f"{len(waiting)} links have no minute yet"
        time.sleep(0.05)
        while (
            waiting
            and archive.minutes.read(waiting[-1], ["samples"], minute, minute + 1)["samples"]
        ):
            waiting.pop()


def network(folder: Path, device: FastDevice, links: int, sinks: str) -> Station:
    """Return a station whose links have a week of levels, with a shower on each day."""
    sources = [f"d{n // _LINKS_A_DEVICE}.r{n % _LINKS_A_DEVICE + 1}" for n in range(links)]
    text = '[station]\nid = "network"\n' + sinks
    for n in range(links // _LINKS_A_DEVICE):
        text += device.bus_text(f"b{n}")
        text += device_text(f"d{n}", f"b{n}", _EVERY_S, _LINKS_A_DEVICE + 1)
    for n, source in enumerate(sources):
        text += (
            f'[links.l{n}]\nkind = "terrestrial"\nfrequency_ghz = 23\npolarization = "vertical"\n'
            f'source = "{source}"\nlatitude = {50 + n / 100}\nlongitude = 20\n'
            f"far_latitude = {50 + n / 100}\nfar_longitude = 20.07\n"
        )
    station, random = station_in(folder, text), np.random.default_rng(SEED)
    minute = np.arange(_START - _HISTORY_MINUTES, _START)
    shower_db = 8 * np.sin(np.pi * np.minimum(minute % DAY_MINUTES / 120, 1))
    with Archive(station.archive, create=True) as archive:
        with archive.transaction():
            for source in sources:
                level_dbm = (random.normal(-45, 0.05, len(minute)) - shower_db).round(2)
                readings = Readings.of(minute * MINUTE_MS, level_dbm)
                archive.readings.add(archive.readings.stream(source), readings)
        for end in (_START - _RECENT_MINUTES, _START):
            derive_pending(station, archive, end * 60)
    with Archive(as_delivered(station).archive) as archive:
        state = archive.state.get("mqtt.events")
        events = finished_events(station, archive, state["since"])
        state["told"] = {event["id"]: event["end_minute"] for event in events}
        archive.state.set("mqtt.events", state)
    return station


if __name__ == "__main__":
    print(json.dumps(_run_daemon(load_station(sys.argv[1]), *map(int, sys.argv[2:]))))
