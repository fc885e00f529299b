"""The API's JSON answers. mypy holds the code to them, and the OpenAPI schemas come from them."""

from typing import Annotated, Any, Literal

from numpy.typing import NDArray
from pydantic import Field, GetPydanticSchema
from typing_extensions import TypedDict  # pydantic refuses the one in Python 3.11

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Cell = float | str | None
# An array in the code, and in JSON a list with null for NaN.
Values = Annotated[NDArray[Any], GetPydanticSchema(lambda _, build: build(list[float | None]))]


class Error(TypedDict):
    error: str


class Named(TypedDict):
    id: str
    name: str


class Owner(Named):
    polled: bool


class Gauge(Owner):
    position_km: float | None
    latitude: float | None
    longitude: float | None
    mm_per_tip: float | None
    place: tuple[float, float] | None  # where the map draws it


class Link(Owner):
    kind: Literal["terrestrial", "satellite"]
    frequency_ghz: float
    polarization: str
    length_km: float | None
    elevation_deg: float | None
    rain_height_km: float | None
    latitude: float | None
    longitude: float | None
    far_latitude: float | None
    far_longitude: float | None
    floor_dbm: float | None
    event_threshold_db: float
    gauges: list[str]
    at_station: bool
    path: int  # the same for links along one path
    ends: list[tuple[float, float]]  # where the map draws it


class Weather(Owner):
    height_m: float | None


class Device(Named):
    bus: str
    driver: str
    every_s: float


class Station(Named):
    latitude: float | None
    longitude: float | None
    altitude_m: float | None
    timezone: str
    version: str
    radar: bool  # it has radar maps, or will have
    radar_links: list[str]  # those that have the radar's series
    map_minutes: int  # the longest span of one map, or 0 if there is no map
    gauges: list[Gauge]
    links: list[Link]
    weather: list[Weather]
    devices: list[Device]


class Series(TypedDict):
    name: str
    owner: str
    kind: str
    quantity: str
    unit: str
    meaning: str


class LastValue(TypedDict):
    minute_start: Time
    value: Cell
    flags: str


class LastLevel(TypedDict):
    time_s: float
    level_dbm: float | None
    flags: str


# `from` is a keyword of Python, so a class cannot declare it.
_From = TypedDict("_From", {"from": Time})
_FromOrNull = TypedDict("_FromOrNull", {"from": Time | None})


class LastMinutes(_FromOrNull):
    to: Time | None
    series: dict[str, LastValue | None]


class Latest(LastMinutes):
    time_s: float
    levels: dict[str, LastLevel]


class ArchiveStatus(TypedDict):
    """The status under `rainfade serve`, where no daemon is attached."""

    attached: Literal[False]
    station: str
    version: str
    time_s: float
    recording: bool
    last_minute_s: float | None


class RangeHead(TypedDict):
    columns: list[str]
    units: list[str]


class Range(RangeHead):
    rows: list[list[Cell]]


class Thinned(TypedDict):
    low: Values
    high: Values
    mean: Values


class Plot(_From):
    step_s: int
    count: int
    series: dict[str, Thinned]
    flags: dict[str, list[str]]


class Law(TypedDict):
    a: float
    b: float
    length_km: float


class Correlation(TypedDict):
    link: str
    law: Law
    minutes: int
    coarse_minutes: int
    r2_path: float | None
    r2_gauges: dict[str, float | None]
    r2_links: dict[str, float | None]
    time_s: Values
    path_rain_rate_mm_h: Values
    attenuation_db: dict[str, Values]


class Spectrum(TypedDict):
    """Minutes that are marked, or had snow, are left out of the drops and the rates."""

    diameter_mm: list[float]
    width_mm: list[float]
    drops_m3_mm: list[Values]  # for each diameter, the mean of each step
    rain_rate_mm_h: Values
    snow_minutes: Values
    rainy_minutes: int
    mean_drops_m3_mm: Values  # over the rainy minutes, as is the next
    mean_rain_rate_mm_h: float | None


class Drops(_From):
    step_s: int
    gauges: dict[str, Spectrum]
