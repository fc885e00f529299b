"""Minutes as InfluxDB points, kept true through revisions."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.publish.formats import lines
from rainfade.publish.influxdb.api import InfluxApi
from rainfade.publish.sink import Receipt, RejectedError, Sink
from rainfade.series.flags import Flag
from rainfade.series.quantities import bare_id
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station
from rainfade.station.sinks import InfluxSettings

_log = logging.getLogger(__name__)

_LONGEST_HOLE_MINUTES = 360  # the most that a reader can miss between a delete and its write

# Two sets of minutes. The archive stores them as it stores a sink's queue, under these names.
_SENT_ONCE = "influxdb/sent"  # minutes that `settled_only` has sent
_UNDELETED = "influxdb/undeleted"  # points that still hold a withdrawn value


class InfluxSink(Sink):
    id = "influxdb"
    batch_points = 5000  # InfluxData's advice

    def __init__(self, station: Station, settings: InfluxSettings) -> None:
        self.timeout_s = settings.timeout_s
        self._station = station.id
        self._settings = settings
        self._connection: InfluxApi | None = None
        self._told_revised = False

    def probe(self) -> None:
        self._api.check(create=False)

    def connect(self) -> None:
        self._api.check(create=True)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        if self._settings.settled_only:
            yield from self._send_once(archive, batches)
            return
        plain: list[MinuteBatch] = []
        runs: list[MinuteBatch] = []
        for batch in batches:
            stale = batch.withdrawn | _is_in(archive, _UNDELETED, batch)
            rest, to_delete = split_runs(replace(batch, withdrawn=stale))
            plain += filter(len, [rest])
            runs += to_delete
        if plain:
            yield self._write(plain, self._lines(plain))
        for run in runs:
            yield self._replace(archive, run)

    def forget_sent(self, archive: Archive, start: int, end: int) -> None:
        for owner in archive.minutes.owners():
            archive.pending.remove(_SENT_ONCE, owner, np.arange(start, end))

    @property
    def _api(self) -> InfluxApi:
        self._connection = self._connection or InfluxApi(self._settings, self.timeout_s)
        self._connection.timeout_s = self.timeout_s
        return self._connection

    def _replace(self, archive: Archive, run: MinuteBatch) -> Receipt:
        """Delete points and write them anew. They wait until both are done, so a crash is safe."""
        text = self._lines([run])  # first, so that readers meet the hole for one request only
        tags = {"station": self._station, "id": bare_id(run.owner)}
        first, last = int(run.minutes[0]), int(run.minutes[-1])
        clear = partial(archive.pending.remove, _UNDELETED, run.owner)
        if self._settings.delete and self._api.delete(run.kind, tags, first, last):
            return self._write([run], text, partial(clear, run.minutes))
        # Later revisions must carry the flag too, for as long as a field is not overwritten.
        stale = run.withdrawn & _missing(run).any(axis=0)
        _add_to(archive, _UNDELETED, [run[stale]])
        flags = run.columns["flags"] | stale * int(Flag.WITHDRAWN)
        text = self._lines([replace(run, columns={**run.columns, "flags": flags})])
        return self._write([run], text, partial(clear, run.minutes[~stale]))

    def _send_once(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        """Pass over provisional and empty minutes: each waits again if it changes."""
        chosen: list[MinuteBatch] = []
        passed: list[MinuteBatch] = []
        for batch in batches:
            ready = (batch.columns["flags"] & Flag.PROVISIONAL == 0) & ~_missing(batch).all(0)
            known = _is_in(archive, _SENT_ONCE, batch)
            if known.any() and not self._told_revised:
                self._told_revised = True
                _log.warning("influxdb: minutes changed after `settled_only` had sent them.")
            chosen += filter(len, [batch[ready & ~known]])
            passed += filter(len, [batch[~ready | known]])
        if chosen:
            # A server that keeps only numbers would lose the flags' words.
            numbered = [
                replace(batch, columns={**batch.columns, "flag_bits": batch.columns["flags"]})
                for batch in chosen
            ]
            yield self._write(
                chosen, self._lines(numbered), partial(_add_to, archive, _SENT_ONCE, chosen)
            )
        if passed:
            yield Receipt(passed)

    def _lines(self, batches: list[MinuteBatch]) -> str:
        return "".join(lines(self._station, batch) for batch in batches)

    def _write(
        self, batches: list[MinuteBatch], text: str, on_commit: Callable[[], None] | None = None
    ) -> Receipt:
        """Write lines. If only some are rejected, raise: the sender then splits the batch."""
        try:
            self._api.write(text)
        except RejectedError as error:
            if sum(map(len, batches)) not in (1, error.count):
                raise
            return Receipt(batches, rejection=str(error))
        return Receipt(batches, on_commit=on_commit)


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
