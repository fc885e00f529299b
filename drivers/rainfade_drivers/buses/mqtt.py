"""Messages from a broker. One is acknowledged only once its readings are stored."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from rainfade_drivers.buses.settings import MqttSettings
from rainfade_drivers.contract import BusError, DeviceError, Message, MessageBus, SilenceError
from rainfade_drivers.login import LoginError
from rainfade_drivers.protocols.messages import MAX_PAYLOAD_BYTES

MAX_HELD = 4000  # messages; with 16 KiB each, at most 64 MiB

_KEEPALIVE_S = 15  # a dead connection shows within twice this
_SESSION_S = 30 * 86400
# A broker sends a session's backlog at once, before every device has had its first poll.
_START_S = 60.0


@dataclass(eq=False)
class _Held:
    message: Message
    connection: int
    mid: int
    qos: int
    takers: set[object] = field(default_factory=set)


class MqttBus(MessageBus):
    """With an empty `client_id` the session is a throw-away one, which suits a probe."""

    def __init__(self, settings: MqttSettings, client_id: str) -> None:
        self._settings = settings
        self._client_id = client_id
        self._client: Client | None = None
        self._changed = threading.Condition()  # guards all below; paho's thread calls the _on_*
        self._held: deque[_Held] = deque()
        self._topics: dict[object, str] = {}
        self._subscribing: dict[int | None, str] = {}
        self._refused: set[str] = set()
        self._newest: dict[str, bytes] = {}  # the last payload on each topic
        self._connection = 0
        self._problem: str | None = None
        self._started_s: float | None = None
        self._all_polled = False  # one device has polled twice, so each has named its topic

    def take(self, listener: object, topic: str) -> list[Message]:
        with self._changed:
            is_new = topic not in self._topics.values()
            self._all_polled |= listener in self._topics
            self._topics[listener] = topic
            if self._client is None:
                self._start()
            elif (is_new or topic in self._refused) and self._problem is None:
                self._subscribe(self._client, topic)
            fresh = [
                held
                for held in self._held
                if held.message.topic == topic and listener not in held.takers
            ]
            for held in fresh:
                held.takers.add(listener)
            if not fresh and self._problem is not None:
                raise BusError(f"{self._settings.address}: {self._problem or 'no answer'}")
            if not fresh and topic in self._refused:
                raise DeviceError(f"the broker does not let this user read {topic}")
            return [held.message for held in fresh]

    def receipt(self) -> Callable[[], None] | None:
        done = []
        with self._changed:
            while self._held and self._is_done(self._held[0]):  # MQTT wants them in order
                held = self._held.popleft()
                done.append((held.connection, held.mid, held.qos))
            self._changed.notify_all()
        return (lambda: self._acknowledge(done)) if done else None

    def close(self) -> None:
        with self._changed:
            client, self._client = self._client, None
            self._connection += 1
            self._changed.notify_all()
        if client is not None:
            client.disconnect()
            client.loop_stop()

    def hints(self, error: DeviceError) -> list[str]:
        if not isinstance(error, SilenceError):
            return []
        return [
            "check the topic's spelling and the broker's access list: "
            "Mosquitto accepts a subscription that the list forbids, and then sends nothing"
        ]

    def _is_done(self, held: _Held) -> bool:
        wanted_by = {key for key, topic in self._topics.items() if topic == held.message.topic}
        if wanted_by:
            return self._all_polled and wanted_by <= held.takers
        return self._started_s is not None and time.monotonic() > self._started_s + _START_S

    def _acknowledge(self, done: list[tuple[int, int, int]]) -> None:
        with self._changed:
            # After a reconnect the broker sends these again, and an old id may be another's.
            for connection, mid, qos in done:
                if self._client is not None and connection == self._connection:
                    self._client.ack(mid, qos)

    def _start(self) -> None:
        client = _make_client(self._settings, self._client_id)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        self._client, self._problem = client, ""
        client.loop_start()
        self._changed.wait_for(lambda: self._problem != "", self._settings.timeout_s)

    def _subscribe(self, client: Client, topic: str) -> None:
        self._subscribing[client.subscribe(topic, qos=1)[1]] = topic

    def _report(self, problem: str | None) -> None:
        with self._changed:
            self._problem = problem
            self._changed.notify_all()

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        if reason.is_failure:
            is_old = reason == "Unsupported protocol version"
            advice = 'Add version = "3.1.1"' if is_old else "Check username and password"
            self._report(f"the broker refused the connection ({reason}). {advice}")
            return
        with self._changed:
            self._connection += 1
            self._started_s = self._started_s or time.monotonic()
            self._subscribing.clear()
            for topic in set(self._topics.values()):
                self._subscribe(client, topic)
            self._report(None)

    def _on_connect_fail(self, *_: Any) -> None:
        also = ", and that ca_file and the host name match its certificate" * self._settings.tls
        self._report(f"cannot connect. Check that the broker runs at this address{also}")

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._connection += 1
            self._report(self._problem or "the broker closed the connection")

    def _on_subscribe(
        self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _properties: Any
    ) -> None:
        with self._changed:
            topic = self._subscribing.pop(mid, "")
            (self._refused.add if reasons[0].is_failure else self._refused.discard)(topic)

    def _on_message(self, client: Client, _data: Any, packet: MQTTMessage) -> None:
        # One byte over the limit is kept, so that the parser refuses the message by its size.
        message = Message(packet.topic, bytes(packet.payload[: MAX_PAYLOAD_BYTES + 1]))
        with self._changed:
            # Waiting here stops the reading of the socket, so the rest stays with the broker.
            self._changed.wait_for(lambda: len(self._held) < MAX_HELD or self._client is not client)
            if self._client is not client:
                return
            held = _Held(message, self._connection, packet.mid, packet.qos)
            # Each new connection gets the retained message again. It is no sign of life.
            if packet.retain and self._newest.get(message.topic) == message.payload:
                held.takers.update(self._topics)
            if message.topic in self._topics.values():
                self._newest[message.topic] = message.payload
            self._held.append(held)


def _make_client(settings: MqttSettings, client_id: str) -> Client:
    is_v5, is_lasting = settings.version == "5", bool(client_id)
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=client_id,
        clean_session=None if is_v5 else not is_lasting,
        protocol=MQTTv5 if is_v5 else MQTTv311,
        manual_ack=True,
    )
    client.suppress_exceptions = True  # else one would end the network thread unseen
    client.connect_timeout = settings.timeout_s
    client.reconnect_delay_set(1, 15)
    try:
        if settings.username:
            client.username_pw_set(settings.username, settings.password())
        if context := settings.tls_context():
            client.tls_set_context(context)
    except LoginError as error:
        raise BusError(str(error)) from None
    session: dict[str, Any] = {}
    if is_v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _SESSION_S if is_lasting else 0
        properties.ReceiveMaximum = MAX_HELD  # a broker's default is 20 between two commits
        session = {"clean_start": not is_lasting, "properties": properties}
    client.connect_async(*settings.endpoint, keepalive=_KEEPALIVE_S, **session)
    return client
