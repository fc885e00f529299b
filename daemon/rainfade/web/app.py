"""Puts the page, the API and the access control together."""

import asyncio
from collections.abc import Awaitable

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from rainfade.common.files import plotly_script
from rainfade.errors import RainfadeError
from rainfade.station.web import WebSettings
from rainfade.web.access import STATIC, AccessControl
from rainfade.web.answers import JSON, refusal, to_json
from rainfade.web.api import ENDPOINTS, Api, Endpoint
from rainfade.web.backend import Backend
from rainfade.web.query import Query

_CAUSES = {
    404: "There is nothing at this address. /api/v1/openapi.json lists what there is.",
    405: "The API is read-only. Use GET.",
}


def build_app(backend: Backend, settings: WebSettings) -> ASGIApp:
    api = Api(backend)
    app = Starlette(
        routes=[
            Route("/", _page),
            Route("/api/v1", _openapi),
            Route("/api/v1/openapi.json", _openapi),
            *(_route(api, endpoint) for endpoint in ENDPOINTS),
            Route("/static/plotly.min.js", _plotly),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        exception_handlers={HTTPException: _refuse, RainfadeError: _refuse},
    )
    return AccessControl(app, settings, backend.station.id)


def _route(api: Api, endpoint: Endpoint) -> Route:
    async def answer(request: Request) -> Response:
        query = Query(request.query_params, endpoint.parameters)
        return await _while_wanted(request, endpoint.answer(api, query))

    return Route(endpoint.path, answer)


async def _while_wanted(request: Request, answer: Awaitable[Response]) -> Response:
    """Drop the work if its client goes away."""

    async def cancel_on_leaving() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        work.cancel()

    work = asyncio.ensure_future(answer)
    watch = asyncio.create_task(cancel_on_leaving())
    try:
        await asyncio.wait([work])
    finally:
        watch.cancel()
    return Response(status_code=204) if work.cancelled() else work.result()


async def _page(request: Request) -> Response:
    return FileResponse(STATIC / "index.html")


async def _openapi(request: Request) -> Response:
    from rainfade.web.openapi import document

    return Response(to_json(document()), media_type=JSON)


async def _plotly(request: Request) -> Response:
    script = plotly_script()
    return await StaticFiles(directory=script.parent).get_response(script.name, request.scope)


async def _refuse(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return refusal(400, str(error))
    return refusal(error.status_code, _CAUSES.get(error.status_code, error.detail), error.headers)
