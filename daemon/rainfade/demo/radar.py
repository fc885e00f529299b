"""The demo's radar. Its scans go the way of a file's, so the extra `radar` is not needed."""

from collections.abc import Iterable
from pathlib import Path

from rainfade.archive import Archive
from rainfade.radar.scan import Antenna, Sampling, settings_of
from rainfade.radar.store import ScanStore
from rainfade.radar.sweep import Sweep, sample_sweep
from rainfade.station import Station
from rainfade_simulators.weather import Radar, Weather

_HISTORY_MINUTES = 9 * 60
_HISTORY_EVERY_MIN, _LIVE_EVERY_MIN = 5, 2

TABLE = """
[radar]  # a simulated X-band radar, 9 km north-west of the path
correction = "hitschfeld-bordan"
map_cell_km = 0.5
"""


def sweep_of(radar: Radar, weather: Weather, time_s: int) -> Sweep:
    antenna = Antenna(*radar.place, radar.altitude_m, radar.elevation_deg, "X")
    return Sweep(time_s, antenna, radar.azimuth_deg, radar.range_km, radar.scan(weather, time_s))


class SimulatedFeed:
    def __init__(self, station: Station, archive: Archive, weather: Weather, radar: Radar) -> None:
        self._sampling = Sampling.of(station, settings_of(station))
        self._store = ScanStore(archive, self._sampling.settings)
        self._weather = weather
        self._radar = radar
        self._last = 0

    def scan_history(self, end: int) -> None:
        """Scan from the last storm of the history on. More would delay the start."""
        start = end - _HISTORY_MINUTES
        self.scan(range(start + -start % _HISTORY_EVERY_MIN, end + 1, _HISTORY_EVERY_MIN))
        self._last = end

    def scan_live(self, minute: int) -> None:
        if minute >= self._last + _LIVE_EVERY_MIN:
            self.scan([minute])
            self._last = minute

    def scan(self, minutes: Iterable[int]) -> None:
        """Store a scan for the start of each minute. Derive nothing."""
        sweeps = (sweep_of(self._radar, self._weather, 60 * minute) for minute in minutes)
        if scans := [sample_sweep(sweep, self._sampling) for sweep in sweeps]:
            self._store.take_in(Path("simulated"), [scans], scans[-1].time_s)
