"""Radar as evidence, as a reference, and against the links and gauges."""

import json

import numpy as np
import pytest

from rainfade.analysis.events import list_events
from rainfade.analysis.link_rain import calibrate
from rainfade.archive import Archive
from rainfade.series.quantities import RADAR_SCANS
from tests.analysis.stations import (
    START,
    WET_ANTENNAS,
    Minutes,
    antenna_db,
    rainfade,
    shower,
    statistics,
)


def scan(day, owner, rain_mm_h, **others):
    """Give an owner a scan every 5 minutes. On `high`, 1 mm/h is 1 dB."""
    columns = {"rain_rate_mm_h": rain_mm_h} | others
    columns |= {"attenuation_db": rain_mm_h} if owner == "high" else {}
    scanned = np.arange(len(day.values[owner])) % 5 == 0
    columns = {f"radar_{name}": np.where(scanned, each, np.nan) for name, each in columns.items()}
    with Archive(day.save().station.archive) as archive:
        archive.blobs.add(RADAR_SCANS, 60_000 * START)
        archive.minutes.write(owner, day.station.kinds()[owner], START, columns)
    return day


@pytest.fixture
def day(tmp_path):
    return Minutes(tmp_path, 1440)


def test_a_shower_between_the_gauges_is_rain_once_the_radar_has_seen_it(day):
    (event,) = day.put("high", 100, shower(20, 60)).ask(list_events)
    assert event["class"] == "unknown"
    assert "r2_radar" not in event
    radar_mm_h = day.values["high"] * np.resize([0.5, 0.9], 1440)
    (event,) = scan(day, "high", radar_mm_h).ask(list_events)
    scans = [
        m for m in range(0, 1440, 5) if event["start_minute"] <= START + m < event["end_minute"]
    ]
    assert (event["class"], event["radar_scans"]) == ("rain", len(scans))
    expected = np.corrcoef(radar_mm_h[scans], day.values["high"][scans])[0, 1] ** 2
    assert event["r2_radar"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("radar_mm_h", "frozen", "cause"),
    [(0, 0, "multipath"), (0, 1, "unknown"), (np.nan, 0, "unknown"), (0.6, 0, "unknown")],
)
def test_only_a_dry_radar_below_the_freezing_height_rules_out_rain(day, radar_mm_h, frozen, cause):
    day.put("high", 100, [3, 15, 4, 20, 6, 12, 3])
    (event,) = scan(day, "high", radar_mm_h, frozen=frozen).ask(list_events)
    assert event["class"] == cause


def test_the_bias_against_a_link_and_a_gauge(day):
    assert "radar" not in day.rain(100, [10] * 60).ask(statistics)
    gauge = next(iter(day.station.gauges))
    capped = np.arange(1440) == 120  # a lower bound, which must not count
    scan(day, "high", np.where(capped, 1, 2 * day.values["high"]), capped=capped)
    link_row, gauge_row = scan(day, gauge, day.values[gauge] / 2).ask(statistics)["radar"]
    # Twice the rain is 16 log 2 dBZ.
    assert (link_row["scans"], link_row["bias_dbz"]) == (11, pytest.approx(4.82, abs=0.01))
    assert (gauge_row["scans"], gauge_row["bias_dbz"]) == (12, pytest.approx(-4.82, abs=0.01))
    assert "Bias (dBZ)" in rainfade("stats", day.path).stdout


def test_calibrate_takes_the_radar_where_the_gauges_give_nothing(tmp_path):
    day, true_mm_h = Minutes(tmp_path, 1440, WET_ANTENNAS), np.zeros(1440)
    true_mm_h[100:220], true_mm_h[700:820] = shower(20, 120), shower(10, 120)
    day.put("high", 0, true_mm_h + antenna_db(4.0, true_mm_h))
    for gauge in day.station.gauges:
        day.put(gauge, 0, np.full(1440, np.nan))
    fit = scan(day, "high", true_mm_h).ask(calibrate)["links"]["high"]
    assert fit["reference"] == "radar"
    assert fit["settings"]["wet_antenna_max_db"] == pytest.approx(4.0, abs=0.3)
    forced = json.loads(rainfade("calibrate", day.path, "--reference", "gauges", "--json").stdout)
    assert forced["links"]["high"]["settings"] == {}
