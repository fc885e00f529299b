"""Bounds on connections, so that idle or stalled clients cannot use up the daemon's files."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
PATIENCE_S = 30.0


class GuardedConnection(H11Protocol):
    """Drops a client that neither finishes its request nor reads its answer."""

    _progress = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(PATIENCE_S, self._check, self._progress)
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
            self._watch = self.loop.call_later(PATIENCE_S, self._check, self._progress)
