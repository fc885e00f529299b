"""One connection to an MQTT broker, kept within the limits that the broker announces.

The caller's thread drives it, and a lost connection is replaced whole. So there is no network
thread that could die unseen, and no queue in the client that could grow or repeat itself.
"""

import socket
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from rainfade.publish.mqtt.refusals import Refusals
from rainfade.publish.sink import DeniedError, SinkError, network_error
from rainfade_drivers.login import BrokerSettings, LoginError

_KEEPALIVE_S = 30
_MOST_IN_FLIGHT = 100
_WILL_DELAY_S = 5  # time enough to log in again
_HEADER_BYTES = 10  # the most that a PUBLISH packet adds to its topic and payload
_TOO_LARGE, _UNSPECIFIED = 0x95, 0x80  # reason codes of MQTT 5
_LOGIN_ADVICE = "Check `username`, the password, and the broker's access list."
_ADVICE = {
    "Not authorized": _LOGIN_ADVICE,
    "Bad user name or password": _LOGIN_ADVICE,
    "Banned": _LOGIN_ADVICE,
    "Unsupported protocol version": 'Add version = "3.1.1".',
    "Client identifier not valid": "Set a `client_id` that it takes.",
    "Topic name invalid": "Set a `topic_prefix` that it takes.",
    "Packet too large": "Raise its limit on the size of a message.",
}


class Message(NamedTuple):
    topic: str
    payload: str | bytes  # text is ASCII, as JSON is written here
    retain: bool = False

    @property
    def size(self) -> int:
        return _HEADER_BYTES + len(self.topic.encode()) + len(self.payload)


@dataclass(frozen=True)
class Limits:
    """What a broker allows. Only MQTT 5 can announce less than this."""

    qos: int = 1
    retain: bool = True
    packet_bytes: int = sys.maxsize
    in_flight: int = 20


class _Client(Client):
    """Mosquitto answers a message over its `message_size_limit` with the code "packet too large".

    The standard has no such code in a PUBACK, so paho would drop the connection.
    """

    too_large = False  # of the PUBACK that is being handled

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        self.too_large = len(packet) > 2 and packet[2] == _TOO_LARGE
        if self.too_large:
            packet[2] = _UNSPECIFIED
        return super()._handle_pubackcomp(cmd)


class _WillRefusedError(DeniedError):
    def __init__(self, message: str, limits: Limits) -> None:
        super().__init__(message)
        self.limits = limits  # under which the broker may take the will


class Login(NamedTuple):
    client_id: str
    will: Message | None
    timeout_s: float


