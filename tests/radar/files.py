"""Radar files of known content, written as their standards say and by no code of rainfade's."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pyproj
import xarray

from rainfade.archive import Archive
from rainfade.pipeline import derive_pending
from rainfade.radar.formats import read_scans
from rainfade.radar.scan import Sampling, settings_of
from rainfade.radar.store import ScanStore
from rainfade.station import load_station

RADAR = (52.0, 21.0)
NOON = "2024-06-01T12:00"
GEOD = pyproj.Geod(ellps="WGS84")
ONE_MM_H_DBZ = 10 * np.log10(200)


def at(azimuth_deg, km, origin=RADAR):
    longitude, latitude, _ = GEOD.fwd(origin[1], origin[0], azimuth_deg, 1000 * km)
    return latitude, longitude


def link(name, near, far, extra=""):
    return (
        f'[links.{name}]\nkind = "terrestrial"\nfrequency_ghz = 18.6\npolarization = "horizontal"\n'
        f"latitude = {near[0]}\nlongitude = {near[1]}\n"
        f"far_latitude = {far[0]}\nfar_longitude = {far[1]}\n{extra}\n"
    )


def gauge(name, place):
    return f"[gauges.{name}]\nlatitude = {place[0]}\nlongitude = {place[1]}\n"


def station(*tables, site=""):
    return "\n".join([f'[station]\nid = "test"\n{site}', *tables])


def odim(path, dbz, time=NOON, *, elevation=0.5, gate_m=1000.0, how=None, radar=RADAR, **what):
    """Write a sweep, or add one to a file. A row of dBZ stands for all 360 rays."""
    dbz = np.broadcast_to(dbz, (360, np.shape(dbz)[-1])) if np.ndim(dbz) == 1 else dbz
    raw = np.select([np.isnan(dbz), np.isneginf(dbz)], [65535, 0], np.round((dbz + 100) * 100))
    start = datetime.fromisoformat(time).replace(tzinfo=UTC)
    date, clock = (np.bytes_(start.strftime(form)) for form in ("%Y%m%d", "%H%M%S"))
    with h5py.File(path, "a") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
        name = f"dataset{sum(key.startswith('dataset') for key in file) + 1}"
        groups = {
            "what": {"object": np.bytes_("PVOL"), "date": date, "time": np.bytes_("000000")},
            "where": {"lat": radar[0], "lon": radar[1], "height": 100.0},
            "how": {"wavelength": 3.2} if how is None else how,
            f"{name}/what": {"startdate": date, "starttime": clock},
            f"{name}/where": {"elangle": elevation, "rstart": 0.0, "rscale": gate_m, "a1gate": 77}
            | {"nrays": dbz.shape[0], "nbins": dbz.shape[1]},
            f"{name}/data1/what": {"quantity": "DBZH", "gain": 0.01, "offset": -100.0}
            | {"nodata": 65535.0, "undetect": 0.0}
            | what,
        }
        for group, attributes in groups.items():
            file.require_group(group).attrs.update(attributes)
        file.create_dataset(f"{name}/data1/data", data=raw.astype(np.uint16), compression="gzip")
    return path


def grid(values, units="mm/h", **attributes):
    """Return a composite of 21 by 21 cells of about 1 km around RADAR, one value at each time."""
    values = np.asarray(values, float)
    values = (
        values
        if values.ndim == 3
        else np.broadcast_to(values[:, None, None], (len(values), 21, 21))
    )
    times = np.datetime64(NOON, "ns") + np.timedelta64(5, "m") * np.arange(len(values))
    steps = np.arange(-10, 11)
    longitude, latitude = np.meshgrid(RADAR[1] + steps / 68.5, RADAR[0] + steps / 111.2)
    attributes |= {"units": units} if units else {}
    return xarray.Dataset(
        {"rain": (("time", "y", "x"), values, attributes)},
        {"time": times, "lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)},
    )


def take_in(site, *paths):
    """Do as `rainfade radar` does, but without the seconds that its child takes to start."""
    loaded = load_station(site.path)
    sampling = Sampling.of(loaded, settings_of(loaded))
    with Archive(loaded.archive, create=True) as archive:
        store = ScanStore(archive, sampling.settings)
        intakes = [store.take_in(path, [list(read_scans(path, sampling))], 2e9) for path in paths]
        derive_pending(loaded, archive)
    return intakes


def value(site, series):
    """Return the one value of a series."""
    (only,) = site.values(series).values()
    return only
