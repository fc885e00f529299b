"""What reaches one receiver from all the other transmitters, directly and by rain.

Each function takes one victim and all its sources at once, so the memory grows only with the
number of hops, and not with the number of pairs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.common.earth import MEAN_RADIUS_M, Vectors, upward
from rainfade.planning.network import SAME_SITE_M, Hop, Network
from rainfade.propagation import budget, scatter
from rainfade.propagation.arrays import Floats, Ints, floats
from rainfade.propagation.coefficients import TILT_DEG, p838

SCATTER_RATES_MM_H = floats([2, 5, 10, 25, 50, 100, 200])

_LIGHT_M_GHZ = 0.299792458
_RAIN_ALTITUDES_M = (-500.0, 3500.0)  # above that, the cell is ice


class Ends:
    """One end of every hop: all the transmitters, or all the receivers."""

    def __init__(self, network: Network, *, transmitting: bool) -> None:
        hops = list(network.hops.values())
        sites = [network.sites[hop.from_site if transmitting else hop.to_site] for hop in hops]
        others = [network.sites[hop.to_site if transmitting else hop.from_site] for hop in hops]

        def setting(key: str) -> list[object]:
            far = [getattr(hop, f"far_{key}") if transmitting else None for hop in hops]
            return [getattr(h, key) if f is None else f for h, f in zip(hops, far, strict=True)]

        self.position_m = np.array([site.position_m for site in sites])
        self.ground_m = np.array([site.ground_m for site in sites])
        self.upward = upward([s.latitude for s in sites], [s.longitude for s in sites])
        self.altitude_m = floats([site.antenna_altitude_m for site in sites])
        path_m = np.array([site.position_m for site in others]) - self.position_m
        self.length_km = floats(np.linalg.norm(path_m, axis=1) / 1000)
        self.axis = path_m / (1000 * self.length_km[:, None])
        self.peak_dbi = np.array(setting("gain_dbi"), float)
        self.feeder_loss_db = np.array(setting("feeder_loss_db"), float)
        self.diameter_wavelengths = budget.diameter_wavelengths(self.peak_dbi)
        self.beamwidth_deg = 70 / self.diameter_wavelengths
        self._antenna = np.array([name or "" for name in setting("antenna")])
        self._patterns = {name: np.array(a.pattern).T for name, a in network.antennas.items()}

    def off_axis_deg(self, hops: Ints, direction: Vectors) -> Floats:
        return floats(np.degrees(np.arccos(np.clip(_dot(self.axis[hops], direction), -1, 1))))

    def gain_dbi(self, hops: Ints, off_axis_deg: Floats) -> Floats:
        """Return the gain by the maker's table, or else by the ITU's envelope."""
        peak_dbi, antenna = self.peak_dbi[hops], self._antenna[hops]
        gain_dbi = budget.f699_gain_dbi(peak_dbi, off_axis_deg)
        for name, (angles_deg, losses_db) in self._patterns.items():
            own = antenna == name
            gain_dbi[own] = peak_dbi[own] - np.interp(off_axis_deg[own], angles_deg, losses_db)
        return gain_dbi

    def beams(self, hops: Ints, distance_m: Floats) -> scatter.Beam:
        """Return one row for each hop, so that a row of rain rates can go across."""
        elevation_deg = np.degrees(np.arcsin(_dot(self.axis[hops], self.upward[hops])))
        columns = self.peak_dbi[hops], self.beamwidth_deg[hops], distance_m, elevation_deg
        return scatter.Beam(*(column[:, None] for column in columns))


class Sources(NamedTuple):
    """Transmitters that one receiver's filter lets through, by their places in the file."""

    hop: Ints
    rejection_db: Floats


class Direct(NamedTuple):
    """Interference along the straight line from each source."""

    hop: Ints
    level_dbm: Floats
    distance_km: Floats
    source_off_axis_deg: Floats
    victim_off_axis_deg: Floats


