"""Series as NetCDF, by the CF conventions: one variable a series, along `time`."""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.export.extras import require
from rainfade.export.series import Block, Selection, owner_of, quantity_of
from rainfade.series.flags import Flag
from rainfade.series.quantities import BY_NAME, Quantity

TIME_UNITS = "seconds since 1970-01-01 00:00:00 UTC"

# UDUNITS has no decibel of a ratio, but CF tools know "dB".
_UNITS = {"": "1", "mm/h": "mm h-1", "°C": "degC", "m/s": "m s-1", "°": "degree", "N": "1"}
_METHODS = {"sum": "sum", "min": "minimum", "max": "maximum", "mean": "mean"}

_CHUNK_ROWS = 4096
_PIECE_ROWS = 4 * _CHUNK_ROWS
_PACKING = {"compression": "gzip", "compression_opts": 1}
_CHUNK_CACHE_BYTES = 2**17  # for each variable, and there may be thousands


class _DeferredErrorFile(io.FileIO):
    """Keeps the error of a failed write for later: HDF5 crashes on one, as on a full disk."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def new_netcdf(path: Path, attributes: Mapping[str, str]) -> Iterator[Any]:
    require("h5py", "NetCDF")
    h5netcdf = require("h5netcdf", "NetCDF")
    with _DeferredErrorFile(path, "w+") as raw:
        try:
            with h5netcdf.File(raw, "w", rdcc_nbytes=_CHUNK_CACHE_BYTES) as file:
                file.attrs.update(attributes)
                yield file
        finally:
            if raw.error:
                raise raw.error


def variable_attributes(quantity: Quantity) -> dict[str, Any]:
    """Describe a quantity in the words of the CF conventions."""
    if quantity.name == "flags":
        return {
            "long_name": "Why a value is missing, or needs care",
            "standard_name": "status_flag",
            "flag_masks": np.array(list(Flag), np.int32),
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
        }
    attributes = {"long_name": quantity.meaning, "units": _UNITS.get(quantity.unit, quantity.unit)}
    if quantity.cf_name:
        attributes["standard_name"] = quantity.cf_name
    if quantity.combine in _METHODS:
        attributes["cell_methods"] = f"time: {_METHODS[quantity.combine]}"
    return attributes


def add_series(group: Any, name: str, quantity: str, dimensions: tuple[str, ...]) -> Any:
    """Add a packed variable whose last dimension is time."""
    whole = quantity in ("flags", "samples")
    rows = group.dimensions["time"].size
    variable = group.create_variable(
        name,
        dimensions,
        "i4" if whole else "f8",
        fillvalue=None if whole else np.nan,
        chunks=(1,) * (len(dimensions) - 1) + (min(rows, _CHUNK_ROWS),),
        **_PACKING,
    )
    variable.attrs.update(variable_attributes(BY_NAME[quantity]))
    return variable


def add_time(group: Any, selection: Selection, *, at_end: bool = False) -> None:
    """Add `time`, a piece at a time.

    It has no bounds variable: its second dimension would double each row in `to_dataframe`.
    """
    if not selection.rows:
        raise RainfadeError("Nothing is recorded in that span, so there is no file to write.")
    group.dimensions["time"] = selection.rows
    chunks = (min(selection.rows, _CHUNK_ROWS),)
    time = group.create_variable("time", ("time",), "i8", chunks=chunks, shuffle=True, **_PACKING)
    time.attrs.update(
        standard_name="time",
        long_name="time_utc",
        comment=f"The {'end' if at_end else 'start'} of each interval of {selection.every} min",
        units=TIME_UNITS,
        calendar="standard",
        axis="T",
    )
    for first in range(0, selection.rows, _PIECE_ROWS):
        rows = np.arange(first, min(first + _PIECE_ROWS, selection.rows))
        time[first : first + len(rows)] = (selection.first + (rows + at_end) * selection.every) * 60


def write_netcdf(
    path: Path, selection: Selection, blocks: Iterable[Block], attributes: Mapping[str, str]
) -> None:
    with new_netcdf(path, {"Conventions": "CF-1.10", **attributes}) as file:
        add_time(file, selection)
        variables = {}
        for name in selection.names:
            variables[name] = add_series(file, name, quantity_of(name).name, ("time",))
            if (flags := f"{owner_of(name)}.flags") != name and flags in selection.names:
                variables[name].attrs["ancillary_variables"] = flags
        for block in blocks:
            for name, column in block.columns.items():
                variables[name][selection.rows_of(block)] = column


def read_netcdf(file: Any) -> tuple[list[str], int, Iterator[Block]]:
    """Return the series in a file that `write_netcdf` wrote, the count of rows, and the rows."""
    names = [name for name in file.variables if "." in name]
    if (
        "rainfade_version" not in file.attrs
        or not names
        or file["time"].attrs["units"] != TIME_UNITS
    ):
        raise RainfadeError("it is NetCDF, but in neither the OpenSense layout nor rainfade's own.")
    count = file["time"].shape[0]
    # Some versions of h5netcdf pad a slice that passes the end, with zeros.
    pieces = (
        slice(first, min(first + _PIECE_ROWS, count)) for first in range(0, count, _PIECE_ROWS)
    )
    blocks = (Block(file["time"][p] // 60, {name: file[name][p] for name in names}) for p in pieces)
    return names, count, blocks
