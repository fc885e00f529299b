"""Queues stored minutes again, and sends them when no daemon runs."""

import time
from collections.abc import Callable
from contextlib import closing

from rainfade.archive import Archive
from rainfade.archive.files import lock_for_daemon
from rainfade.errors import RainfadeError
from rainfade.publish.sender import BatchSender
from rainfade.publish.sink import Sink
from rainfade.series.times import DAY_MINUTES

_PIECE_DAYS = 30  # a commit this short does not delay a running daemon
_PAUSE_S = 0.005  # between commits, so that the daemon can take the write lock


def queue_span(archive: Archive, sink: Sink, start: int, end: int) -> int:
    """Queue the stored minutes of a span for a sink again, and return how many."""
    archive.outbox.register(sink.id)
    days = {day for owner in archive.minutes.owners() for day in archive.minutes.days(owner)}
    count, piece_minutes = 0, _PIECE_DAYS * DAY_MINUTES
    for piece in sorted({day // _PIECE_DAYS for day in days}):
        first, last = max(piece * piece_minutes, start), min((piece + 1) * piece_minutes, end)
        if first < last:
            with archive.transaction():
                count += archive.outbox.refill(sink.id, first, last)
                sink.forget_sent(archive, first, last)
            time.sleep(_PAUSE_S)
    return count


def deliver(archive: Archive, sink: Sink, progress: Callable[[float], None]) -> bool:
    """Send all that waits. Return False if a daemon runs, which then does it. Raises SinkError."""
    if _daemon_runs(archive):
        return False
    total = max(archive.outbox.backlog(sink.id), 1)
    sender = BatchSender(sink, archive)
    with closing(sink):
        sink.connect()
        sink.publish_status(archive)
        while sender.send_backlog():
            progress(1 - archive.outbox.backlog(sink.id) / total)
            if _daemon_runs(archive):
                return False
        sink.disconnect()
    return True


def _daemon_runs(archive: Archive) -> bool:
    """Try the daemon's lock, and free it at once: a long refill must not stop a daemon's start."""
    try:
        lock_for_daemon(archive.path).close()
    except RainfadeError:
        return True
    return False
