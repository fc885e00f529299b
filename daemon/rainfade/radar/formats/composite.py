"""A grid of rain in NetCDF, as weather services make from several radars."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray
from scipy.spatial import KDTree

from rainfade.common.earth import position_m
from rainfade.propagation.arrays import Bools, Floats, Ints, floats
from rainfade.radar.formats.polar import LEAST_DBZ, MOST_DBZ, check_size, plain_time_units
from rainfade.radar.paths import KM_PER_DEGREE
from rainfade.radar.scan import Layout, Sampling, Scan, ScanError, z_r_law
from rainfade.station.radar import RadarSettings

MAX_STEPS = 600_000  # a year of minutes
_BLOCK_VALUES = 4_000_000
_MOST_MM_H = 2000.0  # anything more is a code
_NO_DATA_DBZ = -99.0  # and so is this, or less

# Units are compared in lower case, without spaces and signs of multiplication.
_MM = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "kg": 1.0, "l/m2": 1.0, "cm": 10.0, "m": 1e3}
_MM |= {"millimeter": 1.0, "millimetre": 1.0, "millimeters": 1.0, "millimetres": 1.0}
_MM |= {"in": 25.4, "inch": 25.4, "inches": 25.4}
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400}
_SECONDS |= {"day": 86400}
_UNIT = re.compile(
    rf"(?P<scale>0\.0*1|1/10+)?(?P<depth>{'|'.join(map(re.escape, _MM))})"
    rf"(?:(?:/|per)?(?P<count>\d*)(?P<time>{'|'.join(_SECONDS)})(?:-1)?)?"
)
_RAIN_WORDS = re.compile(r"rain|precip|prcp|reflectiv|^(r|rr|rw|ry|yw|pr|tp|rate|acrr|dbzh?)\b")
_NOT_RAIN_WORDS = re.compile(r"quality|error|uncertain|probab|flag|std|height|snow")
_AXES = {
    "latitude": r"(nav_|x|grid_)?lat(itude)?s?",
    "longitude": r"(nav_|x|grid_)?lon(g|gitude)?s?",
}


def read_netcdf(path: Path, sampling: Sampling) -> Iterator[Scan]:
    """Yield a scan for each time. Only the part of the grid around the station is read."""
    with _opened(path) as file:
        rain = _rain_variable(file, sampling.settings)
        time = _time_variable(file, rain)
        rain = rain.squeeze([d for d in rain.dims if rain.sizes[d] == 1 and d not in time.dims])
        axes = [dim for dim in rain.dims if dim not in time.dims]
        if len(axes) != 2:
            raise ScanError(f"has `{rain.name}` on {', '.join(rain.dims)}: not on time and a grid.")
        check_size(tuple(rain.sizes[axis] for axis in axes))
        if time.size > MAX_STEPS:
            raise ScanError(f"has {time.size:,} times, and the limit is {MAX_STEPS:,}. Split it.")
        times_s = _seconds(time)
        factors = _mm_h_factors(file, rain, time, sampling.settings)
        layout = sampling.layout("dBZ" if factors is None else "mm/h", None)
        cells, seen = _nearest_cells(_grid_places(file, rain, axes), sampling.places)
        first, last = cells.min(axis=1), cells.max(axis=1) + 1
        part = rain.isel(dict(zip(axes, map(slice, first, last), strict=True)))
        block = max(_BLOCK_VALUES // int(np.prod(last - first)), 1)
        row, column = cells - first[:, None]
        for start in range(0, len(times_s), block):
            some = part.isel(dict.fromkeys(time.dims, slice(start, start + block))).load()
            grids = some.transpose(..., *axes).values.reshape(-1, *(last - first))
            for step, grid in enumerate(grids, start):
                values = np.where(seen, floats(grid[row, column]), np.nan)
                if factors is None:
                    values[np.isfinite(values) & (values <= _NO_DATA_DBZ)] = np.nan
                    values[values <= LEAST_DBZ] = -np.inf
                else:
                    values *= factors[step]
                yield grid_scan(sampling, layout, int(times_s[step]), values)


def grid_scan(sampling: Sampling, layout: Layout, time_s: int, values: Floats) -> Scan:
    """Make a scan of a grid's values at the sampling's places."""
    if layout.unit == "dBZ":
        dbz = values = np.where(values > MOST_DBZ, np.nan, values)
    else:
        values = np.where((values >= 0) & (values <= _MOST_MM_H), values, np.nan)
        dbz = z_r_law(sampling.settings).dbz(values)
    return sampling.scan(time_s, layout, values[None], dbz)


def interval_s(settings: RadarSettings, stated_s: float) -> float:
    """Return the time in which an amount of rain fell."""
    if not (settings.interval_min or stated_s > 0):
        raise ScanError(
            "has amounts of rain, but does not say in what time they fell. Give --interval, or "
            "`interval_min` in [radar]."
        )
    return 60 * settings.interval_min if settings.interval_min else stated_s


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Only the axes are read yet: a file may state sizes that no memory can hold."""
    with xarray.open_dataset(
        path, engine="netcdf4", cache=False, decode_cf=False, create_default_indexes=False
    ) as file:
        for variable in file.variables.values():
            if variable.ndim == 1:
                check_size(variable.shape)
            if isinstance(units := variable.attrs.get("units"), str):
                variable.attrs["units"] = plain_time_units(units)
        yield xarray.decode_cf(file, decode_timedelta=False)


