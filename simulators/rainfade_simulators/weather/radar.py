"""A small X-band radar that scans the simulated rain, and is weakened by it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rainfade_simulators.weather.model import Weather
from rainfade_simulators.weather.noise import Floats, generator

_RECEIVERS = (52.17, 21.19)
_PATH_AZIMUTH = math.radians(229.5)  # towards the transmitter in Piaseczno
_KM_PER_DEGREE = (111.27, 68.35)  # north and east, there
_NOISE_DB = 1.0  # of a gate's estimate from a few dozen pulses
_STEP_DB = 0.5
_WEAKEST_DBZ = 5.0


@dataclass(frozen=True)
class Radar:
    """It stands `x_km` along the path from the receivers, and `y_km` to the left of it.

    Z = 200 R^1.6, and each km costs 1.96e-4 Z^0.75 dB each way: Kawecki's law for 9.4 GHz.
    """

    x_km: float = 6.0
    y_km: float = -9.0
    rays: int = 240
    gates: int = 100
    gate_km: float = 0.3
    offset_db: float = 0.0  # by how much it reads too high
    altitude_m: float = 130.0
    elevation_deg: float = 1.0

    @property
    def place(self) -> tuple[float, float]:
        east_km = self.x_km * math.sin(_PATH_AZIMUTH) - self.y_km * math.cos(_PATH_AZIMUTH)
        north_km = self.x_km * math.cos(_PATH_AZIMUTH) + self.y_km * math.sin(_PATH_AZIMUTH)
        return (
            round(_RECEIVERS[0] + north_km / _KM_PER_DEGREE[0], 5),
            round(_RECEIVERS[1] + east_km / _KM_PER_DEGREE[1], 5),
        )

    @property
    def azimuth_deg(self) -> Floats:
        return (np.arange(self.rays) + 0.5) * 360 / self.rays

    @property
    def range_km(self) -> Floats:
        return (np.arange(self.gates) + 0.5) * self.gate_km

    def scan(self, weather: Weather, time_s: float) -> Floats:
        """Return the dBZ that it measures, as rays by gates. No echo is -inf."""
        rain_mm_h = self._rain_mm_h(weather, time_s)
        if not rain_mm_h.any():
            return np.full(rain_mm_h.shape, -np.inf)
        with np.errstate(divide="ignore"):
            dbz = 10 * np.log10(200 * rain_mm_h**1.6) - self._loss_db(rain_mm_h) + self.offset_db
        dbz += generator(weather.seed, "radar", int(time_s)).normal(0, _NOISE_DB, dbz.shape)
        return np.where(dbz >= _WEAKEST_DBZ, np.round(dbz / _STEP_DB) * _STEP_DB, -np.inf)

    def true_loss_db(self, weather: Weather, time_s: float) -> Floats:
        """Return the loss on the way to each gate and back."""
        return self._loss_db(self._rain_mm_h(weather, time_s))

    def _loss_db(self, rain_mm_h: Floats) -> Floats:
        gate_db = 2 * 1.96e-4 * (200 * rain_mm_h**1.6) ** 0.75 * self.gate_km
        return np.asarray(np.cumsum(gate_db, axis=1) - gate_db / 2)

    def _rain_mm_h(self, weather: Weather, time_s: float) -> Floats:
        return weather.rain_mm_h(time_s, *self._gates_km).reshape(self.rays, self.gates)

    @cached_property
    def _gates_km(self) -> tuple[Floats, Floats]:
        left = _PATH_AZIMUTH - np.radians(self.azimuth_deg)
        along, across = (np.outer(part(left), self.range_km).ravel() for part in (np.cos, np.sin))
        return self.x_km + along, self.y_km + across
