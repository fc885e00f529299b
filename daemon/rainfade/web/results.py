"""Events and statistics, worked out in a child process.

Years of minutes take seconds and hundreds of megabytes. A child spends those at low priority, and
gives the memory back when it ends.
"""

import asyncio
import logging
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from starlette.exceptions import HTTPException

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.web.answers import ConcurrencyLimit
from rainfade.web.backend import Backend

REFUSED = 3  # the child's exit code when its output is a message for the user
_LIMIT_S = 300.0
_KEEP_S = 10.0  # even if the archive has changed since
_MAX_CACHED = 4

log = logging.getLogger(__name__)


class Job(NamedTuple):
    view: str
    start: int | None
    end: int | None


class _Cached(NamedTuple):
    version: int
    until_s: float
    document: bytes


class Results:
    """Runs one child at a time."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiting = ConcurrencyLimit(24, "analyses")
        self._one_child = asyncio.Lock()
        self._cache: dict[Job, _Cached] = {}

    async def document(self, job: Job) -> bytes:
        with self._waiting.take():
            async with self._one_child:
                version = await self._backend.read(Archive.version)
                cached = self._cache.pop(job, None)
                if cached is None or (
                    cached.version != version and time.monotonic() > cached.until_s
                ):
                    document = await self._run_child(job)
                    cached = _Cached(version, time.monotonic() + _KEEP_S, document)
                self._cache = dict([*self._cache.items(), (job, cached)][-_MAX_CACHED:])
                return cached.document

    async def _run_child(self, job: Job) -> bytes:
        # The station as it was loaded, not its file, which may have been edited since.
        request = pickle.dumps((replace(self._backend.station, buses={}, devices={}), *job))
        pipe = asyncio.subprocess.PIPE
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "rainfade.web.child"),
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
        )
        try:
            output, errors = await asyncio.wait_for(child.communicate(request), _LIMIT_S)
        except TimeoutError:
            raise RainfadeError("That span takes too long here. Choose a shorter one.") from None
        finally:
            if child.returncode is None:
                with suppress(ProcessLookupError):
                    child.kill()
                await child.wait()
        if child.returncode == REFUSED:
            raise RainfadeError(output.decode())
        if child.returncode:
            log.error("The %s view failed: %s", job.view, errors.decode(errors="replace")[-2000:])
            raise HTTPException(500, "The analysis failed. The station's log has the cause.")
        return output
