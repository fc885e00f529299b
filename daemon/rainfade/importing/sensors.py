"""The links and gauges of an OpenSense NetCDF file, and what the file says about each.

See Fencl et al. (2023), "Data formats and standards for opportunistic rainfall sensors", Open
Research Europe 3:169. Real files stray from it, so units are judged from the values.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.export.extras import require
from rainfade.importing.binary import library_errors, seekable
from rainfade.importing.content import Content, check_value_count, inspect_file, reading

SensorKind = Literal["terrestrial", "satellite", "gauge"]

SUBLINK = "sublink_id"
ID_DIMENSIONS: dict[str, SensorKind] = {
    "cml_id": "terrestrial",
    "sml_id": "satellite",
    "id": "gauge",
    "station_id": "gauge",
}
_POLARIZATIONS = {"h": "horizontal", "v": "vertical", "c": "circular"}
_LONGEST_KM = 100  # the median link of a network is shorter than this, and longer than 100 m
_HIGHEST_GHZ = 500
_ID_CHARACTERS = 60  # a station's ids may have 64


@dataclass(frozen=True)
class Sensor:
    """One sublink or gauge. Each value that the file does not give is None."""

    id: str  # valid in a station file; `rainfade import` matches an owner of this id by itself
    kind: SensorKind
    labels: dict[str, str]  # as in the file, such as {"cml_id": "10032", "sublink_id": "sublink_1"}
    latitude: float | None = None  # of a link, its site 0
    longitude: float | None = None
    far_latitude: float | None = None
    far_longitude: float | None = None
    length_km: float | None = None
    frequency_ghz: float | None = None
    polarization: str | None = None  # horizontal, vertical or circular
    elevation_deg: float | None = None  # of a path to a satellite


class SensorGroup(NamedTuple):
    """The sensors of one kind, in the order of `data.transpose("time", *dimensions)`."""

    data: Any  # an xarray Dataset
    dimensions: list[str]
    sensors: list[Sensor]


def read_sensors(path: Path) -> list[Sensor]:
    """Return each sublink and gauge of a file. Raises RainfadeError, with the file's name."""
    try:
        with reading():
            if not is_opensense(content := inspect_file(path)):
                raise RainfadeError(
                    "it is no OpenSense file. That is NetCDF-4, with one of the dimensions "
                    f"{', '.join(ID_DIMENSIONS)}."
                )
            with open_groups(content) as groups:
                return [sensor for group in groups for sensor in group.sensors]
    except RainfadeError as error:
        raise RainfadeError(f"{path}: {error}") from None


def is_opensense(content: Content) -> bool:
    if not content.head.startswith(b"\x89HDF"):
        return False
    with library_errors("NetCDF file"), require("h5py", "NetCDF").File(_file(content)) as file:
        return any(name in file for name in ID_DIMENSIONS)


@contextmanager
def open_groups(content: Content) -> Iterator[list[SensorGroup]]:
    xarray = require("xarray", "OpenSense NetCDF")
    require("h5netcdf", "NetCDF")
    with library_errors("OpenSense file"):
        datasets = xarray.open_groups(_file(content), engine="h5netcdf", decode_timedelta=False)
        try:
            taken: set[str] = set()
            yield [group for data in datasets.values() if (group := _group(data, taken))]
        finally:
            for data in datasets.values():
                data.close()


def as_id(*labels: str) -> str:
    """Spell labels as a station's id: `Järn 2` and `sublink_1` give `jarn-2-sublink_1`."""
    text = unicodedata.normalize("NFKD", " ".join(labels)).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9_-]+", "-", text.lower()).strip("-")[:_ID_CHARACTERS] or "sensor"


def _file(content: Content) -> Any:
    return seekable(content) if content.zipped else content.path


def _group(data: Any, taken: set[str]) -> SensorGroup | None:
    if not (name := next((name for name in ID_DIMENSIONS if name in data.variables), None)):
        return None
    dimensions = [name, *([SUBLINK] if SUBLINK in data.variables else [])]
    data = data.expand_dims([each for each in dimensions if not data[each].dims])  # a lone one
    check_value_count(100 * int(np.prod([data.sizes[each] for each in dimensions])))
    kind, settings = ID_DIMENSIONS[name], _settings(data, dimensions)
    sensors = []
    for place, labels in enumerate(product(*(map(_text, data[d].values) for d in dimensions))):
        # The sublink is part of an id only where there are several.
        base = as_id(*labels[: 1 + (data.sizes.get(SUBLINK, 1) > 1)])
        names = (base if n == 1 else f"{base}-{n}" for n in range(1, len(taken) + 2))
        taken.add(sensor_id := next(each for each in names if each not in taken))
        sensor = Sensor(sensor_id, kind, dict(zip(dimensions, labels, strict=True)))
        sensors.append(replace(sensor, **{key: each[place] for key, each in settings.items()}))
    return SensorGroup(data, dimensions, sensors)


def _settings(data: Any, dimensions: list[str]) -> dict[str, list[Any]]:
    """Return one value a sensor, for each field of `Sensor` that the file fills."""
    sizes = {each: data.sizes[each] for each in dimensions}

    def values(*names: str) -> Any:
        found = (data[name].variable for name in names if name in data.variables)
        variable = next((each for each in found if set(each.dims) <= set(sizes)), None)
        if variable is None:
            return np.full(int(np.prod(list(sizes.values()))), np.nan)
        return variable.set_dims(sizes).transpose(*sizes).values.ravel()

    numbers = {
        "latitude": values("site_0_lat", "lat", "latitude"),
        "longitude": values("site_0_lon", "lon", "longitude"),
        "far_latitude": values("site_1_lat"),
        "far_longitude": values("site_1_lon"),
        "length_km": _below(values("length"), _LONGEST_KM),
        "frequency_ghz": _below(values("frequency"), _HIGHEST_GHZ),
    }
    if dimensions[0] == "sml_id":  # a gauge's `elevation` is its height
        numbers["elevation_deg"] = values("elevation")
    words = map(_text, values("polarisation", "polarization"))
    return {
        key: [round(x, 6) if np.isfinite(x) else None for x in each.astype(float).tolist()]
        for key, each in numbers.items()
    } | {"polarization": [_POLARIZATIONS.get(word[:1].lower()) for word in words]}


def _below(values: Any, limit: float) -> Any:
    """Divide by 1000 until the median is below a limit: m become km, and Hz or MHz become GHz."""
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    while not np.isnan(values).all() and np.nanmedian(values) > limit:
        values = values / 1000
    return values


def _text(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
