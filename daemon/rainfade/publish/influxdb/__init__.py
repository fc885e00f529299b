"""The sink for InfluxDB 1.x, 2.x and 3, and for VictoriaMetrics."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.publish.influxdb.api import InfluxApi
from rainfade.publish.influxdb.layouts import Appending, Layout, Overwriting, SettledOnly, sent_once
from rainfade.publish.sink import Receipt, Sink
from rainfade.station import Station
from rainfade.station.sinks import InfluxServer, InfluxSettings

_log = logging.getLogger(__name__)

_NAMES: dict[InfluxServer, str] = {
    "influxdb1": "InfluxDB 1.x",
    "influxdb2": "InfluxDB 2.x",
    "influxdb3": "InfluxDB 3 or InfluxDB Cloud",
    "victoriametrics": "VictoriaMetrics",
}
_CANNOT_OVERWRITE = ("influxdb3", "victoriametrics")
_IDENTIFY_EVERY_S = 3600.0  # a server can be replaced between two writes, with no error
_UNKNOWN = (
    "The server does not say what it is, so it counts as InfluxDB 1.x or 2.x. That is wrong for "
    f"InfluxDB 3 and VictoriaMetrics. Set `server` to one of: {', '.join(_NAMES)}."
)


class InfluxSink(Sink):
    batch_points = 5000  # InfluxData's advice

    def __init__(self, station: Station, id_: str, settings: InfluxSettings) -> None:
        self.id = id_
        self.timeout_s = settings.timeout_s
        self._station = station.id
        self._settings = settings
        self._layout: Layout | None = None
        self._identify_s = 0.0
        self._warned = False

    def probe(self) -> list[str]:
        api = InfluxApi(self._settings, self.timeout_s)
        try:
            server = api.identify()
            notes = [self._describe(server)]
            name = self._settings.database or self._settings.bucket
            # Even an empty write makes InfluxDB 3 create the database, perhaps from a typing error.
            names = api.databases() if server == "influxdb3" else None
            if names is None or name in names:
                api.check(create=False)
            else:
                others = ", ".join(other for other in names if other != "_internal") or "none"
                notes.append(
                    f"It has no database {name!r} yet, and the first minute will create it. "
                    f"Check the spelling. It has: {others}."
                )
            return notes
        finally:
            api.close()

    def connect(self, archive: Archive) -> None:
        self._connect(archive)

    def close(self) -> None:
        if self._layout:
            self._layout.api.close()
        self._layout = None

    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        layout = self._layout
        if layout is None or time.monotonic() > self._identify_s:
            layout = self._connect(archive)
        layout.api.timeout_s = self.timeout_s
        return layout.send(archive, batches)

    def forget_sent(self, archive: Archive, start: int, end: int) -> None:
        for owner in archive.minutes.owners():
            archive.pending.remove(sent_once(self.id), owner, np.arange(start, end))

    def _connect(self, archive: Archive) -> Layout:
        self.close()
        api = InfluxApi(self._settings, self.timeout_s)
        try:
            server = api.identify()
            api.check(create=True)
            self._layout = self._choose_layout(archive, api, server)
        except BaseException:
            api.close()
            raise
        self._identify_s = time.monotonic() + _IDENTIFY_EVERY_S
        return self._layout

    def _choose_layout(
        self, archive: Archive, api: InfluxApi, server: InfluxServer | None
    ) -> Layout:
        """The appending layout has tables of its own, so a change of layout sends all again."""
        key = f"{self.id}.appends_to"
        before = archive.state.get(key)
        server = server or before
        appends_to = server if self._appends(server) else None
        if appends_to != before:
            with archive.transaction():
                archive.state.set(key, appends_to)
                if self.id in archive.pending.sinks():
                    archive.outbox.refill(self.id)
            _log.info("%s: %s All stored minutes are queued.", self.id, self._describe(server))
        if self._settings.settled_only:
            return SettledOnly(api, self._station, self.id)
        if appends_to:
            return Appending(api, self._station, self.id, keeps_text=server == "influxdb3")
        if server is None and not self._warned:
            self._warned = True
            _log.warning("%s: %s", self.id, _UNKNOWN)
        return Overwriting(api, self._station, self.id, may_delete=self._settings.delete)

    def _appends(self, server: InfluxServer | None) -> bool:
        return server in _CANNOT_OVERWRITE and not self._settings.settled_only

    def _describe(self, server: InfluxServer | None) -> str:
        if self._settings.settled_only:
            return "Each minute is sent once, when it has settled (`settled_only`)."
        if server is None:
            return _UNKNOWN
        if self._appends(server):
            return (
                f"It is {_NAMES[server]}. Each revision is added, to `gauge_revisions` and so on."
            )
        return f"It is {_NAMES[server]}. A revision overwrites its point."
