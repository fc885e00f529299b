"""One connection to an MQTT broker.

The caller's thread drives it, and a lost connection is replaced whole. So there is no network
thread that could die unseen, and no queue in the client that could grow or repeat itself.
"""

import socket
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from rainfade.publish.sink import DeniedError, SinkError, network_error
from rainfade.station.sinks import MqttSettings
from rainfade_drivers.login import LoginError

_KEEPALIVE_S = 30
_MOST_IN_FLIGHT = 100
_LOGIN_ADVICE = "Check `username`, the password, and the broker's access list."
_ADVICE = {
    "Not authorized": _LOGIN_ADVICE,
    "Bad user name or password": _LOGIN_ADVICE,
    "Banned": _LOGIN_ADVICE,
    "Unsupported protocol version": 'Add version = "3.1.1".',
    "Client identifier not valid": "Set a `client_id` that it takes.",
}


class Message(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


class Broker:
    def __init__(self, settings: MqttSettings, client_id: str, will: Message | None) -> None:
        self._settings = settings
        self._name = f"the broker at {settings.address}"
        self._window = 0  # how many messages may await their answer; none before the login
        self._unanswered: dict[int, str] = {}
        self._error: SinkError | None = None
        protocol = MQTTv5 if settings.version == "5" else MQTTv311
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.max_inflight_messages = 0  # `publish` keeps the window
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        try:
            if settings.username:
                client.username_pw_set(settings.username, settings.password())
            if context := settings.tls_context():
                client.tls_set_context(context)
        except LoginError as error:
            raise DeniedError(str(error)) from None
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)

    def connect(self, timeout_s: float) -> None:
        self._client.connect_timeout = timeout_s / 2  # once for TCP, and once for TLS
        try:
            self._client.connect(*self._settings.endpoint, keepalive=_KEEPALIVE_S)
        except OSError as error:
            raise network_error(self._name, error) from None
        if isinstance(wire := self._client.socket(), socket.socket):
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wait(lambda: self._window > 0, timeout_s)

    def publish(self, messages: Iterable[Message], timeout_s: float) -> None:
        """Send at QoS 1, and return once the broker has accepted every message."""
        for topic, payload, retain in messages:
            self._wait(lambda: len(self._unanswered) < self._window, timeout_s)
            self._unanswered[self._client.publish(topic, payload, 1, retain).mid] = topic
        self._wait(lambda: not self._unanswered, timeout_s)

    def poll(self, wait_s: float = 0.0) -> None:
        """Exchange what is due, pings included."""
        try:
            lost = bool(self._client.loop(wait_s))
        except Exception:  # paho raises all sorts on bytes that are not MQTT
            lost = True
        if self._error:
            raise self._error
        if lost and self._window:
            raise SinkError(f"Lost {self._name}. If it runs, does another client use our id?")
        if lost:
            raise SinkError(
                f"The login to {self._name} got no answer in MQTT. "
                "Check the port, `tls`, `version`, and whether it wants a `cert_file`."
            )

    def disconnect(self) -> None:
        """Leave in good order, so that the broker discards the will."""
        self._client.disconnect()

    def close(self) -> None:
        self._client.on_connect = self._client.on_publish = None  # frees its sockets with us
        if wire := self._client.socket():
            wire.close()

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise network_error(self._name, TimeoutError())
            self.poll(left_s)

    def _on_connect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self._refused("The login", reason)
        else:
            self._window = min(getattr(properties, "ReceiveMaximum", 20), _MOST_IN_FLIGHT)

    def _on_publish(
        self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any
    ) -> None:
        topic = self._unanswered.pop(mid, "")
        if reason.is_failure:
            self._refused(f"A message on {topic}", reason)

    def _refused(self, what: str, reason: ReasonCode) -> None:
        message = f"{what} was refused by {self._name} ({reason})."
        advice = _ADVICE.get(str(reason))
        self._error = self._error or (
            DeniedError(f"{message} {advice}") if advice else SinkError(message)
        )
