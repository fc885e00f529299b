"""ODIM_H5, the format of Europe's weather services: polar sweeps, and composites."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyproj
import xarray

from rainfade.propagation.arrays import Floats, floats
from rainfade.radar.formats import composite, polar
from rainfade.radar.scan import Sampling, Scan, ScanError
from rainfade.radar.sweep import Sweep, sample_sweep
from rainfade.station.radar import RadarSettings

_GRID_QUANTITIES = ("RATE", "ACRR", *polar.REFLECTIVITIES)


def read_scan(path: Path, sampling: Sampling) -> Scan:
    with h5py.File(path) as file:
        fields = [
            field
            for name, dataset in file.items()
            if name.startswith("dataset")
            for field in dataset.values()
            if isinstance(field, h5py.Group) and "data" in field and "quality" not in field.name
        ]
        if _attribute(file, "what/object") in ("COMP", "IMAGE"):
            return _composite(fields, sampling)
        return sample_sweep(_sweep(path, fields, sampling.settings), sampling)


def _sweep(path: Path, fields: list[Any], settings: RadarSettings) -> Sweep:
    level = [
        field
        for field in fields
        if _attribute(field, "where/elangle") is not None
        and _attribute(field, "what/product") != "RHI"
    ]
    if fields and not level:
        raise ScanError(polar.NOT_LEVEL)
    candidates = _of_best_quantity(level, polar.REFLECTIVITIES, settings)
    field = min(candidates, key=lambda f: (_attribute(f, "where/elangle"), _time_s(f, "start")))
    polar.check_size(field["data"].shape)
    polar.check_size((int(_attribute(field, "where/nrays")), int(_attribute(field, "where/nbins"))))
    group = f"sweep_{int(field.parent.name.removeprefix('/dataset')) - 1}"
    wavelength = float(_attribute(field, "how/wavelength") or 0)
    band = polar.band_of(wavelength) or polar.band_of(100 * wavelength)  # some give it in m
    with xarray.open_dataset(path, engine="odim", group=group, mask_and_scale=False) as sweep:
        # xradar finds a field's name only beside its data, and calls any other by its group.
        quantity = _attribute(field, "what/quantity")
        raw = sweep[quantity if quantity in sweep else field.name.rpartition("/")[2]].values
        dbz = _decoded(field, raw, -np.inf)
        site = [sweep[key] for key in polar.SITE_KEYS]
        return polar.to_sweep(sweep, site, dbz, _time_s(field, "start"), band, settings)


def _composite(fields: list[Any], sampling: Sampling) -> Scan:
    field = _of_best_quantity(fields, _GRID_QUANTITIES, sampling.settings)[0]
    polar.check_size(shape := field["data"].shape)
    project = pyproj.Proj(_attribute(field, "where/projdef"))
    right, top = project(_attribute(field, "where/UR_lon"), _attribute(field, "where/UR_lat"))
    left, bottom = project(_attribute(field, "where/LL_lon"), _attribute(field, "where/LL_lat"))
    x, y = project(*sampling.places[::-1])
    row = np.floor((top - y) / (top - bottom) * shape[0])
    column = np.floor((x - left) / (right - left) * shape[1])
    seen = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    raw = field["data"][()][tuple(np.where(seen, [row, column], 0).astype(int))]

    quantity = _attribute(field, "what/quantity")
    in_dbz = quantity not in ("RATE", "ACRR")
    values = np.where(seen, _decoded(field, raw, -np.inf if in_dbz else 0.0), np.nan)
    if quantity == "ACRR":
        stated_s = _time_s(field, "end") - _time_s(field, "start")
        values *= 3600 / composite.interval_s(sampling.settings, stated_s)
    layout = sampling.layout("dBZ" if in_dbz else "mm/h", None)
    return composite.grid_scan(sampling, layout, _time_s(field, ""), values)


def _of_best_quantity(fields: list[Any], known: tuple[str, ...], settings: RadarSettings) -> Any:
    held = [str(_attribute(field, "what/quantity")) for field in fields]
    for wanted in [settings.variable] if settings.variable else known:
        if wanted in held:
            return [field for field, name in zip(fields, held, strict=True) if name == wanted]
    raise polar.no_sweep(settings, set(held))


def _decoded(field: Any, raw: Any, no_echo: float) -> Floats:
    """Where the codes for "no echo" and "no data" are the same, it is no echo."""
    gain, offset, nodata, undetect = (
        _attribute(field, f"what/{key}") for key in ("gain", "offset", "nodata", "undetect")
    )
    values = (offset or 0.0) + (gain or 1.0) * floats(raw)
    return np.select([raw == undetect, raw == nodata], [no_echo, np.nan], values)


def _time_s(field: Any, edge: str) -> int:
    """Return a field's "start" or "end", or else the time of the whole file."""
    date, time = (
        _attribute(field, f"what/{edge}{key}") or _attribute(field.file, f"what/{key}")
        for key in ("date", "time")
    )
    if not (date and time):
        raise ScanError("does not say when it was measured.")
    return int(datetime.strptime(f"{date}{time}", "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp())


def _attribute(group: Any, path: str) -> Any:
    """Return an attribute such as `what/gain`, from the nearest level that has it, or None."""
    kind, key = path.split("/")
    while not (kind in group and key in group[kind].attrs):
        if group.name == "/":
            return None
        group = group.parent
    value = np.ravel(group[kind].attrs[key]).tolist()[0]  # some writers make arrays of one
    return value.decode(errors="replace").strip("\0 ") if isinstance(value, bytes) else value
