"""A record of what has been sent to the sinks, in a small file beside the archive.

A restore takes the archive back in time, but not the servers. They keep minutes and revisions that
the archive no longer knows. This log survives the restore, and says which those are.

For each minute it has the highest revision sent. Each entry has a serial number, and the archive
stores the latest serial. For example:

    10:10  serial 10  A backup is made. It stores serial 10.
    10:11  serial 11  Minute 10:10 is sent as revision 1.
    10:50  serial 50  It is sent again as revision 2.
    12:10             The backup is restored. Its 10 is behind the log, so it is an older copy.
                      It lacks minute 10:10, which is queued as a blank revision 3.

A new, empty archive withdraws nothing, since the sinks may hold the only copy. But its revisions
also start above those that were sent.
"""

import json
import logging
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.files import BACKUP_MARK, give_to_owner_of
from rainfade.archive.outbox import MinuteBatch
from rainfade.errors import UnavailableArchiveError
from rainfade.series.columns import REVISION, Columns
from rainfade.series.quantities import Kind
from rainfade.series.times import DAY_MINUTES

_log = logging.getLogger(__name__)

_POSITION = "sent_log"  # the archive's state: the id of its log, and the latest serial
_SETTLING_MINUTES = 2 * DAY_MINUTES  # live minutes are not revised later than this
_LONGEST_GUESS_MINUTES = 31 * DAY_MINUTES
_LOCK_WAIT_S = 5.0
_TABLES = (
    "CREATE TABLE head (id TEXT NOT NULL, serial INTEGER NOT NULL) STRICT",
    "CREATE TABLE sinks (name TEXT PRIMARY KEY) STRICT",
    """CREATE TABLE days (
        owner TEXT NOT NULL, day INTEGER NOT NULL, kind TEXT NOT NULL, serial INTEGER NOT NULL,
        fields TEXT NOT NULL, revisions BLOB NOT NULL, PRIMARY KEY (owner, day)
    ) STRICT, WITHOUT ROWID""",
)


@dataclass
class _SentDay:
    owner: str
    day: int
    kind: Kind
    fields: set[str]  # the quantities that had a value in some minute
    revisions: NDArray[np.int64]  # the highest sent of each minute, or 0

    @property
    def start(self) -> int:
        return self.day * DAY_MINUTES


