"""The Miedzeszyn-Piaseczno testbed near Warsaw, after A. Kawecki's papers of 1988 and 1995."""

from dataclasses import dataclass

import numpy as np

from rainfade_simulators.weather.noise import DAY_S, Floats

PATH_KM = 15.4
MM_PER_TIP = 0.047
SOLAR_OFFSET_S = 5090  # at 21.2° east


@dataclass(frozen=True)
class Gauge:
    position_km: float
    beside_km: float  # no gauge stands right under the beam
    catch: float  # the share of the rain that it collects


@dataclass(frozen=True)
class Link:
    frequency_ghz: float
    a: float  # of a R^b in dB/km: ITU-R P.838-3, horizontal
    b: float
    clear_air_dbm: float
    range_db: float
    elevation_deg: float = 0.0


GAUGES = {
    "miedzeszyn": Gauge(0.0, 0.0, 0.98),
    "julianow": Gauge(2.7, 0.2, 0.95),
    "kepa": Gauge(4.9, -0.3, 1.0),
    "powsin": Gauge(8.7, 0.1, 0.97),
    "kierszek": Gauge(12.1, -0.2, 0.96),
}

LINKS = {
    "h11": Link(11.5, 0.020730, 1.19705, clear_air_dbm=-44.0, range_db=60.0),
    "h18": Link(18.6, 0.076728, 1.07417, clear_air_dbm=-49.0, range_db=60.0),
    "beacon": Link(11.5, 0.0207, 1.193, clear_air_dbm=-62.0, range_db=20.0, elevation_deg=23.0),
}


def summerness(time_s: Floats) -> Floats:
    """Return 1 in the middle of July, 0 in the middle of January, and a cosine between."""
    return 0.5 + 0.5 * np.cos(2 * np.pi * (time_s / DAY_S - 197) / 365.2425)


def freezing_height_km(summer: Floats) -> Floats:
    """Return the mean height of the 0 °C level: 3.4 km in July, near 2.6 in May and September."""
    return 0.6 + 2.8 * summer
