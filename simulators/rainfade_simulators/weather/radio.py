"""What the weather does to a link, and what its receiver then reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from rainfade_simulators.weather.noise import DAY_S, Floats, bump, generator, linger, wander
from rainfade_simulators.weather.site import PATH_KM, Link, freezing_height_km

STEP_KM = PATH_KM / 44
PATH_POINTS_KM = (np.arange(44) + 0.5) * STEP_KM

_SIDEREAL_DAY_S = 86_164.1
_MELTING_LAYER_KM = 0.36  # rain reaches this far above the 0 °C level: ITU-R P.839
_CLEAR_AIR_XPD_DB = 35.0
_CROSS_RANGE_DB = 30.0
_RELOCK_DB = 2.0
_DIP_CHANCE = 0.4  # on each morning


@dataclass(frozen=True)
class Radio:
    """The equipment of the terrestrial links. The defaults are the testbed's receivers."""

    step_db: float = 0.0  # levels are rounded to this; 0 leaves them as they are
    range_db: float | None = None  # lock is lost this far down, if not as on the testbed
    sentinel_dbm: float | None = None  # is reported in place of a level while lock is lost
    dropouts_a_day: float = 0.0  # minutes in which it is also reported, with no fade
    dip_db: float = 0.0  # the deepest of the slow dips, as from dew on the antennas
    drying_s: float = 720.0  # the time constant of a wet antenna

    @classmethod
    def commercial(cls, step_db: float) -> Self:
        """Return a radio of a mobile network. Their levels come in steps of 0.3 or 1 dB."""
        return cls(step_db, 45.0, -99.9, dropouts_a_day=1.0, dip_db=3.0, drying_s=3600.0)


def path_effects(
    seed: int, link: Link, radio: Radio, time_s: Floats, field_mm_h: Floats, summer: Floats
) -> dict[str, Floats]:
    """Integrate the rain along a link. `field_mm_h` has a column for each path point."""
    wet = field_mm_h.any(axis=1)
    rates = field_mm_h[wet]
    elevation = np.radians(link.elevation_deg)
    inside = np.ones_like(rates)
    if link.elevation_deg:
        reach_km = (freezing_height_km(summer[wet]) + _MELTING_LAYER_KM) / np.tan(elevation)
        inside = np.clip((reach_km[:, None] - PATH_POINTS_KM) / STEP_KM + 0.5, 0.0, 1.0)
    rain_db, path_mm_h = np.zeros((2, len(time_s)))
    rain_db[wet] = link.a * (inside * rates**link.b).sum(axis=1) * STEP_KM / np.cos(elevation)
    path_mm_h[wet] = (inside * rates).sum(axis=1) / inside.sum(axis=1)
    # The same rate in other drop sizes attenuates differently.
    rain_db *= np.exp(0.08 * wander(seed, "drops", time_s, 1200))
    antennas = (0,) if link.elevation_deg else (0, -1)
    film = np.sum([_water_film(field_mm_h[:, end], time_s, radio) for end in antennas], axis=0)
    return {
        "rain_db": rain_db,
        "wet_antenna_db": 0.05 * link.frequency_ghz * film,
        "path_rain_rate_mm_h": path_mm_h,
    }


def _water_film(rain_mm_h: Floats, time_s: Floats, radio: Radio) -> Floats:
    """Return how wet a radome is, from 0 to 1. It saturates, and takes a while to dry."""
    return linger(1 - np.exp(-np.sqrt(rain_mm_h / 4)), time_s, decay_s=radio.drying_s)


def clear_air_dbm(seed: int, name: str, link: Link, time_s: Floats, air_c: Floats) -> Floats:
    """Return the level with no rain: it drifts, and the receiver's gain follows the heat."""
    drift_db = 0.15 * wander(seed, f"{name} drift", time_s, 8 * 3600)
    vapour_db = 0.01 * link.frequency_ghz * wander(seed, "moisture", time_s, 30_000)
    level_dbm = link.clear_air_dbm + drift_db - vapour_db - 0.025 * (air_c - 12.0)
    if link.elevation_deg:  # the satellite wanders through the fixed antenna's beam
        level_dbm += 0.6 * np.sin(2 * np.pi * time_s / _SIDEREAL_DAY_S)
    return level_dbm


