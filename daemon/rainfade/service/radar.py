"""The loops that a `[radar]` table adds to a daemon. This one watches the folder."""

import logging
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.errors import DamagedArchiveError, RainfadeError
from rainfade.health import Alarm
from rainfade.radar.reader import Reader, check_extra
from rainfade.radar.scan import Sampling, ScanError, settings_of
from rainfade.radar.store import ScanStore
from rainfade.station import Station

if TYPE_CHECKING:
    from rainfade.publish.mqtt.maps import MapLine

LOOK_EVERY_S = 1.0
_LISTING_SHARE = 0.02  # of the time, at most: a folder may hold years of files
_TURN_S = 10.0  # a backlog is interrupted this often, to let a new file go first
_RETRY_S = 20.0
_UNFINISHED = (".part", ".partial", ".tmp", ".filepart", ".crdownload")

_State = tuple[int, int]  # of a file: when it last changed, and its size

log = logging.getLogger(__name__)


def radar_loops(station: Station, clock: Clock) -> dict[str, "FolderWatch | MapLine"]:
    settings = settings_of(station)
    loops: dict[str, FolderWatch | MapLine] = {}
    if settings.folder:
        loops["radar folder"] = FolderWatch(station, settings.folder, clock)
    if station.mqtt or settings.maps_from:
        from rainfade.publish.mqtt.maps import map_lines

        loops |= map_lines(station, clock)
    return loops


class FolderWatch:
    """Takes in each file once it has stopped growing. It never changes the folder.

    The reader's process lives only while files wait. The deriving loop makes the series.
    """

    def __init__(self, station: Station, folder: Path, clock: Clock) -> None:
        self.beat_s = time.monotonic()
        self._station = station
        self._settings = settings_of(station)
        self._folder = folder
        self._clock = clock
        self._reader: Reader | None = None
        self._listed: dict[str, _State] = {}
        self._handled: dict[str, _State] = {}
        self._fault: str | None = None
        self._refusal = ""
        self._last_scan_s = clock.monotonic_s()

    def alarms(self) -> list[Alarm]:
        silent_min = self._settings.silent_min
        if self._fault:
            return [Alarm("radar", "folder", self._fault)]
        if self._clock.monotonic_s() - self._last_scan_s > 60 * silent_min:
            message = f"No new scan has come to {self._folder} for {silent_min:g} minutes."
            return [Alarm("radar", "folder", f"{message} {self._refusal}".strip())]
        return []

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.wait(self._turn(stop)):
                pass
        finally:
            self._close_reader()

    def _turn(self, stop: threading.Event) -> float:
        """Look at the folder once. Return how long to pause."""
        self.beat_s = began_s = time.monotonic()
        try:
            check_extra()
            ready = self._ready()
            pause_s = max((time.monotonic() - began_s) / _LISTING_SHARE, LOOK_EVERY_S)
            if ready and self._take_in(ready, stop):
                pause_s = 0.0
            else:
                self._close_reader()
            self._fault = None
        except DamagedArchiveError:
            raise
        except (OSError, RainfadeError) as error:
            self._close_reader()
            self._fault = f"Cannot take in the radar files of {self._folder}: {error}"
            return _RETRY_S
        return min(pause_s, 60.0)

    def _ready(self) -> list[str]:
        """Return the files that are new, and as they were at the last look: the newest first."""
        if not self._folder.is_dir():
            raise RainfadeError("there is no such folder. Make it, or correct `folder`.")
        next(self._folder.iterdir(), None)  # `glob` would hide that it cannot be read
        before, self._listed = self._listed, {}
        for path in self._folder.glob(self._settings.pattern):
            with suppress(OSError):  # it has gone again
                if path.is_file() and not (path.name[0] == "." or path.suffix in _UNFINISHED):
                    status = path.stat()
                    self._listed[str(path)] = status.st_mtime_ns, status.st_size
        self._handled = {n: s for n, s in self._handled.items() if self._listed.get(n) == s}
        ready = (
            n for n, s in self._listed.items() if s == before.get(n) and n not in self._handled
        )
        return sorted(ready, key=self._listed.__getitem__, reverse=True)

    def _take_in(self, names: list[str], stop: threading.Event) -> bool:
        """Take in files for one turn. Return whether any are left."""
        end_s = time.monotonic() + _TURN_S
        with Archive(self._station.archive) as archive:
            store = ScanStore(archive, self._settings)
            for name in names:
                if stop.is_set() or time.monotonic() > end_s:
                    return True
                if not store.knows(Path(name)):
                    self._take_in_file(store, Path(name), stop)
                self._handled[name] = self._listed[name]
        return False

    def _take_in_file(self, store: ScanStore, path: Path, stop: threading.Event) -> None:
        def wanted() -> bool:
            self.beat_s = time.monotonic()
            return not stop.is_set()

        if self._reader is None:  # at low priority, so that it delays no poll
            self._reader = Reader(Sampling.of(self._station, self._settings), niceness=10)
        try:
            with closing(self._reader.read(path, wanted)) as batches:
                if store.take_in(path, batches, self._clock.now_s()).file:
                    self._last_scan_s, self._refusal = self._clock.monotonic_s(), ""
        except ScanError as error:
            self._refusal = f"{path} {error}"
            log.warning("Radar: %s", self._refusal)

    def _close_reader(self) -> None:
        if self._reader:
            self._reader.close()
