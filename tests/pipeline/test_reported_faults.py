"""Faults that people reported of other station software."""

import pytest

from tests.pipeline.rig import DAY, GAUGE, run

TOTAL = '[gauges.g]\nsource = "io.total"\n'


def test_one_garbled_total_of_two_metres_is_no_rain(rig):
    """weewx/weewx#525."""
    site = rig(TOTAL)
    site.record("total", [524.764] * 20 + [1935.988] + [524.764] * 20, every_s=36)
    assert site.derive().total_mm() == 0
    assert "bad_read" in site.flags("g", 12, 13)[0]


def test_a_daily_total_that_still_shows_yesterday_at_midnight(rig):
    """domoticz/domoticz#3598. The first read of the new day is at 00:05:01."""
    site = rig(TOTAL + 'daily_reset = "00:00"\n')
    totals = [
        0,
        0,
        0,
        0.1,
        0.1,
        0.2,
        0.2,
        0.5,
        0.5,
        0.9,
        0.9,
        0.9,
        0.9,
        0,
        0,
        0,
        0,
        1,
        1,
        1,
        1,
        1.1,
    ]
    at = [-60 + 5 * row + (row in (2, 6, 10, 13, 17)) / 60 for row in range(len(totals))]
    site.record("total", totals, at=at)
    assert site.derive().total_mm() == pytest.approx(0.9 + 1.1)
    assert not any("bad_read" in flags for flags in site.flags("g", -60, 45))


def test_a_module_that_restarts_in_rain_leaves_no_unflagged_dry_minute(rig):
    """r-map/rmap#341."""
    site = rig(GAUGE)
    site.record("tips", [10, 11, 12, 0, 1, 2])
    assert site.derive().total_mm() == 0.8
    assert "lower_bound" in site.flags("g", 2, 3)[0]


def test_a_replaced_instrument_under_a_new_id_continues_the_gauges_record(rig):
    """briis/weatherflow_forecast#371. The new counter comes with 30 more tips than the old."""
    site = rig(GAUGE)
    site.record("tips", [100, 110, 120])
    site.derive().rewrite("devices.io", "devices.spare", '"io.', '"spare.')
    site.record("spare.tips", [150, 151], start=3 * DAY)
    run(site.derive(), "reprocess")
    assert site.total_mm() == 4.2
