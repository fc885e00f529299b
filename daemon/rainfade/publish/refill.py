"""Sends stored minutes again, to refill a new or emptied server."""

import time
from collections.abc import Callable

from rainfade.archive import Archive
from rainfade.archive.files import lock_for_daemon
from rainfade.errors import RainfadeError
from rainfade.publish.sender import BatchSender
from rainfade.publish.sent import SENT_ONCE, SentMinutes
from rainfade.publish.sink import Sink
from rainfade.series.times import DAY_MINUTES

_PIECE_DAYS = 30  # a commit this short does not hold up a daemon
_GIVE_WAY_S = 0.005


def queue_span(archive: Archive, sink: str, start: int, end: int) -> int:
    """Make the stored minutes of a span wait for a sink again, and return how many."""
    archive.outbox.register(sink)
    days = {day for owner in archive.minutes.owners() for day in archive.minutes.days(owner)}
    count, piece_minutes = 0, _PIECE_DAYS * DAY_MINUTES
    for piece in sorted({day // _PIECE_DAYS for day in days}):
        first, last = max(piece * piece_minutes, start), min((piece + 1) * piece_minutes, end)
        if first < last:
            with archive.transaction():
                count += archive.outbox.refill(sink, first, last)
                if sink == "influxdb":
                    SentMinutes(archive, SENT_ONCE).forget(first, last)
            time.sleep(_GIVE_WAY_S)
    return count


def deliver(archive: Archive, sink: Sink, progress: Callable[[float], None]) -> bool:
    """Send all that waits. Return False if a daemon runs, which then does it. Raises SinkError."""
    if _daemon_runs(archive):
        return False
    total = max(archive.outbox.backlog(sink.id), 1)
    courier = BatchSender(sink, archive)
    try:
        sink.connect()
        sink.tend(archive)
        while courier.carry_backlog():
            progress(1 - archive.outbox.backlog(sink.id) / total)
            if _daemon_runs(archive):
                return False
        sink.leave()
    finally:
        sink.close()
    return True


def _daemon_runs(archive: Archive) -> bool:
    """The lock is not kept, since a long refill must not stop a daemon from starting."""
    try:
        lock_for_daemon(archive.path).close()
    except RainfadeError:
        return True
    return False
