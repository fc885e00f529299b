"""The newest values: each series' last minute, each link's last poll, and the status."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rainfade.archive import Archive
from rainfade.derive.link.levels import received_levels
from rainfade.derive.samples import Samples
from rainfade.health import LastReading
from rainfade.series.flags import flag_words
from rainfade.series.quantities import QUANTITIES, RADAR_QUANTITIES, Kind
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.station import Link, Station
from rainfade.version import __version__
from rainfade.web.backend import Backend
from rainfade.web.models import ArchiveStatus, LastLevel, LastMinutes, LastValue

_FRESH_S = 300  # an archive whose newest minute is older is not being recorded
_LOCK_LASTS_MS = 60_000


def latest_minutes(station: Station, archive: Archive) -> LastMinutes:
    """Return each series' newest value within a day of its owner's last minute, with its time."""
    series: dict[str, LastValue] = {}
    spans = []
    with archive.snapshot():
        names = station.series(archive.minutes.quantities)
        for owner, kind in station.kinds().items():
            if span := archive.minutes.span(owner, also=RADAR_QUANTITIES.get(kind, ())):
                spans.append(span)
                series |= _newest(archive, owner, kind, span[1])
    return {
        "from": iso_minute(min(start for start, _ in spans)) if spans else None,
        "to": iso_minute(max(end for _, end in spans)) if spans else None,
        "series": {name: series.get(name) for name in names},
    }


def _newest(archive: Archive, owner: str, kind: Kind, end: int) -> dict[str, LastValue]:
    start = end - DAY_MINUTES
    columns = archive.minutes.read(owner, [q.name for q in QUANTITIES[kind]], start, end)
    newest: dict[str, LastValue] = {}
    for quantity, column in columns.items():
        if len(known := np.flatnonzero(~np.isnan(column))):
            place = int(known[-1])
            flags = flag_words(int(columns["flags"][place]))
            newest[f"{owner}.{quantity}"] = {
                "minute_start": iso_minute(start + place),
                "value": flags if quantity == "flags" else column[place].item(),
                "flags": flags,
            }
    return newest


def polled_levels(backend: Backend) -> dict[str, LastLevel]:
    """Return each link's level at its last poll."""
    readings = backend.live.last_readings() if backend.live else {}
    minute = int(backend.clock.now_s() // 60)
    links = {name: dated.at(minute) for name, dated in backend.station.links.items()}
    return {name: _level(link, readings) for name, link in links.items() if link.source in readings}


def _level(link: Link, readings: Mapping[str, LastReading]) -> LastLevel:
    """Read one poll as the minutes will: through the calibration, the lock and the floor."""
    sources = (link.source, link.lock_source, link.tx_source)
    polled, lock, power = (_sample(readings.get(key or "")) for key in sources)
    level = received_levels(link, polled, lock, _LOCK_LASTS_MS, power)
    level_dbm = float(level.value[0])
    return {
        "time_s": int(level.time_ms[0]) / 1000,
        "level_dbm": round(level_dbm, 3) if math.isfinite(level_dbm) else None,
        "flags": flag_words(int(level.flags[0])),
    }


def _sample(reading: LastReading | None) -> Samples:
    if reading is None:
        return Samples.join([])
    fields = (round(reading.time_s * 1000), float(reading.value), reading.quality)
    return Samples.of(*(np.array([field]) for field in fields))


async def status(backend: Backend) -> Mapping[str, Any]:
    """Return the daemon's status. With no daemon here, the archive says if one is recording."""
    if backend.live:
        return {"attached": True, **asdict(backend.live.status())}
    span = await backend.read(lambda archive: archive.minutes.span(also=RADAR_QUANTITIES["link"]))
    now_s = backend.clock.now_s()
    return ArchiveStatus(
        attached=False,
        station=backend.station.id,
        version=__version__,
        time_s=now_s,
        recording=span is not None and abs(now_s - span[1] * 60) < _FRESH_S,
        last_minute_s=(span[1] - 1) * 60 if span else None,
    )
