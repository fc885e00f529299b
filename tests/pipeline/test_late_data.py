"""Imported readings, alone and on top of live ones."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.series.flags import DOUBTFUL_TIME
from tests.pipeline.rig import DAY, GAUGE, LINK, assert_same


def test_interval_amounts_end_at_their_stamp(rig):
    site = rig(GAUGE)
    site.take_in("g.rain_mm", [1.0, nan, 0.5], start=5, every_s=300, interval_s=300)
    assert_allclose(site.derive().series("g.rain_mm", 0, 15), [0.2] * 5 + [nan] * 5 + [0.1] * 5)
    assert site.flags("g", 4, 10) == ["coarse", *["missing+no_reading"] * 5]


def test_a_tip_log_is_dry_between_its_tips_and_missing_outside(rig):
    site = rig(GAUGE)
    site.take_in("g.tip_mm", [0.2] * 4, at=[1.5, 1.5, 1.9, 3 * DAY], tip_log=True)
    rain_mm = site.derive().series("g.rain_mm", 0, 3 * DAY + 2)
    assert_allclose(rain_mm, [nan, 0.6, *[0] * (3 * DAY - 2), 0.2, nan])


def test_a_logged_count_books_each_rise_in_its_own_minute(rig):
    site = rig(GAUGE)
    site.take_in("g.count", [79569, 79570, 79590, 79591], at=[0, 200, 200.01, 203], tip_log=True)
    assert_allclose(site.derive().series("g.rain_mm", 199, 204), [0, 4.2, 0, 0, 0.2])
    assert set(site.flags("g", 0, 204)) == {""}


def test_a_file_fills_a_live_outage_without_doubling_it(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 1, 51, 52], at=[0, 1, 9 * DAY, 9 * DAY + 1])
    assert site.derive().total_mm() == 10.4
    number = site.take_in("g.rain_mm", [0.1] * 60, start=8 * DAY + 1, interval_s=60)
    assert site.derive().total_mm() == 10.4
    assert site.series("g.rain_mm", 9 * DAY - 1, 9 * DAY) == pytest.approx(4)
    site.undo(number)
    assert site.derive().series("g.rain_mm", 9 * DAY - 1, 9 * DAY) == pytest.approx(10)
    assert site.total_mm() == 10.4


def test_a_file_that_covers_the_end_of_an_outage_moves_its_rest_before_it(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 50], at=[0, 9 * DAY])
    site.derive()
    number = site.take_in("g.rain_mm", [0.001] * 2 * DAY, start=7 * DAY + 1, interval_s=60)
    assert site.derive().total_mm() == 10
    assert site.flags("g", 7 * DAY - 1, 7 * DAY + 1) == ["gap", ""]
    site.undo(number)
    assert site.derive().total_mm() == 10


def test_a_late_read_before_an_outage_keeps_what_a_file_leaves_of_it(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 50], at=[0, 2 * DAY])
    site.take_in("g.rain_mm", [0.001] * (2 * DAY - 30), start=31, interval_s=60)
    assert site.derive().total_mm() == 10
    site.record("tips", [0], start=-1)
    assert site.derive().total_mm() == 10


def test_a_coarse_file_gives_only_what_live_minutes_leave(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 1, 2, 3, 4])
    site.take_in("g.rain_mm", [2.0], start=10, interval_s=600)
    assert_allclose(site.derive().series("g.rain_mm", 0, 10), [0.2] * 10)
    assert site.flags("g", 0, 10) == [""] * 4 + ["coarse"] * 6


@pytest.mark.parametrize(
    ("at", "quality"),
    [
        ([0, 1, 2.4, 6, 7], 0),  # the step up to 2.4 is booked in minute 1
        ([0, 1, 4.6, 6, 7], 0),
        ([0, 1, 2.4, 3.7, 5, 6, 7], 0),
        ([0, 1, 2, 6, 7], [0, 0, DOUBTFUL_TIME, 0, 0]),
        ([0, 1, 5.5, 6, 7], [0, 0, DOUBTFUL_TIME, 0, 0]),
    ],
)
def test_a_file_doubles_no_rain_that_a_live_step_booked_in_another_minute(rig, at, quality):
    site = rig(GAUGE)
    site.record("tips", 10 * np.array(at), at=at, quality=quality)
    site.take_in("g.rain_mm", [2.0] * 7, start=1, interval_s=60)
    assert site.derive().total_mm() == 14


def test_daily_totals_beside_hourly_ones(rig):
    site = rig(GAUGE)
    site.take_in("g.rain_mm", [1.0] * 12, start=19 * 60, every_s=3600, interval_s=3600)
    site.derive()
    site.take_in("g.rain_mm", [10, 20], start=DAY, every_s=86400, interval_s=86400)
    assert site.derive().total_mm() == 30
    assert np.nansum(site.series("g.rain_mm", 0, DAY)) == pytest.approx(10)


def test_ties_go_to_live_readings_and_then_to_the_newest_file(rig):
    site = rig(GAUGE + LINK)
    site.record("tips", [0, 1])
    site.record("level", [-40])
    for value in (0.4, 0.6):
        count = 3 if value == 0.4 else 2
        site.take_in("g.rain_mm", [value] * count, start=1, interval_s=60)
        site.take_in("l.level_dbm", [-100 * value - 1] * count)
    assert_allclose(site.derive().series("g.rain_mm", 0, 3), [0.2, 0.6, 0.4])
    assert_allclose(site.series("l.level_dbm", 0, 3), [-40, -61, -41])


@pytest.mark.parametrize(
    ("second", "total_mm"), [([15, 16], 1.2), ([0, 1], 0.4), ([9e4, 9e4], 0.2)]
)
def test_a_count_continues_into_the_next_file_if_it_can(rig, second, total_mm):
    site = rig(GAUGE)
    site.take_in("g.count", second, start=5 * DAY)
    site.derive()
    first = site.take_in("g.count", [10, 11])
    assert site.derive().total_mm() == total_mm
    site.undo(first)
    assert site.derive().total_mm() == 0.2 * (second[1] - second[0])


def test_overlapping_counts_with_different_zeros_are_not_mixed(rig):
    site = rig(GAUGE)
    site.take_in("g.count", np.arange(10))
    site.take_in("g.count", 20 + np.arange(10), start=5)
    assert_allclose(site.derive().series("g.rain_mm", 0, 14), 0.2)


def test_late_gauge_data_revises_path_rain_baseline_and_r2(rig):
    site = rig(GAUGE + LINK)
    rain_mm = np.zeros(DAY)
    rain_mm[600:900] = 0.01
    rain_mm[740:760] = np.linspace(0.2, 0.6, 20)
    site.record("level", -45 - 0.8 * (rain_mm > 0) - 10 * (rain_mm - 0.01).clip(0))
    before = site.derive().everything(0, DAY)
    assert np.isnan(before["l.r2"]).all()
    assert before["l.baseline_dbm"][680] == pytest.approx(-45.8)
    outbox = site.archive.outbox
    outbox.register("mqtt")
    outbox.done("mqtt", outbox.take("mqtt", 10 * DAY))
    assert outbox.backlog("mqtt") == 0
    site.take_in("g.rain_mm", rain_mm, start=1, interval_s=60)
    after = site.derive().everything(0, DAY)
    assert_allclose(after["l.path_rain_rate_mm_h"], 60 * rain_mm, atol=1e-4)
    assert_allclose(after["l.baseline_dbm"], -45)
    assert after["l.r2"][759] == pytest.approx(1, abs=1e-3)
    assert (site.series("l.revision", 0, DAY) == 2).all()
    assert outbox.backlog("mqtt") == 2 * DAY  # the gauge's minutes, and the link's again


def _record(target):
    """Return times in minutes, values and the stream's meta."""
    random = np.random.default_rng(5)
    tips_at = np.sort(np.round(random.gamma(2, 150, 120) * 6) / 6)  # some share a second
    regular = np.arange(120) * 5.0
    return {
        "g.tip_mm": (tips_at, np.full(120, 0.2), {"tip_log": True}),
        "g.count": (tips_at, 700 + np.arange(120), {"tip_log": True}),
        "g.total_mm": (regular, np.cumsum(random.integers(0, 3, 120)) / 10, {}),
        "g.rain_mm": (regular, random.integers(0, 9, 120) / 10, {"interval_s": 300}),
        "l.level_dbm": (np.arange(120) / 6, np.round(random.normal(-45, 2, 120), 1), {}),
    }[target]


