"""One turn of a radar's antenna, and the gate over each place."""

from typing import NamedTuple

import numpy as np

from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.propagation.radar import beam_km, echo_integral, pia_db
from rainfade.radar.paths import seen_from
from rainfade.radar.scan import EXPONENTS, Antenna, Sampling, Scan, ScanError, integral_for, k_z_law

# Rays are not evenly spaced, so each reaches this many usual spacings from its centre. That closes
# the small gaps, but not one where a sector is blanked.
_RAY_REACH = 0.75
_FARTHEST_KM = 1000.0


class Sweep(NamedTuple):
    time_s: int  # of its start
    antenna: Antenna
    azimuth_deg: Floats  # of each ray's centre, in any order
    range_km: Floats  # of each gate's centre
    dbz: Floats  # rays by gates: -inf is no echo, and NaN no data


def sample_sweep(sweep: Sweep, sampling: Sampling) -> Scan:
    settings, antenna = sampling.settings, sweep.antenna
    law = k_z_law(settings, antenna)
    if settings.correction != "off" and not (law or settings.band or antenna.band):
        raise ScanError(
            'does not give its wavelength, which the correction needs. Add band = "X", "C" or "S" '
            "to [radar]."
        )
    ray, gate, seen = _gates_over(sweep, sampling.places)
    used, ray = np.unique(ray, return_inverse=True)
    dbz, gate_km = sweep.dbz[used], np.gradient(sweep.range_km)
    integrals = [echo_integral(dbz, gate_km, exponent)[ray, gate] for exponent in EXPONENTS]
    rows = np.where(seen, [dbz[ray, gate], *integrals], np.nan)
    layout = sampling.layout("dBZ", antenna)
    if law is None:
        return sampling.scan(sweep.time_s, layout, rows, rows[0])
    loss_db = pia_db(integral_for(law, *rows[1:]), law, settings.correction_cap_db)
    return sampling.scan(sweep.time_s, layout, rows, rows[0] + loss_db, "hitschfeld-bordan")


def _gates_over(sweep: Sweep, places: Floats) -> tuple[Ints, Ints, Bools]:
    """Return the ray and the gate that hold each place, and whether there is one."""
    antenna = sweep.antenna
    azimuth_deg, ground_km = seen_from((antenna.latitude, antenna.longitude), places)
    ground_km = np.minimum(ground_km, _FARTHEST_KM)
    range_km, _ = beam_km(ground_km, antenna.elevation_deg, antenna.altitude_m)

    order = np.argsort(sweep.azimuth_deg % 360)
    centres = sweep.azimuth_deg[order] % 360
    around = np.concatenate([centres[-1:] - 360, centres, centres[:1] + 360])
    nearest = np.searchsorted((around[:-1] + around[1:]) / 2, azimuth_deg, "right")
    steps = np.diff(around)
    # An antenna that turns a little more than once has pairs of rays at nearly one azimuth.
    spacing_deg = np.percentile(steps[steps > 0], 75, method="lower")
    in_ray = np.abs(around[nearest] - azimuth_deg) <= _RAY_REACH * spacing_deg

    gates_km = sweep.range_km
    halves_km = np.gradient(gates_km) / 2
    edges_km = np.append(gates_km - halves_km, gates_km[-1] + halves_km[-1])
    gate = np.searchsorted(edges_km, range_km, "right") - 1
    in_gate = (gate >= 0) & (gate < len(gates_km))
    return order[(nearest - 1) % len(order)], np.where(in_gate, gate, 0), in_ray & in_gate
