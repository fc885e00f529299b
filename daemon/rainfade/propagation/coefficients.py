"""The power law a R^b, in dB/km, and where its coefficients come from."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainfade.propagation.arrays import Floats, floats

TILT_DEG = {"horizontal": 0.0, "vertical": 90.0, "circular": 45.0}
P838_RANGE_GHZ = (1.0, 1000.0)
TABLE_RANGE_GHZ = (10.0, 30.0)


class PowerLaw(NamedTuple):
    """A quantity that grows as a R^b along each km of rain."""

    a: float
    b: float

    def per_km(self, rate_mm_h: ArrayLike) -> Floats:
        """Return a R^b."""
        return floats(self.a * floats(rate_mm_h) ** self.b)


class _Curve(NamedTuple):
    """A sum of Gaussians in log f, on a straight line."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    offset: float

    def at(self, x: float) -> float:
        terms = zip(self.heights, self.centres, self.widths, strict=True)
        bells = sum(h * math.exp(-(((x - c) / w) ** 2)) for h, c, w in terms)
        return bells + self.slope * x + self.offset


_LOG_A_H = _Curve(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_A_V = _Curve(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_B_H = _Curve(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_B_V = _Curve(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)

_Rows = tuple[tuple[float, float], ...]
_TABLE_GHZ = (10.0, 15.0, 20.0, 25.0, 30.0)
# fmt: off
_ATTENUATION: dict[tuple[int, str], _Rows] = {
    (0, "horizontal"):
        ((.01234, 1.194), (.03434, 1.147), (.06772, 1.119), (.1159, 1.081), (.1811, 1.035)),
    (0, "vertical"):
        ((.011, 1.174), (.031, 1.115), (.061, 1.084), (.1028, 1.054), (.159, 1.018)),
    (20, "horizontal"):
        ((.010, 1.276), (.0367, 1.154), (.075, 1.099), (.1244, 1.061), (.187, 1.020)),
    # The paper prints 1.284 at 10 GHz, above the horizontal value; 1.264 is taken to be meant.
    (20, "vertical"):
        ((.0089, 1.264), (.0335, 1.128), (.069, 1.065), (.113, 1.030), (.167, 1.00)),
    (20, "circular"):
        ((.00946, 1.273), (.035, 1.143), (.072, 1.083), (.119, 1.044), (.178, 1.007)),
}
_PHASE: dict[str, _Rows] = {
    "horizontal": ((1.212, .896), (1.858, .876), (2.532, .848), (3.243, .808), (3.94, .764)),
    "vertical": ((1.147, .8763), (1.757, .8556), (2.372, .8356), (3.01, .8067), (3.644, .7722)),
}
# fmt: on


def p838(frequency_ghz: float, tilt_deg: float, elevation_deg: float = 0.0) -> PowerLaw:
    """Return a and b of Recommendation ITU-R P.838-3. Raises ValueError outside 1 to 1000 GHz."""
    _require_within(frequency_ghz, P838_RANGE_GHZ, "ITU-R P.838-3 covers")
    x = math.log10(frequency_ghz)
    horizontal = PowerLaw(10 ** _LOG_A_H.at(x), _B_H.at(x))
    vertical = PowerLaw(10 ** _LOG_A_V.at(x), _B_V.at(x))
    q = math.cos(math.radians(elevation_deg)) ** 2 * math.cos(math.radians(2 * tilt_deg))
    return _mix(horizontal, vertical, q)


def tables_1988(frequency_ghz: float, polarization: str, temperature_c: int = 20) -> PowerLaw:
    """Return a and b for rain at 0 or 20 °C, from Maggiori's tables in Kawecki (1988).

    The paper has no circular column at 0 °C, so that one is mixed as in ITU-R P.838-3.
    Raises ValueError outside 10 to 30 GHz.
    """
    if (temperature_c, polarization) == (0, "circular"):
        horizontal = tables_1988(frequency_ghz, "horizontal", 0)
        return _mix(horizontal, tables_1988(frequency_ghz, "vertical", 0), q=0.0)
    if (temperature_c, polarization) not in _ATTENUATION:
        raise ValueError(f"the 1988 tables have no {polarization} column at {temperature_c} °C")
    return _between_rows(frequency_ghz, _ATTENUATION[temperature_c, polarization])


def phase_1988(frequency_ghz: float, polarization: str) -> PowerLaw:
    """Return the law of the phase shift in degrees a km, at 0 °C (Kawecki 1988).

    Raises ValueError outside 10 to 30 GHz, and for circular polarization.
    """
    if polarization not in _PHASE:
        raise ValueError("the 1988 tables give the phase shift for linear polarization only")
    return _between_rows(frequency_ghz, _PHASE[polarization])


def _mix(horizontal: PowerLaw, vertical: PowerLaw, q: float) -> PowerLaw:
    h, v = horizontal.a * (1 + q) / 2, vertical.a * (1 - q) / 2
    return PowerLaw(h + v, (h * horizontal.b + v * vertical.b) / (h + v))


def _between_rows(frequency_ghz: float, rows: _Rows) -> PowerLaw:
    """Interpolate: b is linear in f, and a is a power of log f."""
    _require_within(frequency_ghz, TABLE_RANGE_GHZ, "the 1988 tables cover")
    a, b = zip(*rows, strict=True)
    log_a = np.interp(np.log(np.log(frequency_ghz)), np.log(np.log(_TABLE_GHZ)), np.log(a))
    return PowerLaw(float(np.exp(log_a)), float(np.interp(frequency_ghz, _TABLE_GHZ, b)))


def _require_within(frequency_ghz: float, limits: tuple[float, float], source: str) -> None:
    low, high = limits
    if not low <= frequency_ghz <= high:
        raise ValueError(f"{source} {low:g} to {high:g} GHz, not {frequency_ghz:g} GHz")
