"""Places on the Earth (WGS84), as points in space. All arguments may be arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

MEAN_RADIUS_M = 6_371_000.0
_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669438

Vectors = NDArray[np.float64]  # the last axis holds x, y and z


def position_m(latitude: ArrayLike, longitude: ArrayLike, altitude_m: ArrayLike = 0.0) -> Vectors:
    """Return a place as a vector from the centre of the Earth."""
    sine = np.sin(np.radians(latitude))
    normal_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    position = np.expand_dims(normal_m + altitude_m, -1) * upward(latitude, longitude)
    position[..., 2] -= normal_m * _ECCENTRICITY_SQUARED * sine
    return np.asarray(position)


def upward(latitude: ArrayLike, longitude: ArrayLike) -> Vectors:
    """Return the unit vector that points straight up from a place."""
    t, g = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(t) * np.cos(g), np.cos(t) * np.sin(g), np.sin(t)], axis=-1)


def east_north(vector: Vectors, latitude: ArrayLike, longitude: ArrayLike) -> Vectors:
    """Return the parts of a vector that point east and north, as seen from a place."""
    t, g = np.radians(latitude), np.radians(longitude)
    x, y, z = np.moveaxis(vector, -1, 0)
    east = y * np.cos(g) - x * np.sin(g)
    return np.array([east, z * np.cos(t) - (x * np.cos(g) + y * np.sin(g)) * np.sin(t)])


def azimuth_deg(vector: Vectors, latitude: ArrayLike, longitude: ArrayLike) -> Vectors:
    """Return a vector's direction from a place, clockwise from north."""
    east, north = east_north(vector, latitude, longitude)
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)