@pytest.mark.parametrize(
    "target", ["g.tip_mm", "g.count", "g.total_mm", "g.rain_mm", "l.level_dbm"]
)
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_order_and_split_of_files_that_agree_change_nothing(rig, target, data):
    at, values, meta = _record(target)
    whole, split = rig(GAUGE + LINK), rig(GAUGE + LINK)
    whole.take_in(target, values, at=at, **meta)
    edges = [0, *sorted(data.draw(st.sets(st.integers(1, 118), min_size=1, max_size=4))), 120]
    overlap = data.draw(st.integers(2 if meta.get("tip_log") else 0, 9))
    for first, end in data.draw(st.permutations(list(pairwise(edges)))):
        split.take_in(target, values[first : end + overlap], at=at[first : end + overlap], **meta)
        split.derive()
    assert_same(whole.derive().everything(-10, DAY), split.everything(-10, DAY))


@pytest.mark.parametrize("interval_s", [10, 300])
def test_amounts_that_meet_inside_a_minute_lose_no_rain(rig, interval_s):
    site, meta = rig(GAUGE), {"every_s": interval_s, "interval_s": interval_s}
    site.take_in("g.rain_mm", [0.1] * 8, start=1 / 6, **meta)
    site.take_in("g.rain_mm", [0.3] * 8, start=1 / 6 + 8 * interval_s / 60, **meta)
    assert site.derive().total_mm() == 3.2


