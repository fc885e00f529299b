"""Fills an archive with the raw readings that the testbed's daemon would have recorded."""

from collections.abc import Callable, Iterator

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.raw import Readings
from rainfade.station import Station
from rainfade_simulators.weather import Weather
from rainfade_simulators.weather.noise import DAY_S

_LINK_SERIES = {"source": "level_dbm", "cross_source": "cross_dbm", "lock_source": "locked"}


def write_history(
    station: Station,
    archive: Archive,
    weather: Weather,
    start_s: float,
    end_s: float,
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """Store each source's readings over [start, end), a day at a time. Derive nothing."""
    for from_s in np.arange(start_s, end_s, DAY_S).tolist():
        record = weather.record(from_s, min(from_s + DAY_S, end_s))
        with archive.transaction():
            for source, series in series_of_sources(station):
                if series in record:
                    every_s = station.devices[source.partition(".")[0]].settings.every_s
                    polled = record["time_s"] % every_s == 0
                    readings = Readings.of(
                        1000 * record["time_s"][polled], record[series][polled].round(2)
                    )
                    archive.readings.add(archive.readings.stream(source), readings)
        progress((from_s + DAY_S - start_s) / (end_s - start_s))


def series_of_sources(station: Station) -> Iterator[tuple[str, str]]:
    for owner, dated in station.owners.items():
        names = {"source": "count"} if owner in station.gauges else _LINK_SERIES
        for key, source in dated.latest.sources().items():
            yield source, f"{owner}.{names.get(key, key)}"