def _rain_variable(file: Any, settings: RadarSettings) -> Any:
    grids = {str(name): each for name, each in file.data_vars.items() if each.ndim >= 2}
    grids = {name: each for name, each in grids.items() if not _axis_of(each)}
    if settings.variable:
        found = [name for name in grids if name == settings.variable]
    else:
        words = {name: _words(each) for name, each in grids.items()}
        found = [name for name in grids if not _NOT_RAIN_WORDS.search(words[name])]
        rain = [name for name in found if _RAIN_WORDS.search(words[name])]
        found = rain or [name for name in found if re.match("mm|dbz", _unit(grids[name]))]
        found = [name for name in found if _is_known(_unit(grids[name]))] or found
    if len(found) != 1:
        held = f"Choose from {', '.join(list(found or grids)[:12])} with --variable."
        fault = "several grids of rain" if found else f"no grid of {settings.variable or 'rain'}"
        raise ScanError(
            f"has {fault}. {held if grids else 'It is no radar file that rainfade knows.'}"
        )
    return grids[found[0]]


def _words(variable: Any) -> str:
    named = (variable.attrs.get(key, "") for key in ("standard_name", "long_name"))
    return " ".join(map(str, [variable.name, *named])).lower()


def _unit(variable: Any) -> str:
    text = str(variable.attrs.get("units", variable.attrs.get("unit", ""))).lower()
    text = re.sub(r"^sum\b", "mm", text)  # OpenSense writes "sum 5min"
    return re.sub(r"[\s*^\[\]()]|\.(?!\d)", "", text.replace("²", "2"))


def _is_known(unit: str) -> bool:
    return unit == "dbz" or bool(_UNIT.fullmatch(unit))


def _time_variable(file: Any, rain: Any) -> Any:
    times = [
        file[name]
        for name, each in file.variables.items()
        if each.dtype.kind == "M" and each.ndim <= 1
        if each.size == 1 or set(each.dims) <= set(rain.dims)
    ]
    if not times:
        raise ScanError('has no time axis with units such as "seconds since 1970-01-01".')
    # A lone grid may also state when its interval began, and when it was made.
    time = max(times, key=lambda each: (each.size, each.name in ("time", "valid_time")))
    return time if set(time.dims) <= set(rain.dims) else time.squeeze()


def _seconds(time: Any) -> Ints:
    """Round times to the second. In fractions of a day, 10:05 can come out as 10:04:59.9999."""
    stamps = np.atleast_1d(time.values)
    if np.isnat(stamps).any():
        raise ScanError("has a gap in its time axis.")
    seconds: Ints = (stamps.astype("datetime64[ms]").astype(np.int64) + 500) // 1000
    return seconds


def _mm_h_factors(file: Any, rain: Any, time: Any, settings: RadarSettings) -> Floats | None:
    """Return for each time what turns its values into mm/h, or None if they are in dBZ."""
    unit = (settings.unit or _unit(rain)).lower()
    if unit == "dbz":
        return None
    if not (parts := _UNIT.fullmatch(unit)):
        # The name is no guide: a public `rainfall_amount` with no unit holds mm/h.
        fault = f"in the unknown unit {unit[:30]!r}" if unit else "with no unit"
        raise ScanError(f"has `{rain.name}` {fault}. Give --unit, or `unit` in [radar].")
    numerator, _, denominator = (parts["scale"] or "1").partition("/")
    depth_mm = _MM[parts["depth"]] * float(numerator) / float(denominator or 1)
    if parts["time"]:
        lengths_s = [int(parts["count"] or 1) * _SECONDS[parts["time"]] * 1.0]
    else:
        lengths_s = [interval_s(settings, each) for each in _stated_lengths_s(file, rain, time)]
    return np.broadcast_to(depth_mm * 3600 / floats(lengths_s), time.size)