@pytest.mark.parametrize(("target", "values"), [("tip_mm", [0.2] * 4), ("count", [0, 1, 2, 3])])
def test_tip_logs_that_meet_inside_a_minute_lose_no_tip(rig, target, values):
    site = rig(GAUGE)
    site.take_in(f"g.{target}", values[2:], at=[30.7, 40], tip_log=True)
    site.take_in(f"g.{target}", values[:2], at=[0, 30.3], tip_log=True)
    assert site.derive().series("g.rain_mm", 30, 31) == pytest.approx(0.4)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10_000))
def test_files_of_any_interval_keep_a_live_gauges_total(rig, seed):
    """A counter with outages, and files that each tell the truth about some hours of it."""
    random, length = np.random.default_rng(seed), 4 * DAY
    count = np.cumsum(random.poisson(0.3, length + 1))
    polled = np.ones(length + 1, bool)
    for start in random.integers(1, length, 4):
        polled[start : min(start + random.choice([5, 50, 500, 3000]), length)] = False
    site = rig(GAUGE)
    site.record("tips", count[polled], at=np.flatnonzero(polled))
    live_only = site.derive().everything(0, length)
    total_mm = pytest.approx(0.2 * (count[-1] - count[0]), abs=1e-4)
    imports = []
    for minutes in random.choice([1, 5, 15], 3).tolist():
        start, end = np.sort(random.choice(length // 60, 2, replace=False)) * 60
        rain_mm = 0.2 * np.diff(count[start : end + 1 : minutes])
        step_s = 60 * minutes
        imports.append(
            site.take_in("g.rain_mm", rain_mm, start + minutes, step_s, interval_s=step_s)
        )
        assert site.derive().total_mm() == total_mm
    for number in random.permutation(imports).tolist():
        site.undo(number)
        assert site.derive().total_mm() == total_mm
    assert_same(live_only, site.everything(0, length))


@pytest.mark.parametrize(("step_mm", "total_mm"), [(710, 712), (715, 2)])
def test_two_files_of_a_total_are_joined_across_a_day_by_up_to_713_mm(rig, step_mm, total_mm):
    site = rig(GAUGE)
    site.take_in("g.total_mm", [1000, 1001])
    site.take_in("g.total_mm", [1001 + step_mm, 1002 + step_mm], start=DAY + 1)
    assert site.derive().total_mm() == total_mm


def test_a_hole_in_a_newer_file_of_a_count_leaves_the_older_files_read(rig):
    site = rig(GAUGE)
    site.take_in("g.count", [0, 1, 4, 5, 6])
    site.take_in("g.count", [0, 1, nan, 5, 7])
    assert_allclose(site.derive().series("g.rain_mm", 0, 4), [0.2, 0.6, 0.2, 0.4])


def test_several_tips_between_two_logs_of_a_count_have_no_known_time(rig):
    site = rig(GAUGE)
    site.take_in("g.count", [0, 1], at=[0, 1], tip_log=True)
    site.take_in("g.count", [11, 12], at=[11, 12], tip_log=True)
    assert_allclose(site.derive().series("g.rain_mm", 2, 11), 0.2)


def test_tip_logs_that_are_cut_within_one_second_keep_all_its_tips(rig):
    site = rig(GAUGE)
    site.take_in("g.tip_mm", [0.2] * 4, at=[0, 5, 5, 5], tip_log=True)
    site.take_in("g.tip_mm", [0.2] * 2, at=[5, 9], tip_log=True)
    assert site.derive().total_mm() == 1.0


@pytest.mark.parametrize("shift", [-4, 4])
def test_a_newer_file_replaces_the_amounts_that_it_mostly_covers(rig, shift):
    site = rig(GAUGE)
    site.take_in("g.rain_mm", [1.0], start=10, interval_s=600)
    site.take_in("g.rain_mm", [3.0], start=10 + shift, interval_s=600)
    assert site.derive().total_mm() == 3
