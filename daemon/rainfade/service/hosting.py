"""Keeps the web server up. Recording goes on without it."""

import logging
import threading
import time
from typing import TYPE_CHECKING

from rainfade.common.clock import Clock
from rainfade.errors import RainfadeError
from rainfade.health import Live
from rainfade.station import Station

if TYPE_CHECKING:
    from rainfade.web import WebServer

_EVERY_S = 10.0

log = logging.getLogger(__name__)


class Hosting:
    """Starts the server, and tries again every 10 s while it is down."""

    def __init__(self, station: Station, live: Live, clock: Clock) -> None:
        self.beat_s = time.monotonic()
        self.error: str | None = None
        self._arguments = (station, live, clock)
        self._server: WebServer | None = None

    @property
    def url(self) -> str | None:
        return self._server.url if self._server else None

    def notify(self) -> None:
        if server := self._server:
            server.notify()

    def attempt(self) -> None:
        """Start the server, unless it runs."""
        from rainfade.web import WebServer  # a station with no dashboard never loads it

        if self._server and self._server.alive:
            return
        self._close()
        try:
            server = WebServer(*self._arguments)
            server.start()
        except RainfadeError as error:
            self.error = str(error)
            log.error("The dashboard is down. %s", error)
        else:
            self._server, self.error = server, None
            log.info("The dashboard is at %s", server.url)

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_EVERY_S):
            self.beat_s = time.monotonic()
            self.attempt()
        self._close()

    def _close(self) -> None:
        server, self._server = self._server, None
        if server:
            server.stop()
