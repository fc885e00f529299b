"""The archive: raw readings, derived minutes and each sink's queue, in one SQLite file."""

from pathlib import Path
from typing import Self

from rainfade.archive.blobs import Blobs
from rainfade.archive.database import Database
from rainfade.archive.journal import HeldReadings
from rainfade.archive.minutes import MinuteStore
from rainfade.archive.outbox import Outbox
from rainfade.archive.pending import PendingMinutes
from rainfade.archive.readings import ReadingStore
from rainfade.archive.tables import Imports, Marks, Provenance, StaleSpans, State


class Archive:
    """One connection to an archive. Give each thread its own; any number may be open at once."""

    def __init__(self, path: Path, *, create: bool = False, lock_wait_s: float = 120.0) -> None:
        self.path = path
        self.database = database = Database(path, create=create, lock_wait_s=lock_wait_s)
        self.transaction = database.transaction
        self.snapshot = database.snapshot
        self.pending = PendingMinutes(database)
        self.state = State(database)
        self.stale = StaleSpans(database)
        self.readings = ReadingStore(database, self.stale, self.state)
        self.held = HeldReadings(database)
        self.minutes = MinuteStore(database, self.pending)
        self.outbox = Outbox(database, self.pending, self.minutes)
        self.blobs = Blobs(database)
        self.imports = Imports(database)
        self.marks = Marks(database)
        self.strikes = Marks(database, of_channels=True)
        self.provenance = Provenance(database)

    def version(self) -> int:
        """Return a number that changes whenever another connection, in any process, commits."""
        return self.database.version()

    def tidy(self, now_ms: int) -> bool:
        """Do one short step of packing. Return False when none is left. Reads are unaffected."""
        return self.minutes.tidy() or self.readings.tidy(now_ms)

    def close(self) -> None:
        self.database.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
