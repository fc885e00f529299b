"""Every quantity, declared once. A series is `<owner>.<quantity>` in every output.

To add a quantity, declare it here, and compute it in its owner's function in `rainfade.derive`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

Kind = Literal["gauge", "link", "weather", "device"]
Combine = Literal["sum", "mean", "min", "max", "direction", "union"]


@dataclass(frozen=True)
class Quantity:
    """All that the archive and the outputs need to know of a quantity."""

    name: str
    unit: str
    meaning: str
    decimals: int = 3  # minutes are stored rounded to this
    combine: Combine = "mean"  # how minutes make a longer interval
    cf_name: str | None = None  # its standard name in the CF conventions, for NetCDF
    sparse: bool = False  # it may be empty in a healthy minute
    when_missing: bool = False  # it can have a value where the owner's own instrument gave none
    optional: bool = False  # it appears in an owner's outputs only once it has had a value there


DROP_RATE, DROP_ATTENUATION = "drop_rain_rate_mm_h", "drop_attenuation_db"

_RAIN_RATE = "rainfall_rate"
_of_drops = partial(Quantity, when_missing=True, optional=True)
_GAUGE_DROPS = (
    _of_drops(DROP_RATE, "mm/h", "Rain rate of the filtered drops", 4, cf_name=_RAIN_RATE),
    _of_drops("drop_median_diameter_mm", "mm", "Their median diameter by volume", sparse=True),
    _of_drops("drop_reflectivity_dbz", "dBZ", "Their radar reflectivity", 2, sparse=True),
)
_COMMON = (
    Quantity("samples", "", "Readings that the minute rests on", 0, "sum"),
    Quantity("flags", "", "Words joined by `+` that qualify the minute", 0, "union"),
)


def _of_radar(name: str, unit: str, meaning: str, cf_name: str | None = None) -> Quantity:
    """The radar has values only at the minutes of its scans, and only if a station has any."""
    return Quantity(
        name, unit, meaning, 4, cf_name=cf_name, sparse=True, when_missing=True, optional=True
    )


_GAUGE_RADAR = (
    _of_radar(
        "radar_rain_rate_mm_h", "mm/h", "Radar's rain, along the path or over the gauge", _RAIN_RATE
    ),
    _of_radar("radar_correction_db", "dB", "Mean loss of the radar's beam that was added back"),
    _of_radar("radar_capped", "", "Share at the correction's cap, where rain is a lower bound"),
    _of_radar("radar_frozen", "", "Share with the beam above the freezing height: it is not rain"),
)
_LINK_RADAR = (
    *_GAUGE_RADAR,
    _of_radar("radar_attenuation_db", "dB", "Attenuation that the radar's rain predicts"),
    _of_radar("radar_coverage", "", "Share of the path for which the radar has data"),
)

QUANTITIES: dict[Kind, tuple[Quantity, ...]] = {
    "gauge": (
        Quantity(
            "rain_mm",
            "mm",
            "Rain in the minute, as counted",
            9,
            "sum",
            "thickness_of_rainfall_amount",
        ),
        Quantity("rain_rate_mm_h", "mm/h", "60 times the minute's rain", 4, cf_name=_RAIN_RATE),
        Quantity(
            "rain_rate_spread_mm_h",
            "mm/h",
            "Each tip spread over the time since the last",
            4,
            cf_name=_RAIN_RATE,
        ),
        *_GAUGE_DROPS,
        *_GAUGE_RADAR,
        *_COMMON,
    ),
    "link": (
        Quantity("level_dbm", "dBm", "Mean received level"),
        Quantity("level_min_dbm", "dBm", "Lowest received level", combine="min"),
        Quantity("level_max_dbm", "dBm", "Highest received level", combine="max"),
        Quantity(
            "level_std_db", "dB", "Standard deviation of the level within the minute", sparse=True
        ),
        Quantity("tx_level_dbm", "dBm", "Mean transmit power", when_missing=True),
        Quantity("baseline_dbm", "dBm", "Clear-air level at the minute's transmit power"),
        Quantity("attenuation_db", "dB", "Baseline minus level"),
        Quantity("xpd_db", "dB", "Co-polar minus cross-polar level"),
        Quantity(
            "path_rain_rate_mm_h",
            "mm/h",
            "Gauges' rain rate, averaged along the path",
            4,
            cf_name=_RAIN_RATE,
            when_missing=True,
        ),
        Quantity("path_coverage", "", "Share of the path whose gauges gave a rate", 4),
        Quantity("modelled_attenuation_db", "dB", "Attenuation that the gauges' rain predicts"),
        _of_drops(DROP_ATTENUATION, "dB", "Attenuation that the disdrometers' drops predict", 4),
        Quantity(
            "link_rain_rate_mm_h",
            "mm/h",
            "Uniform rain rate that explains the attenuation",
            cf_name=_RAIN_RATE,
        ),
        Quantity(
            "r2",
            "",
            "Squared correlation of attenuation and path rain, in the event so far",
            4,
            sparse=True,
        ),
        *_LINK_RADAR,
        *_COMMON,
    ),
    "weather": (
        Quantity("temperature_c", "°C", "Mean air temperature", cf_name="air_temperature"),
        Quantity("humidity_pct", "%", "Mean relative humidity", cf_name="relative_humidity"),
        Quantity("pressure_hpa", "hPa", "Mean air pressure", cf_name="air_pressure"),
        Quantity("wind_speed_m_s", "m/s", "Mean wind speed", cf_name="wind_speed"),
        Quantity(
            "wind_direction_deg",
            "°",
            "Vector mean of where the wind is from",
            1,
            "direction",
            "wind_from_direction",
        ),
        Quantity(
            "wind_gust_m_s",
            "m/s",
            "Highest wind speed",
            combine="max",
            cf_name="wind_speed_of_gust",
        ),
        Quantity("refractivity", "N", "Radio refractivity", 2),
        *_COMMON,
    ),
    "device": (
        Quantity("polls", "", "Polls that were due", 0, "sum"),
        Quantity("errors", "", "Polls that got no good answer", 0, "sum"),
        Quantity("reply_ms", "ms", "Mean time to answer", 1),
        *_COMMON,
    ),
}

BY_NAME = {quantity.name: quantity for group in QUANTITIES.values() for quantity in group}

# Stored beside a gauge's series, and not published.
INTERVAL = "interval_min"  # the minutes that its rain took, if over 1
DOUBT = "doubt_mm"  # how much more rain another explanation of its counts would give

# The radar's quantities are derived apart from their owner's others, from these streams of blobs.
RADAR_QUANTITIES = {
    "gauge": [quantity.name for quantity in _GAUGE_RADAR],
    "link": [quantity.name for quantity in _LINK_RADAR],
}
RADAR_SCANS, RADAR_MAPS = "radar:scans", "radar:maps"

_DEVICE_PREFIX = "device:"


def device_owner(device_id: str) -> str:
    """Return the owner of a device's health series. A gauge may bear the same id."""
    return _DEVICE_PREFIX + device_id


def is_device(owner: str) -> bool:
    return owner.startswith(_DEVICE_PREFIX)


def bare_id(owner: str) -> str:
    """Return an owner's id as the station file spells it."""
    return owner.removeprefix(_DEVICE_PREFIX)
