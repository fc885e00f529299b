"""Small stations whose minutes are written straight into a real archive."""

import numpy as np
from click.testing import CliRunner

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.statistics import tabulate
from rainfade.archive import Archive
from rainfade.cli import main
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from rainfade.station import load_station

START = parse_minute("2027-07-01")
TWO_GAUGES = """
[station]
id = "test"
timezone = "Europe/Warsaw"
[gauges.near]
position_km = 1
[gauges.far]
position_km = 5
[links.high]
kind = "terrestrial"
frequency_ghz = 20
polarization = "horizontal"
length_km = 10
a = 0.1
b = 1.0
wet_antenna_db = 0
"""
WET_ANTENNAS = TWO_GAUGES.replace("wet_antenna_db = 0\n", "")
WEIGHTS = {"near": 0.3, "far": 0.7}
LOW_LINK = """
[links.low]
kind = "terrestrial"
frequency_ghz = 10
polarization = "horizontal"
length_km = 10
a = 0.025
b = 1.0
wet_antenna_db = 0
"""


class Minutes:
    """A dry, clear record to draw weather on. On `high`, 1 mm/h along the path is 1 dB."""

    def __init__(self, folder, count, text=TWO_GAUGES, start=START):
        self.path = folder / "station.toml"
        self.path.write_text(text)
        self.station, self.start = load_station(self.path), start
        self.values = {owner: np.zeros(count) for owner in self.station.owners}
        self.flags = {owner: np.zeros(count, int) for owner in self.station.owners}
        self.link_mm_h = {}  # of the links whose rain is not their attenuation
        self.coarse_min = 10
        self.xpd_db = np.full(count, np.nan)

    def put(self, owner, at, values, flags=0):
        self.values[owner][at : at + len(values)] = values
        self.flags[owner][at : at + len(values)] = flags
        return self

    def rain(self, at, rates):
        """Let it rain alike on the whole path."""
        for owner in self.values:
            self.put(owner, at, np.array(rates) * (0.25 if owner == "low" else 1))
        return self

    def save(self):
        gauges = {
            name: np.where(self.flags[name] & Flag.MARKED, np.nan, self.values[name])
            for name in WEIGHTS
        }
        path_mm_h = sum(WEIGHTS[name] * rates for name, rates in gauges.items())
        with Archive(self.station.archive, create=True) as archive:
            for owner, kind in self.station.kinds().items():
                interval_min = np.where(self.flags[owner] & Flag.COARSE, self.coarse_min, np.nan)
                columns = {"rain_rate_mm_h": self.values[owner], "interval_min": interval_min}
                if kind == "link":
                    columns = {"attenuation_db": self.values[owner], "xpd_db": self.xpd_db}
                    columns["link_rain_rate_mm_h"] = self.link_mm_h.get(owner, self.values[owner])
                    columns["path_rain_rate_mm_h"] = path_mm_h
                archive.minutes.write(
                    owner, kind, self.start, columns | {"flags": self.flags[owner]}
                )
        return self

    def ask(self, function, *arguments):
        with Archive(self.save().station.archive) as archive:
            return function(self.station, archive, *arguments)


def antenna_db(ceiling_db, rate_mm_h):
    return ceiling_db * (1 - np.exp(-0.1 * np.asarray(rate_mm_h) ** 0.55))


def statistics(station, archive, start=None, end=None):
    return tabulate(StatisticsAccumulator(station, archive, start, end))


def shower(peak, minutes=20):
    """Return a triangle of whole minutes that starts and ends at 1."""
    rise = np.linspace(1, peak, minutes // 2)
    return np.append(rise, rise[::-1])


def two_rays(depths):
    """Return a fade with a rise of 4 dB above clear air on each side, as only multipath has."""
    return np.concatenate([[-4], depths, [-4]])


def rainfade(*arguments, fails=False):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert bool(result.exit_code) == fails, result.output
    return result
