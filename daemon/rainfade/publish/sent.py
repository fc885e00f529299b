"""What a server holds that the outbox cannot tell: sets of minutes, stored as cursors are."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.series.times import DAY_MINUTES

SENT_ONCE = "influxdb/sent"  # under `settled_only`
UNDELETED = "influxdb/undeleted"  # points that keep a withdrawn value


class SentMinutes:
    def __init__(self, archive: Archive, name: str) -> None:
        self._archive = archive
        self._cursors = archive.pending
        self._name = name

    def holds(self, parcel: MinuteBatch) -> NDArray[np.bool_]:
        day = int(parcel.minutes[0]) // DAY_MINUTES
        return np.isin(parcel.minutes, self._cursors.waiting(self._name, day, parcel.owner)[0])

    def add(self, parcels: Iterable[MinuteBatch]) -> None:
        with self._archive.transaction():
            for parcel in parcels:
                self._cursors.add(parcel.owner, parcel.minutes, sink=self._name)

    def remove(self, parcels: Iterable[MinuteBatch]) -> None:
        with self._archive.transaction():
            for parcel in parcels:
                self._cursors.remove(self._name, parcel.owner, parcel.minutes)

    def forget(self, start: int, end: int) -> None:
        with self._archive.transaction():
            for owner in self._archive.minutes.owners():
                self._cursors.remove(self._name, owner, np.arange(start, end))
