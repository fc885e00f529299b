"""The lowest sweep of a polar file, through xradar."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray
import xradar

from rainfade.propagation.arrays import Floats, floats
from rainfade.radar.scan import Antenna, ScanError
from rainfade.radar.sweep import Sweep
from rainfade.station.radar import RadarSettings

MAX_CELLS = 20_000_000  # of one sweep or one grid. Europe's composite at 1 km has 17 million.
MOST_DBZ = 90.0  # no weather gives more. Formats put their codes for "not scanned" up there.
LEAST_DBZ = -31.5  # most formats put their code for "no echo" here, or just below

# The best first: filtered for clutter, then unfiltered.
REFLECTIVITIES = (
    *("DBZH", "DBZ", "DBZHC", "corrected_reflectivity", "reflectivity", "reflectivity_horizontal"),
    *("DBZV", "TH", "DBTH", "TV", "DBTV"),
)
SITE_KEYS = ("latitude", "longitude", "altitude")
NOT_LEVEL = "has only vertical cuts (RHI). Give a scan in which the antenna turns."
_MOST_LOST_RAYS = 0.02
_BANDS_CM = {"X": (2.5, 3.75), "C": (3.75, 7.5), "S": (7.5, 15.0)}
_LIGHT_CM_S = 2.998e10


def read_sweep(path: Path, kind: str, settings: RadarSettings) -> Sweep:
    # NEXRAD starts with its lowest sweep, and the others take seconds to unpack.
    options = {"sweep": [0]} if kind == "nexradlevel2" else {}
    with getattr(xradar.io, f"open_{kind}_datatree")(str(path), **options) as tree:
        root = tree.to_dataset()
        sweeps = [tree[name].to_dataset() for name in tree.children if name.startswith("sweep_")]
        level = [sweep for sweep in sweeps if "rhi" not in str(sweep["sweep_mode"].values)]
        if not level:
            raise ScanError(NOT_LEVEL)
        found = [(sweep, name) for sweep in level if (name := _reflectivity(sweep, settings))]
        if not found:
            raise no_sweep(settings, {str(name) for each in level for name in _moments(each)})
        sweep, name = min(found, key=lambda each: float(each[0]["sweep_fixed_angle"]))
        check_size(sweep[name].shape)
        dbz = floats(sweep[name].values)
        # These formats have one code for a gate with no value. Nearly always, it had no echo.
        # NEXRAD has a code for that, so an empty gate is one that xradar added to a cut file.
        if kind == "nexradlevel2" and np.isnan(dbz).all(axis=1).mean() > _MOST_LOST_RAYS:
            raise ScanError("is cut within its lowest sweep. Fetch it again.")
        unknown = np.isnan(dbz) & (kind == "nexradlevel2")
        dbz = np.select([unknown, dbz > LEAST_DBZ], [np.nan, dbz], -np.inf)
        site = [root[key] if key in root else sweep[key] for key in SITE_KEYS]
        band = "S" if kind == "nexradlevel2" else _band_of_frequency(root)
        return to_sweep(sweep, site, dbz, _start_s(sweep["time"]), band, settings)


def to_sweep(
    sweep: Any,
    place: list[Any],
    dbz: Floats,
    start_s: int,
    band: str | None,
    settings: RadarSettings,
) -> Sweep:
    """Check one of xradar's sweeps, and keep what is needed."""
    site = [float(np.median(each)) for each in place]
    if not (abs(site[0]) <= 90 and abs(site[1]) <= 360 and math.isfinite(site[2]) and any(site)):
        raise ScanError("does not say where its radar stands.")
    elevation_deg = round(float(sweep["sweep_fixed_angle"]), 2)
    if not elevation_deg <= settings.max_elevation_deg:
        raise ScanError(
            f"has its lowest sweep at {elevation_deg:g}°, and max_elevation_deg is "
            f"{settings.max_elevation_deg:g}. Give a lower sweep."
        )
    azimuth_deg, range_km = floats(sweep["azimuth"].values), floats(sweep["range"].values) / 1000
    aimed = np.isfinite(azimuth_deg)
    if len(set(azimuth_deg[aimed])) < 3 or len(range_km) < 2 or not (np.diff(range_km) > 0).all():
        raise ScanError("has no sweep in which the antenna turns and the ranges rise.")
    antenna = Antenna(round(site[0], 6), round(site[1], 6), round(site[2], 1), elevation_deg, band)
    dbz = np.where(dbz > MOST_DBZ, np.nan, dbz)
    return Sweep(start_s, antenna, azimuth_deg[aimed], range_km, dbz[aimed])


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_CELLS:
        size = " by ".join(f"{length:,}" for length in shape)
        raise ScanError(f"has {size} cells, and the limit is {MAX_CELLS:,}. Cut out a part of it.")


def band_of(wavelength_cm: float) -> str | None:
    return next(
        (band for band, (low, high) in _BANDS_CM.items() if low <= wavelength_cm < high), None
    )


def plain_time_units(units: str) -> str:
    """ARM's files write UTC as in "since 2021-09-22 15:00:06 0:00". xarray takes that for 0:00."""
    return re.sub(r"(:\d\d(\.\d*)?) 0?0:00$", r"\1", units)


def no_sweep(settings: RadarSettings, names: set[str]) -> ScanError:
    held = f" It has {', '.join(sorted(names)[:12])}." if names else ""
    return ScanError(
        f"has no {settings.variable or 'reflectivity'}.{held} "
        "--variable can name another reflectivity."
    )


def _start_s(time: Any) -> int:
    start = np.nanmin(time.values)
    units = str(time.encoding.get("units"))
    if (plain := plain_time_units(units)) != units:
        taken, meant = (
            xarray.decode_cf(xarray.Dataset({"t": ((), 0, {"units": each})}))["t"].values
            for each in (units, plain)
        )
        start += meant - taken
    return int(start.astype("datetime64[s]").astype(int))


def _moments(sweep: Any) -> list[str]:
    return [name for name, each in sweep.data_vars.items() if each.dims[1:] == ("range",)]


def _reflectivity(sweep: Any, settings: RadarSettings) -> str | None:
    moments = _moments(sweep)
    in_dbz = [name for name in moments if str(sweep[name].attrs.get("units")).lower() == "dbz"]
    wanted = [settings.variable] if settings.variable else [*REFLECTIVITIES, *in_dbz]
    return next((name for name in wanted if name in moments), None)


def _band_of_frequency(root: Any) -> str | None:
    frequency_hz = floats(root["frequency"].values if "frequency" in root else []).ravel()
    return band_of(_LIGHT_CM_S / frequency_hz[0]) if len(frequency_hz) and frequency_hz[0] else None