class Broker:
    """Mosquitto 2.0.11 closes the connection after each message that it refuses.

    That is no outage, so this class logs in again at once, and goes on with the other topics.
    """

    def __init__(self, settings: BrokerSettings, login: Login, refusals: Refusals) -> None:
        self.limits = Limits()
        self.logins = 0
        self._settings = settings
        self._login = login
        self._refusals = refusals
        self._name = broker_name(settings)
        self._client: _Client | None = None
        self._logged_in = False
        self._last_was_refused = False
        self._unanswered: dict[int, tuple[int, Message]] = {}  # by packet id, with their places
        self._accepted: list[bool] = []
        self._error: SinkError | None = None

    def connect(self) -> None:
        """A broker without QoS 1 or retained messages refuses our will, and gets a plainer one."""
        while True:
            try:
                return self._log_in()
            except _WillRefusedError as error:
                if error.limits == self.limits:
                    raise
                self.limits = error.limits

    def publish(self, messages: Sequence[Message], timeout_s: float) -> list[bool]:
        """Wait until the broker has answered every message. Return which ones it accepted."""
        self._accepted = [False] * len(messages)
        for place, message in enumerate(messages):
            if message.size > self.limits.packet_bytes:
                self._refuse_size(message, f"its limit is {self.limits.packet_bytes}")
            elif self._refusals.is_suspect(message.topic):
                self._wait_for_answers(0, timeout_s)
                self._send(place, message)
                self._wait_for_answers(0, timeout_s)
            else:
                self._wait_for_answers(self.limits.in_flight - 1, timeout_s)
                self._send(place, message)
        self._wait_for_answers(0, timeout_s)
        return self._accepted

    def subscribe(self, topic: str, on_message: Callable[[bytes], None]) -> None:
        """Have `poll` hand over a topic's messages, until the connection ends."""
        client = self._connected()
        client.on_message = lambda _client, _data, message: on_message(bytes(message.payload))
        client.subscribe(topic, self.limits.qos)

    def poll(self, wait_s: float = 0.0) -> None:
        """Exchange what is due, pings included."""
        client = self._connected()
        try:
            lost = bool(client.loop(wait_s))
        except Exception:  # paho raises all sorts on bytes that are not MQTT
            lost = True
        if self._error:
            raise self._error
        if lost and self._last_was_refused:
            unread = list(self._unanswered.values())
            self._log_in()
            for place, message in unread:
                self._send(place, message)
        elif lost:
            raise self._explain_loss()

    def disconnect(self) -> None:
        """Leave in good order, so that the broker discards the will."""
        self._connected().disconnect()

    def close(self) -> None:
        if client := self._client:
            client.on_connect = client.on_publish = client.on_unsubscribe = None  # frees it with us
            if wire := client.socket():
                wire.close()
        self._client = self._error = None
        self._logged_in = self._last_was_refused = False
        self._unanswered.clear()

    def _connected(self) -> _Client:
        if self._client is None:
            raise SinkError(f"Not connected to {self._name}.")
        return self._client

    def _send(self, place: int, message: Message) -> None:
        if not self._refusals.holds(message.topic, message.size):
            qos, retain = self.limits.qos, message.retain and self.limits.retain
            sent = self._connected().publish(message.topic, message.payload, qos, retain)
            self._unanswered[sent.mid] = (place, message)

    def _log_in(self) -> None:
        self.close()
        self.logins += 1
        settings, (client_id, will, timeout_s) = self._settings, self._login
        protocol = MQTTv5 if settings.version == "5" else MQTTv311
        self._client = client = _Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.max_inflight_messages = 0  # `publish` keeps the limit
        client.connect_timeout = timeout_s / 2  # once for TCP, and once for TLS
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        client.on_unsubscribe = self._on_unsubscribe
        options: dict[str, Any] = {}
        delay = None
        if will and protocol == MQTTv5 and self._refusals.any():
            # The next refusal may close the connection. Subscribers need not hear "offline" then.
            delay = _properties(PacketTypes.WILLMESSAGE, "WillDelayInterval", _WILL_DELAY_S)
            session = _properties(PacketTypes.CONNECT, "SessionExpiryInterval", _WILL_DELAY_S)
            options = {"clean_start": False, "properties": session}
        if will:
            client.will_set(will.topic, will.payload, self.limits.qos, self.limits.retain, delay)
        try:
            if settings.username:
                client.username_pw_set(settings.username, settings.password())
            if context := settings.tls_context():
                client.tls_set_context(context)
            client.connect(*settings.endpoint, keepalive=_KEEPALIVE_S, **options)
        except LoginError as error:
            raise DeniedError(str(error)) from None
        except OSError as error:
            raise network_error(self._name, error) from None
        if isinstance(wire := client.socket(), socket.socket):
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wait(lambda: self._logged_in, timeout_s)

    def _wait_for_answers(self, left: int, timeout_s: float) -> None:
        """Wait until at most `left` messages have no answer."""
        if len(self._unanswered) > left and self.limits.qos == 0:
            # QoS 0 has no acknowledgement. But a broker handles packets in order, so its answer to
            # a later request proves that the messages arrived. This request changes nothing.
            self._connected().unsubscribe(next(iter(self._unanswered.values()))[1].topic)
        # The timeout is for each answer. On a slow line, all of them together can take far longer.
        while (count := len(self._unanswered)) > left:
            self._wait(lambda: len(self._unanswered) < count, timeout_s)

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise network_error(self._name, TimeoutError())
            self.poll(left_s)

    def _explain_loss(self) -> SinkError:
        if unanswered := [(m.topic, m.size) for _, m in self._unanswered.values()]:
            self._refusals.dropped(unanswered)
            topic, size = unanswered[0]
            return SinkError(
                f"Lost {self._name} at a message on {topic}, of {size} bytes. If it runs, check "
                "its limit on size, and its access list."
            )
        if self._logged_in:
            return SinkError(f"Lost {self._name}. If it runs, does another client use our id?")
        return SinkError(
            f"The login to {self._name} got no answer in MQTT. "
            "Check the port, `tls`, `version`, and whether it wants a `cert_file`."
        )

    def _on_connect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, announced: Any
    ) -> None:
        refusal = f"The login was refused by {self._name} ({reason})."
        if not reason.is_failure:
            self._logged_in = True
            self.limits = Limits(
                qos=min(getattr(announced, "MaximumQoS", 1), 1),
                retain=bool(getattr(announced, "RetainAvailable", True)),
                packet_bytes=getattr(announced, "MaximumPacketSize", sys.maxsize),
                in_flight=min(getattr(announced, "ReceiveMaximum", 20), _MOST_IN_FLIGHT),
            )
        elif reason == "QoS not supported":
            self._error = _WillRefusedError(refusal, replace(self.limits, qos=0))
        elif reason == "Retain not supported":
            self._error = _WillRefusedError(refusal, replace(self.limits, retain=False))
        elif advice := _ADVICE.get(str(reason)):
            self._error = DeniedError(f"{refusal} {advice}")
        else:
            self._error = SinkError(refusal)

    def _on_publish(
        self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any
    ) -> None:
        if self.limits.qos == 0 or mid not in self._unanswered:  # QoS 0: it has only been written
            return
        place, message = self._unanswered.pop(mid)
        self._last_was_refused = reason.is_failure
        refusal = f"A message on {message.topic} was refused by {self._name} ({reason})."
        if not reason.is_failure:
            self._accept(place, message)
        elif self._connected().too_large:
            self._refuse_size(message, "it does not announce its limit")
        elif advice := _ADVICE.get(str(reason)):
            self._refusals.refused(message.topic, f"{refusal} {advice}")
        else:  # such as a full queue, which is no fault of this topic
            self._error = self._error or SinkError(refusal)

    def _on_unsubscribe(self, *_arguments: Any) -> None:
        for place, message in self._unanswered.values():
            self._accept(place, message)
        self._unanswered.clear()

    def _accept(self, place: int, message: Message) -> None:
        self._accepted[place] = True
        self._refusals.accepted(message.topic, message.size)

    def _refuse_size(self, message: Message, detail: str) -> None:
        reason = (
            f"A message on {message.topic}, of {message.size} bytes, is too large for "
            f"{self._name} ({detail}). Raise the limit: in Mosquitto, `max_packet_size` "
            "and `message_size_limit`."
        )
        self._refusals.refused(message.topic, reason, message.size)


def _properties(packet_type: int, name: str, value: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    setattr(properties, name, value)
    return properties


def broker_name(settings: BrokerSettings) -> str:
    return f"the broker at {settings.address}"
