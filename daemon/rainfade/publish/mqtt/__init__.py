"""The sink for an MQTT broker.

The station's own topics (`status`, `alarms`, `events`) are one level deep, an owner's two, and a
device's three. So no id can make two of them the same.
"""

import json
import secrets
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.health import Live
from rainfade.publish.formats import payloads
from rainfade.publish.mqtt.broker import Broker, Login, Message, broker_name
from rainfade.publish.mqtt.refusals import Refusals
from rainfade.publish.mqtt.status import AlarmTopic, Content, EventTopic, StatusTopic
from rainfade.publish.sink import DeniedError, Receipt, Sink
from rainfade.series.columns import REVISION, blank, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import QUANTITIES, Kind, bare_id
from rainfade.station import Station
from rainfade.station.sinks import MqttSettings

_VALUE_BYTES = 4  # how much longer than `null` a value such as -123.456 is
_FLAGS_BYTES = 30  # room for three flags


class MqttSink(Sink):
    """Without `live` it sends minutes only, under a client id that is not the daemon's."""

    batch_points = 500

    def __init__(
        self, station: Station, id_: str, settings: MqttSettings, live: Live | None
    ) -> None:
        self.id = id_
        self.timeout_s = settings.timeout_s
        self._station = station
        self._settings = settings
        self._root = f"{settings.topic_prefix}/{station.id}"
        self._live = live
        self._refusals = Refusals(broker_name(settings))
        client_id = f"rainfade-{station.id}" if id_ == "mqtt" else f"rainfade-{station.id}-{id_}"
        self._login = Login(settings.client_id or client_id, self._offline, self.timeout_s)
        self._broker = Broker(settings, self._login, self._refusals)
        self._minute_topics: dict[str, str] = {}  # by owner
        self._latest: dict[str, int] = {}  # the minute that the broker retains for each owner
        self._latest_due: dict[str, Kind] = {}
        self._status = StatusTopic()
        self._alarms = AlarmTopic(station, id_)
        self._events = EventTopic(station, id_)

    def probe(self) -> list[str]:
        """Log in as the daemon does, and send each owner's topic a message as large as a minute."""
        self._broker.connect()
        kinds = self._station.kinds(devices=True)
        trials = [self._offline, *(self._blank_minute(*each) for each in kinds.items())]
        refused = [message.topic for message in trials if not self._try(message)]
        self._broker.disconnect()
        if refused:
            more = f" It also refuses {', '.join(refused[1:])}." if refused[1:] else ""
            raise DeniedError(self._refusals.faults[refused[0]] + more)
        limits = self._broker.limits
        notes = {
            "It has only QoS 0, so a subscriber can miss messages.": limits.qos == 0,
            "It retains nothing, so `status` and `latest` reach only present subscribers.": (
                not limits.retain
            ),
            f"It takes {limits.packet_bytes} bytes a packet. A longer `status` is shortened.": (
                limits.packet_bytes < 2**16
            ),
            "It cannot tell us if it drops a message. Subscribe, to see that minutes arrive.": (
                limits.qos == 0 or self._settings.version != "5"
            ),
        }
        return [note for note, applies in notes.items() if applies]

    def connect(self, archive: Archive) -> None:
        login = self._login._replace(timeout_s=self.timeout_s)
        if not self._live:
            login = login._replace(client_id=f"{login.client_id}-{secrets.token_hex(3)}", will=None)
        self._broker = Broker(self._settings, login, self._refusals)
        self._broker.connect()
        # A broker without persistence forgets what it retained.
        self._latest_due, self._status = archive.minutes.owners(), StatusTopic()
        self._events.forget_found()

    def watch_status(self, archive: Archive) -> None:
        if self._live:
            self._alarms.watch(archive, self._live.status())

    def publish_status(self, archive: Archive) -> None:
        if self._live:
            send = partial(self._send_json, "status")
            self._status.publish(self._live.status(), self._broker.logins, send)
            self._alarms.publish(archive, partial(self._send_json, "alarms"))
        self._send_latest(archive)
        if self._live and not self._refusals.holds(f"{self._root}/events"):
            self._events.publish(archive, partial(self._send_json, "events"))

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        messages: list[Message] = []
        tried: list[MinuteBatch] = []
        for batch in batches:
            topic = self._minute_topics[batch.owner] = self._topic(
                batch.owner, batch.kind, "minute"
            )
            # One message is enough to see whether a refusal still stands.
            tried.append(batch[-1:] if topic in self._refusals.faults else batch)
            messages += [Message(topic, text) for text in payloads(self._station.id, tried[-1])]
            if batch.minutes[-1] >= self._latest.get(batch.owner, batch.minutes[-1]):
                self._latest_due[batch.owner] = batch.kind
            if batch.kind == "link" and not has(batch.columns["flags"], Flag.PROVISIONAL).all():
                self._events.links_changed()
        answers = np.array(self._broker.publish(messages, self.timeout_s))
        by_batch = np.split(answers, np.cumsum([len(batch) for batch in tried[:-1]], dtype=int))
        yield Receipt([batch[mask] for batch, mask in zip(tried, by_batch, strict=True)])
        self._send_latest(archive)

    def blocked_owners(self) -> list[str]:
        topics = self._minute_topics.items()
        return [owner for owner, topic in topics if self._refusals.holds(topic)]

    def partial_fault(self) -> DeniedError | None:
        if not (faults := self._refusals.faults):
            return None
        first = min(faults, key=lambda topic: (not topic.endswith("/minute"), topic))
        waiting = "Only this topic waits." if len(faults) == 1 else f"{len(faults)} topics wait."
        return DeniedError(f"{faults[first]} {waiting}")

    def keep_alive(self) -> None:
        self._broker.poll()

    def disconnect(self) -> None:
        if self._live:
            self._send(self._offline)
        self._broker.disconnect()

    def close(self) -> None:
        self._broker.close()

    @property
    def _offline(self) -> Message:
        payload = json.dumps({"state": "offline", "station": self._station.id})
        return Message(f"{self._root}/status", payload, retain=True)

    def _topic(self, owner: str, kind: Kind, last_level: str) -> str:
        return f"{self._root}/{'devices/' if kind == 'device' else ''}{bare_id(owner)}/{last_level}"

    def _send(self, message: Message) -> bool:
        return self._broker.publish([message], self.timeout_s)[0]

    def _send_json(self, topic: str, content: Content) -> bool:
        # A NaN would be written as such, and that is not JSON.
        plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
        payload = json.dumps({"station": self._station.id, **plain}, separators=(",", ":"))
        return self._send(Message(f"{self._root}/{topic}", payload, retain=topic == "status"))

    def _send_latest(self, archive: Archive) -> None:
        due = {
            owner: self._newest(archive, owner, kind)
            for owner, kind in self._latest_due.items()
            if not self._refusals.holds(self._topic(owner, kind, "latest"))
        }
        answers = self._broker.publish([*due.values()], self.timeout_s)
        for owner, accepted in zip(due, answers, strict=True):
            if accepted:
                del self._latest_due[owner]

    def _newest(self, archive: Archive, owner: str, kind: Kind) -> Message:
        """Return an owner's `latest`. It comes from the archive, whatever is being sent."""
        topic = self._topic(owner, kind, "latest")
        with archive.snapshot():
            if (minute := archive.minutes.newest(owner)) is None:
                self._latest.pop(owner, None)
                return Message(topic, "", retain=True)  # its only import was undone
            batch = archive.outbox.batch(owner, kind, np.array([minute]), np.zeros(1, bool))
        self._latest[owner] = minute
        return Message(topic, payloads(self._station.id, batch)[0], retain=True)

    def _blank_minute(self, owner: str, kind: Kind) -> Message:
        """Return this minute with no values, as revision 0, padded to the size of a real one."""
        names = [REVISION, *(each.name for each in QUANTITIES[kind] if not each.optional)]
        now, columns = np.array([int(time.time() // 60)]), {name: blank(name, 1) for name in names}
        (text,) = payloads(self._station.id, MinuteBatch(owner, kind, now, columns, now < 0))
        padding = " " * (text.count("null") * _VALUE_BYTES + _FLAGS_BYTES)
        return Message(self._topic(owner, kind, "minute"), text + padding)

    def _try(self, message: Message) -> bool:
        """Test a topic through its neighbour `probe`, which no subscriber takes for data.

        An access list may name each topic, and so refuse the neighbour. Only then is the topic
        itself tried.
        """
        neighbour = f"{message.topic.rpartition('/')[0]}/probe"
        filler = json.dumps({"probe": True}).ljust(len(message.payload))
        return self._send(Message(neighbour, filler)) or self._send(message._replace(retain=False))
