"""Kept scans -> the radar's series for a link or a gauge. No I/O.

Arrays have a row for each scan, and a column for each piece of a path.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.propagation.arrays import Bools, Floats, floats
from rainfade.propagation.radar import KZ, beam_km, pia_db, tie_factor
from rainfade.radar.paths import Path, pieces, seen_from
from rainfade.radar.scan import COVERED, Antenna, Layout, integral_for, k_z_law, z_r_law
from rainfade.series.columns import Columns
from rainfade.station import Link
from rainfade.station.geometry import power_law, rain_length_km
from rainfade.station.places import distance_km
from rainfade.station.radar import RadarSettings

_BESIDE_KM = 0.3  # this near to the radar, or to a ray, is at it
_RAY_WIDTH = math.radians(1.0)
_LEAST_TIE_DB = 1.0  # a smaller fade is mostly the error of its baseline
# A tie may make up for a radar that is 8 dB off. Beyond that, the link saw something else, such as
# multipath or wet snow.
_TIE_FACTORS = (0.25, 4.0)


class Tie(NamedTuple):
    """A link that starts at the radar, with its own rain at each scan."""

    link: Link
    path: Path
    rain_mm_h: Floats  # NaN where it is not known


class PathValues(NamedTuple):
    columns: Columns
    height_km: float  # of the beam over the path. Of two radars, the lower one counts.


class Scans:
    """Some scans of one layout, under the settings of a station."""

    def __init__(
        self, layout: Layout, rows: Floats, settings: RadarSettings, ties: Sequence[Tie] = ()
    ) -> None:
        """`rows` has what `Layout.unpack` gives, for each scan."""
        self._layout, self._rows, self._settings = layout, rows, settings
        self._z_r, self._law = z_r_law(settings), k_z_law(settings, layout.antenna)
        # Later ties overrule earlier ones. The lowest frequency is nearest to the radar's.
        ties = sorted(ties, key=lambda tie: -tie.link.frequency_ghz)
        self._ties = [(tie.path, *self._tied(tie, law)) for tie in ties if (law := self._law)]

    def along(self, path: Path, link: Link | None, freezing_km: Floats) -> PathValues:
        """Return the radar's quantities for a link, or without one for a gauge."""
        measured, loss_db, capped = self._corrected(path)
        known = ~np.isnan(measured)
        coverage = known.mean(axis=1)

        def mean(values: Floats | Bools) -> Floats:
            total = np.where(known, values, 0).sum(axis=1)
            return np.where(coverage >= COVERED, total / np.maximum(known.sum(axis=1), 1), np.nan)

        in_dbz = self._layout.unit == "dBZ"
        rain_mm_h = self._z_r.rain_mm_h(measured + loss_db) if in_dbz else measured
        height_km, nothing = self._height_km(path), np.full(len(coverage), np.nan)
        judged = ~np.isnan(freezing_km) & bool(self._layout.antenna)
        columns = {
            "radar_rain_rate_mm_h": mean(rain_mm_h),
            "radar_correction_db": mean(loss_db) if self._law else nothing,
            "radar_capped": mean(capped) if self._law else nothing,
            "radar_frozen": np.where(judged, mean(height_km > freezing_km[:, None]), np.nan),
        }
        if link:
            per_km = mean(power_law(link).per_km(rain_mm_h))
            columns["radar_attenuation_db"] = per_km * rain_length_km(link)
            columns["radar_coverage"] = np.where(coverage > 0, coverage, np.nan)
        return PathValues(columns, float(height_km.mean()))

    def _height_km(self, path: Path) -> Floats:
        """A composite counts as on the ground."""
        if (antenna := self._layout.antenna) is None:
            return np.zeros(1)
        _, ground_km = seen_from(antenna[:2], pieces(path))
        return beam_km(ground_km, antenna.elevation_deg, antenna.altitude_m)[1]

    def _measured(self, path: Path) -> Floats:
        return self._rows[:, 0, self._layout.columns[path]]

    def _integral(self, path: Path, law: KZ) -> Floats:
        part = self._layout.columns[path]
        return integral_for(law, self._rows[:, 1, part], self._rows[:, 2, part])

    def _corrected(self, path: Path) -> tuple[Floats, Floats, Bools]:
        """Return what was measured, the loss on the way to it, and where that is at its cap."""
        measured, antenna = self._measured(path), self._layout.antenna
        if not (self._law and antenna):
            return measured, np.zeros_like(measured), np.zeros(measured.shape, bool)
        factor, cap_db = (
            np.ones_like(measured),
            np.full_like(measured, self._settings.correction_cap_db),
        )
        for tied_path, tied_factor, known_db in self._ties:
            tied = ~np.isnan(tied_factor)[:, None] & _on_ray(antenna, tied_path, path)
            factor = np.where(tied, tied_factor[:, None], factor)
            # A loss that was measured needs no cap. The margin keeps it from counting as capped.
            cap_db = np.where(tied, np.fmax(cap_db, known_db[:, None] + 0.01), cap_db)
        loss_db = pia_db(self._integral(path, self._law), self._law, cap_db, factor)
        return measured, loss_db, loss_db >= cap_db

    def _tied(self, tie: Tie, law: KZ) -> tuple[Floats, Floats]:
        """Return each scan's factor c, or NaN where the link gives none, and the PIA at its end.

        The link's loss is scaled to the radar's frequency. That depends on how the rain lies along
        the path, which the radar shows once it is corrected. So the two are found in turns.
        """
        own_law = power_law(tie.link)
        length_km, own_db_km = rain_length_km(tie.link), own_law.per_km(tie.rain_mm_h)
        measured, integral = self._measured(tie.path), self._integral(tie.path, law)
        whole = np.fmax.reduce(integral, axis=1)  # at the end that is far from the radar
        loss_db = np.zeros_like(measured)
        with np.errstate(divide="ignore", invalid="ignore"):
            for _ in range(4):
                shape = np.nan_to_num(self._z_r.rain_mm_h(measured + loss_db))
                scale = (own_db_km / own_law.per_km(shape).mean(axis=1)) ** (1 / own_law.b)
                known_db = (
                    2 * length_km * law.per_km(self._z_r.dbz(scale[:, None] * shape)).mean(axis=1)
                )
                factor = tie_factor(whole, law, known_db)
                loss_db = pia_db(integral, law, known_db[:, None], factor[:, None])
        usable = (own_db_km * length_km >= _LEAST_TIE_DB) & (np.isnan(measured).mean(axis=1) < 0.1)
        usable &= (factor >= _TIE_FACTORS[0]) & (factor <= _TIE_FACTORS[1])
        return np.where(usable, factor, np.nan), known_db


def starts_at(antenna: Antenna, path: Path) -> bool:
    """Say whether one end of a path is at the radar. It then runs along a ray."""
    near_km, far_km = sorted(distance_km(antenna[:2], end) for end in (path[:2], path[2:]))
    return near_km <= _BESIDE_KM < far_km / 2


def _on_ray(antenna: Antenna, tied: Path, path: Path) -> Bools:
    """Say which pieces of a path lie on the ray that another path runs along."""
    ends_deg, ends_km = seen_from(antenna[:2], floats([tied[::2], tied[1::2]]))
    azimuth_deg, ground_km = seen_from(antenna[:2], pieces(path))
    aside_km = 2 * ground_km * np.sin(np.radians(azimuth_deg - ends_deg[ends_km.argmax()]) / 2)
    on_ray: Bools = np.abs(aside_km) <= np.maximum(_BESIDE_KM, _RAY_WIDTH * ground_km)
    return on_ray
