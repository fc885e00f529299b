"""Delivers the archive's minutes to InfluxDB and MQTT."""

from rainfade.common.clock import Clock
from rainfade.health import Live
from rainfade.publish.publisher import Publisher
from rainfade.publish.sink import Sink, SinkError
from rainfade.station import Station

__all__ = ["Publisher", "make_publishers", "make_sinks", "probe_sinks"]


def make_sinks(station: Station, live: Live | None = None) -> list[Sink]:
    """Return the station's sinks, not yet connected. Only with `live` do they speak for the daemon.

    A client library is imported only if its sink is configured.
    """
    sinks: list[Sink] = []
    if station.influxdb:
        from rainfade.publish.influx import InfluxSink

        sinks.append(InfluxSink(station, station.influxdb))
    if station.mqtt:
        from rainfade.publish.mqtt import MqttSink

        sinks.append(MqttSink(station, station.mqtt, live))
    return sinks


def make_publishers(station: Station, live: Live, clock: Clock) -> list[Publisher]:
    """Return a publisher for each sink. Run each in a thread of its own."""
    return [Publisher(sink, station.archive, clock) for sink in make_sinks(station, live)]


def probe_sinks(station: Station) -> dict[str, str | None]:
    """Log in to each sink, and return what is wrong with it, or None. Nothing is written."""
    return {sink.id: _probe(sink) for sink in make_sinks(station)}


def _probe(sink: Sink) -> str | None:
    try:
        sink.probe()
    except SinkError as error:
        return str(error)
    finally:
        sink.close()
    return None
