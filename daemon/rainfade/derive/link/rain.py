"""From a link's level to its attenuation, and from that to rain, by the link's settings."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rainfade.propagation.antenna import WetAntenna, signal_loss_db
from rainfade.propagation.arrays import Bools, Floats, floats
from rainfade.propagation.path import link_rain_rate_mm_h
from rainfade.station import Link
from rainfade.station.geometry import power_law, rain_length_km

# The ceiling of a terrestrial link that states none. A film of water loses more at higher
# frequencies, so it grows with the root of the frequency.
_ANTENNA_DB, _ANTENNA_GHZ = 5.0, 20.0

_WET_NOISES, _WET_DB = 2.0, 0.2  # the second is for the error of the baseline
_WET_AROUND = 15
WET_MINUTES = _WET_AROUND + 2  # how far `is_wet` looks each way

_LEAST_FADE_DB = 0.5  # about what a radio's steps and the error of a baseline can hide
_LIGHT_RAIN_MM_H = 2.5  # where light rain ends, by the usual definition


def attenuation_db(link: Link, baseline_dbm: ArrayLike, level_dbm: ArrayLike) -> Floats:
    """Return the baseline minus the level, less the rise in sky noise if the level is a ratio."""
    fall_db = floats(baseline_dbm) - floats(level_dbm)
    if link.level_is == "power":
        return fall_db
    return signal_loss_db(fall_db, link.noise_temperature_k, link.clear_air_loss_db)


def is_wet(fall_db: Floats, noise_db: Floats) -> Bools:
    """Say which minutes lie near a fade that stands out from the link's noise.

    With 0.2 dB of noise, the level must lie 0.6 dB below its baseline, and so must the mean of
    the five minutes around it. The
    15 minutes on each side are wet too: they hold the light rain at the edge of a shower.
    """
    limit_db = _WET_NOISES * noise_db + _WET_DB
    # Most minutes are dry, so look only around those that pass the limit by themselves.
    passing = np.flatnonzero(fall_db > limit_db)
    if not len(passing):
        return np.zeros(len(fall_db), bool)
    five_db = sliding_window_view(np.pad(fall_db, 2, constant_values=np.nan), 5)[passing]
    # A mean of fewer levels is noisier: a lone one must pass three times the noise.
    noises = _WET_NOISES * (5 / np.isfinite(five_db).sum(axis=1)) ** 0.25
    deep = passing[np.nanmean(five_db, axis=1) > noises * noise_db[passing] + _WET_DB]
    wet = np.zeros(len(fall_db) + 2 * _WET_AROUND, bool)
    sliding_window_view(wet, 2 * _WET_AROUND + 1, writeable=True)[deep] = True
    return wet[_WET_AROUND:-_WET_AROUND]


def wet_antenna(link: Link) -> WetAntenna:
    """Return the loss that the link states. If it states none, a terrestrial link has the law."""
    if link.wet_antenna_db is None and link.wet_antenna_max_db is None:
        max_db = _ANTENNA_DB * (link.frequency_ghz / _ANTENNA_GHZ) ** 0.5
        return WetAntenna(max_db if link.kind == "terrestrial" else 0.0)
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
