"""The rain field: convective cells and sheets of widespread rain, carried by the wind.

x runs along the path from the receivers and y across it, both in km. A cell has the
near-exponential profile that radars see (Capsoni and others, Radio Science 22, 1987).
"""

from dataclasses import dataclass

import numpy as np

from rainfade_simulators.weather.noise import DAY_S, Floats, bump, generator
from rainfade_simulators.weather.site import PATH_KM

_HOUR_S = 3600.0
_DRIEST_MM_H = 0.15  # taken off everywhere, so that rain has an edge


@dataclass(frozen=True)
class Storm:
    """A storm to order. Its main cell crosses the middle of the path at `at_s`, in UTC seconds."""

    at_s: float
    peak_mm_h: float = 60.0


@dataclass(frozen=True)
class Patch:
    """Rain that lives from `start_s` to `end_s`. It is a sheet, unless it has a radius."""

    start_s: float
    end_s: float
    rate_mm_h: float
    wind_km_s: tuple[float, float]
    texture_seed: int
    radius_km: float | None = None
    centre_km: tuple[float, float] = (0.0, 0.0)  # halfway through its life

    def rain_mm_h(self, time_s: Floats, x_km: Floats, y_km: Floats) -> Floats:
        """Return the rate at each time (rows) and place (columns)."""
        life_s = self.end_s - self.start_s
        age_s = time_s - (self.start_s + life_s / 2)
        strength = self.rate_mm_h * bump(age_s / life_s + 0.5)[:, None]
        if self.radius_km is None:
            rate = strength * np.exp(0.6 * self._texture(age_s, x_km, y_km, longest_km=60))
        else:
            along = x_km - (self.centre_km[0] + self.wind_km_s[0] * age_s)[:, None]
            across = y_km - (self.centre_km[1] + self.wind_km_s[1] * age_s)[:, None]
            radii = np.sqrt((along**2 + across**2) / self.radius_km**2 + 0.09) - 0.3
            rate = strength * np.exp(0.2 * self._texture(age_s, x_km, y_km, longest_km=6) - radii)
        return np.maximum(rate - _DRIEST_MM_H, 0.0)

    def _texture(self, age_s: Floats, x_km: Floats, y_km: Floats, longest_km: float) -> Floats:
        """Return unevenness of unit variance, as waves that drift with the wind and change."""
        random, waves = np.random.default_rng(self.texture_seed), 10
        length_km = np.geomspace(1.5, longest_km, waves)
        heading = random.uniform(0, 2 * np.pi, waves)
        kx, ky = 2 * np.pi / length_km * (np.cos(heading), np.sin(heading))
        turning = kx * self.wind_km_s[0] + ky * self.wind_km_s[1] + random.normal(0, 1e-3, waves)
        height = np.cbrt(length_km)  # as in turbulence, long waves are the strongest
        height *= np.sqrt(2 / np.sum(height**2))
        in_time = np.outer(age_s, turning) + random.uniform(0, 2 * np.pi, waves)
        in_space = np.outer(kx, x_km) + np.outer(ky, y_km)
        texture: Floats = np.einsum("tw,wp->tp", height * np.cos(in_time), np.cos(in_space))
        texture += np.einsum("tw,wp->tp", height * np.sin(in_time), np.sin(in_space))
        return texture


def natural_patches(seed: int, day: int, summer: float, storminess: float) -> list[Patch]:
    """Draw the rain that is centred on one day. None reaches past the days on either side."""
    random = generator(seed, "rain", day)
    patches = []
    for _ in range(random.poisson(0.33 * storminess)):
        middle_s = (day + random.random()) * DAY_S
        half_s = random.uniform(1.5, 6.0) * _HOUR_S
        rate_mm_h = (0.55 + 0.25 * summer) * random.lognormal(0.0, 0.6)
        wind = _wind_km_s(random)
        patches.append(Patch(middle_s - half_s, middle_s + half_s, rate_mm_h, wind, _draw(random)))
    for _ in range(random.poisson((0.005 + 0.42 * summer**3) * storminess)):
        at_s = day * DAY_S + random.normal(15.0, 4.0) % 24 * _HOUR_S  # mostly in the afternoon
        peak_mm_h = min(random.lognormal(np.log(48.0), 0.7), 180.0)
        centre_km = random.uniform(-3.0, PATH_KM + 3.0), random.uniform(-4.0, 4.0)
        patches += _storm(random, at_s, peak_mm_h, centre_km, _wind_km_s(random))
    return patches


def scripted_patches(seed: int, storm: Storm) -> list[Patch]:
    """Draw a storm that crosses the path at a slant, so that the gauges feel it in turn."""
    # Its shape does not depend on its time, so a seed shows the same storm at any hour.
    random = generator(seed, "storm", round(1000 * storm.peak_mm_h))
    heading = np.radians(random.uniform(150.0, 165.0))
    wind = 0.009 * np.cos(heading), 0.009 * np.sin(heading)
    return _storm(random, storm.at_s, storm.peak_mm_h, (PATH_KM / 2, 0.0), wind)


def _storm(
    random: np.random.Generator,
    at_s: float,
    peak_mm_h: float,
    centre_km: tuple[float, float],
    wind_km_s: tuple[float, float],
) -> list[Patch]:
    """Return a main cell, weaker ones around it, and the light rain that trails them."""

    def cell(middle_s: float, rate_mm_h: float, centre: tuple[float, float]) -> Patch:
        half_s = random.uniform(0.45, 0.75) * _HOUR_S
        radius_km = 1.7 * (50 / rate_mm_h) ** 0.2 * random.uniform(0.8, 1.25)  # fierce is small
        start_s, end_s = middle_s - half_s, middle_s + half_s
        return Patch(start_s, end_s, rate_mm_h, wind_km_s, _draw(random), radius_km, centre)

    patches = [cell(at_s, peak_mm_h, centre_km)]
    for _ in range(random.integers(1, 4)):
        beside = centre_km[0] + random.normal(0, 5), centre_km[1] + random.normal(0, 3)
        later_s = random.uniform(0.15, 0.8) * _HOUR_S
        patches.append(cell(at_s + later_s, peak_mm_h * random.uniform(0.2, 0.6), beside))
    end_s = at_s + random.uniform(0.8, 1.8) * _HOUR_S
    trail = Patch(at_s - 0.3 * _HOUR_S, end_s, peak_mm_h / 50, wind_km_s, _draw(random))
    return [*patches, trail]


def _wind_km_s(random: np.random.Generator) -> tuple[float, float]:
    speed_km_s, heading = random.uniform(0.005, 0.014), random.uniform(0, 2 * np.pi)
    return speed_km_s * np.cos(heading), speed_km_s * np.sin(heading)


def _draw(random: np.random.Generator) -> int:
    return int(random.integers(2**63))


def rain_field_mm_h(patches: list[Patch], time_s: Floats, x_km: Floats, y_km: Floats) -> Floats:
    """Return the rain at each time (rows) and place (columns)."""
    field = np.zeros((len(time_s), len(x_km)))
    for patch in patches:
        rows = slice(*np.searchsorted(time_s, (patch.start_s, patch.end_s)))
        if rows.start < rows.stop:
            field[rows] += patch.rain_mm_h(time_s[rows], x_km, y_km)
    return field
