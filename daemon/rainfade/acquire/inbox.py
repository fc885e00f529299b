"""Readings on their way from the pollers to the archive. Adding one never waits for the disk."""

import logging
import struct
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

from rainfade.archive.raw import RECORD
from rainfade.common.clock import Clock
from rainfade.health import LastReading
from rainfade_drivers.contract import Reading

STEP_MS = 2000  # a smaller change of the wall clock is drift

_DRIFT_MS = 20  # dates follow the wall clock once it has drifted this far
_RECORD = struct.Struct("<IqdB")  # the layout of RECORD; far quicker than numpy for one reading
_MAX_BYTES = 32 * 2**20  # more than three days of the testbed
_BATCH_BYTES = 256 * 2**10

log = logging.getLogger(__name__)


@dataclass
class Batch:
    """Readings taken while the wall clock ran evenly. A record's stream indexes `names`."""

    offset_ms: int  # the wall clock minus the monotonic one
    first_ms: int  # monotonic, as is `last_ms`
    last_ms: int
    polled: bytearray = field(default_factory=bytearray)  # records with monotonic times
    stamped: bytearray = field(default_factory=bytearray)  # records with the devices' own times
    receipts: list[Callable[[], None]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.polled) + len(self.stamped)


class Inbox:
    """A bounded queue. When it is full the oldest readings go, and are counted as lost."""

    def __init__(self, clock: Clock, max_bytes: int = _MAX_BYTES) -> None:
        self.names: list[str] = []
        self.counters: set[str] = set()  # a change in one of these is stored at once
        self.urgent = threading.Event()
        self.steps = 0
        self.lost = 0
        self._clock = clock
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._indexes: dict[str, dict[str, int]] = {}
        self._last: dict[int, tuple[int, float, int]] = {}
        self._counts: dict[int, float] = {}
        self._batches: deque[Batch] = deque()
        self._open: Batch | None = None
        self._offset_ms: int | None = None

    @classmethod
    def holding(cls, names: list[str], batches: list[Batch], clock: Clock) -> Self:
        """Return an inbox with the readings that waited in another one."""
        inbox = cls(clock, max_bytes=2 * _MAX_BYTES)
        inbox.names, inbox._batches = names, deque(batches)
        return inbox

    @property
    def offset_s(self) -> float:
        """Return the wall clock minus the monotonic one, as of the last reading."""
        return (self._offset_ms or 0) / 1000

    def put(self, device: str, readings: Iterable[Reading]) -> None:
        with self._lock:
            batch = self._batch()
            indexes = self._indexes.setdefault(device, {})
            for channel, value, quality, time_s, age_s in readings:
                index = indexes.get(channel)
                if index is None:
                    index = indexes[channel] = len(self.names)
                    self.names.append(f"{device}.{channel}")
                if time_s is None:
                    time_ms = batch.last_ms - round(age_s * 1000) if age_s else batch.last_ms
                    batch.polled += _RECORD.pack(index, time_ms, value, quality)
                    time_ms += batch.offset_ms
                else:
                    time_ms = round(time_s * 1000)
                    batch.stamped += _RECORD.pack(index, time_ms, value, quality)
                self._last[index] = (time_ms, value, quality)
                if not quality and self.names[index] in self.counters:
                    self._note_count(index, value)

    def when_stored(self, receipt: Callable[[], None]) -> None:
        """Have `receipt` called once all that was put so far is in the archive."""
        with self._lock:
            self._batch().receipts.append(receipt)

    def waiting(self) -> list[Batch]:
        """Return all that waits. It stays here until `stored`. The last batch is of this moment."""
        with self._lock:
            self._batch()
            self._open = None
            return list(self._batches)

    def stored(self, batches: list[Batch]) -> None:
        with self._lock:
            for batch in batches:
                if self._batches and self._batches[0] is batch:
                    self._batches.popleft()
                else:  # it overflowed while it was being written
                    self.lost -= batch.size // RECORD.itemsize
        for batch in batches:
            for receipt in batch.receipts:
                receipt()

    def count(self) -> int:
        with self._lock:
            return sum(batch.size for batch in self._batches) // RECORD.itemsize

    def last_readings(self) -> dict[str, LastReading]:
        with self._lock:
            last = list(self._last.items())
        return {
            self.names[index]: LastReading(time_ms / 1000, value, int(quality))
            for index, (time_ms, value, quality) in last
        }

    def _note_count(self, index: int, count: float) -> None:
        if self._counts.get(index) != count:
            self._counts[index] = count
            self._clock.wake(self.urgent)

    def _batch(self) -> Batch:
        now_ms, offset_ms = self._read_clocks()
        batch = self._open
        if batch is None or batch.offset_ms != offset_ms or batch.size > _BATCH_BYTES:
            batch = self._open = Batch(offset_ms, now_ms, now_ms)
            self._batches.append(batch)
            self._make_room()
        batch.last_ms = now_ms
        return batch

    def _read_clocks(self) -> tuple[int, int]:
        """Return the monotonic time, and the wall clock's offset from it."""
        before_s, wall_s = self._clock.monotonic_s(), self._clock.now_s()
        now_ms, offset_ms = round(before_s * 1000), round((wall_s - before_s) * 1000)
        if self._offset_ms is None:
            self._offset_ms = offset_ms
        moved_ms = offset_ms - self._offset_ms
        # A thread that was held up between the two reads would see a step that is not there.
        excess_ms = abs(moved_ms) - _DRIFT_MS
        if excess_ms > 0 and excess_ms > (self._clock.monotonic_s() - before_s) * 1000:
            self._offset_ms = offset_ms
            if abs(moved_ms) > STEP_MS:
                self.steps += 1
                log.warning(
                    "The clock stepped by %+.1f s.", moved_ms / 1000, extra={"always": True}
                )
        return now_ms, self._offset_ms

    def _make_room(self) -> None:
        size = sum(batch.size for batch in self._batches)
        if size > self._max_bytes // 16:  # fast polls would fill it before the next timed commit
            self._clock.wake(self.urgent)
        excess = size - self._max_bytes
        while excess > 0:
            oldest = self._batches.popleft()
            excess -= oldest.size
            self.lost += oldest.size // RECORD.itemsize
            # Keep the acknowledgements: a broker sends nothing more until it has them.
            self._batches[0].receipts[:0] = oldest.receipts
            oldest.receipts = []
