"""What requests need: the station, the daemon, and one thread that reads the archive.

The server shares its process with the poll loop. With all reading on one thread, a poll competes
with that thread alone, however many requests there are.
"""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.exceptions import HTTPException

from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import ArchiveError
from rainfade.health import Live
from rainfade.station import Station
from rainfade.web.answers import ConcurrencyLimit, to_json

_Result = TypeVar("_Result")
_MAX_CACHE_BYTES = 2**21


class Backend:
    def __init__(self, station: Station, live: Live | None, clock: Clock) -> None:
        self.station = station
        self.live = live
        self.clock = clock
        self.notified = False  # the daemon has changed minutes since the last look
        self._thread = ThreadPoolExecutor(1, "web-archive")
        self._queries = ConcurrencyLimit(128, "queries")
        self._archive: Archive | None = None
        self._cache: dict[Hashable, bytes] = {}
        self._cache_version = -1

    async def read(self, job: Callable[[Archive], _Result]) -> _Result:
        """Run a short job on the archive's thread."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, job)

    async def document(self, key: Hashable, job: Callable[[Archive], object]) -> bytes:
        """Return a job's result as JSON. Dashboards that ask the same thing share one answer."""
        with self._queries.take():
            return await self.read(lambda archive: self._cached(archive, key, job))

    def close(self) -> None:
        self._thread.submit(self._close_archive)
        self._thread.shutdown()

    def _run(self, job: Callable[[Archive], _Result]) -> _Result:
        try:
            self._archive = self._archive or Archive(self.station.archive)
            return job(self._archive)
        except ArchiveError as error:
            self._archive = None  # the daemon may put a new file in a damaged one's place
            self._cache.clear()
            raise HTTPException(503, str(error)) from error

    def _cached(self, archive: Archive, key: Hashable, job: Callable[[Archive], object]) -> bytes:
        version = archive.version()
        if version != self._cache_version or sum(map(len, self._cache.values())) > _MAX_CACHE_BYTES:
            self._cache, self._cache_version = {}, version
        if key not in self._cache:
            self._cache[key] = to_json(job(archive))
        return self._cache[key]

    def _close_archive(self) -> None:
        if self._archive:
            self._archive.close()
