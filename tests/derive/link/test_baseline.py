import numpy as np
import pytest

from rainfade.derive.link.baseline import AHEAD_MINUTES, BACK_MINUTES, GaugeWetness, find_baseline

DAY = 1440
MINUTE = np.arange(8 * DAY)
NONE = np.zeros(len(MINUTE), bool)


def during(start_h, hours):
    return (start_h * 60 <= MINUTE) & ((start_h + hours) * 60 > MINUTE)


def noise(std_db, seed=1):
    return np.random.default_rng(seed).normal(0, std_db, len(MINUTE))


def baseline(level_dbm, rain=None, tx_dbm=None, clear=None):
    sky = GaugeWetness(NONE, NONE) if rain is None else GaugeWetness(rain, ~NONE)
    tx_dbm = np.full(len(level_dbm), np.nan) if tx_dbm is None else tx_dbm
    return find_baseline(level_dbm, tx_dbm, ~NONE if clear is None else clear, sky).baseline_dbm


def worst(error_db):
    assert not np.isnan(error_db).any()
    return np.abs(error_db).max()


@pytest.mark.parametrize("fade_db", [1.5, 3, 30])
def test_a_day_of_steady_rain_is_no_baseline_without_gauges(fade_db):
    assert worst(baseline(-45 + noise(0.1) - fade_db * during(72, 24)) + 45) < 0.2


def test_gauges_hold_the_baseline_through_days_of_drizzle():
    wet = during(48, 60)
    assert worst(baseline(-45 + noise(0.1) - 0.6 * wet, wet & (MINUTE % 25 == 0)) + 45) < 0.1


def test_a_fade_that_the_gauges_miss_is_still_a_fade():
    assert worst(baseline(-45 - 5.0 * during(72, 6), rain=NONE) + 45) == 0


def test_a_record_that_starts_in_hours_of_steady_rain():
    assert worst(baseline(-45 + noise(0.1) - 7 * during(0, 6)) + 45) < 0.2


@pytest.mark.parametrize(("shift_db", "within_h"), [(-4, 40), (4, 1)])
def test_a_lasting_shift_is_adopted(shift_db, within_h):
    found = baseline(-45.0 + shift_db * during(72, 999))
    assert worst(found[: 71 * 60] + 45) == 0
    assert worst(found[(72 + within_h) * 60 :] + 45 - shift_db) == 0


@pytest.mark.parametrize(("swing_db", "rain"), [(0.5, None), (1.0, NONE), (2.0, None), (2.0, NONE)])
def test_a_beacons_daily_cycle_is_followed(swing_db, rain):
    clear_dbm = -62 + swing_db * np.sin(2 * np.pi * MINUTE / DAY)
    found = baseline(clear_dbm + noise(0.15) - 6 * during(100, 1), rain)
    assert worst((found - clear_dbm)[2 * DAY :]) < 0.3


@pytest.mark.parametrize(("step_db", "std_db"), [(0.3, 0.1), (1, 0.3), (1, 1.0)])
def test_quantised_and_noisy_levels(step_db, std_db):
    level_dbm = np.round((-45.5 + noise(std_db) - 12 * during(50, 3)) / step_db) * step_db
    assert np.sqrt(np.mean((baseline(level_dbm) + 45.5) ** 2)) < 0.2


def test_one_level_in_fifteen_minutes():
    level_dbm = np.where(MINUTE % 15 == 0, -45 + noise(0.2) - 9 * during(50, 3), np.nan)
    assert worst(baseline(level_dbm) + 45) < 0.5


def test_days_at_the_floor_never_become_the_baseline():
    floor = during(24, 100)
    assert worst(baseline(np.where(floor, -90.0, -45.0), clear=~floor) + 45) == 0


def test_transmit_power_steps_in_a_fade_and_vanishes_at_its_peak():
    tx_dbm = 10.0 + 6 * during(50, 2)
    level_dbm = tx_dbm - 55 - 20 * during(50, 2)
    found = baseline(level_dbm, tx_dbm=np.where(during(51, 0.5), np.nan, tx_dbm))
    assert worst(found - (tx_dbm - 55)) == 0


def test_minutes_with_and_without_transmit_power_are_not_mixed():
    tx_dbm = np.where(during(48, 48), 10.0, np.nan)
    assert worst(baseline(np.full(len(MINUTE), -45.0), tx_dbm=tx_dbm) + 45) == 0


@pytest.mark.parametrize("seed", range(6))
def test_nothing_beyond_the_stated_reach_matters(seed):
    random, count = np.random.default_rng(seed), 24 * DAY
    hours = random.choice([1, 3, 12, 60], 80) * 60
    depth_db = np.repeat(random.choice([0, 0, 0.8, 1.5, 5, np.nan], 80), hours)[:count]
    level_dbm = np.round(-45 - depth_db + random.normal(0, 0.2, count), 3)
    watched = np.repeat(random.random(24) < 0.5, DAY)
    series = (
        level_dbm,
        level_dbm * np.nan,
        np.ones(count, bool),
        watched & (depth_db > 2),
        watched,
    )

    def over(start, end):
        *own, rain, seen = (column[start:end] for column in series)
        return find_baseline(*own, GaugeWetness(rain, seen))

    whole, start, end = over(0, count), 9 * DAY, 14 * DAY
    part = over(start - BACK_MINUTES, end + -(-AHEAD_MINUTES // 60) * 60)
    found = part.baseline_dbm[BACK_MINUTES:][: end - start]
    np.testing.assert_array_equal(found, whole.baseline_dbm[start:end])
    for now in range(DAY, count, DAY + 60):
        early = over(0, now)
        final = early.known_at <= now
        np.testing.assert_array_equal(early.baseline_dbm[final], whole.baseline_dbm[:now][final])


def test_one_noisy_level_in_fifteen_minutes():
    level_dbm = np.round(-45 + noise(0.8) - 9 * during(50, 3))
    error_db = baseline(np.where(MINUTE % 15 == 0, level_dbm, np.nan))[:DAY] + 45
    assert np.sqrt(np.mean(error_db**2)) < 0.7


@pytest.mark.parametrize(("dry_h", "wet_h"), [(2, 10), (2, 20), (6, 24)])
def test_a_short_dry_start_outweighs_a_long_steady_rain(dry_h, wet_h):
    assert worst(baseline(-45 + noise(0.1) - 3 * during(dry_h, wet_h)) + 45) < 0.2


@pytest.mark.parametrize(("every_min", "wet_min", "fade_db"), [(120, 40, 8), (60, 1, 0)])
def test_gauges_that_seldom_rest_leave_a_baseline(every_min, wet_min, fade_db):
    wet = MINUTE % every_min < wet_min
    assert worst(baseline(-45 + noise(0.1) - fade_db * wet, wet) + 45) < 0.2


def test_steady_rain_that_a_gauge_sees_is_never_a_baseline():
    assert np.isnan(baseline(-52 + noise(0.1), MINUTE % 25 == 0)).all()


def test_a_slow_drift_is_followed_from_the_first_day_where_gauges_are_dry():
    clear_dbm = -45 + 2 * np.sin(2 * np.pi * MINUTE / DAY)
    assert worst(baseline(clear_dbm + noise(0.15), NONE) - clear_dbm) < 0.5


def test_a_shallow_fade_that_sets_in_quickly_is_no_drift():
    assert worst(baseline(-45 - 3.0 * during(72, 6), rain=NONE) + 45) == 0