def multipath_db(seed: int, name: str, link: Link, time_s: Floats, ducting: Floats) -> Floats:
    """Return the loss, or gain, as stray rays of random phase join the direct one."""
    if link.elevation_deg or not ducting.any():
        return np.zeros_like(time_s)
    spread = ducting * (link.frequency_ghz / 18.6) ** 0.25
    in_phase = 1 + spread * wander(seed, f"{name} rays", time_s, 130)
    quadrature = spread * wander(seed, f"{name} late rays", time_s, 170)
    loss_db: Floats = -10 * np.log10(in_phase**2 + quadrature**2 + 1e-6)
    return loss_db


def dip_db(seed: int, name: str, radio: Radio, day: int, time_s: Floats) -> Floats:
    """Return a loss that comes and goes over 3 to 6 hours, on some mornings, with no rain."""
    random = generator(seed, f"{name} dip", day)
    depth_db = radio.dip_db * random.uniform(2 / 3, 1) * (random.random() < _DIP_CHANCE)
    start_s = day * DAY_S + random.uniform(0, 2) * 3600
    return depth_db * bump((time_s - start_s) / (random.uniform(3, 6) * 3600))


def receive(
    link: Link, radio: Radio, truth: Mapping[str, Floats], random: np.random.Generator
) -> dict[str, Floats]:
    """Return a day of a receiver's readings, with their noise and within its range."""
    samples = len(truth["rain_db"])
    level_dbm = truth["clear_air_dbm"] - truth["attenuation_db"] + random.normal(0, 0.12, samples)
    floor_dbm = link.clear_air_dbm - (radio.range_db or link.range_db)
    if link.elevation_deg:  # a beacon receiver measures signal and noise together
        noise_dbm = floor_dbm + random.normal(0, 0.1, samples)
        return {"level_dbm": 10 * np.log10(10 ** (level_dbm / 10) + 10 ** (noise_dbm / 10))}
    locked = _locked(level_dbm, floor_dbm)
    cross_dbm = level_dbm - _xpd_db(link, truth["rain_db"]) + random.normal(0, 0.3, samples)
    cross_floor_dbm = link.clear_air_dbm - _CLEAR_AIR_XPD_DB - _CROSS_RANGE_DB
    level_dbm = np.where(locked, level_dbm, floor_dbm)
    if radio.step_db:
        level_dbm = np.round(level_dbm / radio.step_db) * radio.step_db
    if radio.sentinel_dbm is not None:
        dropout = np.repeat(random.random(1440) < radio.dropouts_a_day / 1440, samples // 1440)
        level_dbm[dropout | (locked == 0)] = radio.sentinel_dbm
    return {
        "level_dbm": level_dbm,
        "cross_dbm": np.where(locked, np.maximum(cross_dbm, cross_floor_dbm), cross_floor_dbm),
        "locked": locked,
    }


def _locked(level_dbm: Floats, floor_dbm: float) -> Floats:
    """Return 0 from when the level reaches the floor until it is well above it, and else 1."""
    lost = level_dbm <= floor_dbm
    decided = lost | (level_dbm > floor_dbm + _RELOCK_DB)
    latest = np.maximum.accumulate(np.where(decided, np.arange(len(lost)), 0))
    return np.where(lost[latest], 0.0, 1.0)


def _xpd_db(link: Link, rain_db: Floats) -> Floats:
    """Return U - V log A for drops canted by 10°, limited by the antennas' own purity."""
    u_db = 30 * np.log10(link.frequency_ghz) + 10.2
    v = 20 if link.frequency_ghz < 15 else 23
    leak = 10 ** (-u_db / 10) * rain_db ** (v / 10) + 10 ** (-_CLEAR_AIR_XPD_DB / 10)
    xpd_db: Floats = -10 * np.log10(leak)
    return xpd_db
