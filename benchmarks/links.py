"""A live network of links with a week of history, with both sinks."""

import time
from pathlib import Path

import numpy as np

from benchmarks.fast_daemon import fast_daemon
from benchmarks.fast_device import FastDevice, device_text, fast_device
from benchmarks.harness import Figure, Row, cpu_s, peak_mib, within
from benchmarks.workshop import SEED, as_delivered, sinks_text, station_in
from rainfade.archive import Archive
from rainfade.archive.raw import Readings
from rainfade.pipeline import derive_pending
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import Station
from tests.support.servers import InfluxDB, Mosquitto

_LINKS_A_DEVICE = 10
_EVERY_S = 10
_HISTORY_MINUTES = 7 * DAY_MINUTES
_RECENT_MINUTES = 15  # not packed yet, as in a daemon that has run for a while
_START = int(time.time()) // 86_400 * DAY_MINUTES + 12 * 60 + 30  # today at 12:30 UTC


def run(workshop, folder):
    share, delay, _ = _live(folder / "240", 240, minutes=2)
    yield within(1.5, "240 live links: processor time", share)
    yield within(5, "240 live links: from a minute's end until it is published", delay)
    share, delay, memory = _live(folder / "1000", 1000, minutes=1)
    yield within(15, "1,000 live links: from a minute's end until it is published", delay)
    yield within(400, "1,000 live links: peak memory", memory)
    yield Row("1,000 live links: processor time", share)


def _live(folder: Path, links: int, minutes: int) -> tuple[Figure, Figure, Figure]:
    """Return the daemon's share of a core, each minute's delay, and its peak memory."""
    folder.mkdir()
    with fast_device(folder) as device, InfluxDB(folder) as influxdb, Mosquitto(folder) as broker:
        station = network(folder, device, links, sinks_text(influxdb, broker))
        # The first minute is left out: it holds the start, and all that a sink gets on connecting.
        with fast_daemon(station, _START * 60 + 40) as (process, clock):
            shares, delays_s = [], []
            with Archive(station.archive) as archive:
                _published_s(station, archive, clock, _START + 1)
                for end in range(_START + 2, _START + 2 + minutes):
                    began_s, before_s = clock.now_s(), cpu_s(process.pid)
                    delays_s.append(_published_s(station, archive, clock, end))
                    shares.append((cpu_s(process.pid) - before_s) / (clock.now_s() - began_s) * 100)
            memory = Figure([peak_mib(process.pid)], "MiB")
    return Figure(shares, "% of a core"), Figure(delays_s, "s"), memory


def _published_s(station: Station, archive: Archive, clock, end: int) -> float:
    """Return how long after its end both servers had taken a minute. Wait for what follows it."""
    time.sleep(max(end * 60 - clock.now_s(), 0))
    waiting = set(station.links)
    while waiting or any(map(archive.outbox.backlog, ("influxdb", "mqtt"))):
        assert clock.now_s() < end * 60 + 59, "the daemon has fallen a minute behind"
        time.sleep(0.05)
        while waiting and archive.minutes.read(min(waiting), ["samples"], end - 1, end)["samples"]:
            waiting.remove(min(waiting))
    delay_s = clock.now_s() - end * 60
    time.sleep(max(min(2 * delay_s, 15), 3))
    return delay_s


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
    return as_delivered(station)
