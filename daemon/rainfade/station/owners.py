"""Gauges, links and weather sensors. Each is an owner: a thing that has series of its own."""

from typing import ClassVar, Literal

from pydantic import Field, model_validator

from rainfade.series.quantities import Kind
from rainfade.station.fields import Curve, Latitude, Longitude, Positive, TimeOfDay
from rainfade_drivers.contract import Settings

LONGEST_LINK_KM = 200


class Owner(Settings):
    """An owner's settings for one period. Its `changes` in the file make further periods."""

    series_kind: ClassVar[Kind]
    source_keys: ClassVar[tuple[str, ...]]  # the keys that name a `<device>.<channel>`

    name: str | None = None

    def sources(self) -> dict[str, str]:
        """Return the channel that each key names."""
        return {key: source for key in self.source_keys if (source := getattr(self, key))}


class Gauge(Owner):
    series_kind = "gauge"
    source_keys = ("source", "spectrum")

    source: str | None = None
    mm_per_tip: float | None = Field(default=None, gt=0, le=10)
    position_km: float | None = Field(default=None, ge=0)
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    delay_s: float | None = Field(default=None, ge=0, le=3600)  # None: as the driver knows it
    max_rate_mm_h: Positive = 600.0
    daily_reset: TimeOfDay | None = None  # when its total returns to 0
    correction: Curve | None = None  # [counted mm/h, true mm/h]

    spectrum: str | None = None  # it is a disdrometer
    drop_min_mm: float | None = Field(default=None, ge=0, le=5)
    drop_max_mm: float | None = Field(default=None, gt=5, le=26)
    drop_speed_tolerance: float | None = Field(default=None, gt=0, le=100)  # 0.5 is 50 %
    beam_area_mm2: float | None = Field(default=None, ge=1000, le=10_000)  # None: the maker's

    @model_validator(mode="before")
    @classmethod
    def _take_own_total(cls, table: object) -> object:
        """A disdrometer's rain is its own running total, unless `source` names another."""
        if isinstance(table, dict) and isinstance(spectrum := table.get("spectrum"), str):
            return {"source": f"{spectrum.partition('.')[0]}.total", **table}
        return table

    def drop_filter(self) -> tuple[float, float, float]:
        """Return the smallest and the largest raindrop, and how far its speed may be off."""
        smallest_mm = 0.25 if self.drop_min_mm is None else self.drop_min_mm
        return smallest_mm, self.drop_max_mm or 8.0, self.drop_speed_tolerance or 0.5


class Link(Owner):
    series_kind = "link"
    source_keys = ("source", "tx_source", "cross_source", "lock_source")

    kind: Literal["terrestrial", "satellite"]
    frequency_ghz: float = Field(ge=1, le=1000)
    polarization: Literal["horizontal", "vertical", "circular"]
    length_km: float | None = Field(default=None, gt=0, le=LONGEST_LINK_KM)
    elevation_deg: float | None = Field(default=None, gt=0, le=90)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)  # of a dish, for the radar
    rain_height_km: float | None = Field(default=None, gt=0, le=10)
    latitude: Latitude | None = None  # of the receiver. None: it is at the station
    longitude: Longitude | None = None
    far_latitude: Latitude | None = None
    far_longitude: Longitude | None = None
    gauges: list[str] | None = None  # None: all that lie on the path
    gauge_distance_km: float | None = Field(default=None, gt=0, le=50)

    source: str | None = None
    tx_source: str | None = None
    cross_source: str | None = None
    lock_source: str | None = None  # 0 while unlocked
    calibration: Curve | None = None  # [volts, dBm]
    cross_calibration: Curve | None = None
    floor_dbm: float | None = None
    cross_floor_dbm: float | None = None
    clear_air_dbm: float | None = None
    level_is: Literal["power", "c/n", "es/n0"] = "power"
    noise_temperature_k: Positive = 64.0  # these two matter only if the level is a ratio
    clear_air_loss_db: float = Field(default=0.3, ge=0, le=20)

    coefficients: Literal["p838", "1988"] = "p838"
    a: Positive | None = None
    b: Positive | None = None
    cell_cut: bool = False
    wet_antenna_db: float | None = Field(default=None, ge=0)  # lost in any rain
    wet_antenna_max_db: float | None = Field(default=None, ge=0, le=100)  # the law's ceiling
    event_threshold_db: Positive = 1.0
    event_length_min: int = Field(default=3, ge=1, le=60)
    event_pause_min: int = Field(default=10, ge=0, le=120)  # shorter pauses are bridged


class Weather(Owner):
    series_kind = "weather"
    source_keys = (
        "temperature_c",
        "humidity_pct",
        "pressure_hpa",
        "wind_speed_m_s",
        "wind_direction_deg",
        "wind_gust_m_s",
    )

    height_m: float | None = None
    temperature_c: str | None = None
    humidity_pct: str | None = None
    pressure_hpa: str | None = None
    wind_speed_m_s: str | None = None
    wind_direction_deg: str | None = None
    wind_gust_m_s: str | None = None  # None: the highest wind speed that was read
