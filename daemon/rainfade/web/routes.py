"""Every address of the API. The router and the OpenAPI document both read this table."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from starlette.responses import Response

from rainfade.web.answers import JSON
from rainfade.web.api import Api
from rainfade.web.query import Query


class Endpoint(NamedTuple):
    path: str
    answer: Callable[[Api, Query], Awaitable[Response]]
    parameters: tuple[str, ...] = ()
    media_type: str = JSON


_SPAN = ("from", "to")

ENDPOINTS = (
    Endpoint("/api/v1/station", Api.station),
    Endpoint("/api/v1/series", Api.series),
    Endpoint("/api/v1/latest", Api.latest),
    Endpoint("/api/v1/status", Api.status),
    Endpoint("/api/v1/range", Api.range_json, ("series", *_SPAN, "every")),
    Endpoint("/api/v1/range.csv", Api.range_csv, ("series", *_SPAN, "every"), "text/csv"),
    Endpoint("/api/v1/plot", Api.plot, ("series", *_SPAN, "points")),
    Endpoint("/api/v1/correlation", Api.correlation, ("link", *_SPAN, "points")),
    Endpoint("/api/v1/events", Api.events, _SPAN),
    Endpoint("/api/v1/statistics", Api.statistics, _SPAN),
    Endpoint("/api/v1/stream", Api.stream, (), "text/event-stream"),
    Endpoint("/healthz", Api.healthz, (), "text/plain"),
    Endpoint("/metrics", Api.metrics, (), "text/plain"),
)
