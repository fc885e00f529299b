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
from rainfade.publish.broker import Broker, Message
from rainfade.publish.formats import payloads
from rainfade.publish.news import AlarmNews, EventNews, StatusNews
from rainfade.publish.sink import Receipt, Sink, SinkError
from rainfade.series.quantities import Kind, bare_id
from rainfade.station import Station
from rainfade.station.sinks import MqttSettings


class MqttSink(Sink):
    """Without `live` it is a guest: it sends minutes only, under a client id of its own."""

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
        self._restored = False
        self._status = StatusNews()
        self._alarms = AlarmNews(station)
        self._events = EventNews(station)

    def probe(self) -> None:
        self.connect()
        self.leave()

    def connect(self) -> None:
        client_id = self._settings.client_id or f"rainfade-{self._station}"
        if self._live:
            self._broker = Broker(self._settings, client_id, will=self._offline)
        else:
            self._broker = Broker(self._settings, f"{client_id}-{secrets.token_hex(3)}", will=None)
        self._broker.connect(self.timeout_s)
        self._latest, self._restored, self._status = {}, False, StatusNews()

    def watch(self, archive: Archive) -> None:
        if self._live:
            self._alarms.watch(archive, self._live.status())

    def tend(self, archive: Archive) -> None:
        if self._live:
            self._status.tell(self._live.status(), partial(self._tell, "status", retain=True))
            self._alarms.tell(archive, partial(self._tell, "alarms"))
        if not self._restored:  # a broker without persistence forgets what it retained
            owners = archive.minutes.owners().items()
            self._publish([m for owner, kind in owners for m in self._newest(archive, owner, kind)])
            self._restored = True
        if self._live:
            self._events.tell(archive, partial(self._tell, "events"))

    def send(self, archive: Archive, parcels: list[MinuteBatch]) -> Iterator[Receipt]:
        messages = [
            Message(f"{self._topic(parcel.owner, parcel.kind)}/minute", payload)
            for parcel in parcels
            for payload in payloads(self._station, parcel)
        ]
        advanced = {
            parcel.owner: parcel.kind
            for parcel in parcels
            if parcel.minutes[-1] >= self._latest.get(parcel.owner, parcel.minutes[-1])
        }
        for owner, kind in advanced.items():
            messages += self._newest(archive, owner, kind)
        self._publish(messages)
        if any(parcel.kind == "link" for parcel in parcels):
            self._events.stir()
        yield Receipt(parcels)

    def keep_alive(self) -> None:
        self._connected().poll()

    def leave(self) -> None:
        if self._live:
            self._publish([self._offline])
        self._connected().disconnect()
        self.close()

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
            parcel = archive.outbox.batch(owner, kind, np.array([span[1] - 1]), np.zeros(1, bool))
        self._latest[owner] = span[1] - 1
        return [Message(topic, payloads(self._station, parcel)[0], retain=True)]

    def _tell(self, topic: str, content: dict[str, object], *, retain: bool = False) -> None:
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
