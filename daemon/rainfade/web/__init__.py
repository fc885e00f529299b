"""The dashboard and the read-only HTTP API."""

from rainfade.web.server import WebServer

__all__ = ["WebServer"]
