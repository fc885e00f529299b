"""A small station with its archive, and publishers that run as the daemon runs them."""

import json
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.health import ClockHealth, Status, StorageHealth
from rainfade.publish import make_publishers, probe_sinks
from rainfade.series.times import parse_minute
from rainfade.station import load_station
from tests.support.servers import wait_until

T0 = parse_minute("2024-06-01T10:00Z")
STATION = """
[station]
id = "site"

[gauges.g1]
position_km = 1.0

[links.h18]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 2.0
"""


def write_station(folder, **sinks):
    """A list of keys becomes a list of tables."""
    tables = [
        (f"[[{name}]]\n" if isinstance(given, list) else f"[{name}]\n")
        + "".join(f"{k} = {json.dumps(v, default=str)}\n" for k, v in keys.items())
        for name, given in sinks.items()
        for keys in (given if isinstance(given, list) else [given])
    ]
    path = folder / "station.toml"
    path.write_text("\n".join([STATION, *tables]))
    return path


class Rig:
    """It also stands in for the daemon, as the source of the status."""

    def __init__(self, folder):
        self.folder = folder
        self.archive = Archive(folder / "archive.db", create=True)
        self.clock = SteppedClock(T0 * 60)
        self.station = None
        self._status = Status(
            station="site",
            version="1",
            time_s=T0 * 60.0,
            started_s=T0 * 60.0,
            recording=True,
            last_minute_s=None,
            storage=StorageHealth("ok", 1, 1, None, 0, 0, None),
            clock=ClockHealth("ok", None, 0, 0),
        )

    def configure(self, **sinks):
        self.station = load_station(write_station(self.folder, **sinks))
        return self.station

    def influx(self, server, /, **keys):
        return self.configure(influxdb={"url": server.url, "database": "rainfade", **keys})

    def mqtt(self, broker, **keys):
        return self.configure(mqtt={"address": broker.address, **keys})

    def status(self):
        return self._status

    def change_status(self, **changes):
        self._status = replace(self._status, **changes)

    def store(self, owner, kind, start, flags=0, **columns):
        count = len(next(iter(columns.values())))
        columns = {name: np.array(values, float) for name, values in columns.items()}
        columns |= {"flags": np.broadcast_to(flags, count), "samples": np.full(count, 15)}
        self.archive.minutes.write(owner, kind, start, columns)

    def rain(self, start, rain_mm, flags=0, owner="g1"):
        rate = np.array(rain_mm, float) * 60
        self.store(
            owner,
            "gauge",
            start,
            flags,
            rain_mm=rain_mm,
            rain_rate_mm_h=rate,
            rain_rate_spread_mm_h=rate,
        )

    @contextmanager
    def publishing(self, sink=None):
        publishers = make_publishers(self.station, self, self.clock)
        (publisher,) = (each for each in publishers if sink in (None, each.id))
        stop = threading.Event()
        thread = threading.Thread(target=publisher.run, args=[stop], daemon=True)
        thread.start()
        try:
            yield publisher
        finally:
            stop.set()
            publisher.wake()
            thread.join(60)
        assert not thread.is_alive()

    def drain(self, publisher):
        def drained():
            health = publisher.health()
            waiting = self.archive.outbox.backlog(publisher.id)
            return health.state == "ok" and not (waiting or health.backlog)

        publisher.wake()
        wait_until(drained, "the backlog to drain")

    def publish(self, sink=None):
        """Deliver all that waits, stop, and return the sink's health."""
        with self.publishing(sink) as publisher:
            self.drain(publisher)
        return publisher.health()


def probe_errors(station):
    return {sink: result.error for sink, result in probe_sinks(station).items()}


def wait_for_state(publisher, state):
    def reached():
        health = publisher.health()
        return health.state == state and health

    return wait_until(reached, f"the state {state}")
