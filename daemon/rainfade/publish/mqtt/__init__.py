"""The station's MQTT topics.

Its own topics (`status`, `alarms`, `events`) are one level deep, an owner's two, and a device's
three. So no id can make two of them the same.
"""

import json
import secrets
from collections.abc import Iterator
from functools import partial

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.health import Live
from rainfade.publish.formats import payloads
from rainfade.publish.mqtt.broker import Broker, Message
from rainfade.publish.mqtt.status import AlarmTopic, EventTopic, StatusTopic
from rainfade.publish.sink import Receipt, Sink, SinkError
from rainfade.series.quantities import Kind, bare_id
from rainfade.station import Station
from rainfade.station.sinks import MqttSettings


class MqttSink(Sink):
    """Without `live` it sends minutes only, under a client id that is not the daemon's."""

    id = "mqtt"
    batch_points = 500

    def __init__(self, station: Station, settings: MqttSettings, live: Live | None) -> None:
        self.timeout_s = settings.timeout_s
        self._station = station.id
        self._settings = settings
        self._root = f"{settings.topic_prefix}/{station.id}"
        self._live = live
        self._broker: Broker | None = None
        self._latest: dict[str, int] = {}  # the minute that the broker retains for each owner
        self._latest_sent = False
        self._status = StatusTopic()
        self._alarms = AlarmTopic(station)
        self._events = EventTopic(station)

    def probe(self) -> None:
        self.connect()
        self.disconnect()

    def connect(self) -> None:
        client_id = self._settings.client_id or f"rainfade-{self._station}"
        if self._live:
            self._broker = Broker(self._settings, client_id, will=self._offline)
        else:
            self._broker = Broker(self._settings, f"{client_id}-{secrets.token_hex(3)}", will=None)
        self._broker.connect(self.timeout_s)
        self._latest, self._latest_sent, self._status = {}, False, StatusTopic()

    def watch_status(self, archive: Archive) -> None:
        if self._live:
            self._alarms.watch(archive, self._live.status())

    def publish_status(self, archive: Archive) -> None:
        if self._live:
            self._status.publish(
                self._live.status(), partial(self._publish_json, "status", retain=True)
            )
            self._alarms.publish(archive, partial(self._publish_json, "alarms"))
        if not self._latest_sent:  # a broker without persistence forgets what it retained
            owners = archive.minutes.owners().items()
            self._publish([m for owner, kind in owners for m in self._newest(archive, owner, kind)])
            self._latest_sent = True
        if self._live:
            self._events.publish(archive, partial(self._publish_json, "events"))

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        messages = [
            Message(f"{self._topic(batch.owner, batch.kind)}/minute", payload)
            for batch in batches
            for payload in payloads(self._station, batch)
        ]
        advanced = {
            batch.owner: batch.kind
            for batch in batches
            if batch.minutes[-1] >= self._latest.get(batch.owner, batch.minutes[-1])
        }
        for owner, kind in advanced.items():
            messages += self._newest(archive, owner, kind)
        self._publish(messages)
        if any(batch.kind == "link" for batch in batches):
            self._events.links_changed()
        yield Receipt(batches)

    def keep_alive(self) -> None:
        self._connected().poll()

    def disconnect(self) -> None:
        if self._live:
            self._publish([self._offline])
        self._connected().disconnect()

    def close(self) -> None:
        if self._broker:
            self._broker.close()
        self._broker = None

    @property
    def _offline(self) -> Message:
        payload = json.dumps({"state": "offline", "station": self._station})
        return Message(f"{self._root}/status", payload, retain=True)

    def _topic(self, owner: str, kind: Kind) -> str:
        return f"{self._root}/{'devices/' if kind == 'device' else ''}{bare_id(owner)}"

    def _newest(self, archive: Archive, owner: str, kind: Kind) -> list[Message]:
        """Return an owner's `latest`. It comes from the archive, whatever is being sent."""
        topic = f"{self._topic(owner, kind)}/latest"
        with archive.snapshot():
            if (span := archive.minutes.span(owner)) is None:
                self._latest.pop(owner, None)
                return [Message(topic, "", retain=True)]  # its only import was undone
            batch = archive.outbox.batch(owner, kind, np.array([span[1] - 1]), np.zeros(1, bool))
        self._latest[owner] = span[1] - 1
        return [Message(topic, payloads(self._station, batch)[0], retain=True)]

    def _publish_json(
        self, topic: str, content: dict[str, object], *, retain: bool = False
    ) -> None:
        # A NaN would be written as such, and that is not JSON.
        plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
        payload = json.dumps({"station": self._station, **plain}, separators=(",", ":"))
        self._publish([Message(f"{self._root}/{topic}", payload, retain)])

    def _publish(self, messages: list[Message]) -> None:
        self._connected().publish(messages, self.timeout_s)

    def _connected(self) -> Broker:
        if self._broker is None:
            raise SinkError(f"Not connected to the broker at {self._settings.address}.")
        return self._broker
