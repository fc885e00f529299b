"""Rain from live counters."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.series.flags import DOUBTFUL_TIME
from rainfade.station import load_station
from rainfade_drivers.contract import Quality
from tests.pipeline.rig import DAY, GAUGE, LATER, assert_same
from tests.stories.gauge import troubled_counter


@pytest.mark.parametrize(
    ("wrap", "reads", "rain_mm"), [(256, [253, 255, 2], [0.4, 0.6]), (128, [126, 1], [0.6])]
)
def test_a_counter_wraps_where_its_channel_says(rig, wrap, reads, rain_mm):
    site = rig(GAUGE, tips=f", wrap = {wrap}")
    site.record("tips", reads)
    assert_allclose(site.derive().series("g.rain_mm", 0, len(rain_mm)), rain_mm)
    assert set(site.flags("g", 0, len(rain_mm))) == {""}


def test_a_power_cut_is_one_reset(rig):
    site = rig(GAUGE)
    site.record("tips", [4120, 0, 0, 3])
    assert site.derive().total_mm() == 0.6
    assert site.flags("g", 0, 3) == ["lower_bound+reset", "", ""]


@pytest.mark.parametrize(
    ("gauge", "channel", "old", "doubt_mm"),
    [(GAUGE, "tips", 40, 43.2), ('[gauges.g]\nsource = "io.total"', "total", 570, 85.36)],
)
def test_a_restart_in_a_dry_outage_is_no_wrap(rig, gauge, channel, old, doubt_mm):
    site = rig(gauge, tips=", wrap = 256")
    site.path.write_text(site.path.read_text().replace('"mm"', '"mm", wrap = 655.36'))
    site.station = load_station(site.path)
    site.record(channel, [old, old, 0, 0], at=[0, 1, 11, 12])
    assert site.derive().total_mm() == 0
    assert site.flags("g", 0, 12) == ["", *["coarse+lower_bound+reset"] * 10, ""]
    assert_allclose(site.series("g.doubt_mm", 9, 12), [nan, doubt_mm, nan])
    site.take_in("g.rain_mm", [0] * 12, start=1, interval_s=60)
    assert np.isnan(site.derive().series("g.doubt_mm", 0, 12)).all()


def test_a_wrap_in_a_wet_outage_counts_once_the_rain_after_it_is_read(rig):
    site = rig(GAUGE, tips=", wrap = 256")
    site.record("tips", [150, 150], at=[0, 1])
    site.record("tips", [2] * 60, start=56, every_s=4)
    assert site.derive(now=60).total_mm() == 0.4
    site.record("tips", [7], start=60)
    assert site.derive().total_mm() == 0.2 * (256 - 150 + 7)


def test_rain_just_above_the_rate_limit_is_flagged_and_never_dry(rig):
    site = rig(GAUGE + "max_rate_mm_h = 300")
    site.record("tips", [100, 100, 128, 157, 184, 184])
    assert_allclose(site.derive().series("g.rain_mm", 0, 5), [0, 5.6, 5.8, 5.4, 0])
    assert site.flags("g", 0, 5) == ["", *["out_of_range"] * 3, ""]


@pytest.mark.parametrize("step", [100, 1000])
def test_a_count_that_runs_away_in_dry_weather_is_missing(rig, step):
    site = rig(GAUGE)
    site.record("tips", 100 + step * np.array([0, 0, 1, 2, 2]))
    assert_allclose(site.derive().series("g.rain_mm", 0, 4), [0, nan, nan, 0])
    assert site.flags("g", 1, 3) == ["lower_bound+missing+out_of_range"] * 2


def test_a_count_with_a_date_long_past_gives_no_rain(rig):
    site = rig(GAUGE)
    site.record("tips", [5000, 5000, 5001])
    site.derive()
    site.record("tips", [0], start=-3650 * DAY)
    assert_allclose(site.derive().series("g.rain_mm", -1, 2), [nan, 0, 0.2])
    assert site.flags("g", -1, 0) == ["gap+lower_bound+missing+out_of_range"]


@pytest.mark.parametrize(
    ("totals_mm", "rain_mm"), [([0, 3.0, 0, 3.4, 4.0], 7.0), ([0, 0.4, 0.2, 0.4, 0.6, 0.8], 1.2)]
)
def test_a_total_that_resets_at_local_midnight_keeps_its_rain(rig, totals_mm, rain_mm):
    gauge = '[gauges.g]\nsource = "io.total"\ndaily_reset = "00:00"'
    site = rig(gauge, site='timezone = "Europe/Warsaw"')
    for place, total_mm in enumerate(totals_mm):
        site.record("total", [total_mm], start=-135 + 10 * place)
        site.derive(now=-134 + 10 * place)
    assert site.derive().total_mm() == rain_mm


def test_a_reset_an_hour_late_takes_back_what_was_assumed_at_midnight(rig):
    site = rig('[gauges.g]\nsource = "io.total"\ndaily_reset = 00:00:00')
    for minute in range(-50, 121, 10):
        site.record("total", [0.2 * ((minute + 50) // 10 % 11)], start=minute)
        site.derive(now=minute + 1)
    assert site.derive().total_mm() == 3.2


def test_files_of_a_daily_total_continue_each_other(rig):
    site, meta = rig(GAUGE), {"daily_reset": "00:00", "daily_reset_zone": "+01:00"}
    site.take_in("g.total_mm", [0, 3], at=[-80, -60], **meta)
    site.take_in("g.total_mm", [2, 2.4], at=[-50, -40], **meta)
    assert site.derive().total_mm() == 5.4


@pytest.mark.parametrize("bad", [0, 415])
def test_a_bad_read_is_left_out_at_every_moment(rig, bad):
    site = rig(GAUGE)
    totals = []
    for minute, count in enumerate([830, bad, 830, 831]):
        site.record("tips", [count], start=minute)
        totals.append(site.derive(now=minute + 1).total_mm())
    assert totals == [0, 0, 0, 0.2]
    assert ["bad_read" in flags for flags in site.derive().flags("g", 0, 3)] == [False, True, False]


def test_rain_in_an_outage_is_spread_and_flagged(rig):
    site = rig(GAUGE)
    site.record("tips", [500])
    assert site.derive(now=5).total_mm() == 0
    assert site.flags("g", 0, 5) == ["missing"] * 5
    site.record("tips", [506], start=10)
    assert site.derive().total_mm() == 1.2
    assert_allclose(site.series("g.rain_rate_mm_h", 0, 11), [7.2] * 10 + [nan])
    assert site.flags("g", 0, 10) == ["coarse"] * 10


def test_a_silent_gauge_is_missing_until_its_count_returns(rig):
    site = rig(GAUGE)
    site.record("tips", [7, 7, nan, nan, nan], quality=[0, 0, *[Quality.NO_ANSWER] * 3])
    assert_allclose(site.derive(now=5).series("g.rain_mm", 0, 5), [0, nan, nan, nan, nan])
    assert site.flags("g", 2, 5) == ["missing+no_answer"] * 3
    site.record("tips", [9], start=5)
    assert_allclose(site.derive().series("g.rain_mm", 0, 5), [0, 0.1, 0.1, 0.1, 0.1])


@pytest.mark.parametrize(("minutes", "flags"), [(60, "coarse"), (61, "gap"), (20 * DAY, "gap")])
def test_rain_of_more_than_an_hour_has_no_rate(rig, minutes, flags):
    site = rig(GAUGE)
    site.record("tips", [10, 40], at=[0, minutes])
    assert site.derive().total_mm() == 6
    assert site.flags("g", minutes - 1, minutes) == [flags]
    known = ~np.isnan(site.series("g.rain_rate_mm_h", 0, minutes))
    assert known.sum() == (60 if flags == "coarse" else 0)


def test_polls_just_after_the_minute_book_into_the_minute_before(rig):
    site = rig(GAUGE)
    site.record("tips", [0] * 15 + [1] * 16, start=0.0002, every_s=4)
    assert_allclose(site.derive().series("g.rain_mm", 0, 2), [0.2, 0])
    assert site.series("g.samples", 0, 2).tolist() == [15, 15]


@pytest.mark.parametrize(("back_at", "flags"), [(10, "coarse"), (200, "lower_bound")])
def test_a_minute_that_an_outage_cuts_short_is_a_lower_bound(rig, back_at, flags):
    site = rig(GAUGE)
    site.record("tips", np.arange(17), every_s=4)
    assert site.derive(now=2).flags("g", 0, 2) == ["provisional", "lower_bound+provisional"]
    site.record("tips", [30], start=back_at)
    assert site.derive().flags("g", 0, 2) == ["", flags]


def test_slow_polls_off_the_minute_give_an_even_rate(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 5, 10, 15], start=0.4, every_s=300)
    assert site.derive().total_mm() == 3
    assert_allclose(site.series("g.rain_rate_mm_h", 1, 15), 12)


@pytest.mark.parametrize(("tips", "flags"), [(100, "doubtful_time+gap"), (0, "doubtful_time")])
def test_a_clock_step_invents_no_minutes(rig, tips, flags):
    site = rig(GAUGE)
    site.record("tips", [0, 0, tips], at=[0.2, 0.3, 10.4], quality=[0, 0, DOUBTFUL_TIME])
    assert site.derive().total_mm() == 0.2 * tips
    assert site.flags("g", 0, 11) == ["lower_bound", *["missing"] * 9, flags]


def test_the_spread_rate_resolves_drizzle_and_keeps_the_total(rig):
    site = rig(GAUGE)
    tips = np.zeros(100)
    tips[[50, 60, 62]] = [1, 1, 4]
    site.record("tips", np.cumsum([0, *tips]))
    expected = [0] * 21 + [0.4] * 30 + [1.2] * 10 + [6, 6 + 36] + [0] * 37
    assert_allclose(site.derive().series("g.rain_rate_spread_mm_h", 0, 100), expected)


def test_a_correction_changes_rates_and_leaves_the_amount(rig):
    site = rig(GAUGE + "correction = [[60, 60], [120, 132]]")
    site.record("tips", np.cumsum([0, 1, 10, 20]))
    assert_allclose(site.derive().series("g.rain_rate_mm_h", 0, 3), [12, 132, 264])
    assert site.total_mm() == 6.2


def test_a_delay_moves_rain_to_when_it_fell(rig):
    site = rig('[gauges.g]\nsource = "io.total"\ndelay_s = 300')
    site.record("total", [3.0, 3.0, 3.4, 3.4], start=10)
    assert_allclose(site.derive().series("g.rain_mm", 5, 9), [0, 0.4, 0, nan])


def test_a_new_bucket_leaves_the_old_ones_rain(rig):
    site = rig(GAUGE + "[[gauges.g.changes]]\nfrom = 2026-05-01T00:02:00Z\nmm_per_tip = 0.1")
    site.record("tips", [0, 1, 2, 3, 4])
    assert_allclose(site.derive().series("g.rain_mm", 0, 4), [0.2, 0.2, 0.1, 0.1])


def test_a_gauge_moves_to_another_input(rig):
    site = rig(GAUGE + '[[gauges.g.changes]]\nfrom = 2026-05-01T00:02:00Z\nsource = "io.tips2"')
    site.record("tips", [0, 1, 2, 9, 19])
    site.record("tips2", [700, 702, 704], start=2)
    assert_allclose(site.derive().series("g.rain_mm", 0, 4), [0.2, 0.2, 0.4, 0.4])


def test_a_gauge_moves_to_another_input_that_was_counting_all_along(rig):
    site = rig(GAUGE + '[[gauges.g.changes]]\nfrom = 2026-05-01T00:02:00Z\nsource = "io.tips2"')
    site.record("tips", [0, 1, 2])
    site.record("tips2", [600, 700, 702], at=[-20, 2.5, 3.5])
    assert site.derive().total_mm() == 0.8


def test_another_stations_minutes_and_their_revisions(rig):
    site = rig("""
        [buses.broker]
        kind = "mqtt"
        address = "127.0.0.1:1883"
        [devices.far]
        bus = "broker"
        driver = "rainfade-station"
        station = "other"
        owner = "kepa"
        [gauges.g]
        source = "far.rain_mm"
    """)
    quality = [0, 0, Quality.COARSE, Quality.GAP]
    site.record("far.rain_mm", [0.2, 0.4, 0.1, 5.0], start=1, quality=quality)
    assert_allclose(site.derive().series("g.rain_rate_mm_h", 0, 4), [12, 24, 6, nan])
    site.record("far.rain_mm", [0.6, nan], start=1, quality=[0, Quality.NO_READING])
    assert_allclose(site.derive().series("g.rain_mm", 0, 4), [0.6, nan, 0.1, 5.0])
    assert site.flags("g", 0, 4) == ["", "missing+no_reading", "coarse", "gap"]


def test_rain_across_a_stopped_counter_is_a_lower_bound(rig):
    site = rig(GAUGE)
    site.record("tips", [7, 7, 7, 7], quality=[0, Quality.FAULT, 0, 0])
    assert site.derive().flags("g", 0, 3) == ["coarse+lower_bound", "coarse+fault+lower_bound", ""]


@pytest.mark.parametrize("seed", range(3))
def test_reads_that_come_in_pieces_and_in_any_order_give_the_same_minutes(rig, seed):
    counter, random = troubled_counter(seed, reads=500), np.random.default_rng(seed)
    time_s, count = np.array([read[:2] for read in counter.reads]).T
    kinds = [("tips", GAUGE), ("total", '[gauges.g]\nsource = "io.total"\n')]
    channel, gauge = [*kinds, ("total", kinds[1][1] + 'daily_reset = "01:00"')][seed % 3]
    values, at = count * (0.2 if channel == "total" else 1), time_s / 60
    whole, split = (rig(gauge, tips=f", wrap = {counter.wrap}") for _ in range(2))
    whole.record(channel, values, at=at)
    pieces = np.split(np.arange(500), np.sort(random.choice(499, 12, replace=False)) + 1)
    for place in random.permutation(13):
        split.record(channel, values[pieces[place]], at=at[pieces[place]])
        split.derive()
    assert_same(whole.derive().everything(0, LATER), split.everything(0, LATER))


def test_a_weighing_gauge_rains_only_above_its_highest_total(rig):
    site = rig('[gauges.g]\nsource = "io.total"')
    site.record("total", [10, 9.9, 10, 10.5, 10.4, 10.6])
    assert_allclose(site.derive().series("g.rain_mm", 0, 5), [0, 0, 0.5, 0, 0.1])


@pytest.mark.parametrize(("hours", "rain_mm"), [(5, 0), (6, 0.2)])
def test_a_high_total_is_remembered_for_six_hours_even_if_it_comes_late(rig, hours, rain_mm):
    site = rig('[gauges.g]\nsource = "io.total"')
    site.record("total", [9.8] * 60 * hours + [10] * 9, start=1)
    assert site.derive().total_mm() == 0.2
    site.record("total", [10] * 400, start=-399)
    assert site.derive().total_mm() == rain_mm


def test_the_read_after_a_long_outage_judges_those_before_it(rig):
    site = rig(GAUGE)
    site.record("tips", [830, 830, 840, 840, 840])
    assert site.derive().total_mm() == 2
    site.record("tips", [830, 830], start=9 * DAY)
    assert site.derive().total_mm() == 0


@pytest.mark.parametrize("off_s", [-5, 5])
def test_slow_polls_a_few_seconds_off_the_minute_cover_whole_minutes(rig, off_s):
    site = rig(GAUGE)
    site.record("tips", [0, 5], start=off_s / 60, every_s=300)
    assert_allclose(site.derive().series("g.rain_mm", -1, 6), [nan, *[0.2] * 5, nan])


def test_an_hours_outage_does_not_cut_short_the_minute_before_it(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 1, 2], at=[0, 0.2, 60.2])
    assert site.derive().flags("g", 0, 1) == ["coarse"]


def test_a_correction_follows_each_point_of_its_curve(rig):
    site = rig(GAUGE + "correction = [[12, 12], [24, 36], [48, 60]]")
    site.record("tips", np.cumsum([0, 1, 3, 8]))
    assert_allclose(site.derive().series("g.rain_rate_mm_h", 0, 3), [12, 48, 120])
