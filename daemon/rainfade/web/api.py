"""What each address answers. A method's docstring describes it in the OpenAPI document."""

import json
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse, Response

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.export.series import Selection, known_series, resolve_series, select
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.web import latest, metrics, ranges
from rainfade.web.answers import JSON, ConcurrencyLimit, Streamed, refusal, to_json
from rainfade.web.backend import Backend
from rainfade.web.describe import describe_radar, describe_series, describe_station
from rainfade.web.query import MAX_SERIES, Query
from rainfade.web.results import Job, Results
from rainfade.web.stream import EventStream
from rainfade.web.thinning import thin

_MAX_EVERY_VALUES = 2_000_000  # minutes read at once for a single row


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._station = backend.station
        self._event_stream = EventStream(backend)
        self._results = Results(backend)
        self._downloads = ConcurrencyLimit(4, "downloads")
        self._streams = ConcurrencyLimit(100, "event streams")

    async def station(self, query: Query) -> Response:
        """The station's gauges, links, weather sensors and devices, as they are set now."""
        radar = {"radar": bool(self._station.radar), "radar_links": []}
        with suppress(HTTPException):  # the page must load even if the archive cannot be read
            radar = await self._backend.read(lambda archive: describe_radar(self._station, archive))
        return _json(to_json(describe_station(self._station, self._minute()) | radar))

    async def series(self, query: Query) -> Response:
        """Every series, with its unit and meaning."""
        return await self._read("series", lambda archive: describe_series(self._station, archive))

    async def latest(self, query: Query) -> Response:
        """Each series' newest value with its minute, and each link's level at its last poll."""
        polled = {"time_s": self._backend.clock.now_s()}
        levels = {"levels": latest.polled_levels(self._backend)}
        return _json(to_json({**polled, **await self._latest_minutes(), **levels}))

    async def status(self, query: Query) -> Response:
        """The health of the devices, sinks, disk and clock, and the alarms."""
        return _json(to_json(await latest.status(self._backend)))

    async def range_json(self, query: Query) -> Response:
        """Every row of a span, as JSON. A missing value is null."""
        return (await self._rows(query, ranges.json_range, JSON))[0]

    async def range_csv(self, query: Query) -> Response:
        """Every row of a span, as the CSV that `rainfade export` writes."""
        response, selection = await self._rows(query, ranges.csv_range, "text/csv")
        span = (iso_minute(minute)[:16] + "Z" for minute in (selection.start, selection.end))
        name = "_".join([self._station.id, *span]).replace(":", "")
        response.headers["Content-Disposition"] = f'attachment; filename="{name}.csv"'
        return response

    async def plot(self, query: Query) -> Response:
        """A span of any length, thinned to each interval's lowest, highest and mean minute."""
        key = ("plot", query.series, query.start, query.end, query.points)
        return await self._read(key, lambda a: thin(a, self._select(a, query, 1), query.points))

    async def correlation(self, query: Query) -> Response:
        """A link against the rain and the other links, in its wet minutes. By default, a day."""

        def job(archive: Archive) -> object:
            from rainfade.web.correlation import correlate  # most daemons are never asked

            span = self._span_or_day(query)
            return correlate(self._station, archive, query.link, *span, query.points)

        key = (query.link, query.start, query.end, query.points, self._minute())
        return await self._read(key, job)

    async def drops(self, query: Query) -> Response:
        """Each disdrometer's spectrum, through a span and as its mean. By default, a day."""

        def job(archive: Archive) -> object:
            from rainfade.web.drops import drop_spectra  # most daemons are never asked

            return drop_spectra(self._station, archive, *self._span_or_day(query), query.points)

        return await self._read(("drops", *self._span_or_day(query), query.points), job)

    async def map(self, query: Query) -> Response:
        """Each link's rain and fade, and each gauge's rain, with places. By default, one minute."""

        def job(archive: Archive) -> object:
            from rainfade.report.map import map_minutes  # most daemons are never asked

            if query.start is not None:
                return map_minutes(
                    self._station, archive, query.start, query.end or query.start + 1
                )
            end = query.end or (archive.minutes.span() or (0, self._minute()))[1]
            return map_minutes(self._station, archive, end - 1, end)

        return await self._read(("map", query.start, query.end), job)

    async def radar(self, query: Query) -> Response:
        """The radar's maps of a span, and the last one before it. By default, the newest."""
        from rainfade.web.radar import list_maps  # most stations have none

        span = query.start, query.end
        return await self._read(("radar", *span), lambda a: list_maps(self._station, a, *span))

    async def radar_png(self, query: Query) -> Response:
        """A radar map. A cell is 0 for no echo, 255 for no data, and otherwise 2 (dBZ + 32)."""
        from rainfade.web.radar import map_png

        if png := await self._backend.read(lambda archive: map_png(archive, query.id)):
            return Response(png, media_type="image/png")
        return refusal(404, "There is no such radar map. /api/v1/radar lists those that are kept.")

    async def events(self, query: Query) -> Response:
        """The newest 2,000 fades that touch a span, oldest first, and the count of all."""
        return _json(await self._results.document(Job("events", query.start, query.end)))

    async def statistics(self, query: Query) -> Response:
        """The statistics of a span, as the report's sections of text, tables and figures."""
        return _json(await self._results.document(Job("statistics", query.start, query.end)))

    async def stream(self, query: Query) -> Response:
        """Server-sent events: `time`, `status` and `levels` each second, and `minutes`."""
        return Streamed(self._event_stream.listen(), self._streams, "text/event-stream")

    async def healthz(self, query: Query) -> Response:
        """200 while the station records, and 503 once it has stopped."""
        if (await latest.status(self._backend))["recording"]:
            return PlainTextResponse("ok\n")
        return PlainTextResponse("not recording\n", 503)

    async def metrics(self, query: Query) -> Response:
        """Health and the newest minute, for Prometheus."""
        minutes: dict[str, Any] = {"series": {}}
        with suppress(HTTPException):  # health matters most when the archive cannot be read
            minutes = await self._latest_minutes()
        status = await latest.status(self._backend)
        text = metrics.exposition(status, minutes, base_units=query.base_units)
        return Response(text, media_type=metrics.MEDIA_TYPE)

    def _minute(self) -> int:
        return int(self._backend.clock.now_s() // 60)

    def _span_or_day(self, query: Query) -> tuple[int, int]:
        end = query.end if query.end is not None else self._minute()
        start = query.start if query.start is not None else end - DAY_MINUTES
        return start, max(end, start + 1)

    async def _read(self, key: object, job: Callable[[Archive], object]) -> Response:
        return _json(await self._backend.document(key, job))

    async def _latest_minutes(self) -> dict[str, Any]:
        text = await self._backend.document(
            "latest", lambda a: latest.latest_minutes(self._station, a)
        )
        return dict(json.loads(text))

    async def _rows(
        self, query: Query, encode: Callable[[Archive, Selection], Iterator[bytes]], media_type: str
    ) -> tuple[Response, Selection]:
        def prepare(archive: Archive) -> tuple[Iterator[bytes], Selection]:
            selection = self._select(archive, query, query.every)
            return encode(archive, selection), selection

        pieces, selection = await self._backend.read(prepare)
        return Streamed(ranges.paced(self._backend, pieces), self._downloads, media_type), selection

    def _select(self, archive: Archive, query: Query, every: int) -> Selection:
        names = resolve_series(known_series(archive, self._station), query.series)
        if len(names) > MAX_SERIES:
            raise RainfadeError(f"That is {len(names)} series. Ask for up to {MAX_SERIES} at once.")
        if len(names) * every > _MAX_EVERY_VALUES:
            raise RainfadeError("Ask for fewer `series` at once, or for a shorter `every`.")
        return select(archive, names, query.start, query.end, every)


class Endpoint(NamedTuple):
    path: str
    answer: Callable[[Api, Query], Awaitable[Response]]
    parameters: tuple[str, ...] = ()
    media_type: str = JSON


_SPAN = ("from", "to")

# The router and the OpenAPI document both read this table.
ENDPOINTS = (
    Endpoint("/api/v1/station", Api.station),
    Endpoint("/api/v1/series", Api.series),
    Endpoint("/api/v1/latest", Api.latest),
    Endpoint("/api/v1/status", Api.status),
    Endpoint("/api/v1/range", Api.range_json, ("series", *_SPAN, "every")),
    Endpoint("/api/v1/range.csv", Api.range_csv, ("series", *_SPAN, "every"), "text/csv"),
    Endpoint("/api/v1/plot", Api.plot, ("series", *_SPAN, "points")),
    Endpoint("/api/v1/correlation", Api.correlation, ("link", *_SPAN, "points")),
    Endpoint("/api/v1/drops", Api.drops, (*_SPAN, "points")),
    Endpoint("/api/v1/map", Api.map, _SPAN),
    Endpoint("/api/v1/radar", Api.radar, _SPAN),
    Endpoint("/api/v1/radar.png", Api.radar_png, ("id",), "image/png"),
    Endpoint("/api/v1/events", Api.events, _SPAN),
    Endpoint("/api/v1/statistics", Api.statistics, _SPAN),
    Endpoint("/api/v1/stream", Api.stream, (), "text/event-stream"),
    Endpoint("/healthz", Api.healthz, (), "text/plain"),
    Endpoint("/metrics", Api.metrics, ("units",), "text/plain"),
)


def _json(document: bytes) -> Response:
    return Response(document, media_type=JSON)
