"""The testbed's archives, built once a run and shared. Each ends at the minute it was begun."""

import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.harness import started
from rainfade.archive import Archive
from rainfade.archive.raw import POLL_CHANNEL, Readings
from rainfade.common.files import bundled
from rainfade.demo.history import series_of_sources
from rainfade.pipeline import derive_pending
from rainfade.series.times import DAY_MINUTES, DAY_MS
from rainfade.station import Station, load_station
from rainfade_simulators.weather import Weather
from tests.support.servers import InfluxDB, Mosquitto, free_port, wait_until

SEED = 1
_DAY_S = 86_400
_UNUSED_CHANNELS = {
    "wxt.temperature": "mast_27m.temperature_c",
    "wxt.humidity": "mast_27m.humidity_pct",
    "wxt.wind_gust": "mast_27m.wind_speed_m_s",
    "wxt.rain_total": "miedzeszyn.count",
}


class Workshop:
    """The stations that it returns are for reading. To change one, `copy` it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            yield Path(folder)

    def raw(self, days: int) -> Station:
        """Return a station with raw readings, and no minutes yet."""
        text = bundled("config/miedzeszyn.toml").read_text("utf-8")
        return self._once(f"raw-{days}", lambda folder: _record(station_in(folder, text), days))

    def derived(self, days: int) -> Station:
        return self._once(f"derived-{days}", lambda folder: _derive(copy(self.raw(days), folder)))

    def decade(self) -> Station:
        return self._once("decade", lambda folder: _repeat(copy(self.derived(365), folder), 10))

    def _once(self, name: str, build: Callable[[Path], None]) -> Station:
        if not (self._folder / name).exists():
            with self.scratch() as scratch:
                build(scratch / name)
                (scratch / name).rename(self._folder / name)
        return load_station(self._folder / name / "station.toml")


def station_in(folder: Path, text: str) -> Station:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "station.toml").write_text(text, "utf-8")
    return load_station(folder / "station.toml")


def copy(source: Station, folder: Path, text: str | None = None) -> Station:
    """Copy a station's archive, under its own station file or another."""
    station = station_in(folder, text or source.path.read_text("utf-8"))
    shutil.copy(source.archive, station.archive)
    return station


def sinks_text(influxdb: InfluxDB, broker: Mosquitto) -> str:
    return (
        f'\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "rainfade"\n'
        f'[mqtt]\naddress = "{broker.address}"\n'
    )


def as_delivered(station: Station) -> Station:
    """Let the sinks start with no backlog, as if they had been there all along."""
    with Archive(station.archive) as archive:
        archive.database.run("INSERT OR IGNORE INTO sinks VALUES ('influxdb'), ('mqtt')")
        since = end_of(station) - 2 * DAY_MINUTES
        archive.state.set("mqtt.events", {"since": since, "told": {}})
    return station


def end_of(station: Station) -> int:
    """Return the first minute after an archive's readings."""
    with Archive(station.archive) as archive:
        return archive.readings.span_ms(archive.readings.streams()[0])[1] // 60_000 + 1


@contextmanager
def simulated_storm(folder: Path) -> Iterator[str]:
    """Serve the testbed from a process of its own, in heavy rain. Give its station file's text."""
    path = folder / "simulated.toml"
    options = ("--port", 0, "--seed", SEED, "--storm-in", 2, "--station", path)
    with started(folder / "simulated.log", sys.executable, "-m", "rainfade", "simulate", *options):
        wait_until(path.exists, "the simulators")
        yield re.sub(r'(?<=127\.0\.0\.1:)0(?=")', str(free_port()), path.read_text("utf-8"))


def _record(station: Station, days: int) -> None:
    """Store all that a daemon would: every channel, and each poll's reply time.

    Replies take 15 to 35 ms, at random. Even times would pack far better than real ones.
    """
    end_s = int(time.time()) // 60 * 60
    start_s = end_s - days * _DAY_S
    weather, random = Weather(SEED, start_s), np.random.default_rng(SEED)
    series = dict(series_of_sources(station)) | _UNUSED_CHANNELS
    with Archive(station.archive, create=True) as archive:
        for day_s in range(start_s - start_s % _DAY_S, end_s, _DAY_S):
            record = weather.record(max(day_s, start_s), min(day_s + _DAY_S, end_s))
            with archive.transaction():
                for device, driver in station.devices.items():
                    polled = record["time_s"] % driver.settings.every_s == 0
                    reply_ms = random.uniform(15, 35, polled.sum()).round(1)
                    time_ms = 1000 * record["time_s"][polled] + reply_ms.round()
                    values = {
                        name: record[series[f"{device}.{name}"]][polled].round(2)
                        for name in driver.channels
                    }
                    for name, column in (values | {POLL_CHANNEL: reply_ms}).items():
                        stream = archive.readings.stream(f"{device}.{name}")
                        archive.readings.add(stream, Readings.of(time_ms, column))


def _derive(station: Station) -> None:
    with Archive(station.archive) as archive:
        derive_pending(station, archive, end_of(station) * 60)


def _repeat(station: Station, years: int) -> None:
    """Put copies of a year before it. To spare the disk, their raw chunks hold no bytes."""
    with Archive(station.archive) as archive, archive.transaction():
        run = archive.database.run
        first_day = archive.minutes.span()[0] // DAY_MINUTES
        for days in range(365, 365 * years, 365):
            run(
                "INSERT OR REPLACE INTO days SELECT owner, quantity, day - ?1, hours, minutes"
                " FROM days WHERE day BETWEEN ?2 AND ?2 + 364",
                *(days, first_day),
            )
            run(
                "INSERT INTO chunks SELECT NULL, stream, first_ms - ?1, last_ms - ?1, count, good,"
                " loose, x'', x'', x'' FROM chunks WHERE first_ms / ?2 BETWEEN ?3 AND ?3 + 364",
                *(days * DAY_MS, DAY_MS, first_day),
            )
        run("UPDATE provenance SET start = start - ?", (years - 1) * 365 * DAY_MINUTES)
