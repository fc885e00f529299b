"""Sends the minutes that wait in the archive to one sink, a batch at a time."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass

from rainfade.archive import Archive
from rainfade.archive.sent_log import SentLog
from rainfade.publish.sink import Receipt, RejectedError, Sink, SinkError, TooLargeError
from rainfade.station.model import ALWAYS

_log = logging.getLogger(__name__)

_LIVE_MINUTES = 15  # minutes this new go before the backlog
_SLOW_S = 3.0  # a batch that takes longer is cut short, so that live minutes get their turn


@dataclass
class _BatchSize:
    """A batch size that halves on failure, and doubles on success.

    This one rule fits batches to a slow line or to a server's limit. It also finds a point that the
    server rejects. If the 6th of 8 is bad: 1-8 fail, 1-4 pass, 5-8 fail, 5-6 fail, 5 passes,
    6-7 fail, and 6 fails alone.
    """

    largest: int
    current: int = 100


class BatchSender:
    """Each batch is read from the archive just before it is sent, so none is out of date."""

    def __init__(self, sink: Sink, archive: Archive) -> None:
        self._sink = sink
        self._archive = archive
        self._sent_log = SentLog(archive)
        self._repairs: Iterator[int] | None = None
        self._live = _BatchSize(sink.batch_points)
        self._backlog = _BatchSize(sink.batch_points)
        self._unrecorded: Receipt | None = None
        self._logged: set[str] = set()
        self.accepted = 0

    def register(self, now_s: float) -> None:
        """Give the sink its queue, if it has none. Call it before sending."""
        if self._repairs is None:
            self._sent_log.register(self._sink.id, now_s)
            self._repairs = self._sent_log.repair()

    def send_live(self, now_s: float) -> bool:
        """Send a batch of the last few minutes. Return False if none waited."""
        return self._send(self._live, int(now_s // 60) - _LIVE_MINUTES)

    def send_backlog(self) -> bool:
        """Send a batch of the oldest minutes. Return False if none waited."""
        return self._send(self._backlog, -ALWAYS)

    def _send(self, size: _BatchSize, since: int) -> bool:
        self._record()  # this raises while the archive is locked or full, so nothing is sent twice
        if self._repair_step():
            return True
        skip = self._sink.blocked_owners()
        if not (batches := self._archive.outbox.take(self._sink.id, size.current, since, skip)):
            return False
        if not self._sent_log.record(batches):
            return True
        count, deadline_s = sum(map(len, batches)), time.monotonic() + _SLOW_S
        try:
            for receipt in self._sink.send(self._archive, batches):
                self._unrecorded = receipt
                self._record()
                if time.monotonic() > deadline_s:
                    return True
            size.current = min(size.current * 2, size.largest)
        except SinkError as error:
            size.current = max(count // 2, 1)
            if isinstance(error, TooLargeError) and count > 1:
                size.largest = size.current
            elif not isinstance(error, RejectedError):
                raise
        return True

    def _repair_step(self) -> bool:
        """After a restore, queue one day's corrections. Return False when none are left."""
        try:
            return next(self._repairs or iter(()), None) is not None
        except BaseException:
            self._repairs = None  # a generator that has raised is over: `register` starts anew
            raise

    def _record(self) -> None:
        """Take the last receipt's minutes out of the queue."""
        if (receipt := self._unrecorded) is None:
            return
        with self._archive.transaction():
            if receipt.rejection is None:
                self._archive.outbox.done(self._sink.id, receipt.batches)
            else:
                self._log_once(receipt.rejection)
                for batch in receipt.batches:
                    self._archive.outbox.refuse(self._sink.id, batch, receipt.rejection)
            if receipt.on_commit:
                receipt.on_commit()
        self.accepted += 0 if receipt.rejection else sum(map(len, receipt.batches))
        self._unrecorded = None

    def _log_once(self, rejection: str) -> None:
        wording = "".join(filter(str.isalpha, rejection))[:60]  # the rest differs for each point
        if wording not in self._logged:
            self._logged.add(wording)
            _log.warning(
                "%s: points are rejected: %s. `rainfade republish --list-refused` shows them.",
                *(self._sink.id, rejection),
            )
