"""From a link's level to its attenuation, and from that to rain, by the link's settings."""

from numpy.typing import ArrayLike

from rainfade.propagation.antenna import WetAntenna, signal_loss_db
from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.station import Link
from rainfade.station.geometry import power_law, rain_length_km

WET_ANTENNA_MAX_DB = 5.0  # of a terrestrial link that states none; docs/link-rain.md says why

_LEAST_FADE_DB = 0.5  # about what a radio's steps and the error of a baseline can hide
_LIGHT_RAIN_MM_H = 2.5  # where light rain ends, by the usual definition


def attenuation_db(link: Link, baseline_dbm: ArrayLike, level_dbm: ArrayLike) -> Floats:
    """Return the baseline minus the level, less the rise in sky noise if the level is a ratio."""
    fall_db = floats(baseline_dbm) - floats(level_dbm)
    if link.level_is == "power":
        return fall_db
    return signal_loss_db(fall_db, link.noise_temperature_k, link.clear_air_loss_db)


def wet_antenna(link: Link) -> WetAntenna:
    """Return the loss that the link states. If it states none, a terrestrial link has the law."""
    if link.wet_antenna_db is None and link.wet_antenna_max_db is None:
        return WetAntenna(WET_ANTENNA_MAX_DB if link.kind == "terrestrial" else 0.0)
    return WetAntenna(link.wet_antenna_max_db or 0.0, link.wet_antenna_db or 0.0)


def rain_rate_mm_h(link: Link, fade_db: ArrayLike) -> Floats:
    """Return the uniform rain rate that explains an attenuation, wet antennas included."""
    return wet_antenna(link).rain_rate_mm_h(fade_db, rain_length_km(link), power_law(link))


def least_rain_mm_h(link: Link) -> float:
    """Return the lightest rain whose fade stands out from the errors of a level."""
    return float(link_rain_rate_mm_h(_LEAST_FADE_DB, rain_length_km(link), power_law(link)))


def insensitivity(link: Link) -> str | None:
    """Return a warning if the link cannot measure light rain."""
    if (least_mm_h := least_rain_mm_h(link)) <= _LIGHT_RAIN_MM_H:
        return None
    return (
        f"too insensitive for light rain: it takes {least_mm_h:.1f} mm/h to fade it by "
        f"{_LEAST_FADE_DB} dB. Its attenuation holds, but do not rely on its rain total"
    )
