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
from rainfade.publish.influx_api import InfluxApi
from rainfade.publish.sent import SENT_ONCE, UNDELETED, SentMinutes
from rainfade.publish.sink import Receipt, RefusedError, Sink
from rainfade.series.flags import Flag
from rainfade.series.quantities import bare_id
from rainfade.station import Station
from rainfade.station.sinks import InfluxSettings

_log = logging.getLogger(__name__)

_LONGEST_HOLE_MINUTES = 360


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

    def send(self, archive: Archive, parcels: list[MinuteBatch]) -> Iterator[Receipt]:
        if self._settings.settled_only:
            yield from self._send_once(SentMinutes(archive, SENT_ONCE), parcels)
            return
        undeleted = SentMinutes(archive, UNDELETED)
        plain: list[MinuteBatch] = []
        runs: list[MinuteBatch] = []
        for parcel in parcels:
            stale = parcel.withdrawn | undeleted.holds(parcel)
            rest, doomed = split_runs(replace(parcel, withdrawn=stale))
            plain += filter(len, [rest])
            runs += doomed
        if plain:
            yield self._write(plain, self._lines(plain))
        for run in runs:
            yield self._replace(undeleted, run)

    @property
    def _api(self) -> InfluxApi:
        self._connection = self._connection or InfluxApi(self._settings, self.timeout_s)
        self._connection.timeout_s = self.timeout_s
        return self._connection

    def _replace(self, undeleted: SentMinutes, run: MinuteBatch) -> Receipt:
        """Delete points and write them anew. They wait until both are done, so a crash is safe."""
        text = self._lines([run])  # first, so that readers meet the hole for one request only
        tags = {"station": self._station, "id": bare_id(run.owner)}
        first, last = int(run.minutes[0]), int(run.minutes[-1])
        if self._settings.delete and self._api.delete(run.kind, tags, first, last):
            return self._write([run], text, partial(undeleted.remove, [run]))
        # Later revisions must carry the flag too, for as long as a field is not overwritten.
        stale = run.withdrawn & _missing(run).any(axis=0)
        undeleted.add([run[stale]])
        flags = run.columns["flags"] | stale * int(Flag.WITHDRAWN)
        text = self._lines([replace(run, columns={**run.columns, "flags": flags})])
        return self._write([run], text, partial(undeleted.remove, [run[~stale]]))

    def _send_once(self, sent: SentMinutes, parcels: list[MinuteBatch]) -> Iterator[Receipt]:
        """Pass over provisional and empty minutes: each waits again if it changes."""
        chosen: list[MinuteBatch] = []
        passed: list[MinuteBatch] = []
        for parcel in parcels:
            ready = (parcel.columns["flags"] & Flag.PROVISIONAL == 0) & ~_missing(parcel).all(0)
            known = sent.holds(parcel)
            if known.any() and not self._told_revised:
                self._told_revised = True
                _log.warning("influxdb: minutes changed after `settled_only` had sent them.")
            chosen += filter(len, [parcel[ready & ~known]])
            passed += filter(len, [parcel[~ready | known]])
        if chosen:
            # A server that keeps only numbers would lose the flags' words.
            numbered = [
                replace(parcel, columns={**parcel.columns, "flag_bits": parcel.columns["flags"]})
                for parcel in chosen
            ]
            yield self._write(chosen, self._lines(numbered), partial(sent.add, chosen))
        if passed:
            yield Receipt(passed)

    def _lines(self, parcels: list[MinuteBatch]) -> str:
        return "".join(lines(self._station, parcel) for parcel in parcels)

    def _write(
        self, parcels: list[MinuteBatch], text: str, note: Callable[[], None] | None = None
    ) -> Receipt:
        """Raises RefusedError unless the answer tells which points are at fault: all of them."""
        try:
            self._api.write(text)
        except RefusedError as error:
            if sum(map(len, parcels)) not in (1, error.dropped):
                raise
            return Receipt(parcels, refusal=str(error))
        return Receipt(parcels, note=note)


def split_runs(parcel: MinuteBatch) -> tuple[MinuteBatch, list[MinuteBatch]]:
    """Return the minutes that can be overwritten, and unbroken runs that cover the withdrawn ones.

    A run holds every minute from its first to its last, so deleting its span loses no other.
    """
    if not parcel.withdrawn.any():
        return parcel, []
    places = np.flatnonzero(parcel.withdrawn)
    minutes = parcel.minutes[places]
    broken = np.diff(minutes) != np.diff(places)
    cuts = np.flatnonzero(broken | (np.diff(minutes // _LONGEST_HOLE_MINUTES) != 0)) + 1
    spans = [slice(group[0], group[-1] + 1) for group in np.split(places, cuts)]
    rest = np.ones(len(parcel), bool)
    for span in spans:
        rest[span] = False
    return parcel[rest], [parcel[span] for span in spans]


def _missing(parcel: MinuteBatch) -> NDArray[np.bool_]:
    """Return a row for each measured quantity, and a column for each minute."""
    return np.array([np.isnan(c) for c in parcel.columns.values() if c.dtype.kind == "f"])
