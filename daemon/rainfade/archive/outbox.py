"""The archive as each sink's queue. A minute leaves it only when the server has accepted it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.database import Database
from rainfade.archive.minutes import MinuteStore
from rainfade.archive.pending import Minutes, PendingMinutes
from rainfade.series.columns import REVISION, Columns
from rainfade.series.quantities import Kind
from rainfade.series.times import DAY_MINUTES
from rainfade.station.model import ALWAYS

_FORGET_REFUSALS = """DELETE FROM refusals
    WHERE sink = ? AND owner = ? AND minute IN (SELECT value FROM json_each(?))"""


@dataclass(frozen=True)
class MinuteBatch:
    """Some minutes of one owner's day, as they now stand."""

    owner: str
    kind: Kind
    minutes: Minutes
    columns: Columns  # each quantity of the kind, and `revision`
    withdrawn: NDArray[np.bool_]  # a value that the sink may hold has since become missing

    def __len__(self) -> int:
        return len(self.minutes)

    def __getitem__(self, index: slice | NDArray[Any]) -> Self:
        columns = {name: column[index] for name, column in self.columns.items()}
        return type(self)(
            self.owner, self.kind, self.minutes[index], columns, self.withdrawn[index]
        )


class Refusal(NamedTuple):
    owner: str
    minute: int
    reason: str


class Outbox:
    def __init__(self, database: Database, pending: PendingMinutes, minutes: MinuteStore) -> None:
        self._db = database
        self._pending = pending
        self._minutes = minutes

    def register(self, sink: str) -> None:
        """Add a sink, if it is new. All that the archive holds then waits for it."""
        if sink not in self._pending.sinks():
            self.refill(sink)

    def refill(self, sink: str, start: int = -ALWAYS, end: int = ALWAYS) -> int:
        """Make the stored minutes of a span wait for a sink again, and return how many."""
        count = 0
        with self._db.transaction():
            self._db.run("INSERT OR IGNORE INTO sinks VALUES (?)", sink)
            for owner in self._minutes.owners():
                for day in self._minutes.days(owner):
                    first, last = max(day * DAY_MINUTES, start), min((day + 1) * DAY_MINUTES, end)
                    if first < last:
                        minutes = first + np.flatnonzero(self._revisions(owner, first, last))
                        self._pending.add(owner, minutes, sink=sink)
                        count += len(minutes)
        return count

    def retry_refused(self, sink: str, start: int, end: int) -> int:
        """Make the rejected minutes of a span wait for a sink again, and return how many."""
        sql = "SELECT owner, minute FROM refusals WHERE sink = ? AND minute >= ? AND minute < ?"
        with self._db.transaction():
            rows = sorted(self._db.rows(sql, sink, start, end))
            for owner, group in groupby(rows, lambda row: row[0]):
                self._pending.add(owner, np.array([minute for _, minute in group]), sink=sink)
        return len(rows)

    def take(
        self, sink: str, limit: int, since: int = -ALWAYS, skip: Collection[str] = ()
    ) -> list[MinuteBatch]:
        """Return up to `limit` waiting minutes from `since` on, the oldest day first.

        They go on waiting until `done` or `refuse`. The owners in `skip` are left out.
        """
        batches: list[MinuteBatch] = []
        with self._db.snapshot():
            kinds = self._minutes.owners()
            for day, owner in self._pending.oldest(
                sink, since // DAY_MINUTES, limit + len(kinds), skip
            ):
                minutes, withdrawn = self._pending.waiting(sink, day, owner)
                chosen = np.flatnonzero(minutes >= since)[:limit]
                if len(chosen):
                    batches.append(
                        self.batch(owner, kinds[owner], minutes[chosen], withdrawn[chosen])
                    )
                    limit -= len(chosen)
                if not limit:
                    break
        return batches

    def batch(
        self, owner: str, kind: Kind, minutes: Minutes, withdrawn: NDArray[np.bool_]
    ) -> MinuteBatch:
        """Read some sorted minutes, whether or not they wait."""
        names = [REVISION, *(quantity.name for quantity in self._minutes.quantities(owner, kind))]
        first = int(minutes[0])
        columns = self._minutes.read(owner, names, first, int(minutes[-1]) + 1)
        columns = {name: column[minutes - first] for name, column in columns.items()}
        return MinuteBatch(owner, kind, minutes, columns, withdrawn)

    def done(self, sink: str, batches: Iterable[MinuteBatch]) -> None:
        """Note that a sink accepted these. A minute that was revised meanwhile goes on waiting."""
        with self._db.transaction():
            for batch in filter(len, batches):
                first, last = int(batch.minutes[0]), int(batch.minutes[-1])
                current = self._revisions(batch.owner, first, last + 1)[batch.minutes - first]
                sent = batch.minutes[current == batch.columns[REVISION]]
                self._pending.remove(sink, batch.owner, sent)
                self._db.run(_FORGET_REFUSALS, sink, batch.owner, str(batch.minutes.tolist()))

    def refuse(self, sink: str, batch: MinuteBatch, reason: str) -> None:
        """Note that the server rejected these for good. A revision or `refill` tries again."""
        with self._db.transaction():
            self.done(sink, [batch])
            self._db.run_many(
                "INSERT OR REPLACE INTO refusals VALUES (?, ?, ?, ?)",
                ((sink, batch.owner, minute, reason) for minute in batch.minutes.tolist()),
            )

    def backlog(self, sink: str) -> int:
        return self._pending.count(sink)

    def refused_count(self, sink: str) -> int:
        return int(self._db.value("SELECT count(*) FROM refusals WHERE sink = ?", sink))

    def refusals(self, sink: str, limit: int = 100) -> list[Refusal]:
        """Return the minutes that the server rejected, newest first."""
        sql = "SELECT * FROM refusals WHERE sink = ? ORDER BY minute DESC LIMIT ?"
        return [Refusal(*row[1:]) for row in self._db.rows(sql, sink, limit)]

    def _revisions(self, owner: str, start: int, end: int) -> NDArray[np.int64]:
        return self._minutes.read(owner, [REVISION], start, end)[REVISION]
