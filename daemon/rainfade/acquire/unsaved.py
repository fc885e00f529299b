"""Readings that could not be stored before a stop. They wait in a file for the next start.

The disk may be full by then, so the file's room is reserved while the daemon runs. Each stop adds
one part: its length in 4 bytes, then compressed JSON. A length of 0 ends the parts.
"""

import json
import logging
import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rainfade.acquire.inbox import Batch, Inbox
from rainfade.acquire.recorder import Recorder
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade.common.files import sync

_RESERVED_BYTES = 32 * 2**20  # a full inbox of random values compresses to 24 MiB
_END = bytes(4)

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

    def synchronised(self) -> None:
        return None


def reserve_room(archive: Path) -> None:
    """Reserve the file's room, unless that would take the last of the disk."""
    with suppress(OSError, AttributeError):  # not every system can
        if shutil.disk_usage(archive.parent).free > 2 * _RESERVED_BYTES:
            with _open(archive) as file:
                os.posix_fallocate(file.fileno(), 0, _RESERVED_BYTES)


def release_room(archive: Path) -> None:
    """Delete the file, unless readings wait in it."""
    with suppress(OSError), _path(archive).open("rb") as file:
        if not _parts(file):
            _path(archive).unlink()


def keep_unsaved(archive: Path, inbox: Inbox, boot: str) -> Path:
    """Write all that waits in the inbox beside the archive. Raises OSError."""
    batches = [
        [batch.offset_ms, batch.first_ms, batch.last_ms, batch.polled.hex(), batch.stamped.hex()]
        for batch in inbox.waiting()
    ]
    text = json.dumps({"boot": boot, "names": inbox.names, "batches": batches})
    part = zlib.compress(text.encode(), 1)
    with _open(archive) as file:
        start = sum(len(_END) + len(earlier) for earlier in _parts(file))
        # The length goes last, so that a power cut leaves the part whole, or absent.
        for data in (_END + part + _END, len(part).to_bytes(len(_END))):
            file.seek(start)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    sync(archive.parent)
    return _path(archive)


def store_unsaved(archive: Archive) -> None:
    """Store what earlier runs left, oldest first. Do it before any newer reading is stored."""
    # The first release wrote plain JSON, to a numbered file for each stop.
    prefix = f"{archive.path.name}.unsaved-"
    older = [path for path in archive.path.parent.iterdir() if path.name.startswith(prefix)]
    reserved = _path(archive.path)
    for path in [*sorted(older, key=lambda path: (len(path.name), path.name)), reserved]:
        try:
            with path.open("rb") as file:
                parts = _parts(file) if path == reserved else [zlib.compress(file.read(), 1)]
        except FileNotFoundError:
            continue
        except OSError as error:  # no reason to stop recording
            log.error("Cannot read the readings that wait in %s: %s.", path, error.strerror)
            continue
        if parts:
            _store(archive, path, parts)
    if not os.access(reserved, os.W_OK):  # left by a run as another user
        release_room(archive.path)


def _store(archive: Archive, path: Path, parts: list[bytes]) -> None:
    count, damaged = 0, False
    with archive.transaction():
        for part in parts:
            try:
                inbox, clock = _decode(part)
            except (zlib.error, ValueError, TypeError, LookupError):
                damaged = True
            else:
                count += inbox.count()
                Recorder(inbox, clock).commit(archive)
    log.info("Stored %d readings that an earlier run had left.", count)
    if damaged:
        kept = path.rename(path.with_name(f"unreadable-{os.urandom(3).hex()}-{path.name}"))
        log.error("Cannot read all the readings that waited. Their file is kept as %s.", kept)
    else:
        path.unlink()
    sync(path.parent)  # or a power cut could bring the file back


def _decode(part: bytes) -> tuple[Inbox, Clock]:
    saved = json.loads(zlib.decompress(part))
    batches = [
        Batch(offset_ms, first_ms, last_ms, bytearray.fromhex(polled), bytearray.fromhex(stamped))
        for offset_ms, first_ms, last_ms, polled, stamped in saved["batches"]
    ]
    clock = _StoppedClock(saved["boot"], batches[-1])
    return Inbox.holding(saved["names"], batches, clock), clock


def _parts(file: BinaryIO) -> list[bytes]:
    parts = []
    while length := int.from_bytes(file.read(len(_END))):
        parts.append(file.read(min(length, os.fstat(file.fileno()).st_size)))
    return parts


def _open(archive: Path) -> BinaryIO:
    """Open the file to write in place. Emptying it would give up its room."""
    return os.fdopen(os.open(_path(archive), os.O_RDWR | os.O_CREAT, 0o666), "r+b")


def _path(archive: Path) -> Path:
    return Path(f"{archive}.waiting")
