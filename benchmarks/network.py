"""Fifty testbeds into one Mosquitto and one InfluxDB. Does every minute arrive, and at what cost?

Each daemon is a process with its own instruments. Their clock is fast, so the servers carry the
load of twice as many. All start with two days of history, so that they also send the
revisions of a station that has run for a while.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.fast_daemon import SharedClock
from benchmarks.harness import Figure, Row, cpu_s, digits, is_up, peak_mib, started
from benchmarks.workshop import SEED, as_delivered, copy, end_of, sinks_text
from rainfade.archive import Archive
from rainfade.demo.serving import serve_testbed
from rainfade.series.quantities import bare_id
from rainfade.series.times import parse_minute
from rainfade.station import Station
from rainfade_simulators.weather import Storm, Weather
from tests.support.agreement import stored_minutes
from tests.support.servers import InfluxDB, Mosquitto, wait_until

_STATIONS = 50
_SPEED = 2
_MINUTES = 3
_SITES = 1000


def run(workshop, folder):
    history = workshop.derived(2)
    start_s = end_of(history) * 60
    weather = Weather(SEED, start_s, storms=[Storm(start_s + 600)])
    with InfluxDB(folder) as influxdb, Mosquitto(folder) as broker, broker.subscriber() as listener:
        servers = {"InfluxDB": influxdb.pid, "Mosquitto": broker.pid}
        with ExitStack() as stack:
            clock, stations = SharedClock(start_s, _SPEED, time.monotonic()), []
            for n in range(_STATIONS):
                text = stack.enter_context(serve_testbed(weather, clock.now_s)).station_text
                text = text.replace('id = "miedzeszyn"', f'id = "site{n}"')
                text += sinks_text(influxdb, broker)
                stations.append(as_delivered(copy(history, folder / f"site{n}", text)))
            for station in stations:
                command = ("-m", "benchmarks.fast_daemon", station.path, start_s, _SPEED)
                log = station.path.with_suffix(".log")
                stack.enter_context(started(log, "nice", sys.executable, *command, clock.zero_s))
            wait_until(lambda: all(map(is_up, stations)), "the daemons", 120)
            time.sleep((50 - clock.now_s()) % 60 / _SPEED)  # when the last minute has been sent
            first, heard = int(clock.now_s() // 60), len(listener.messages)
            before_s = {name: cpu_s(pid) for name, pid in servers.items()}
            time.sleep(_MINUTES * 60 / _SPEED)
            used_s = {name: cpu_s(pid) - before_s[name] for name, pid in servers.items()}
            messages = len(listener.messages) - heard
        listener.flush()
        copies = _in_influxdb(influxdb), _in_mqtt(listener)
        memory_mib = {name: peak_mib(pid) for name, pid in servers.items()}
    points = [point for station in stations for point in _points(station, first)]
    lost = sum(not all(each.get(key, 0) >= revision for each in copies) for key, revision in points)
    work = f"{_STATIONS} stations for {_MINUTES} minutes: points that did not reach both servers"
    yield Row(work, f"{lost} of {len(points):,}", target="0", met=not lost)
    scale = _SITES / _STATIONS / (_MINUTES * 60)
    yield Row(f"Scaled to {_SITES:,} sites: MQTT", Figure([messages * scale], "messages/s"))
    for name in servers:
        work = f"Scaled: {name}, which took {digits(memory_mib[name])} MiB for the {_STATIONS}"
        yield Row(work, Figure([100 * used_s[name] * scale], "% of a core"))


def _points(station: Station, first: int) -> Iterator[tuple[tuple[str, str, int], int]]:
    """Give the revision of each owner's every minute. One that was never derived cannot match."""
    with Archive(station.archive) as archive:
        for owner, kind in station.kinds(devices=True).items():
            stored = stored_minutes(archive, owner, kind)
            for minute in range(first, first + _MINUTES):
                revision = stored[minute]["revision"] if minute in stored else sys.maxsize
                yield (station.id, bare_id(owner), minute), revision


def _in_influxdb(influxdb: InfluxDB) -> dict[tuple[str, str, int], int]:
    rows = influxdb.query("SELECT revision FROM /.*/ GROUP BY station, id")
    return {(row["station"], row["id"], row["time"] // 60): row["revision"] for row in rows}


def _in_mqtt(listener) -> dict[tuple[str, str, int], int]:
    payloads = [each.payload for each in listener.messages if each.topic.endswith("/minute")]
    return {
        (each["station"], each["id"], parse_minute(each["minute_start"])): each["revision"]
        for each in sorted(payloads, key=lambda each: each["revision"])
    }
