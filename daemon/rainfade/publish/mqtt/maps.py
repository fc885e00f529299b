"""Radar maps through a broker: one retained PNG on `<prefix>/<station>/radar`.

Each direction has a connection and a thread of its own. So no minute waits in a queue behind a
map, and a broker that refuses maps still gets the minutes. Only the newest map is sent.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import UnavailableArchiveError
from rainfade.health import Alarm
from rainfade.publish.mqtt.broker import Broker, Login, Message, broker_name
from rainfade.publish.mqtt.refusals import Refusals
from rainfade.publish.sink import DeniedError, SinkError
from rainfade.radar.scan import settings_of
from rainfade.radar.store import ScanStore
from rainfade.station import Station
from rainfade_drivers.login import BrokerSettings

_TURN_S = 0.25
_GIVE_WAY_S = 3.0  # a minute of the testbed takes about 3 s at 9.6 kbit/s
_TIMEOUT_S = 60.0  # the largest map takes 11 s on such a line, if it has it to itself
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0

log = logging.getLogger(__name__)


def map_lines(station: Station, clock: Clock) -> dict[str, "MapLine"]:
    """Return a sender for each `[mqtt]` table, and a receiver if `maps_from` is set."""
    lines: dict[str, MapLine] = {}
    for sink, table in station.mqtt.items():
        client_id = f"{table.client_id or f'rainfade-{station.id}'}-radar-{sink}"
        topic = f"{table.topic_prefix}/{station.id}/radar"
        lines[f"radar {sink}"] = _Sender(station, clock, table, client_id, topic, sink)
    settings = settings_of(station)
    if other := settings.maps_from:
        broker = station.buses.get(settings.maps_bus or "") or next(iter(station.mqtt.values()))
        assert isinstance(broker, BrokerSettings)
        root = other if "/" in other else f"{getattr(broker, 'topic_prefix', 'rainfade')}/{other}"
        client_id = f"rainfade-{station.id}-radar-in"
        lines["radar maps"] = _Receiver(station, clock, broker, client_id, f"{root}/radar", other)
    return lines


class MapLine:
    """A connection that is made again whenever it fails."""

    def __init__(
        self,
        station: Station,
        clock: Clock,
        settings: BrokerSettings,
        client_id: str,
        topic: str,
        peer: str,
    ) -> None:
        """`peer` is the sink that maps go to, or the station that they come from."""
        self.beat_s = time.monotonic()
        self._station = station
        self._clock = clock
        self._topic = topic
        self._peer = peer
        self._refusals = Refusals(broker_name(settings))
        self._broker = Broker(settings, Login(client_id, None, _TIMEOUT_S / 3), self._refusals)
        self._connected = False
        self._error = ""
        self._well_s = clock.monotonic_s()

    def alarms(self) -> list[Alarm]:
        silent_min = settings_of(self._station).silent_min
        if self._clock.monotonic_s() - self._well_s <= 60 * silent_min:
            return []
        message = f"No radar map has passed on {self._topic} for {silent_min:g} minutes."
        return [Alarm("radar", self._peer, f"{message} {self._error}".strip())]

    def run(self, stop: threading.Event) -> None:
        pause_s = _FIRST_PAUSE_S
        with Archive(self._station.archive) as archive:
            while not stop.is_set():
                self.beat_s = time.monotonic()
                try:
                    self._turn(archive, stop)
                except (SinkError, UnavailableArchiveError) as error:
                    self._close()
                    self._report(str(error))
                    stop.wait(pause_s)
                    pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        with suppress(SinkError):
            self._broker.disconnect()
        self._close()

    def _turn(self, archive: Archive, stop: threading.Event) -> None:
        raise NotImplementedError

    def _connect(self, on_message: Callable[[bytes], None] | None = None) -> None:
        if not self._connected:
            self._broker.connect()
            if on_message:
                self._broker.subscribe(self._topic, on_message)
            self._connected = True

    def _close(self) -> None:
        self._connected = False
        self._broker.close()

    def _report(self, error: str) -> None:
        if error and error != self._error:
            log.warning("Radar maps on %s: %s", self._topic, error)
        self._error = error


class _Sender(MapLine):
    _sent: bytes = b""

    def _turn(self, archive: Archive, stop: threading.Event) -> None:
        store = ScanStore(archive, settings_of(self._station))
        png = store.newest_own_map()
        # A broker may forget what it retained, so each new connection sends the map again.
        if png != self._sent or (png and not self._connected):
            self._send(archive, png, stop)
        self._well_s = self._clock.monotonic_s()
        if self._connected:
            self._broker.poll(_TURN_S)
        else:
            stop.wait(_TURN_S)

    def _send(self, archive: Archive, png: bytes, stop: threading.Event) -> None:
        """An empty message clears the topic, once the last map has been taken back."""
        if self._refusals.holds(self._topic):  # a try costs the line's time, so they are few
            raise DeniedError(self._refusals.faults[self._topic])
        self._connect()
        end_s = time.monotonic() + _GIVE_WAY_S
        while archive.outbox.backlog(self._peer) and time.monotonic() < end_s:
            stop.wait(_TURN_S)
        if not self._broker.publish([Message(self._topic, png, retain=True)], _TIMEOUT_S)[0]:
            raise DeniedError(self._refusals.faults[self._topic])
        self._sent, self._error = png, ""


class _Receiver(MapLine):
    _arrived: bytes = b""

    def _turn(self, archive: Archive, stop: threading.Event) -> None:
        self._connect(self._arrive)
        self._broker.poll(_TURN_S)
        png, self._arrived = self._arrived, b""
        try:
            if png and ScanStore(archive, settings_of(self._station)).add_map(
                png, self._clock.now_s()
            ):
                self._well_s, self._error = self._clock.monotonic_s(), ""
        except ValueError as error:
            self._report(f"A message is no radar map: {error}.")

    def _arrive(self, payload: bytes) -> None:
        self._arrived = payload
