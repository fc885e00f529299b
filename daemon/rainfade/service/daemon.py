"""A running station."""

import errno
import logging
import shutil
from contextlib import ExitStack, suppress
from typing import Self

from rainfade.acquire.inbox import Inbox
from rainfade.acquire.recorder import Recorder
from rainfade.acquire.unsaved import keep_unsaved, release_room, reserve_room
from rainfade.alarms import ActiveAlarms
from rainfade.archive import Archive, files
from rainfade.common.clock import Clock
from rainfade.errors import DamagedArchiveError, RainfadeError, UnavailableArchiveError
from rainfade.health import Alarm, ClockHealth, LastReading, Status, StorageHealth
from rainfade.health.status_socket import StatusServer
from rainfade.service.storing import LOCK_WAIT_S
from rainfade.service.workers import Workers
from rainfade.station import Station, load_station
from rainfade.version import __version__

_STALLED_S = 150.0  # with no commit or no minute for this long, recording has stopped

log = logging.getLogger(__name__)


class Daemon:
    """A station's threads and archive. Use it in a `with` block, and call `tend` every 2 s."""

    def __init__(
        self, station: Station, clock: Clock | None = None, *, trust_clock: bool = False
    ) -> None:
        self.station = station
        self._clock = clock = clock or Clock()
        self._started_s = clock.monotonic_s()
        self._inbox = Inbox(clock)
        self._recorder = Recorder(self._inbox, clock, trust_clock=trust_clock)
        self._alarms = ActiveAlarms(clock, lambda: self._workers.announce())
        self._workers = self._build_workers(station)
        self._resources = ExitStack()
        self._inode: int | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        with ExitStack() as resources:
            resources.enter_context(files.lock_for_daemon(self.station.archive))
            self._prepare_archive()
            self._serve_status(resources)
            reserve_room(self.station.archive)
            resources.callback(release_room, self.station.archive)
            self._workers.start()
            self._resources = resources.pop_all()

    def stop(self) -> None:
        with self._resources:
            self._workers.stop()
            self._keep_unsaved()

    def tend(self) -> None:
        """Record into a new archive if a worker has found it damaged, or if it is gone."""
        damaged = any(worker.met_damage for worker in self._workers.workers)
        if damaged or self._archive_moved():
            workers = self._build_workers(self.station)
            self._workers.stop()
            if damaged:
                self._rename_damaged()
            self._prepare_archive()
            self._swap_workers(workers)

    def reload(self) -> None:
        """Take up a changed station file. A bad one is refused, and the old settings run on."""
        try:
            station = load_station(self.station.path)
            if (station.id, station.archive) != (self.station.id, self.station.archive):
                raise RainfadeError("A new `id` or `archive` needs a restart.")
            workers = self._build_workers(station)
        except Exception as error:  # not even a faulty driver may end the recording
            if not isinstance(error, RainfadeError):
                log.exception("Cannot load %s.", self.station.path)
            message = f"The changed station file was refused, and the old settings run on. {error}"
            self._alarms.update("reload", [Alarm("station_file", self.station.path.name, message)])
            return
        self._workers.stop()
        self.station = station
        self._swap_workers(workers)
        self._alarms.update("reload", [])
        log.info("Loaded %s again.", station.path)

    @property
    def alive(self) -> bool:
        """Say whether every loop still turns. One that cannot write, but tries, is alive."""
        return all(worker.alive for worker in self._workers.workers)

    @property
    def web_url(self) -> str | None:
        return self._workers.hosting.url if self._workers.hosting else None

    def last_readings(self) -> dict[str, LastReading]:
        return self._inbox.last_readings()

    def status(self) -> Status:
        workers, recorder = self._workers, self._recorder
        monotonic_s, now_s = self._clock.monotonic_s(), self._clock.now_s()
        offset_s = now_s - monotonic_s
        started_s = self._started_s + offset_s
        storage = self._storage_health()
        fresh_s = min(
            storage.last_commit_s or started_s, workers.deriving.last_minute_s or started_s
        )
        return Status(
            station=self.station.id,
            version=__version__,
            time_s=now_s,
            started_s=started_s,
            recording=storage.state == "ok"
            and not recorder.behind
            and now_s - fresh_s < _STALLED_S,
            last_minute_s=workers.deriving.last_minute_s,
            storage=storage,
            clock=ClockHealth(
                state="behind" if recorder.behind else "ok",
                synchronised=self._clock.synchronised(),
                steps=self._inbox.steps,
                held_readings=recorder.held,
            ),
            devices=[device.health(monotonic_s, offset_s) for device in workers.devices()],
            sinks=[publisher.health() for publisher in workers.publishers],
            alarms=self._alarms.active(),
        )

    def _storage_health(self) -> StorageHealth:
        error = self._workers.storing.error or self._workers.deriving.error
        free_bytes = 0
        with suppress(OSError):
            free_bytes = shutil.disk_usage(self.station.archive.parent).free
        return StorageHealth(
            state="failing" if error else "ok",
            free_bytes=free_bytes,
            archive_bytes=files.size_bytes(self.station.archive),
            last_commit_s=self._workers.storing.last_commit_s,
            waiting_readings=self._inbox.count(),
            lost_readings=self._inbox.lost,
            last_error=error,
        )

    def _build_workers(self, station: Station) -> Workers:
        self._inbox.counters |= {
            source
            for gauge in station.gauges.values()
            for period in gauge.periods
            if (source := period.settings.source)
        }
        return Workers(station, self._clock, self._inbox, self._recorder, self._alarms, self)

    def _swap_workers(self, workers: Workers) -> None:
        workers.take_over(self._workers)
        self._workers = workers
        workers.start()

    def _serve_status(self, resources: ExitStack) -> None:
        try:
            resources.callback(StatusServer(self.station.archive, self.status).close)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:  # its lock file was deleted
                raise files.second_daemon_error(self.station.archive) from None
            log.warning("`rainfade status` cannot reach this daemon: %s", error)
        with suppress(OSError):  # for when the file is too broken to name its archive
            resources.callback(StatusServer(self.station.path, self.status).close)

    def _keep_unsaved(self) -> None:
        if not (count := self._inbox.count()):
            return
        try:
            path = keep_unsaved(self.station.archive, self._inbox, self._clock.boot_id())
        except OSError as error:
            log.error("%d readings could not be stored, and are lost: %s.", count, error.strerror)
        else:
            log.warning("%d readings wait in %s for the next start.", count, path)

    def _archive_moved(self) -> bool:
        """Say whether the file was deleted or replaced. Writes to it would succeed, and be lost."""
        with suppress(OSError):
            known, self._inode = self._inode, files.inode(self.station.archive)
            if known not in (None, self._inode):
                log.error("%s was deleted or replaced while in use.", self.station.archive)
                return True
        return False

    def _prepare_archive(self) -> None:
        """Create or migrate the archive. A full or locked disk is no reason not to poll."""
        try:
            Archive(self.station.archive, create=True, lock_wait_s=LOCK_WAIT_S).close()
            self._inode = files.inode(self.station.archive)
        except DamagedArchiveError:
            self._rename_damaged()
            self._prepare_archive()
        except UnavailableArchiveError:
            pass

    def _rename_damaged(self) -> None:
        self._inode = None
        try:
            aside = files.set_aside(self.station.archive, self._clock.now_s())
        except OSError as error:
            raise RainfadeError(
                f"{self.station.archive} is damaged, and cannot be renamed: {error.strerror}. "
                "Check the disk, and move the file by hand."
            ) from None
        log.error("The archive is damaged. It is kept as %s, and a new one takes its place.", aside)
