"""An archive's series, for Python."""

from collections.abc import Iterator, Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.export import series
from rainfade.export.csv_out import TIME_HEADER, flag_cells
from rainfade.export.extras import require
from rainfade.export.netcdf import variable_attributes
from rainfade.series.columns import Columns, blank
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from rainfade.station import load_station
from rainfade.version import __version__

When = str | date | np.datetime64 | None


class UnknownSeriesError(RainfadeError, KeyError):
    __str__ = Exception.__str__  # KeyError would put the message in quotes


class Records(Mapping[str, NDArray[Any]]):
    """Series by name. Each is a numpy array as long as `time`, with NaN where a value is missing.

    The span is fixed on opening, so arrays line up even while a daemon records.
    """

    def __init__(self, path: str | PathLike[str], start: When, end: When, every: str) -> None:
        path = Path(path).expanduser()
        span = (_minute(start), _minute(end), series.parse_every(every))
        station = None if _is_archive(path) else load_station(path)
        self._archive = Archive(station.archive if station else path)
        self._kinds = series.known_series(self._archive, station)
        self._names = series.resolve_series(self._kinds)
        whole = series.select(self._archive, self._names, *span)
        self._span = (whole.start, whole.end, whole.every)
        minutes = whole.first + np.arange(whole.rows) * whole.every
        self.time: NDArray[np.datetime64] = (minutes * 60).astype("datetime64[s]")
        """The start of each row, in UTC."""

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise UnknownSeriesError(
                f"There is no series `{name}`. {series.nearest(str(name), self._names)}"
            )
        return _with_words(self._read([name]))[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        span = f", {self.time[0]}Z to {self.time[-1]}Z" if len(self.time) else ""
        return f"<Records: {len(self)} series of {len(self.time):,} rows{span}>"

    def flagged(self, owner: str, *words: str) -> NDArray[np.bool_]:
        """Return where an owner's rows bear any of these flags, or with none named, any at all."""
        flags = {str(flag.name).lower(): int(flag) for flag in Flag}
        if unknown := [word for word in words if word not in flags]:
            raise RainfadeError(f"There is no flag `{unknown[0]}`. Use {', '.join(flags)}.")
        name = f"{owner}.flags"
        bits = sum(flags[word] for word in set(words or flags))
        found: NDArray[np.bool_] = self._read([name])[name] & bits != 0
        return found

    def to_pandas(self, *names: str) -> Any:
        """Return a DataFrame of these series, owners or patterns, or of all."""
        pandas = require("pandas", "to_pandas")
        index = pandas.DatetimeIndex(self.time, tz="UTC", name=TIME_HEADER)
        return pandas.DataFrame(_with_words(self._read(list(names))), index, copy=False)

    def to_xarray(self, *names: str) -> Any:
        """Return a Dataset with CF units and flags, as in a NetCDF export."""
        variables = {
            name: ("time", column, variable_attributes(series.quantity_of(name)))
            for name, column in self._read(list(names)).items()
        }
        attributes = {"source": f"rainfade {__version__}"}
        return require("xarray", "to_xarray").Dataset(variables, {"time": self.time}, attributes)

    def close(self) -> None:
        self._archive.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read(self, wanted: list[str]) -> Columns:
        names = series.resolve_series(self._kinds, wanted)
        selection = series.select(self._archive, names, *self._span)
        columns = {
            name: blank(series.quantity_of(name).name, selection.rows) for name in selection.names
        }
        for block in series.blocks(self._archive, selection):
            for name, column in block.columns.items():
                columns[name][selection.rows_of(block)] = column
        return columns


def _with_words(columns: Columns) -> Columns:
    return {
        name: np.array(flag_cells(column), object) if name.endswith(".flags") else column
        for name, column in columns.items()
    }


def _minute(when: When) -> int | None:
    try:
        return None if when is None else parse_minute(str(when))
    except ValueError as error:
        raise RainfadeError(str(error)) from None


def _is_archive(path: Path) -> bool:
    # The file is not opened: closing a second handle on a database would drop this process's
    # locks on it. An SQLite file is a whole number of 512-byte pages.
    return path.suffix.lower() in (".db", ".sqlite", ".sqlite3", ".bak") or (
        path.suffix.lower() != ".toml" and path.is_file() and path.stat().st_size % 512 == 0
    )
