import json
import re

import numpy as np
import pytest

from rainfade.analysis.events import list_events
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from tests.analysis.stations import (
    LOW_LINK,
    TWO_GAUGES,
    Minutes,
    rainfade,
    shower,
    statistics,
    two_rays,
)

NAN = np.nan
CLOSE_GAUGES = TWO_GAUGES.replace("position_km = 5", "position_km = 7")  # none over 3 km away


@pytest.fixture
def sparse(tmp_path):
    """The far end of the path is 5 km from a gauge."""
    return Minutes(tmp_path, 1440)


@pytest.fixture
def close(tmp_path):
    return Minutes(tmp_path, 1440, CLOSE_GAUGES)


def classes(minutes):
    return [event["class"] for event in minutes.ask(list_events) if event["link"] == "high"]


def test_a_quick_fade_between_close_dry_gauges_is_multipath(close):
    assert classes(close.put("high", 60, shower(15))) == ["multipath"]


def test_a_shower_can_miss_sparse_gauges(sparse):
    assert classes(sparse.put("high", 60, shower(15))) == ["unknown"]


def test_a_gauge_that_is_down_rules_nothing_out(close):
    assert classes(close.put("high", 60, shower(15)).put("far", 0, [NAN] * 200)) == ["unknown"]


@pytest.mark.parametrize(
    "depths",
    [
        pytest.param(shower(2.5, 6), id="shallow"),
        pytest.param(shower(8, 240), id="slow dip"),
        pytest.param([*np.linspace(1, 9, 120), 0], id="snow that slides off"),
        pytest.param([6] * 1380, id="step"),
    ],
)
def test_dry_gauges_alone_do_not_make_multipath(close, depths):
    assert classes(close.put("high", 60, depths)) == ["unknown"]


def test_a_dry_fade_of_unknown_cause_is_no_rain_attenuation(close):
    stats = close.put("high", 60, shower(8, 240)).ask(statistics)
    fading = {row["series"] for row in stats["exceedance"]}
    assert fading == {"high.attenuation_db"}


def test_a_rise_above_clear_air_on_both_sides_shows_multipath_without_gauges(sparse):
    sparse.put("near", 0, [NAN] * 1440).put("far", 0, [NAN] * 1440)
    sparse.put("high", 60, two_rays(shower(15))).put("high", 600, two_rays(shower(15))[1:])
    assert classes(sparse) == ["multipath", "unknown"]


def test_a_short_path_has_no_multipath(tmp_path):
    short = Minutes(tmp_path, 200, TWO_GAUGES.replace("length_km = 10", "length_km = 4.5"))
    assert classes(short.put("high", 60, two_rays(shower(15)))) == ["unknown"]


def test_a_slant_path_has_no_multipath(tmp_path):
    slant = 'kind = "satellite"\nelevation_deg = 20\nrain_height_km = 4'
    text = TWO_GAUGES.replace('kind = "terrestrial"', slant).replace("length_km = 10", "")
    assert classes(Minutes(tmp_path, 200, text).put("high", 60, two_rays(shower(9)))) == ["unknown"]


def test_a_tip_of_dew_does_not_make_rain_of_a_deep_fade(close):
    assert classes(close.put("high", 60, shower(20, 60)).put("near", 70, [2.82])) == ["unknown"]


def test_a_second_frequency_tells_a_shower_that_missed_the_gauges_from_multipath(tmp_path):
    pair = Minutes(tmp_path, 1440, TWO_GAUGES + LOW_LINK)
    pair.put("high", 60, shower(20)).put("low", 60, shower(20) / 4)
    pair.put("high", 600, shower(20))
    pair.put("high", 900, shower(20)).put("low", 900, [NAN] * 20)
    assert classes(pair) == ["rain", "multipath", "unknown"]


def test_a_signal_that_drops_out_shows_no_multipath(close):
    assert classes(close.put("high", 60, [30] * 20, Flag.UNLOCKED)) == ["unknown"]


def test_on_real_links_multipath_is_found_only_where_the_radar_is_dry(shared_data, tmp_path):
    """The links of 15 km or more, with no gauges, so only their own levels can tell."""
    source, path = shared_data / "network", tmp_path / "station.toml"
    head, *tables = (source / "station.toml").read_text().split("\n\n")
    long = [t for t in tables if float(re.search(r"length_km = (.*)", t)[1]) >= 15]
    path.write_text("\n\n".join([head, *long]))
    rainfade("import", path, source / "levels.csv.gz")
    radar = np.genfromtxt(source / "radar_hourly.csv", delimiter=",", names=True)

    def radar_mm(event):
        first, last = (
            event[k] - parse_minute("2018-05-10") for k in ("start_minute", "end_minute")
        )
        return np.nansum(radar[event["link"]][first // 60 : last // 60 + 1])

    deep = json.loads(rainfade("events", path, "--json", "--min-peak", 5).stdout)
    assert sum(radar_mm(event) > 0.1 for event in deep) > 30
    found = [event for event in deep if event["class"] == "multipath"]
    assert found
    assert max(map(radar_mm, found)) < 0.1
