"""Draining a month's backlog into InfluxDB, beside posting the same lines ready-made.

Run: python -m benchmarks.backlog [--days N] [--runs N] [--mqtt]
The month is the simulated testbed's, through the real derivation. Each run fills a new database.
"""

import argparse
import http.client
import statistics
import tempfile
import threading
import time
from pathlib import Path

from rainfade.archive import Archive
from rainfade.bundle import bundled
from rainfade.clock import Clock
from rainfade.demo.history import write_history
from rainfade.pipeline import derive_pending
from rainfade.publish import Publisher, make_sinks
from rainfade.publish.formats import lines
from rainfade.publish.influx import InfluxSink
from rainfade.publish.sink import Sink
from rainfade.station import Station, load_station
from rainfade.times import parse_minute
from rainfade_simulators.weather import Weather
from tests.support.servers import InfluxDB, Mosquitto

START_S = parse_minute("2027-06-01") * 60


def make_station(folder: Path, days: int, sinks: str) -> Station:
    path = folder / "station.toml"
    path.write_text(bundled("config/miedzeszyn.toml").read_text() + sinks)
    station, end_s = load_station(path), START_S + days * 86400
    with Archive(station.archive, create=True) as archive:
        write_history(station, archive, Weather(1, START_S), START_S, end_s)
        derive_pending(station, archive, end_s)
    return station


def ready_made(station: Station, archive: Archive) -> list[bytes]:
    archive.outbox.refill("influxdb")
    bodies = []
    while parcels := archive.outbox.take("influxdb", InfluxSink.batch_points):
        bodies.append("".join(lines(station.id, parcel) for parcel in parcels).encode())
        archive.outbox.done("influxdb", parcels)
    return bodies


def post_s(influxdb: InfluxDB, bodies: list[bytes]) -> float:
    connection = http.client.HTTPConnection(influxdb.address)
    start_s = time.perf_counter()
    for body in bodies:
        connection.request("POST", "/write?db=rainfade&precision=s", body)
        answer = connection.getresponse()
        assert answer.status == 204, answer.read()
        answer.read()
    connection.close()
    return time.perf_counter() - start_s


def drain_s(archive: Archive, sink: Sink) -> float:
    archive.outbox.refill(sink.id)
    publisher, stop = Publisher(sink, archive.path, Clock()), threading.Event()
    thread = threading.Thread(target=publisher.run, args=[stop], daemon=True)
    start_s = time.perf_counter()
    thread.start()
    while (health := publisher.health()).state != "ok" or health.backlog:
        assert thread.is_alive()
        assert not health.last_error, health
        time.sleep(0.01)
    taken_s = time.perf_counter() - start_s
    stop.set()
    thread.join()
    return taken_s


def stored_points(influxdb: InfluxDB) -> int:
    return sum(row["count"] for row in influxdb.query("SELECT count(revision) FROM /.*/"))


def spread(values: list[float], form: str) -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def compare(station: Station, archive: Archive, influxdb: InfluxDB, runs: int) -> int:
    bodies = ready_made(station, archive)
    points = sum(body.count(b"\n") for body in bodies)
    ways = {
        "ready-made lines": lambda: post_s(influxdb, bodies),
        "rainfade": lambda: drain_s(archive, make_sinks(station)[0]),
    }
    rates: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(runs):
        for name, way in ways.items():
            influxdb.query("DROP DATABASE rainfade; CREATE DATABASE rainfade")
            rates[name].append(points / way())
            assert stored_points(influxdb) == points
    print(f"{points:,} points, {sum(map(len, bodies)) / 1e6:.0f} MB; median and range of {runs}")
    for name, values in rates.items():
        print(f"InfluxDB, {name}: {spread(values, ',.0f')} points a second")
    ratios = [ours / theirs for theirs, ours in zip(*rates.values(), strict=True)]
    print(f"ratio: {spread(ratios, '.2f')}; the target is at least 0.5")
    return points


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--mqtt", action="store_true", help="also drain once into Mosquitto")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        InfluxDB(folder) as influxdb,
        Mosquitto(folder) as broker,
    ):
        sinks = (
            f'\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "rainfade"\n'
            f'[mqtt]\naddress = "{broker.address}"\n'
        )
        station = make_station(Path(folder), arguments.days, sinks)
        with Archive(station.archive) as archive:
            points = compare(station, archive, influxdb, arguments.runs)
            if arguments.mqtt:
                rate = points / drain_s(archive, make_sinks(station)[1])
                print(f"Mosquitto, rainfade: {rate:,.0f} messages a second")


if __name__ == "__main__":
    main()
