"""The live event stream. One loop serves all listeners, and runs only while there are any."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator

from starlette.exceptions import HTTPException

from rainfade.archive import Archive
from rainfade.web.answers import to_json
from rainfade.web.backend import Backend
from rainfade.web.latest import latest_minutes, polled_levels, status

_TICK_S = 1.0
_CHECK_ARCHIVE_S = 20.0  # most of a daemon's commits hold raw readings alone, so look seldom

log = logging.getLogger(__name__)


class EventStream:
    """Keeps only the newest event of each kind. A slow listener skips some, and none queue up."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._events: dict[str, bytes] = {}
        self._listeners: set[asyncio.Event] = set()
        self._task: asyncio.Task[None] | None = None
        self._version: int | None = None
        self._looked_s = 0.0

    async def listen(self) -> AsyncGenerator[bytes]:
        updated = asyncio.Event()
        sent: dict[str, bytes] = {}
        self._listeners.add(updated)
        self._task = self._task or asyncio.create_task(self._run())
        try:
            yield b"retry: 2000\n\n"
            while True:
                fresh = [
                    event for kind, event in self._events.items() if event is not sent.get(kind)
                ]
                sent = dict(self._events)
                yield b"".join(fresh)
                await updated.wait()
                updated.clear()
        finally:
            self._listeners.remove(updated)

    async def _run(self) -> None:
        looking = None
        try:
            while self._listeners:
                if looking is None or looking.done():  # a busy archive must not delay `time`
                    looking = asyncio.create_task(self._look_at_archive())
                if self._backend.live:
                    self._post("status", await status(self._backend))
                    self._post("levels", polled_levels(self._backend))
                self._post("time", {"time_s": self._backend.clock.now_s()})
                await asyncio.sleep(_TICK_S)
        finally:
            if looking:
                looking.cancel()
            self._events, self._task, self._version = {}, None, None

    async def _look_at_archive(self) -> None:
        backend = self._backend
        notified, backend.notified = backend.notified, False
        due = time.monotonic() - self._looked_s > _CHECK_ARCHIVE_S
        if backend.live and not (notified or due or self._version is None):
            return
        try:
            version = await backend.read(Archive.version)
            changed = notified or version != self._version
            if not backend.live and (changed or due):
                self._post("status", await status(backend))
            if changed:
                self._post(
                    "minutes", await backend.read(lambda a: latest_minutes(backend.station, a))
                )
            if changed or due:
                self._version, self._looked_s = version, time.monotonic()
        except HTTPException as error:  # the status tells of it, and the next tick tries again
            log.debug("Cannot update the dashboard: %s", error.detail)

    def _post(self, kind: str, document: object) -> None:
        self._events[kind] = b"event: %s\ndata: %s\n\n" % (kind.encode(), to_json(document))
        for updated in self._listeners:
            updated.set()
