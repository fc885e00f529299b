"""Radar in the archive: the files that were taken in, their scans, and the maps.

Scans are never changed. A file that brings other values for a known time is stored beside the
first, and the newer one counts. So taking it back restores what was there before.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.blobs import Blob
from rainfade.errors import RainfadeError
from rainfade.radar import maps
from rainfade.radar.scan import COVERED, Antenna, Layout, Scan, ScanError
from rainfade.series.quantities import RADAR_MAPS, RADAR_QUANTITIES, RADAR_SCANS
from rainfade.series.spans import Span
from rainfade.series.times import DAY_MINUTES, MINUTE_MS, iso_time
from rainfade.station.radar import RadarSettings

# Streams of blobs, beside RADAR_SCANS and RADAR_MAPS. A file is dated by its last change.
_FILES, _UNDONE, _LAYOUTS = "radar:files", "radar:undone", "radar:layouts"
_AHEAD_S = 3600  # a clock may be this wrong. A scan that is dated later still is a forecast.
_MIXED_MAPS = 10  # another station may send this many between two of our own
_EARLIEST_S = 315_532_800  # 1980. A radar that has lost its time says 1970.


class RadarFile(NamedTuple):
    id: int
    name: str
    scans: int
    first_s: int
    last_s: int


@dataclass
class Intake:
    """What a file brought."""

    file: RadarFile | None = None  # None if it brought nothing new
    repeats: int = 0
    layout: Layout | None = None
    seen: set[Any] = field(default_factory=set)  # the paths that had a value in any scan


class ScanStore:
    def __init__(self, archive: Archive, settings: RadarSettings) -> None:
        self._archive = archive
        self._blobs = archive.blobs
        self._most_map_bytes = settings.keep_maps_mb * 1e6
        self._layouts: dict[int, Layout] = {}

    def take_in(self, path: Path, batches: Iterable[Sequence[Scan]], now_s: float) -> Intake:
        """Store a file's new scans, and mark their minutes stale. A bad file leaves nothing.

        Each batch is one short transaction, so that a running daemon is not held up.
        """
        intake = Intake()
        try:
            for batch in batches:
                for scan in batch:
                    _check_time(scan.time_s, now_s)
                    intake.layout = scan.layout
                    intake.seen |= _seen(scan, intake.seen)
                with self._archive.transaction():
                    self._add(path, batch, intake)
        except ScanError:
            if intake.file:
                self._remove(intake.file)
            raise
        if intake.layout is None:
            raise ScanError("holds no scan.")
        if intake.file:  # only now is it whole, and `knows` it
            self._blobs.set_meta(
                intake.file.id, intake.file._asdict() | {"size": _identity(path)[1]}
            )
        return intake

    def knows(self, path: Path) -> bool:
        """Say whether this very file was taken in before, even if it was taken back since."""
        name, size, changed_ms = _identity(path)
        return any(
            (blob.meta["name"], blob.meta["size"]) == (name, size)
            for stream in (_FILES, _UNDONE)
            for blob in self._blobs.read(stream, changed_ms, changed_ms + 1)
        )

    def files(self) -> list[RadarFile]:
        return sorted(map(_file_of, self._blobs.read(_FILES)))

    def find(self, names: Iterable[str]) -> list[RadarFile]:
        """Return the files that numbers or names stand for."""
        files, found = self.files(), set()
        for which in names:
            matches = [file for file in files if str(file.id) == which]
            matches = matches or [file for file in files if file.name == _name(Path(which))]
            if not matches:
                raise RainfadeError(f"There is no radar file {which}. --list shows them.")
            found.update(matches)
        return sorted(found)

    def undo(self, file: RadarFile) -> None:
        with self._archive.transaction():
            if record := self._blobs.get(_FILES, file.id):
                # A watched folder may still hold it, and must not bring it back.
                self._blobs.add(_UNDONE, record.time_ms, meta=record.meta)
                self._remove(file)

    def read(self, span: Span) -> list[Scan]:
        """Return the scans of some minutes, without their maps, in the order that they came."""
        blobs = self._blobs.read(RADAR_SCANS, span[0] * MINUTE_MS, span[1] * MINUTE_MS)
        return [
            Scan(blob.time_ms // 1000, self._layout(blob.meta["layout"]), blob.data, None)
            for blob in sorted(blobs)
        ]

    def add_map(self, png: bytes, now_s: float) -> bool:
        """Store a map from another station. Return whether it is new. Raises ValueError."""
        label = maps.read_label(png)
        time_s = int(datetime.fromisoformat(label["time"]).timestamp())
        if time_s > now_s + _AHEAD_S:
            raise ValueError(f"it is dated {label['time']}, which is in the future")
        with self._archive.transaction():
            known = self._blobs.read(RADAR_MAPS, 1000 * time_s, 1000 * time_s + 1)
            if is_new := all(blob.data != png for blob in known):
                self._blobs.add(RADAR_MAPS, 1000 * time_s, png, label)
                self._blobs.keep_newest(RADAR_MAPS, self._most_map_bytes)
        return is_new

    def newest_own_map(self) -> bytes:
        """Return the newest map, or nothing. Those of another station are not passed on."""
        own = [blob for blob in self._blobs.read(RADAR_MAPS, last=_MIXED_MAPS) if blob.origin]
        return own[-1].data if own else b""

    def _add(self, path: Path, batch: Sequence[Scan], intake: Intake) -> None:
        new = [scan for scan in batch if not self._has(scan)]
        intake.repeats += len(batch) - len(new)
        if not new:
            return
        name, _, changed_ms = _identity(path)
        times_s = [scan.time_s for scan in new]
        file = intake.file or RadarFile(
            self._blobs.add(_FILES, changed_ms), name, 0, times_s[0], times_s[0]
        )
        file = file._replace(
            scans=file.scans + len(new),
            first_s=min(file.first_s, *times_s),
            last_s=max(file.last_s, *times_s),
        )
        self._blobs.set_meta(file.id, file._asdict() | {"size": None})
        layout_ids = {layout: self._layout_id(layout) for layout in {scan.layout for scan in new}}
        for scan in new:
            meta = {"layout": layout_ids[scan.layout], "map": zlib.crc32(scan.map or b"")}
            self._blobs.add(RADAR_SCANS, 1000 * scan.time_s, scan.packed, meta, file.id)
            if scan.map:
                label = maps.read_label(scan.map)
                self._blobs.add(RADAR_MAPS, 1000 * scan.time_s, scan.map, label, file.id)
        self._blobs.keep_newest(RADAR_MAPS, self._most_map_bytes)
        self._archive.stale.add(RADAR_SCANS, min(times_s) // 60, max(times_s) // 60 + 1)
        intake.file = file

    def _has(self, scan: Scan) -> bool:
        return any(
            blob.data == scan.packed
            and blob.meta["map"] == zlib.crc32(scan.map or b"")
            and self._layout(blob.meta["layout"]) == scan.layout
            for blob in self._blobs.read(RADAR_SCANS, 1000 * scan.time_s, 1000 * scan.time_s + 1)
        )

    def _remove(self, file: RadarFile) -> None:
        """Also blank its minutes, for owners that have left the station file too."""
        with self._archive.transaction():
            minutes = np.array(self._blobs.times_ms(RADAR_SCANS, file.id)) // MINUTE_MS
            self._blobs.remove(file.id)
            for day in np.unique(minutes // DAY_MINUTES).tolist():
                of_day = minutes[minutes // DAY_MINUTES == day]
                start, end = int(of_day[0]), int(of_day[-1]) + 1
                for owner, kind in self._archive.minutes.owners().items():
                    if names := RADAR_QUANTITIES.get(kind):
                        columns = self._archive.minutes.read(owner, names, start, end)
                        for column in columns.values():
                            column[of_day - start] = np.nan
                        self._archive.minutes.write(owner, kind, start, columns)
                self._archive.stale.add(RADAR_SCANS, start, end)  # another file may cover them

    def _layout(self, layout_id: int) -> Layout:
        if layout_id not in self._layouts:
            blob = self._blobs.get(_LAYOUTS, layout_id)
            assert blob is not None
            unit, antenna, paths, counts = blob.meta["fields"]
            self._layouts[layout_id] = Layout(
                unit, antenna and Antenna(*antenna), tuple(map(tuple, paths)), tuple(counts)
            )
        return self._layouts[layout_id]

    def _layout_id(self, layout: Layout) -> int:
        """A layout has no time, so it is filed under its checksum."""
        checksum = zlib.crc32(repr(astuple(layout)).encode())
        for blob in self._blobs.read(_LAYOUTS, checksum, checksum + 1):
            if self._layout(blob.id) == layout:
                return blob.id
        return self._blobs.add(_LAYOUTS, checksum, meta={"fields": astuple(layout)})


def _check_time(time_s: int, now_s: float) -> None:
    if time_s > now_s + _AHEAD_S:
        raise ScanError(
            f"has a scan of {iso_time(time_s)}, which is in the future. A forecast is not taken "
            "in. If it is none, check this machine's clock."
        )
    if time_s < _EARLIEST_S:
        raise ScanError("is dated before 1980, so its radar's clock was not set.")


def _seen(scan: Scan, known: set[Any]) -> set[Any]:
    if len(known) == len(scan.layout.paths):
        return known
    measured = ~np.isnan(scan.layout.unpack(scan.packed)[0])
    return {path for path, part in scan.layout.columns.items() if measured[part].mean() >= COVERED}


def _name(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


def _identity(path: Path) -> tuple[str, int, int]:
    try:
        status = path.stat()
    except OSError:  # it was moved away once it had been read, or it was simulated
        return _name(path), 0, 0
    return _name(path), status.st_size, status.st_mtime_ns // 10**6


def _file_of(blob: Blob) -> RadarFile:
    return RadarFile(*(blob.meta[key] for key in RadarFile._fields))
