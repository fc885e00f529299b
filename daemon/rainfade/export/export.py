"""Writes an export in the format asked for, with a record of where its numbers came from."""

import gzip
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import csv_text
from rainfade.export.destination import whole_file
from rainfade.export.netcdf import write_netcdf
from rainfade.export.opensense import opensense_selection, write_opensense
from rainfade.export.parquet import write_parquet, write_raw_parquet
from rainfade.export.raw import RawBlock, raw_blocks, raw_csv_text, resolve_streams
from rainfade.export.series import Block, Selection, blocks, known_series, resolve_series, select
from rainfade.series.times import iso_minute, iso_time
from rainfade.station import Station
from rainfade.station.model import ALWAYS
from rainfade.version import __version__

_FORMATS = {".parquet": "parquet", ".pq": "parquet", ".nc": "netcdf", ".nc4": "netcdf"}
_REFUSED = (".xlsx", ".xls", ".ods", ".json", ".h5", ".hdf5", ".mat", ".zip", ".feather", ".tsv")


@dataclass(frozen=True)
class Export:
    station: Station
    output: Path | TextIO
    wanted: Sequence[str] = ()
    start: int | None = None
    end: int | None = None
    every: int = 1
    raw: bool = False
    opensense: bool = False

    def __post_init__(self) -> None:
        if self.raw and (self.every > 1 or self.opensense or self.format == "netcdf"):
            raise RainfadeError(
                "--raw gives each reading as it was stored, as CSV or Parquet. "
                "Leave out --every and --layout, and write to a .csv or .parquet file."
            )
        if self.opensense and self.format != "netcdf":
            raise RainfadeError("The OpenSense layout is NetCDF. Add a file, as in -o links.nc.")
        if isinstance(self.output, Path) and self.output.suffix.lower() in _REFUSED:
            raise RainfadeError(
                f"There is no export to {self.output.suffix}. Use .csv, .csv.gz, .parquet or .nc."
            )

    @property
    def format(self) -> str:
        suffix = self.output.suffix.lower() if isinstance(self.output, Path) else ""
        return _FORMATS.get(suffix, "csv")

    def write(self, archive: Archive, progress: Callable[[float], None]) -> int:
        """Return the number of rows written."""
        return self._write_raw(archive) if self.raw else self._write_series(archive, progress)

    def _write_series(self, archive: Archive, progress: Callable[[float], None]) -> int:
        names = resolve_series(known_series(archive, self.station), self.wanted)
        selection = select(archive, names, self.start, self.end, self.every)
        if self.opensense:
            selection = opensense_selection(self.station, selection)
        rows = _with_progress(blocks(archive, selection), selection, progress)
        if self.format == "csv" or not isinstance(self.output, Path):
            self._write_text(csv_text(selection.names, rows))
            return selection.rows
        facts = _provenance(self.station, archive, selection)
        with whole_file(self.output, self.station) as draft:
            if self.opensense:
                write_opensense(draft, self.station, selection, rows, facts)
            elif self.format == "netcdf":
                write_netcdf(draft, selection, rows, facts)
            else:
                write_parquet(draft, selection.names, rows, facts)
        return selection.rows

    def _write_raw(self, archive: Archive) -> int:
        streams = resolve_streams(archive, self.station, self.wanted)
        counts: list[int] = []

        def counted() -> Iterator[RawBlock]:
            for block in raw_blocks(archive, streams, self.start, self.end):
                counts.append(len(block.value))
                yield block

        if self.format == "csv" or not isinstance(self.output, Path):
            self._write_text(raw_csv_text(counted()))
        else:
            facts = _provenance(self.station, archive, Selection((), -ALWAYS, ALWAYS))
            with whole_file(self.output, self.station) as draft:
                write_raw_parquet(draft, counted(), facts)
        return sum(counts)

    def _write_text(self, pieces: Iterable[str]) -> None:
        if not isinstance(self.output, Path):
            self.output.writelines(pieces)
            self.output.flush()
            return
        zipped = self.output.suffix.lower() == ".gz"
        with whole_file(self.output, self.station) as draft, draft.open("wb") as raw:
            name = self.output.stem
            with gzip.GzipFile(name, "wb", 4, raw) if zipped else raw as file:
                file.writelines(piece.encode() for piece in pieces)


def _with_progress(
    rows: Iterable[Block], selection: Selection, progress: Callable[[float], None]
) -> Iterator[Block]:
    for block in rows:
        progress((int(block.minutes[0]) - selection.first) / (selection.end - selection.first))
        yield block


def _provenance(station: Station, archive: Archive, selection: Selection) -> dict[str, str]:
    """Return a file's attributes. Buses and sinks stay out, with their addresses and secrets."""
    owners, start, end = selection.by_owner(), selection.start, selection.end
    settings = {
        "station": station.site.model_dump(mode="json", exclude={"archive"}, exclude_none=True),
        "owners": {
            owner: [
                _during(p.start, p.end, **p.settings.model_dump(mode="json", exclude_none=True))
                for p in dated.periods
            ]
            for owner, dated in station.owners.items()
        },
    }
    derived_with = {
        owner: [
            _during(span.start, span.end, settings=span.settings)
            for span in archive.provenance.spans(owner)
            if span.start < end and start < span.end
        ]
        for owner in owners
    }
    marks = [
        _during(mark.start, mark.end, owner=mark.owner, reason=mark.reason)
        for mark in archive.marks.all()
        if mark.start < end and start < mark.end
    ]
    imports = [
        {"id": record.id, "file": record.name, "sha256": record.digest}
        for record in archive.imports.all()
    ]
    return {
        "title": f"Rain and radio links at {station.site.name or station.id}",
        "source": f"rainfade {__version__}",
        "history": f"{iso_time(time.time())} rainfade export",
        "station": station.id,
        "rainfade_version": __version__,
        "station_settings": json.dumps(settings),
        "derived_with": json.dumps(derived_with),
        "marks": json.dumps(marks),
        "imports": json.dumps(imports),
    }


def _during(start: int, end: int, /, **facts: Any) -> dict[str, Any]:
    bounds = {"from": start, "to": end}
    return {key: iso_minute(at) for key, at in bounds.items() if abs(at) < ALWAYS} | facts
