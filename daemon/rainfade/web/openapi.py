"""The OpenAPI document."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import TypeAdapter

from rainfade.health import Status
from rainfade.report.map import MapMinutes
from rainfade.version import __version__
from rainfade.web import models
from rainfade.web.answers import JSON
from rainfade.web.api import ENDPOINTS, Endpoint
from rainfade.web.child import Events, Statistics
from rainfade.web.query import MAX_POINTS
from rainfade.web.radar import RadarMaps


@dataclass(frozen=True, kw_only=True)
class DaemonStatus(Status):
    attached: Literal[True]


_MODELS: dict[str, Any] = {
    "station": models.Station,
    "series": list[models.Series],
    "latest": models.Latest,
    "status": DaemonStatus | models.ArchiveStatus,
    "range_json": models.Range,
    "plot": models.Plot,
    "correlation": models.Correlation,
    "drops": models.Drops,
    "map": MapMinutes,
    "radar": RadarMaps,
    "events": Events,
    "statistics": Statistics,
    "error": models.Error,
}
_TEXT = {"type": "string"}
_PARAMETERS = {
    "units": ({"enum": ["base"]}, "Give rates and speeds in the base units of Prometheus."),
    "series": (
        {"type": "array", "items": _TEXT},
        "Series, owners, or patterns such as `*.rain_mm`; repeated, or joined by commas. "
        "By default, all but the devices' health.",
    ),
    "from": (_TEXT, "First minute, in ISO 8601. UTC unless it has an offset."),
    "to": (_TEXT, "End of the span, itself left out."),
    "every": (_TEXT | {"default": "1min"}, "One row for each such interval: `10min`, `1h`, `1d`."),
    "points": (
        {"type": "integer", "minimum": 10, "maximum": MAX_POINTS, "default": 1000},
        "The most points that a series may have.",
    ),
    "id": ({"type": "integer"}, "The id of a radar map. By default, the newest."),
    "link": (_TEXT, "The id of a link."),
}


def document() -> dict[str, Any]:
    answers, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(model)) for name, model in _MODELS.items()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {name: schema for (name, _), schema in answers.items()}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "rainfade",
            "version": __version__,
            "description": "A station's data, read-only. Keys such as `time_s` are Unix times.",
        },
        "paths": {endpoint.path: {"get": _operation(endpoint, schemas)} for endpoint in ENDPOINTS},
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }


def _operation(endpoint: Endpoint, schemas: dict[str, Any]) -> dict[str, Any]:
    name = endpoint.answer.__name__
    schema = schemas[name] if endpoint.media_type == JSON else _TEXT
    error = {JSON: {"schema": schemas["error"]}}
    return {
        "operationId": name,
        "summary": endpoint.answer.__doc__,
        "parameters": [
            {
                "name": key,
                "in": "query",
                "required": key == "link",
                "schema": kind,
                "description": text,
            }
            for key, (kind, text) in _PARAMETERS.items()
            if key in endpoint.parameters
        ],
        "responses": {
            "200": {"description": "Done", "content": {endpoint.media_type: {"schema": schema}}},
            "4XX": {"description": "Refused; `error` gives the cause", "content": error},
            "503": {"description": "The archive cannot be read, or recording has stopped"},
        },
    }