class _LogFile:
    """The log's tables, within one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._run = connection.execute
        if not self._run("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            for table in _TABLES:
                self._run(table)
            self._run("INSERT INTO head VALUES (?, 0)", [os.urandom(8).hex()])
        self.id, self.serial = self._run("SELECT id, serial FROM head").fetchone()

    def add_sink(self, name: str) -> None:
        self._run("INSERT OR IGNORE INTO sinks VALUES (?)", [name])

    def sinks(self) -> list[str]:
        return [name for (name,) in self._run("SELECT name FROM sinks")]

    def days_after(self, serial: int) -> list[tuple[str, int, Kind]]:
        return self._run("SELECT owner, day, kind FROM days WHERE serial > ?", [serial]).fetchall()

    def load(self, owner: str, day: int, kind: Kind) -> _SentDay:
        sql = "SELECT fields, revisions FROM days WHERE owner = ? AND day = ?"
        if (row := self._run(sql, (owner, day)).fetchone()) is None:
            return _SentDay(owner, day, kind, set(), np.zeros(DAY_MINUTES, np.int64))
        revisions = np.frombuffer(zlib.decompress(row[1]), "<i4").astype(np.int64)
        return _SentDay(owner, day, kind, set(json.loads(row[0])), revisions)

    def save(self, sent: _SentDay, serial: int) -> None:
        packed = zlib.compress(sent.revisions.astype("<i4").tobytes())
        row = (sent.owner, sent.day, sent.kind, serial, json.dumps(sorted(sent.fields)), packed)
        self._run("INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?)", row)
        self._run("UPDATE head SET serial = max(serial, ?)", [serial])


class SentLog:
    """Any number of threads and processes may use one. Raises UnavailableArchiveError.

    The log's lock is always taken before the archive's, so two users never wait for each other.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._path = sent_log_path(archive.path)

    def register(self, sink: str, now_s: float) -> None:
        """Give a sink its queue, if it has none. Use this in place of `Outbox.register`."""
        with self._open() as log:
            position, mark = map(self._archive.state.get, (_POSITION, BACKUP_MARK))
            if mark or not position or position["id"] != log.id:
                self._adopt(log, int(now_s // 60))
            log.add_sink(sink)
        self._archive.outbox.register(sink)

    def repair(self) -> Iterator[int]:
        """After a restore, queue each minute that a sink may hold in another form.

        It yields how many after each day of an owner. If it is stopped, it can be run again.
        """
        with self._open() as log:
            head, sinks, days = log.serial, log.sinks(), log.days_after(self._serial())
        if not days:
            return
        _log.info("The archive is an older copy. The sinks are brought into line with it.")
        for sink in sinks:  # one that was added after the backup needs the withdrawals too
            self._archive.outbox.register(sink)
        for day in days:
            with self._open() as log:
                count = self._repair_day(log.load(*day))
            yield count
        with self._open() as log:
            self._set_serial(log, max(head, self._serial()))

    def record(self, batches: Sequence[MinuteBatch]) -> bool:
        """Log minutes before they are sent. Return False if they must be read again first."""
        with self._open() as log:
            changed = []
            for batch in batches:
                sent = log.load(batch.owner, int(batch.minutes[0]) // DAY_MINUTES, batch.kind)
                places, revisions = batch.minutes - sent.start, batch.columns[REVISION]
                if (revisions < sent.revisions[places]).any():
                    # Another sink has just sent a newer revision, or an earlier archive did.
                    chosen = np.isin(np.arange(DAY_MINUTES), places)
                    self._reissue(sent, chosen & (self._revisions(sent) < sent.revisions))
                    return False
                if (revisions > sent.revisions[places]).any():
                    sent.revisions[places] = revisions
                    sent.fields |= _fields_with_a_value(batch.columns)
                    changed.append(sent)
            if changed:
                # The archive commits first, so that after a crash it is never behind the log.
                serial = max(self._serial(), log.serial) + 1
                self._set_serial(log, serial)
                for sent in changed:
                    log.save(sent, serial)
        return True

    def _adopt(self, log: _LogFile, now: int) -> None:
        """Find out how far the log is ahead of an archive that is new, or has been restored."""
        archive = self._archive
        position, mark = map(archive.state.get, (_POSITION, BACKUP_MARK))
        has_sent = bool(archive.pending.sinks())
        if position and position["id"] == log.id:
            serial = position["serial"]
        elif mark or (has_sent and log.serial):  # a backup from before the log began
            serial = 0
            if has_sent:
                self._guess(log, (mark or {}).get("end"), now)
        else:
            serial = log.serial
            for day in log.days_after(0):  # so that no revision of the earlier archive is reused
                sent = log.load(*day)
                sent.revisions += sent.revisions > 0
                log.save(sent, serial)
        with archive.transaction():
            self._set_serial(log, serial)
            archive.state.set(BACKUP_MARK, None)

    def _guess(self, log: _LogFile, end: int | None, now: int) -> None:
        """The log was lost too. Assume that live minutes were sent from the backup until now.

        Their revisions are unknown, so the current minute's number stands in: it is higher than
        any count of revisions, and higher than at an earlier restore.
        """
        minutes = self._archive.minutes
        owners = minutes.owners()
        if "device" not in owners.values() or (span := minutes.span()) is None:
            return  # nothing is polled
        end = min(end or span[1], now)
        first, last = end - _SETTLING_MINUTES, min(now, end + _LONGEST_GUESS_MINUTES)
        for owner, kind in owners.items():
            recent = minutes.read(owner, minutes.column_names(owner, kind), first, end)
            if not len(stored := np.flatnonzero(recent[REVISION])):
                continue
            guessed = np.r_[first + stored, end:last]
            for day in np.unique(guessed // DAY_MINUTES).tolist():
                sent = log.load(owner, day, kind)
                places = guessed[guessed // DAY_MINUTES == day] - sent.start
                sent.revisions[places] = np.maximum(sent.revisions[places], now)
                sent.fields |= _fields_with_a_value(recent)
                log.save(sent, log.serial + 1)

    def _repair_day(self, sent: _SentDay) -> int:
        with self._archive.transaction():
            differs = self._revisions(sent) < sent.revisions
            # A minute written since the restore may have reached the same revision. It is queued.
            for sink in self._archive.pending.sinks():
                queued = self._archive.pending.waiting(sink, sent.day, sent.owner)[0] - sent.start
                differs[queued] |= sent.revisions[queued] > 0
            return self._reissue(sent, differs)

    def _reissue(self, sent: _SentDay, chosen: NDArray[np.bool_]) -> int:
        if not chosen.any():
            return 0
        store, minutes = self._archive.minutes, sent.start + np.arange(DAY_MINUTES)
        with self._archive.transaction():
            lost = np.zeros(DAY_MINUTES, bool)
            columns = store.read(sent.owner, sent.fields, sent.start, sent.start + DAY_MINUTES)
            for column in columns.values():
                lost |= chosen & np.isnan(column)
            above = sent.revisions[chosen]
            store.reissue(sent.owner, sent.kind, minutes[chosen], above, minutes[lost])
        return int(chosen.sum())

    def _revisions(self, sent: _SentDay) -> NDArray[np.int64]:
        span = (sent.start, sent.start + DAY_MINUTES)
        return self._archive.minutes.read(sent.owner, [REVISION], *span)[REVISION]

    def _serial(self) -> int:
        return int(self._archive.state.get(_POSITION, {"serial": 0})["serial"])

    def _set_serial(self, log: _LogFile, serial: int) -> None:
        self._archive.state.set(_POSITION, {"id": log.id, "serial": serial})

    @contextmanager
    def _open(self) -> Iterator[_LogFile]:
        is_new = not self._path.exists()
        try:
            with (
                closing(sqlite3.connect(self._path, timeout=_LOCK_WAIT_S)) as connection,
                connection,
            ):
                if is_new:
                    give_to_owner_of(self._path, self._archive.path)
                connection.execute("BEGIN IMMEDIATE")
                yield _LogFile(connection)
        except sqlite3.OperationalError as error:
            raise UnavailableArchiveError(
                f"Cannot write {self._path}: {error}. Check its owner, and that its disk has room."
            ) from error
        except (sqlite3.DatabaseError, zlib.error) as error:
            self._path.replace(f"{self._path}-damaged")
            raise UnavailableArchiveError(
                f"{self._path} was damaged ({error}), so a new one is begun. Make a new backup."
            ) from error


def sent_log_path(archive: Path) -> Path:
    """The name starts with a dot, so that moving `archive.db*` away leaves the log in place."""
    archive = archive.resolve()
    return archive.with_name(f".{archive.name}.sent")


def _fields_with_a_value(columns: Columns) -> set[str]:
    floats = {name: column for name, column in columns.items() if column.dtype.kind == "f"}
    return {name for name, column in floats.items() if not np.isnan(column).all()}