class Crossing(NamedTuple):
    """A source whose beam crosses the victim's."""

    hop: int
    level_dbm: Floats  # at each of SCATTER_RATES_MM_H
    source_distance_m: float
    victim_distance_m: float
    angle_deg: float


class Paths:
    """The geometry and the radios of a whole network, as arrays."""

    def __init__(self, network: Network) -> None:
        self._hops: Sequence[Hop] = list(network.hops.values())
        self.tx, self.rx = Ends(network, transmitting=True), Ends(network, transmitting=False)
        self._frequency_ghz = floats([hop.frequency_ghz for hop in self._hops])
        self._bandwidth_mhz = floats([hop.bandwidth_mhz for hop in self._hops])
        self._tilt_deg = floats([TILT_DEG[hop.polarization] for hop in self._hops])
        self._sent_dbm = floats([hop.power_dbm for hop in self._hops]) - self.tx.feeder_loss_db
        self._gas_db_km = floats(
            [
                budget.gas_db_km(hop.frequency_ghz) if hop.gas_db_km is None else hop.gas_db_km
                for hop in self._hops
            ]
        )
        self.laws = [p838(hop.frequency_ghz, TILT_DEG[hop.polarization]) for hop in self._hops]
        self._laws = floats(self.laws)
        ends = [(hop.from_site, hop.to_site) for hop in self._hops]
        self._sites = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)  # each as a number

    def wanted_dbm(self) -> Floats:
        """Return each hop's own level on an open path."""
        gains_db = self.tx.peak_dbi + self.rx.peak_dbi - self.rx.feeder_loss_db
        return floats(self._sent_dbm + gains_db - self._loss_db(slice(None), self.tx.length_km))

    def sources(self, victim: int) -> tuple[Sources, Ints]:
        """Return the sources at other sites, and the hops that transmit from the victim's site."""
        hop = self._hops[victim]
        offset_mhz = (1000 * np.abs(self._frequency_ghz - hop.frequency_ghz)).round(6)
        shared_mhz = np.minimum(
            (self._bandwidth_mhz + hop.bandwidth_mhz) / 2 - offset_mhz,
            np.minimum(self._bandwidth_mhz, hop.bandwidth_mhz),
        )
        overlaps = shared_mhz > 0
        rejection_db = np.full(len(self._hops), np.nan)
        rejection_db[overlaps] = -10 * np.log10((shared_mhz / self._bandwidth_mhz)[overlaps])
        if hop.rejection:
            offsets_mhz, losses_db = np.array(hop.rejection).T
            listed = offset_mhz <= offsets_mhz[-1]
            rejection_db[listed] = np.interp(offset_mhz[listed], offsets_mhz, losses_db)
        rejection_db[victim] = np.nan
        same_site = (
            np.linalg.norm(self.tx.ground_m - self.rx.ground_m[victim], axis=1) < SAME_SITE_M
        )
        hops = np.flatnonzero(~np.isnan(rejection_db) & ~same_site)
        return Sources(hops, rejection_db[hops]), np.flatnonzero(overlaps & same_site)

    def direct(self, victim: int, sources: Sources) -> Direct:
        hops, victims = sources.hop, np.full(len(sources.hop), victim)
        line_m = self.rx.position_m[victim] - self.tx.position_m[hops]
        distance_km = floats(np.linalg.norm(line_m, axis=1) / 1000)
        direction = line_m / (1000 * distance_km[:, None])
        source_deg = self.tx.off_axis_deg(hops, direction)
        victim_deg = self.rx.off_axis_deg(victims, -direction)
        crossed = np.abs(self._tilt_deg[hops] - self._tilt_deg[victim]) == 90
        level_dbm = (
            self._sent_dbm[hops]
            + self.tx.gain_dbi(hops, source_deg)
            - self._loss_db(hops, distance_km)
            + self.rx.gain_dbi(victims, victim_deg)
            - self.rx.feeder_loss_db[victim]
            - crossed * budget.cross_polar_db(np.maximum(source_deg, victim_deg))
            - sources.rejection_db
        )
        return Direct(hops, level_dbm, distance_km, source_deg, victim_deg)

    def crossings(self, victim: int, sources: Sources, most: int) -> list[Crossing]:
        """Return the sources whose beams cross the victim's, strongest first.

        Two beams cross if they touch where their axes pass nearest to each other.
        """
        tx, rx, hops = self.tx, self.rx, sources.hop
        apart_m = rx.position_m[victim] - tx.position_m[hops]
        cosine = tx.axis[hops] @ rx.axis[victim]
        # Beams that run along each other have no one place where they cross.
        widest_deg = np.maximum(tx.beamwidth_deg[hops], rx.beamwidth_deg[victim])
        sine_squared = np.where(
            np.abs(cosine) < np.cos(np.radians(widest_deg)), 1 - cosine**2, np.nan
        )
        along_source_m, along_victim_m = _dot(apart_m, tx.axis[hops]), apart_m @ rx.axis[victim]
        source_m = (along_source_m - cosine * along_victim_m) / sine_squared
        victim_m = (cosine * along_source_m - along_victim_m) / sine_squared
        on_victim_m = rx.position_m[victim] + victim_m[:, None] * rx.axis[victim]
        on_source_m = tx.position_m[hops] + source_m[:, None] * tx.axis[hops]
        widths_m = np.radians(
            source_m * tx.beamwidth_deg[hops] + victim_m * rx.beamwidth_deg[victim]
        )
        wavelength_m = _LIGHT_M_GHZ / self._frequency_ghz[hops]
        altitude_m = _altitude_m(rx, victim, victim_m)
        meet = (
            (np.linalg.norm(on_victim_m - on_source_m, axis=1) <= widths_m / 2)
            & (source_m > 2 * wavelength_m * tx.diameter_wavelengths[hops] ** 2)  # the far field
            & (victim_m > 2 * wavelength_m * rx.diameter_wavelengths[victim] ** 2)
            & (altitude_m > _RAIN_ALTITUDES_M[0])
            & (altitude_m < _RAIN_ALTITUDES_M[1])
            & ~np.isin(self._sites[hops], self._sites[victim]).any(axis=1)  # those meet at the site
        )
        hops, source_m, victim_m = hops[meet], source_m[meet], victim_m[meet]
        angle_deg, (a, b) = np.degrees(np.arccos(cosine[meet])), self._laws[hops].T
        coupling_db = scatter.GAUSSIAN_BEAMS_DB + scatter.coupling_db(
            (tx.beams(hops, source_m), rx.beams(np.full(len(hops), victim), victim_m)),
            angle_deg[:, None],
            wavelength_m[meet, None],
            SCATTER_RATES_MM_H,
            a[:, None] * SCATTER_RATES_MM_H ** b[:, None],
        )
        sent_dbm = self._sent_dbm[hops] - sources.rejection_db[meet] - rx.feeder_loss_db[victim]
        level_dbm = sent_dbm[:, None] + coupling_db
        return [
            Crossing(int(hops[at]), level_dbm[at], source_m[at], victim_m[at], angle_deg[at])
            for at in np.argsort(-level_dbm.max(axis=1), kind="stable")[:most]
        ]

    def _loss_db(self, hops: Ints | slice, distance_km: Floats) -> Floats:
        free_space_db = budget.free_space_loss_db(self._frequency_ghz[hops], distance_km)
        return free_space_db + self._gas_db_km[hops] * distance_km


def _altitude_m(ends: Ends, hop: int, distance_m: Floats) -> Floats:
    """Return the height of an antenna's axis above the sea. The Earth falls away beneath it."""
    rise_m = distance_m * (ends.axis[hop] @ ends.upward[hop]) + distance_m**2 / (2 * MEAN_RADIUS_M)
    return floats(ends.altitude_m[hop] + rise_m)


def _dot(first: Vectors, second: Vectors) -> Floats:
    return floats(np.einsum("ij,ij->i", first, second))
