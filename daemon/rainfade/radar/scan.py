"""What is kept of a scan: its values along the paths, and its map.

A sweep keeps three rows, with one column for each piece of each path. The first is the measured
dBZ. The others are the ray's `echo_integral` up to that gate, for two exponents. From these, the
rain follows under any Z-R law, and the correction under any k-Z law, without the rest of the ray.
A composite keeps one row, in dBZ or in mm/h.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.radar import BAND_LAWS, KZ, ZR
from rainfade.radar import maps
from rainfade.radar.paths import Path, all_paths, pieces
from rainfade.series.times import iso_time
from rainfade.station import Station
from rainfade.station.places import place_of
from rainfade.station.radar import RadarSettings

EXPONENTS = (0.7, 0.8)  # those of the k-Z laws at X and C band lie between
COVERED = 0.75  # the share of its pieces that a path needs for a value


class ScanError(RainfadeError):
    """A file gives no scan. The message goes on from the file's name."""


class Antenna(NamedTuple):
    latitude: float
    longitude: float
    altitude_m: float
    elevation_deg: float
    band: str | None  # as the file gives it


@dataclass(frozen=True)
class Layout:
    """What the scans of one radar have in common. It is stored once."""

    unit: Literal["dBZ", "mm/h"]
    antenna: Antenna | None  # None for a composite
    paths: tuple[Path, ...]
    counts: tuple[int, ...]  # of each path's pieces

    @cached_property
    def columns(self) -> dict[Path, slice]:
        ends = np.cumsum(self.counts).tolist()
        parts = zip(self.paths, self.counts, ends, strict=True)
        return {path: slice(end - count, end) for path, count, end in parts}

    def unpack(self, packed: bytes) -> Floats:
        rows = 1 + len(EXPONENTS) * bool(self.antenna)
        return floats(np.frombuffer(zlib.decompress(packed), "<f4")).reshape(rows, sum(self.counts))


class Scan(NamedTuple):
    time_s: int
    layout: Layout
    packed: bytes
    map: bytes | None  # None if the radar sees none of it


@dataclass(frozen=True)
class Sampling:
    """Where a station looks at each scan."""

    paths: tuple[Path, ...]
    frame: maps.Frame
    settings: RadarSettings

    @classmethod
    def of(cls, station: Station, settings: RadarSettings) -> "Sampling":
        paths, centre = all_paths(station), place_of(station.site)
        if not (paths or centre):
            raise RainfadeError(
                f"Nothing in {station.path} has a place. Give the station, its links or its "
                "gauges a `latitude` and a `longitude`."
            )
        if centre is None:
            ends = floats(paths).reshape(-1, 2)
            ends[:, 1] = np.unwrap(ends[:, 1], period=360)
            latitude, longitude = ((ends.min(axis=0) + ends.max(axis=0)) / 2).tolist()
            centre = round(latitude, 4), round((longitude + 180) % 360 - 180, 4)
        return cls(tuple(paths), maps.Frame(centre, settings.map_cell_km), settings)

    @cached_property
    def places(self) -> Floats:
        """The latitudes and longitudes of all pieces, and then those of the map's cells."""
        return np.hstack([*map(pieces, self.paths), self.frame.places()])

    def layout(self, unit: Literal["dBZ", "mm/h"], antenna: Antenna | None) -> Layout:
        return Layout(unit, antenna, self.paths, tuple(pieces(p).shape[1] for p in self.paths))

    def scan(
        self, time_s: int, layout: Layout, rows: Floats, dbz: Floats, correction: str = "off"
    ) -> Scan:
        """Keep `rows` along the paths, and `dbz` on the map. Both have a column for each place."""
        count = sum(layout.counts)
        packed = zlib.compress(rows[:, :count].astype("<f4").tobytes())
        label = self.frame.label(iso_time(time_s), correction)
        png = None if np.isnan(dbz[count:]).all() else maps.encode(dbz[count:], label)
        return Scan(time_s, layout, packed, png)


def settings_of(station: Station) -> RadarSettings:
    return station.radar or RadarSettings()


def z_r_law(settings: RadarSettings) -> ZR:
    return ZR(settings.z_r_a, settings.z_r_b)


def k_z_law(settings: RadarSettings, antenna: Antenna | None) -> KZ | None:
    """Return the law to correct a scan with, or None if it is not to be corrected."""
    if settings.correction == "off" or antenna is None:
        return None
    if settings.k_z_a and settings.k_z_b:
        return KZ(settings.k_z_a, settings.k_z_b)
    return BAND_LAWS.get(settings.band or antenna.band or "")


def integral_for(law: KZ, low: Floats, high: Floats) -> Floats:
    """Return the `echo_integral` for a law's exponent, from those for the two `EXPONENTS`.

    Its logarithm is nearly straight in the exponent: behind a storm, the error is about 0.2 %.
    """
    share = (law.b - EXPONENTS[0]) / (EXPONENTS[1] - EXPONENTS[0])
    return floats(low ** (1 - share) * high**share)
