"""Draining a month of the testbed into InfluxDB, beside posting the same lines ready-made."""

import http.client
import threading
import time

from benchmarks.harness import Figure, Row, at_least, in_turns
from benchmarks.workshop import copy, sinks_text
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.publish import Publisher, make_sinks
from rainfade.publish.formats import lines
from rainfade.publish.influxdb import InfluxSink
from rainfade.publish.sink import Sink
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade.station.model import ALWAYS
from tests.support.servers import InfluxDB, Mosquitto

_RUNS = 3
_MQTT_DAYS = 3


def run(workshop, folder):
    month = workshop.derived(30)
    with InfluxDB(folder) as influxdb, Mosquitto(folder) as broker:
        station = copy(month, folder, month.path.read_text("utf-8") + sinks_text(influxdb, broker))
        with Archive(station.archive) as archive:
            bodies = _ready_made(station, archive)
            points = sum(body.count(b"\n") for body in bodies)

            def rate(send_s) -> float:
                influxdb.query("DROP DATABASE rainfade; CREATE DATABASE rainfade")
                taken_s = send_s()
                counts = influxdb.query("SELECT count(revision) FROM /.*/")
                assert sum(row["count"] for row in counts) == points
                return points / taken_s

            ours, theirs = in_turns(
                _RUNS,
                lambda: rate(lambda: _drain(archive, make_sinks(station)[0])[1]),
                lambda: rate(lambda: _post_s(influxdb, bodies)),
            )
            since = archive.minutes.span()[1] - _MQTT_DAYS * DAY_MINUTES
            drains = [_drain(archive, make_sinks(station)[1], since) for _ in range(_RUNS)]
    yield at_least(
        0.5,
        "Draining a month of the testbed into InfluxDB",
        Figure(ours, "points/s"),
        "ready-made lines",
        Figure(theirs, "points/s"),
    )
    rates = Figure([count / taken_s for count, taken_s in drains], "messages/s")
    yield Row(f"Draining {_MQTT_DAYS} days into Mosquitto", rates)


def _ready_made(station: Station, archive: Archive) -> list[bytes]:
    archive.outbox.refill("influxdb")
    bodies = []
    while batches := archive.outbox.take("influxdb", InfluxSink.batch_points):
        bodies.append("".join(lines(station.id, batch) for batch in batches).encode())
        archive.outbox.done("influxdb", batches)
    return bodies


def _post_s(influxdb: InfluxDB, bodies: list[bytes]) -> float:
    connection = http.client.HTTPConnection(influxdb.address)
    start_s = time.perf_counter()
    for body in bodies:
        connection.request("POST", "/write?db=rainfade&precision=s", body)
        answer = connection.getresponse()
        assert answer.status == 204, answer.read()
        answer.read()
    connection.close()
    return time.perf_counter() - start_s


def _drain(archive: Archive, sink: Sink, since: int = -ALWAYS) -> tuple[int, float]:
    """Return how many points were sent, and in how many seconds."""
    count = archive.outbox.refill(sink.id, since)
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
    return count, taken_s
