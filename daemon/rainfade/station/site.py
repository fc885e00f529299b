"""The `[station]` and `[alarms]` tables."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from rainfade.station.fields import Id, Latitude, Longitude, Positive
from rainfade_drivers.channels import ZoneName
from rainfade_drivers.contract import Settings
from rainfade_drivers.login import FilePath


def _monthly(value: object) -> object:
    if not isinstance(value, list):
        return [value] * 12
    if len(value) != 12:
        raise ValueError(f"give one height, or twelve from January on, not {len(value)}")
    return value


_MonthlyHeights = Annotated[list[Annotated[float, Field(ge=0, le=8)]], BeforeValidator(_monthly)]


class Site(Settings):
    id: Id
    name: str | None = None
    archive: FilePath = Field(default=Path("archive.db"), validate_default=True)
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    altitude_m: float | None = Field(default=None, ge=-500, le=9000)
    timezone: ZoneName = "UTC"  # for display, and `daily_reset`
    freezing_height_km: _MonthlyHeights | None = None  # always twelve, once loaded
    keep_raw_days: int | None = Field(default=None, ge=7)  # None keeps them for ever


class AlarmLimits(Settings):
    silent_s: Positive = 180.0
    frozen_min: Positive = 360.0
    fade_db: Positive | None = None
    sink_behind_min: Positive = 15.0
    min_free_mb: float = Field(default=500.0, ge=0)
    blocked_gauge_mm: Positive = 5.0
    doubtful_rain_mm: Positive = 10.0
    alignment_db: Positive = 3.0
