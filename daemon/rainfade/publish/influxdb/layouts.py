"""Three ways to keep a server true through revisions. Each fits what a server promises."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.publish.formats import lines, revision_lines
from rainfade.publish.influxdb.api import ExpiredError, InfluxApi
from rainfade.publish.sink import Receipt, RejectedError
from rainfade.series.flags import Flag
from rainfade.series.quantities import bare_id
from rainfade.series.times import DAY_MINUTES

_log = logging.getLogger(__name__)

_LONGEST_HOLE_MINUTES = 360  # the most that a reader can miss between a delete and its write


@dataclass
class Layout(ABC):
    api: InfluxApi
    station: str
    sink: str

    @abstractmethod
    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]: ...

    def _lines(self, batch: MinuteBatch) -> str:
        return lines(self.station, batch)

    def _write(
        self, batches: list[MinuteBatch], on_commit: Callable[[], None] | None = None
    ) -> Receipt:
        """Write minutes. If it is not clear which were rejected, raise: the sender then splits."""
        try:
            self.api.write("".join(map(self._lines, batches)))
        except RejectedError as error:
            if sum(map(len, batches)) in (1, error.count):
                return Receipt(batches, rejection=str(error))
            if isinstance(error, ExpiredError) and (old := self._expired(batches, error.count)):
                return Receipt(old, rejection=str(error))  # the others go on waiting
            raise
        return Receipt(batches, on_commit=on_commit)

    def _expired(self, batches: list[MinuteBatch], count: int) -> list[MinuteBatch]:
        """Return minutes that are surely too old: the `count` oldest, if the server counted."""
        minutes = np.sort(np.concatenate([batch.minutes for batch in batches]))
        if 0 < count < len(minutes):
            old = (batch[batch.minutes < minutes[count]] for batch in batches)
            return list(filter(len, old))
        newest = max(batches, key=lambda batch: batch.minutes[-1])[-1:]
        try:
            self.api.write(self._lines(newest))
        except ExpiredError:
            return batches
        return []


@dataclass
class Appending(Layout):
    """Each revision is a new point, and readers take the highest. Nothing is ever overwritten.

    A revision's values never change, so a point that is sent again after a crash is the same.
    A withdrawn value is absent from the next revision.
    """

    keeps_text: bool  # VictoriaMetrics stores only numbers in fields

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        yield self._write(batches)

    def _lines(self, batch: MinuteBatch) -> str:
        return revision_lines(self.station, batch, flags_as_tag=not self.keeps_text)


@dataclass
class Overwriting(Layout):
    """One point a minute, which each revision overwrites. To lose a field, it is deleted first."""

    may_delete: bool

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        plain: list[MinuteBatch] = []
        runs: list[MinuteBatch] = []
        for batch in batches:
            stale = batch.withdrawn | _is_in(archive, self._undeleted, batch)
            rest, to_delete = split_runs(replace(batch, withdrawn=stale))
            plain += filter(len, [rest])
            runs += to_delete
        if plain:
            yield self._write(plain)
        for run in runs:
            yield self._replace(archive, run)

    @property
    def _undeleted(self) -> str:
        """Name the set of points that still hold a withdrawn value."""
        return f"{self.sink}/undeleted"

    def _replace(self, archive: Archive, run: MinuteBatch) -> Receipt:
        """Delete points and write them anew. They wait until both are done, so a crash is safe."""
        tags = {"station": self.station, "id": bare_id(run.owner)}
        first, last = int(run.minutes[0]), int(run.minutes[-1])
        clear = partial(archive.pending.remove, self._undeleted, run.owner)
        if self.may_delete and self.api.delete(run.kind, tags, first, last):
            return self._write([run], partial(clear, run.minutes))
        # Later revisions must carry the flag too, for as long as a field is not overwritten.
        stale = run.withdrawn & _missing(run).any(axis=0)
        _add_to(archive, self._undeleted, [run[stale]])
        flags = run.columns["flags"] | stale * int(Flag.WITHDRAWN)
        flagged = replace(run, columns={**run.columns, "flags": flags})
        return self._write([flagged], partial(clear, run.minutes[~stale]))


class SettledOnly(Layout):
    """One point a minute, sent once, when it has settled. Later changes are not sent."""

    _warned = False

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        chosen: list[MinuteBatch] = []
        passed: list[MinuteBatch] = []  # each of these is queued again when it changes
        for batch in batches:
            ready = (batch.columns["flags"] & Flag.PROVISIONAL == 0) & ~_missing(batch).all(0)
            known = _is_in(archive, sent_once(self.sink), batch)
            if known.any() and not self._warned:
                self._warned = True
                _log.warning("%s: minutes changed after `settled_only` had sent them.", self.sink)
            chosen += filter(len, [batch[ready & ~known]])
            passed += filter(len, [batch[~ready | known]])
        if chosen:
            yield self._write(chosen, partial(_add_to, archive, sent_once(self.sink), chosen))
        if passed:
            yield Receipt(passed)

    def _lines(self, batch: MinuteBatch) -> str:
        # A server that keeps only numbers would lose the flags' words.
        columns = {**batch.columns, "flag_bits": batch.columns["flags"]}
        return lines(self.station, replace(batch, columns=columns))


def sent_once(sink: str) -> str:
    """Name the set of minutes that `settled_only` has sent. The archive stores it like a queue."""
    return f"{sink}/sent"


def split_runs(batch: MinuteBatch) -> tuple[MinuteBatch, list[MinuteBatch]]:
    """Return the minutes that can be overwritten, and unbroken runs that cover the withdrawn ones.

    A run holds every minute from its first to its last, so deleting its span loses no other.
    """
    if not batch.withdrawn.any():
        return batch, []
    places = np.flatnonzero(batch.withdrawn)
    minutes = batch.minutes[places]
    broken = np.diff(minutes) != np.diff(places)
    cuts = np.flatnonzero(broken | (np.diff(minutes // _LONGEST_HOLE_MINUTES) != 0)) + 1
    spans = [slice(group[0], group[-1] + 1) for group in np.split(places, cuts)]
    rest = np.ones(len(batch), bool)
    for span in spans:
        rest[span] = False
    return batch[rest], [batch[span] for span in spans]


def _is_in(archive: Archive, name: str, batch: MinuteBatch) -> NDArray[np.bool_]:
    day = int(batch.minutes[0]) // DAY_MINUTES
    return np.isin(batch.minutes, archive.pending.waiting(name, day, batch.owner)[0])


def _add_to(archive: Archive, name: str, batches: list[MinuteBatch]) -> None:
    with archive.transaction():
        for batch in batches:
            archive.pending.add(batch.owner, batch.minutes, sink=name)


def _missing(batch: MinuteBatch) -> NDArray[np.bool_]:
    """Return a row for each measured quantity, and a column for each minute."""
    return np.array([np.isnan(c) for c in batch.columns.values() if c.dtype.kind == "f"])
