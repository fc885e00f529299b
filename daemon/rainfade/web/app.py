"""The routes."""

from starlette.applications import Starlette
from starlette.types import ASGIApp

from rainfade.station.web import WebSettings
from rainfade.web.access import Guard
from rainfade.web.backend import Backend


def build_app(backend: Backend, settings: WebSettings) -> ASGIApp:
    return Guard(Starlette(), settings, backend.station.id)