def _stated_lengths_s(file: Any, rain: Any, time: Any) -> list[float]:
    """Find the length of each interval: from its bounds, its name, or the usual step in time."""
    if (bounds := time.attrs.get("bounds")) in file.variables:
        return list(np.ptp(_seconds(file[bounds]).reshape(-1, 2), axis=1).astype(float))
    if "start_time" in file.variables and file["start_time"].size == time.size == 1:
        return [float(_seconds(time)[0] - _seconds(file["start_time"])[0])]
    if named := re.search(r"\b(\d+)[ -]?(min|hour|h\b)", _words(rain)):
        return [int(named[1]) * _SECONDS[named[2]]]
    steps_s, counts = np.unique(np.diff(np.unique(_seconds(time))), return_counts=True)
    return [float(steps_s[counts.argmax()]) if len(steps_s) else 0.0]


def _axis_of(variable: Any) -> str | None:
    """Say whether a variable is the "latitude" or the "longitude"."""
    stated = variable.attrs.get("standard_name")
    by_unit = {"degrees_north": "latitude", "degrees_east": "longitude"}.get(_unit(variable))
    by_name = (
        axis for axis, name in _AXES.items() if re.fullmatch(name, str(variable.name).lower())
    )
    return stated if stated in _AXES else by_unit or next(by_name, None)


def _grid_places(file: Any, rain: Any, axes: list[str]) -> tuple[Floats, Floats]:
    """Return the latitude and the longitude of each cell."""

    def spread(variable: Any) -> Floats:
        sizes = {axis: rain.sizes[axis] for axis in axes}
        return floats(variable.variable.set_dims(sizes).transpose(*axes).values)

    on_grid = (file[name].squeeze() for name in file.variables)
    on_grid = (each for each in on_grid if each.ndim and set(each.dims) <= set(axes))
    found = {_axis_of(each): each for each in sorted(on_grid, key=lambda each: each.ndim)}
    if "latitude" in found and "longitude" in found:
        return spread(found["latitude"]), spread(found["longitude"])
    mapping = rain.attrs.get("grid_mapping")
    if mapping not in file.variables or not all(axis in file.variables for axis in axes):
        raise ScanError("gives no latitudes and longitudes for its grid, and no `grid_mapping`.")
    crs = pyproj.CRS.from_cf(file[mapping].attrs)
    x_first = "x" in (str(axes[0]).lower(), str(file[axes[0]].attrs.get("axis")).lower())
    x, y = (
        spread(file[axis]) * (1000 if _unit(file[axis]).startswith("k") else 1)
        for axis in (axes if x_first else axes[::-1])
    )
    longitude, latitude = pyproj.Transformer.from_crs(
        crs, crs.geodetic_crs, always_xy=True
    ).transform(x, y)
    return latitude, longitude


def _nearest_cells(grid: tuple[Floats, Floats], places: Floats) -> tuple[Ints, Bools]:
    """Return the row and the column of each place's nearest cell, and if it is near enough.

    That is within one spacing of the cells. A place that has none gets the cell of another.
    """
    latitude, longitude = grid
    spacing_m = _spacing_m(latitude, longitude)
    margin_deg = spacing_m / 1000 / KM_PER_DEGREE * 1.1
    near = (latitude >= places[0].min() - margin_deg) & (latitude <= places[0].max() + margin_deg)
    cells = np.argwhere(near & np.isfinite(longitude)).T
    seen = np.zeros(places.shape[1], bool)
    if cells.size:
        tree = KDTree(position_m(latitude[*cells], longitude[*cells]), balanced_tree=False)
        distance_m, nearest = tree.query(position_m(*places), distance_upper_bound=spacing_m)
        seen = np.isfinite(distance_m)
    if not seen.any():
        return np.zeros(places.shape, np.int64), seen
    return cells[:, np.where(seen, nearest, nearest[seen][0])], seen


def _spacing_m(latitude: Floats, longitude: Floats) -> float:
    """Return the usual distance between cells, along the axis on which it is greater."""
    spacings_m = []
    for lat, lon in ((latitude, longitude), (latitude.T, longitude.T)):
        lines = slice(None, None, len(lat) // 20 + 1)
        steps_m = np.diff(position_m(lat[lines], lon[lines]), axis=1)
        spacings_m.append(float(np.nanmedian(np.linalg.norm(steps_m, axis=-1))))
    if not max(spacings_m) > 0:
        raise ScanError("gives the same place, or none, for all its cells.")
    return max(spacings_m)
