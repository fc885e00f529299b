"""Sends the archive's minutes to servers, which are called sinks.

publisher.py   one thread for each sink: connects, retries, and reports its health
sender.py      takes a batch from the archive's outbox, sends it, and records the answer
sink.py        what every kind of sink implements
refill.py      queues stored minutes again, for `rainfade republish`
formats.py     minutes as line protocol and as JSON
influxdb/      the sink for InfluxDB and VictoriaMetrics
mqtt/          the sink for a broker, and radar maps
notices/       alarms for people, and the heartbeat
"""

from contextlib import closing
from typing import NamedTuple

from rainfade.common.clock import Clock
from rainfade.health import Live
from rainfade.publish.publisher import Publisher
from rainfade.publish.sink import Sink, SinkError
from rainfade.station import Station


class ProbeResult(NamedTuple):
    error: str | None
    notes: list[str]


def make_sinks(station: Station, live: Live | None = None) -> list[Sink]:
    """Return the station's sinks, not yet connected. With `live`, they also publish the status.

    A client library is imported only if its sink is configured.
    """
    sinks: list[Sink] = []
    if station.influxdb:
        from rainfade.publish.influxdb import InfluxSink

        sinks += [InfluxSink(station, id_, table) for id_, table in station.influxdb.items()]
    if station.mqtt:
        from rainfade.publish.mqtt import MqttSink

        sinks += [MqttSink(station, id_, table, live) for id_, table in station.mqtt.items()]
    return sinks


def make_publishers(station: Station, live: Live, clock: Clock) -> list[Publisher]:
    """Return a publisher for each sink. Run each in a thread of its own."""
    return [Publisher(sink, station.archive, clock) for sink in make_sinks(station, live)]


def probe_sinks(station: Station) -> dict[str, ProbeResult]:
    """Try each sink as the daemon would use it. Nothing is stored on a server."""
    results = {}
    for sink in make_sinks(station):
        try:
            with closing(sink):
                results[sink.id] = ProbeResult(None, sink.probe())
        except SinkError as error:
            results[sink.id] = ProbeResult(str(error), [])
    return results
