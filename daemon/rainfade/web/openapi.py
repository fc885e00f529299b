"""The OpenAPI document."""

from typing import Any

from pydantic import TypeAdapter

from rainfade.health import Status
from rainfade.version import __version__
from rainfade.web.answers import JSON
from rainfade.web.query import MAX_POINTS
from rainfade.web.routes import ENDPOINTS, Endpoint

_Schema = dict[str, Any]


def _object(**properties: _Schema) -> _Schema:
    """Describe an object that has at least these keys. `from_` stands for `from`."""
    named = {name.rstrip("_"): schema for name, schema in properties.items()}
    return {"type": "object", "properties": named, "required": list(named)}


def _list(item: _Schema) -> _Schema:
    return {"type": "array", "items": item}


def _by_name(value: _Schema) -> _Schema:
    return {"type": "object", "additionalProperties": value}


def _or_null(schema: _Schema) -> _Schema:
    return {**schema, "type": [schema["type"], "null"]}


_TEXT, _NUMBER, _COUNT, _BOOL = ({"type": t} for t in ("string", "number", "integer", "boolean"))
_TIME = {"type": "string", "format": "date-time"}
_VALUE = _or_null(_NUMBER)
_VALUES = _list(_VALUE)
_CELL = {"type": ["number", "string", "null"]}
_OWNER = {"id": _TEXT, "name": _TEXT, "polled": _BOOL}

_PARAMETERS = {
    "series": (
        _list(_TEXT),
        "Series, owners, or patterns such as `*.rain_mm`; repeated, or joined by commas. "
        "By default, all but the devices' health.",
    ),
    "from": (_TEXT, "First minute, in ISO 8601. UTC unless it has an offset."),
    "to": (_TEXT, "End of the span, itself left out."),
    "every": (_TEXT | {"default": "1min"}, "One row for each such interval: `10min`, `1h`, `1d`."),
    "points": (
        _COUNT | {"minimum": 10, "maximum": MAX_POINTS, "default": 1000},
        "The most points that a series may have.",
    ),
    "link": (_TEXT, "The id of a link."),
}

_LINK = _object(
    **_OWNER,
    kind={"enum": ["terrestrial", "satellite"]},
    frequency_ghz=_NUMBER,
    polarization=_TEXT,
    length_km=_VALUE,
    elevation_deg=_VALUE,
    gauges=_list(_TEXT),
)
_EVENT = _object(
    id=_TEXT,
    link=_TEXT,
    start=_TIME,
    end=_TIME,
    class_=_TEXT,
    duration_min=_COUNT,
    peak_db=_VALUE,
    peak_at_least=_BOOL,
    rain_mm=_VALUE,
    r2_path=_VALUE,
    provisional=_BOOL,
    ongoing=_BOOL,
)
_ANSWERS = {
    "station": _object(
        id=_TEXT,
        name=_TEXT,
        timezone=_TEXT,
        version=_TEXT,
        gauges=_list(_object(**_OWNER, position_km=_VALUE, mm_per_tip=_VALUE)),
        links=_list(_LINK),
        weather=_list(_object(**_OWNER, height_m=_VALUE)),
        devices=_list(_object(id=_TEXT, name=_TEXT, bus=_TEXT, driver=_TEXT, every_s=_NUMBER)),
    ),
    "series": _list(
        _object(name=_TEXT, owner=_TEXT, kind=_TEXT, quantity=_TEXT, unit=_TEXT, meaning=_TEXT)
    ),
    "latest": _object(
        time_s=_NUMBER,
        from_=_or_null(_TIME),
        to=_or_null(_TIME),
        series=_by_name(_or_null(_object(minute_start=_TIME, value=_CELL, flags=_TEXT))),
        levels=_by_name(_object(time_s=_NUMBER, level_dbm=_VALUE, flags=_TEXT)),
    ),
    "status": _object(
        attached=_BOOL, station=_TEXT, time_s=_NUMBER, recording=_BOOL, last_minute_s=_VALUE
    )
    | {
        "if": _object(attached={"const": True}),
        "then": {"$ref": "#/components/schemas/Status"},
    },
    "range_json": _object(columns=_list(_TEXT), units=_list(_TEXT), rows=_list(_list(_CELL))),
    "plot": _object(
        from_=_TIME,
        step_s=_COUNT,
        count=_COUNT,
        series=_by_name(_object(low=_VALUES, high=_VALUES, mean=_VALUES)),
        flags=_by_name(_list(_TEXT)),
    ),
    "correlation": _object(
        link=_TEXT,
        law=_object(a=_NUMBER, b=_NUMBER, length_km=_NUMBER),
        minutes=_COUNT,
        coarse_minutes=_COUNT,
        r2_path=_VALUE,
        r2_gauges=_by_name(_VALUE),
        r2_links=_by_name(_VALUE),
        time_s=_list(_COUNT),
        path_rain_rate_mm_h=_VALUES,
        attenuation_db=_by_name(_VALUES),
    ),
    "events": _object(count=_COUNT, events=_list(_EVENT)),
    "statistics": _object(
        sections=_list(_object(id=_TEXT, title=_TEXT, blocks=_list(_object(kind=_TEXT))))
    ),
}


def document() -> dict[str, Any]:
    status = TypeAdapter(Status).json_schema(ref_template="#/components/schemas/{model}")
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "rainfade",
            "version": __version__,
            "description": "A station's data, read-only. Keys such as `time_s` are Unix times.",
        },
        "paths": {endpoint.path: {"get": _operation(endpoint)} for endpoint in ENDPOINTS},
        "components": {
            "schemas": {**status.pop("$defs"), "Status": status, "Error": _object(error=_TEXT)},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }


def _operation(endpoint: Endpoint) -> dict[str, Any]:
    name = endpoint.answer.__name__
    schema = _ANSWERS[name] if endpoint.media_type == JSON else _TEXT
    error = {JSON: {"schema": {"$ref": "#/components/schemas/Error"}}}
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
