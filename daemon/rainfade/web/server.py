"""Runs the web application on a socket, in a thread of its own."""

import asyncio
import errno
import socket
import sys
import threading
from contextlib import suppress

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from rainfade.common.clock import Clock
from rainfade.errors import RainfadeError
from rainfade.health import Live
from rainfade.station import Station
from rainfade.station.web import WebSettings
from rainfade.web.app import build_app
from rainfade.web.backend import Backend
from rainfade_drivers.login import split_address

MAX_CONNECTIONS = 256  # idle clients must not use up the file descriptors of the daemon
IDLE_TIMEOUT_S = 30.0
_STOP_WAIT_S = 1.8
_SWITCH_S = 0.0005
_MAX_HEAD_BYTES = 16_384
_REACHED_AT = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class WebServer:
    """Serves a station as its `[web]` table says. With no `live`, it shows the archive alone."""

    def __init__(self, station: Station, live: Live | None, clock: Clock) -> None:
        self._settings = station.web or WebSettings()
        self._backend = Backend(station, live, clock)
        self._thread: threading.Thread | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stopping = asyncio.Event()
        self.url = ""

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        """Bind the address, and return. Port 0 takes a free one, which `url` then names."""
        config = uvicorn.Config(
            build_app(self._backend, self._settings),
            http=_Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            h11_max_incomplete_event_size=_MAX_HEAD_BYTES,
            timeout_graceful_shutdown=1,
            backlog=64,
        )
        listener = _listen(self._settings.address)
        host, port = listener.getsockname()[:2]
        host = _REACHED_AT.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        if self._backend.live:
            # A poll takes the interpreter's lock several times. While a request is being worked
            # on, it would wait Python's usual 5 ms at each.
            sys.setswitchinterval(_SWITCH_S)
        self._loop = loop = asyncio.new_event_loop()
        server = _Server(config, self._stopping)
        self._thread = threading.Thread(
            target=self._serve, args=(loop, server, listener), name="web", daemon=True
        )
        self._thread.start()

    def notify(self) -> None:
        """Tell open dashboards that minutes have changed. Safe from any thread."""
        self._backend.notified = True

    def stop(self) -> None:
        """Close every connection, and return within two seconds."""
        if self._loop and self._thread:
            with suppress(RuntimeError):  # the loop has already ended
                self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join(_STOP_WAIT_S)

    def _serve(
        self, loop: asyncio.AbstractEventLoop, server: uvicorn.Server, listener: socket.socket
    ) -> None:
        try:
            with listener, asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(server.serve([listener]))
        finally:
            self._backend.close()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stopping: asyncio.Event) -> None:
        super().__init__(config)
        self._stopping = stopping

    async def main_loop(self) -> None:
        """Sleep until told to stop. Uvicorn's own loop wakes ten times a second."""
        await self._stopping.wait()
        for listener in self.servers:
            listener.close()
        for connection in list(self.server_state.connections):
            connection.transport.abort()  # an event stream would never end by itself


class _Connection(H11Protocol):
    """Drops a client that neither finishes its request nor reads its answer."""

    _progress = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(IDLE_TIMEOUT_S, self._check, self._progress)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def resume_writing(self) -> None:
        self._progress += 1
        super().resume_writing()

    def on_response_complete(self) -> None:
        self._progress += 1
        super().on_response_complete()

    def _check(self, progress_before: int) -> None:
        answering = self.cycle is not None and not self.cycle.response_complete
        waits_for_client = self.flow.write_paused or not answering
        if waits_for_client and self._progress == progress_before:
            self.transport.abort()
        else:
            self._watch = self.loop.call_later(IDLE_TIMEOUT_S, self._check, self._progress)


def _listen(address: str) -> socket.socket:
    host, port = split_address(address, None, listening=True)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = {
            errno.EADDRINUSE: "another program has that port. Stop it, or choose another port",
            errno.EACCES: "the port needs privileges. Choose one above 1023",
        }.get(error.errno or 0, "it is not an address of this machine. Correct it")
        raise RainfadeError(
            f"Cannot serve the dashboard on {address}: {reason} (`address` under [web])."
        ) from error
