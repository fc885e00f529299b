"""`rainfade radar`."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, get_args

import click

from rainfade.archive import Archive
from rainfade.cli.options import check_files_or_list, progress, station_argument
from rainfade.common.words import counted
from rainfade.export.series import parse_every
from rainfade.pipeline import derive_pending
from rainfade.radar.paths import path_of
from rainfade.radar.reader import Reader, check_extra
from rainfade.radar.scan import Sampling, ScanError, settings_of
from rainfade.radar.store import Intake, RadarFile, ScanStore
from rainfade.series.times import iso_time
from rainfade.station import Station
from rainfade.station.radar import Unit

_MOST_NAMES = 8


@click.command("radar")
@station_argument
@click.argument("files", nargs=-1, metavar="FILE...", type=click.Path(path_type=Path))
@click.option("--list", "listing", is_flag=True, help="List the files that were taken in.")
@click.option("--undo", is_flag=True, help="Take back the files named by number or name.")
@click.option("--variable", metavar="NAME", help="The reflectivity or the rain, such as TH.")
@click.option(
    "--unit",
    type=click.Choice(get_args(Unit)),
    help="Of a NetCDF grid, if the file does not say, or is wrong.",
)
@click.option("--interval", metavar="LENGTH", help="Of a grid's amounts, such as 5min.")
def command(
    station: Station,
    files: tuple[Path, ...],
    listing: bool,
    undo: bool,
    interval: str | None,
    **given: Any,
) -> None:
    """Take in weather radar, and derive its rain along each link and over each gauge.

    Reads polar scans (ODIM_H5, CfRadial, NEXRAD and the other formats of xradar) and composites
    (NetCDF and ODIM_H5). A file that is known changes nothing. A bad file is reported, and the
    others still go in.

    \b
      rainfade radar station.toml scans/*.h5
      rainfade radar station.toml --undo 3
    """
    check_files_or_list(files, listing, undo, "a FILE to take in", "a file's number or name")
    if listing:
        _list(station)
    elif undo:
        _undo(station, files)
    else:
        given["interval_min"] = interval and parse_every(interval)
        settings = settings_of(station).model_copy(update={k: v for k, v in given.items() if v})
        _take_in(station, Sampling.of(station, settings), files)


def _take_in(station: Station, sampling: Sampling, paths: tuple[Path, ...]) -> None:
    check_extra()
    intakes = []
    with Archive(station.archive, create=True) as archive:
        store = ScanStore(archive, sampling.settings)
        with closing(Reader(sampling)) as reader, progress("Reading") as advance:
            for number, path in enumerate(paths, 1):
                try:
                    with closing(reader.read(path)) as batches:
                        intakes.append(store.take_in(path, batches, time.time()))
                    _show(f"{path}: {_outcome(intakes[-1])}")
                except ScanError as error:
                    _show(f"Error: {path} {error}", err=True)
                advance(number / len(paths))
        _derive(station, archive)
    for note in _notes(station, intakes):
        _show(f"Note: {note}", err=True)
    if len(intakes) < len(paths):
        if len(paths) > 1:
            _show(f"{len(paths) - len(intakes)} of {len(paths)} files were refused.", err=True)
        raise SystemExit(1)


def _outcome(intake: Intake) -> str:
    if intake.file is None:
        return "already in the archive"
    antenna = intake.layout and intake.layout.antenna
    source = "a composite"
    if antenna:
        band = f", {antenna.band} band" if antenna.band else ""
        place = f"{antenna.latitude:.3f}, {antenna.longitude:.3f}"
        source = f"the radar at {place}{band}, elevation {antenna.elevation_deg:g}°"
    known = f"; {intake.repeats} more were known" if intake.repeats else ""
    return f"{_scans(intake.file)}, from {source}{known}"


def _scans(file: RadarFile) -> str:
    if file.scans == 1:
        return f"1 scan at {iso_time(file.first_s)}"
    return f"{counted(file.scans, 'scan')}, {iso_time(file.first_s)} to {iso_time(file.last_s)}"


def _notes(station: Station, intakes: list[Intake]) -> Iterator[str]:
    """Say which owners got no value, and why."""
    if not (times_s := [intake.file.last_s for intake in intakes if intake.file]):
        return
    seen = set().union(*(intake.seen for intake in intakes))
    paths = {o: path_of(station, o, max(times_s) // 60) for o in (*station.gauges, *station.links)}
    if unplaced := [owner for owner, path in paths.items() if path is None]:
        yield (
            f"There is no place for {_some(unplaced)}. A gauge needs coordinates, a link those of "
            "both ends, and a satellite link `azimuth_deg`. Add them, and give the files again."
        )
    if unseen := [owner for owner, path in paths.items() if path and path not in seen]:
        yield f"The radar has too little data over {_some(unseen)} to give a value."


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _undo(station: Station, names: tuple[Path, ...]) -> None:
    with Archive(station.archive) as archive:
        store = ScanStore(archive, settings_of(station))
        for file in store.find(map(str, names)):
            store.undo(file)
            _show(f"Took back {_line(file)}")
        _derive(station, archive)


def _list(station: Station) -> None:
    with Archive(station.archive) as archive:
        files = ScanStore(archive, settings_of(station)).files()
    for file in files:
        _show(_line(file))
    if not files:
        _show("No radar file has been taken in.", err=True)


def _line(file: RadarFile) -> str:
    return f"{file.id}: {file.name}, {_scans(file)}"


def _derive(station: Station, archive: Archive) -> None:
    with progress("Deriving") as advance:
        derive_pending(station, archive, progress=advance)


def _show(line: str, *, err: bool = False) -> None:
    """Print in any locale: a file's name may hold any byte."""
    encoding = sys.stdout.encoding or "ascii"
    click.echo(line.encode(encoding, "backslashreplace").decode(encoding), err=err)
