"""Readings that could not be stored before a stop. They wait in a file for the next start."""

import json
import logging
from pathlib import Path

from rainfade.acquire.inbox import Batch, Inbox
from rainfade.acquire.recorder import Recorder
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.common.files import atomic_write

_UNSAVED = ".unsaved-"

log = logging.getLogger(__name__)


class _StoppedClock(Clock):
    """The clock as it stood at the stop, so that readings get the dates they would have had."""

    def __init__(self, boot: str, last: Batch) -> None:
        self._boot = boot
        self._last = last

    def now_s(self) -> float:
        return (self._last.last_ms + self._last.offset_ms) / 1000

    def monotonic_s(self) -> float:
        return self._last.last_ms / 1000

    def boot_id(self) -> str:
        return self._boot


def keep_unsaved(archive: Path, inbox: Inbox, boot: str) -> Path:
    """Write all that waits in the inbox beside the archive. Raises OSError."""
    batches = [
        [batch.offset_ms, batch.first_ms, batch.last_ms, batch.polled.hex(), batch.stamped.hex()]
        for batch in inbox.waiting()
    ]
    path = Path(f"{archive}{_UNSAVED}{max(_files(archive), default=0) + 1}")
    with atomic_write(path) as draft:
        draft.write_text(json.dumps({"boot": boot, "names": inbox.names, "batches": batches}))
    return path


def store_unsaved(archive: Archive) -> None:
    """Store what earlier runs left, oldest first. Do it before any newer reading is stored."""
    for _, path in sorted(_files(archive.path).items()):
        try:
            inbox, clock = _read(path)
        except (OSError, ValueError, TypeError, LookupError) as error:
            log.error("Cannot read the readings that wait in %s: %s", path, error)
            continue
        count = inbox.count()
        with archive.transaction():
            Recorder(inbox, clock).commit(archive)
        path.unlink()
        log.info("Stored %d readings that an earlier run had left.", count)


def _read(path: Path) -> tuple[Inbox, Clock]:
    saved = json.loads(path.read_text())
    batches = [
        Batch(offset_ms, first_ms, last_ms, bytearray.fromhex(polled), bytearray.fromhex(stamped))
        for offset_ms, first_ms, last_ms, polled, stamped in saved["batches"]
    ]
    clock = _StoppedClock(saved["boot"], batches[-1])
    return Inbox.holding(saved["names"], batches, clock), clock


def _files(archive: Path) -> dict[int, Path]:
    prefix = archive.name + _UNSAVED
    numbers = {file.name.removeprefix(prefix): file for file in archive.parent.iterdir()}
    return {
        int(number): file
        for number, file in numbers.items()
        if number.isdecimal() and number != file.name
    }
