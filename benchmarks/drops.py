"""The archive's size after a year of one disdrometer, with its spectra and its minutes."""

import numpy as np

from benchmarks.harness import Figure, Row, within
from benchmarks.workshop import station_in
from rainfade.archive import Archive
from rainfade.archive.raw import POLL_CHANNEL, Readings
from rainfade.pipeline import derive_pending
from rainfade.series.times import DAY_MINUTES, MINUTE_MS, parse_minute
from rainfade_drivers.protocols.parsivel import TelegramReader
from rainfade_drivers.protocols.telegrams import spectrum_values
from rainfade_simulators.instruments import OttParsivel

_STATION = """
[station]
id = "drops"
[buses.roof]
kind = "serial"
port = "loop://"
[devices.laser]
bus = "roof"
driver = "ott-parsivel"
[gauges.roof]
source = "laser.total"
spectrum = "laser.spectrum"
"""
_START = parse_minute("2025-01-01")
_WET_SHARE = 0.25  # several times that of a temperate site
_RAINS = 300  # different wet minutes: more than fit into the window of the compression
_STRAYS = 0.5  # a real spectrum also has splashes and drops off their speed, as a share of cells


def run(workshop, folder):
    random = np.random.default_rng(1)
    rains = [_rain(number, random) for number in range(_RAINS)]
    work = f"A disdrometer-year, raw and derived, with rain {_WET_SHARE:.0%} of the time"
    yield within(200, work.replace("%", " %"), _year_mb(folder, rains, random))
    cells = np.mean([len(values) - 4 for _, values in rains])
    yield Row("Cells with drops in such a minute of rain", Figure([cells]))


def _rain(number, random):
    """Return the amount and the stored spectrum of a minute. The median rate is 2 mm/h."""
    rain_mm = min(random.lognormal(np.log(2), 1), 60) / 60
    device = OttParsivel(now=lambda: 60 + number).set(total_mm=lambda t: rain_mm * t / 60)
    telegram = TelegramReader().feed(device.speak()[0].data.decode())
    counts = {}
    for (size, speed), count in telegram.counts.items():  # real speeds scatter more widely
        for shift in np.rint(random.normal(0, 2, count)).astype(int).tolist():
            cell = size, min(max(speed + shift, 1), 31)
            counts[cell] = counts.get(cell, 0) + 1
    for _ in range(int(_STRAYS * len(counts))):
        counts.setdefault((int(random.integers(3, 20)), int(random.integers(1, 30))), 1)
    return rain_mm, spectrum_values(telegram._replace(counts=counts), 60)


def _year_mb(folder, rains, random):
    station = station_in(folder, _STATION)
    dry, total_mm = (0.0, [100001, 200060, 300000, 0]), 0.0
    with Archive(station.archive, create=True) as archive:
        for day in range(365):
            wet = np.repeat(random.random(24) < _WET_SHARE, 60)
            numbers = random.permutation(_RAINS)[np.cumsum(wet) % _RAINS]
            minutes = [rains[n] if is_wet else dry for n, is_wet in zip(numbers, wet, strict=True)]
            time_ms = (_START + day * DAY_MINUTES + np.arange(DAY_MINUTES)) * MINUTE_MS
            time_ms += random.integers(3000, 3010, DAY_MINUTES)
            totals_mm = total_mm + np.cumsum([rain_mm for rain_mm, _ in minutes])
            total_mm, spectra = totals_mm[-1], [values for _, values in minutes]
            streams = {
                "total": (time_ms, totals_mm.round(2)),
                "spectrum": (np.repeat(time_ms, list(map(len, spectra))), np.concatenate(spectra)),
                POLL_CHANNEL: (time_ms, random.integers(1, 9, DAY_MINUTES) / 10),
            }
            for name, columns in streams.items():
                archive.readings.add(
                    archive.readings.stream(f"laser.{name}"), Readings.of(*columns)
                )
        derive_pending(station, archive)
        year = (_START, _START + 365 * DAY_MINUTES - 1)
        [rates] = archive.minutes.read("roof", ["drop_rain_rate_mm_h"], *year).values()
        assert not np.isnan(rates).any()
    return Figure([station.archive.stat().st_size / 1e6], "MB")
