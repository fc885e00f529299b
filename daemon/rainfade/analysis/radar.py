"""The radar beside the links and the gauges: how well it agrees, and how far it is off."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from rainfade.analysis.record import Record
from rainfade.analysis.rows import Row, number
from rainfade.propagation.arrays import Bools, Floats
from rainfade.propagation.exceedance import sliding_means
from rainfade.propagation.fades import r_squared
from rainfade.propagation.radar import ZR, bias_db
from rainfade.station import Station
from rainfade.station.geometry import power_law

LEAST_SCANS = 6  # for an r2: half an hour of most radars
_GAUGE_MINUTES = 5  # rain takes minutes to fall from the beam, and a bucket to fill


class RadarAccumulator:
    """Pairs of what the radar implied and what was measured, at the scans that had rain."""

    def __init__(self, station: Station, last_minute: int) -> None:
        self._station, self._minute = station, last_minute
        self._pairs: dict[str, list[Floats]] = defaultdict(list)

    def add_link(self, record: Record, name: str, raining: Bools, on_path_db: Floats) -> None:
        """`on_path_db` is the link's attenuation without its wet antennas."""
        radar_db, measured_db = record.radar[name].attenuation_db, record.links[name].measured_db
        self._add(name, raining, radar_db, measured_db, on_path_db)

    def add_gauge(self, record: Record, name: str) -> None:
        radar_mm_h = record.radar[name].measured_mm_h
        padded = np.append(record.gauges[name].rate_mm_h, np.full(_GAUGE_MINUTES - 1, np.nan))
        gauge_mm_h = sliding_means(padded, _GAUGE_MINUTES)[-len(radar_mm_h) :]
        self._add(name, (radar_mm_h > 0) | (gauge_mm_h > 0), radar_mm_h, gauge_mm_h)

    def rows(self, owners: Collection[str]) -> Iterator[Row]:
        settings = self._station.radar
        z_r = ZR(settings.z_r_a, settings.z_r_b) if settings else ZR()
        for owner in (owner for owner in owners if owner in self._pairs):
            radar, measured, *on_path = np.hstack(self._pairs[owner])
            link = self._station.links.get(owner)
            exponent = power_law(link.at(self._minute)).b if link else 1.0
            biases = [
                number(bias_db(radar.sum(), each.sum(), z_r, exponent), 3)
                if min(radar.sum(), each.sum()) > 0
                else None
                for each in (measured, *on_path)
            ]
            yield {
                "owner": owner,
                "scans": len(radar),
                "unit": "dB" if link else "mm/h",
                "radar_mean": number(radar.mean()),
                "measured_mean": number(measured.mean()),
                "r2": number(r_squared(radar, measured, LEAST_SCANS), 4),
                "bias_dbz": biases[0],
                "bias_dry_antennas_dbz": biases[1] if link else None,
            }

    def _add(self, owner: str, wanted: Bools, *series: Floats) -> None:
        if (kept := wanted & ~np.isnan(series[0] + series[1])).any():
            self._pairs[owner].append(np.array([each[kept] for each in series]))
