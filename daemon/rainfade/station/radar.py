"""The `[radar]` table. `rainfade radar` also works without it, on these defaults."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rainfade.station.fields import Id
from rainfade_drivers.contract import Settings
from rainfade_drivers.login import FilePath, Name

Band = Annotated[Literal["X", "C", "S"], BeforeValidator(lambda value: str(value).upper())]
Unit = Literal["mm/h", "mm", "dBZ"]


def _check_pattern(pattern: str) -> str:
    parts = pattern.split("/")
    if any(part in ("", ".", "..") or ("**" in part and part != "**") for part in parts):
        raise ValueError('write it like "*.h5", or like "**/*.h5" to look in subfolders too')
    return pattern


class RadarSettings(Settings):
    folder: FilePath | None = None  # the daemon takes in each file that appears here
    pattern: Annotated[Name, AfterValidator(_check_pattern)] = "*"
    silent_min: float = Field(default=60.0, gt=0)  # with no scan for this long, it is an alarm

    # Reading
    variable: Name | None = None
    unit: Unit | None = None
    interval_min: float | None = Field(default=None, gt=0, le=1440)
    max_elevation_deg: float = Field(default=30.0, ge=0, le=60)

    # From reflectivity to rain
    z_r_a: float = Field(default=200.0, ge=10, le=3000)
    z_r_b: float = Field(default=1.6, ge=1, le=3)
    correction: Literal["off", "hitschfeld-bordan", "link"] = "off"
    correction_cap_db: float = Field(default=10.0, gt=0, le=30)
    band: Band | None = None  # None: as each file says
    k_z_a: float | None = Field(default=None, gt=0, le=0.01)
    k_z_b: float | None = Field(default=None, ge=0.7, le=0.8)

    # Maps
    map_cell_km: float = Field(default=1.0, ge=0.05, le=10)
    keep_maps_mb: float = Field(default=500.0, ge=0)
    # Another station's id, after its `topic_prefix` and a slash if that is not ours.
    maps_from: str | None = Field(default=None, pattern=r"^([\w.-]+/)*[a-z0-9_-]+$")
    maps_bus: Id | None = None  # the bus that leads to that broker. None: the one of `[mqtt]`

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.k_z_a is None) != (self.k_z_b is None):
            raise ValueError("give both `k_z_a` and `k_z_b`, or neither")
        if self.maps_bus and not self.maps_from:
            raise ValueError("`maps_bus` needs the other station's id: add `maps_from`")
        return self
