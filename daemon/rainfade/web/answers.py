"""JSON, refusals, and answers that are sent piece by piece."""

import json
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import aclosing, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

JSON = "application/json"


def cells(column: NDArray[Any]) -> list[Any]:
    """Return a column as a list, with None for NaN."""
    values = column.astype(object)
    values[np.isnan(column)] = None
    return list(values.tolist())


def to_json(document: object) -> bytes:
    """Encode a document. Other threads get their turn at each numpy array in it."""
    return json.dumps(document, default=cells, separators=(",", ":"), allow_nan=False).encode()


def refusal(status: int, message: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json({"error": message}), status, headers, JSON)


class ConcurrencyLimit:
    """Counts the requests of one kind that are under way, and turns away those past a limit."""

    def __init__(self, limit: int, what: str) -> None:
        self._limit = limit
        self._what = what
        self.taken = 0

    @contextmanager
    def take(self) -> Iterator[None]:
        if self.taken >= self._limit:
            message = f"{self._limit} {self._what} are under way. Try again in a moment."
            raise HTTPException(429, message, {"Retry-After": "5"})
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1


class Streamed(StreamingResponse):
    """Counts against a limit while it is sent, and closes its source however the sending ends."""

    def __init__(
        self, pieces: AsyncGenerator[bytes], limit: ConcurrencyLimit, media_type: str
    ) -> None:
        super().__init__(pieces, headers={"X-Accel-Buffering": "no"}, media_type=media_type)
        self._pieces = pieces
        self._limit = limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._limit.take():
            async with aclosing(self._pieces):
                if scope["method"] == "HEAD":
                    self.body_iterator = _nothing()
                await super().__call__(scope, receive, send)


async def _nothing() -> AsyncGenerator[bytes]:
    yield b""
