"""Carries minutes from the archive to one sink, a batch at a time."""

import logging
import time
from dataclasses import dataclass

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.publish.sink import Receipt, RefusedError, Sink, SinkError, TooLargeError
from rainfade.station.model import ALWAYS

_log = logging.getLogger(__name__)

_LIVE_MINUTES = 15
_STEP_S = 3.0  # a batch that takes longer does not grow, and gives way at its next receipt


@dataclass
class _BatchSize:
    """A batch size that halves on failure, and doubles on success.

    That one rule fits batches to a slow line or a server's limit, and finds a refused point among
    thousands in a few dozen requests. Each batch is read anew, so none can be out of date.
    """

    most: int
    limit: int = 100

    def shrink(self, count: int) -> None:
        self.limit = max(count // 2, 1)

    def grow(self) -> None:
        self.limit = min(self.limit * 2, self.most)


class BatchSender:
    def __init__(self, sink: Sink, archive: Archive) -> None:
        self._sink = sink
        self._archive = archive
        self._live = _BatchSize(sink.batch_points)
        self._backlog = _BatchSize(sink.batch_points)
        self._unrecorded: Receipt | None = None
        self._told: set[str] = set()
        self.accepted = 0

    def carry_live(self, now_s: float) -> bool:
        """Send a batch of the last few minutes. Return False if none waited."""
        return self._carry(self._live, int(now_s // 60) - _LIVE_MINUTES)

    def carry_backlog(self) -> bool:
        """Send a batch of the oldest minutes. Return False if none waited."""
        return self._carry(self._backlog, -ALWAYS)

    def _carry(self, lane: _BatchSize, since: int) -> bool:
        self._record()  # while the archive cannot note what was sent, nothing is sent again
        parcels = self._archive.outbox.take(self._sink.id, lane.limit, since)
        if not parcels:
            return False
        count = sum(map(len, parcels))
        try:
            if self._send(parcels):
                lane.grow()
        except RefusedError:
            lane.shrink(count)
        except SinkError as error:
            lane.shrink(count)
            if count == 1 or not isinstance(error, TooLargeError):
                raise
            lane.most = lane.limit
        return True

    def _send(self, parcels: list[MinuteBatch]) -> bool:
        """Return whether it went quickly."""
        deadline_s = time.monotonic() + _STEP_S
        for receipt in self._sink.send(self._archive, parcels):
            self._unrecorded = receipt
            if receipt.refusal is None:
                self.accepted += sum(map(len, receipt.parcels))
            else:
                self._tell(receipt.refusal)
            self._record()
            if time.monotonic() > deadline_s:
                return False
        return True

    def _record(self) -> None:
        if (receipt := self._unrecorded) is None:
            return
        outbox = self._archive.outbox
        with self._archive.transaction():
            if receipt.refusal is None:
                outbox.done(self._sink.id, receipt.parcels)
            else:
                for parcel in receipt.parcels:
                    outbox.refuse(self._sink.id, parcel, receipt.refusal)
            if receipt.note:
                receipt.note()
        self._unrecorded = None

    def _tell(self, refusal: str) -> None:
        gist = "".join(filter(str.isalpha, refusal))[:60]  # the rest names the very point
        if gist not in self._told:
            self._told.add(gist)
            _log.warning(
                "%s: points are set aside: %s. `rainfade republish --list-refused` shows them.",
                *(self._sink.id, refusal),
            )
