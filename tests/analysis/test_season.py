"""The whole chain, from a simulated summer's raw readings to its results, against the truth."""

import shutil
from statistics import median

import numpy as np
import pytest

from rainfade.analysis.events import list_events
from rainfade.analysis.rows import select
from rainfade.archive import Archive
from rainfade.common.files import bundled
from rainfade.demo.history import write_history
from rainfade.pipeline import derive_pending
from rainfade.series.times import parse_minute
from rainfade.station import load_station
from rainfade_simulators.weather import Weather
from tests.analysis.stations import statistics

START, END = parse_minute("2027-06-01"), parse_minute("2027-09-01")
GAUGES = ("miedzeszyn", "julianow", "kepa", "powsin", "kierszek")


class Season:
    """The simulated weather. It keeps each minute's truth as the readings are drawn from it."""

    def __init__(self, folder, seed):
        self._weather, self._days = Weather(seed, START * 60), []
        station = load_station(shutil.copy(bundled("config/miedzeszyn.toml"), folder / "s.toml"))
        with Archive(station.archive, create=True) as archive:
            write_history(station, archive, self, START * 60, END * 60)
            derive_pending(station, archive, (END + 3 * 1440) * 60)
            self.events = list_events(station, archive)
            self.stats = statistics(station, archive, START, END)

    def record(self, start_s, end_s):
        record = self._weather.record(start_s, end_s)
        self._days.append({name: values.reshape(-1, 15).mean(1) for name, values in record.items()})
        return {name: values for name, values in record.items() if not name.startswith("mast")}

    def truth(self, name):
        return np.concatenate([day[name] for day in self._days])

    def exceeded(self, series, percent):
        (row,) = select(self.stats["percentiles"], series=series, period="all", percent=percent)
        return row["value"]

    def true_class(self, event):
        part = slice(event["start_minute"] - START, event["end_minute"] - START)
        rain, multipath = (
            self.truth(f"{event['link']}.{k}_db")[part] for k in ("rain", "multipath")
        )
        return "rain" if rain.max() > multipath.max() else "multipath"


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return Season(tmp_path_factory.mktemp("season"), seed=1)


# One test, so that parallel workers do not each simulate the season.
def test_a_simulated_season(season):
    check_attenuation(season)
    check_rain(season)
    check_classes(season)
    check_the_papers_findings(season)


def check_attenuation(season):
    for link in ("h11", "h18", "beacon"):
        for percent in (1, 0.3, 0.1, 0.05):
            true_db = np.percentile(season.truth(f"{link}.attenuation_db"), 100 - percent)
            if link == "beacon":  # its receiver adds noise, 20 dB under the clear-air signal
                true_db = -10 * np.log10(10 ** (-true_db / 10) + 0.01)
            measured_db = season.exceeded(f"{link}.attenuation_db", percent)
            assert measured_db == pytest.approx(true_db, rel=0.05, abs=0.5), (link, percent)


def check_rain(season):
    for percent in (0.3, 0.1, 0.03, 0.01):
        for gauge in GAUGES:
            true_mm_h = np.percentile(season.truth(f"{gauge}.rain_rate_mm_h"), 100 - percent)
            measured = season.exceeded(f"{gauge}.rain_rate_mm_h", percent)
            assert measured == pytest.approx(true_mm_h, rel=0.1, abs=2.82), (gauge, percent)
        true_mm_h = np.percentile(season.truth("h18.path_rain_rate_mm_h"), 100 - percent)
        assert season.exceeded("h18.path_rain_rate_mm_h", percent) == pytest.approx(
            true_mm_h, rel=0.25
        )
    (xpd,) = select(season.stats["xpd"], link="h18")
    assert (xpd["u"], xpd["v"]) == pytest.approx((30 * np.log10(18.6) + 10.2, 23), abs=1.5)


def check_classes(season):
    deep = [event for event in season.events if event["peak_db"] > 5]
    truths = [season.true_class(event) for event in deep]
    assert min(truths.count("rain"), truths.count("multipath")) >= 10
    right = sum(event["class"] == truth for event, truth in zip(deep, truths, strict=True))
    assert right >= 0.95 * len(deep)


def check_the_papers_findings(season):
    for link in ("h11", "h18"):
        r2 = {row["id"]: row["r2"] for row in select(season.stats["agreement"], link=link)}
        assert r2[link] > max(r2[gauge] for gauge in GAUGES)
        assert r2["h18" if link == "h11" else "h11"] > 0.9
    storms = [
        e for e in select(season.events, link="h18", **{"class": "rain"}) if e["peak_db"] > 10
    ]
    assert 1.7 <= median(event["links"]["h11"]["exponent"] for event in storms) <= 2.2
