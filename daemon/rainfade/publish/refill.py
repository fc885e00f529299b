"""Queues stored minutes again, and sends them when no daemon runs."""

import time
from collections.abc import Callable
from contextlib import closing

from rainfade.archive import Archive
from rainfade.archive.files import daemon_runs
from rainfade.archive.sent_log import SentLog
from rainfade.publish.sender import BatchSender
from rainfade.publish.sink import Sink
from rainfade.series.times import DAY_MINUTES

_PIECE_DAYS = 30  # a commit this short does not delay a running daemon
_PAUSE_S = 0.005  # between commits, so that the daemon can take the write lock


def queue_span(archive: Archive, sink: Sink, start: int, end: int) -> int:
    """Queue the stored minutes of a span for a sink again, and return how many."""
    SentLog(archive).register(sink.id, time.time())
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
    if daemon_runs(archive.path):
        return False
    sender = BatchSender(sink, archive)
    sender.register(time.time())
    with closing(sink):
        sink.connect(archive)
        total = max(archive.outbox.backlog(sink.id), 1)
        sink.publish_status(archive)
        while sender.send_backlog():
            progress(1 - archive.outbox.backlog(sink.id) / total)
            if daemon_runs(archive.path):
                return False
        sink.disconnect()
    if fault := sink.partial_fault():
        raise fault
    return True
