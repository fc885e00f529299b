import numpy as np
import pytest

from rainfade.derive.link.baseline import (
    AHEAD_MINUTES,
    BACK_MINUTES,
    GaugeWetness,
    Levels,
    find_baseline,
)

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
    levels = Levels(level_dbm, level_dbm, tx_dbm, ~NONE if clear is None else clear)
    return find_baseline(levels, sky).baseline_dbm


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


@pytest.mark.parametrize("rain", [None, NONE])
@pytest.mark.parametrize("step_db", [-15, -4, -1.5, 1.5, 4])
def test_a_lasting_step_leaves_no_false_fade(step_db, rain):
    clear_dbm = -45.0 + step_db * during(72.25, 999)
    assert worst(baseline(clear_dbm + noise(0.1), rain) - clear_dbm) < 0.15


@pytest.mark.parametrize(("hours", "baseline_dbm"), [(4, -45), (5, -49)])
def test_live_a_fall_is_a_fade_until_it_has_lasted_four_steady_hours(hours, baseline_dbm):
    level_dbm = np.where(during(0, 72 + hours), -45.0 - 4 * during(72, 999), np.nan)
    assert (baseline(level_dbm)[during(72, hours)] == baseline_dbm).all()


@pytest.mark.parametrize(("hours", "baseline_dbm"), [(28, -45), (31, -49)])
def test_a_fall_was_a_fade_if_the_level_is_back_within_thirty_hours(hours, baseline_dbm):
    assert (baseline(-45.0 - 4 * during(72, hours))[during(72, hours)] == baseline_dbm).all()


def test_a_step_in_a_storm_keeps_the_storms_fade():
    storm_db = 20 * np.sin(np.pi * (MINUTE - 72 * 60) / 120) * during(72, 2)
    found = baseline(-45 - 5 * during(73, 999) - storm_db)
    assert worst(found[during(73, 99)] + 50) < 0.1
    assert worst(found[during(0, 72)] + 45) < 0.1


def test_the_end_of_a_short_rise_is_no_fall():
    found = baseline(-45.0 + 3 * during(72, 1.5) + 3 * during(84, 1.5))
    assert worst(found[during(75, 8)] + 45) == 0


@pytest.mark.parametrize(("jitter_db", "is_followed"), [(0.1, False), (0.5, True)])
def test_what_is_steady_depends_on_the_links_own_noise(jitter_db, is_followed):
    """Light rain, 0.7 dB deep, that comes and goes: it deviates by 1.7 times the lower noise."""
    rain_db = (0.7 + 0.35 * np.sin(2 * np.pi * MINUTE / 40)) * during(72, 10)
    sunk_db = -45 - baseline(-45 + noise(jitter_db) - rain_db)[during(75, 4)].mean()
    assert sunk_db > 0.4 if is_followed else sunk_db < 0.1


def test_after_a_long_gap_a_lower_level_is_drift_and_no_dip():
    level_dbm = np.where(during(48, 8), np.nan, -45.0 - 2 * during(56, 10))
    assert worst(baseline(level_dbm)[during(57, 8)] + 47) == 0


@pytest.mark.parametrize(("hours", "has_baseline"), [(0.8, False), (1, True)])
def test_a_baseline_takes_one_dry_hour(hours, has_baseline):
    found = baseline(np.where(during(0, hours), -45.0, np.nan))
    assert np.isfinite(found[0]) == has_baseline


@pytest.mark.parametrize("dry_h", [1.2, 1.4])
def test_three_hours_with_a_storm_take_the_baseline_from_before_it(dry_h):
    storm_db = 8 * np.abs(np.sin(MINUTE / 7)) * during(dry_h, 1) + 0.8 * during(dry_h, 9)
    found = baseline(np.where(during(0, 3), -45 - storm_db, np.nan))
    assert worst(found[during(0, 1)] + 45) < 0.1


def test_hours_of_restless_rain_give_no_baseline():
    level_dbm = np.where(during(0, 5), -50 + 2 * np.sin(MINUTE / 7) + noise(0.1), np.nan)
    assert np.isnan(baseline(level_dbm)).all()


def test_one_minute_at_the_floor_spoils_its_block():
    level_dbm = np.where(during(0, 1), -45.0, np.nan)
    assert np.isnan(baseline(level_dbm, clear=MINUTE != 25)).all()


@pytest.mark.parametrize(("db_an_hour", "is_steady"), [(0.05, True), (-0.5, True), (0.6, False)])
def test_a_slope_is_steady_up_to_the_drift_plus_the_noise(db_an_hour, is_steady):
    """Over 70 minutes, 0.3 dB an hour beyond the drift of 0.25 deviates by the noise of 0.1 dB."""
    level_dbm = -45 + db_an_hour * (MINUTE / 60 - 24).clip(0)
    error_db = (baseline(np.where(during(0, 48), level_dbm, np.nan)) - level_dbm)[during(36, 4)]
    assert (worst(error_db) < 0.25) == is_steady


def test_a_dry_level_reaches_three_days_each_way():
    found = baseline(np.where(during(94, 2), -45.0, np.nan))
    assert np.isnan(found[during(0, 21) | during(169, 99)]).all()
    assert (found[during(22, 145)] == -45).all()


def test_across_rain_the_baseline_runs_straight():
    clear_dbm = -45 - 0.1 * MINUTE / 60
    found = baseline(clear_dbm - 9 * during(50, 10), rain=during(50, 10))
    assert worst((found - clear_dbm)[during(48, 14)]) < 0.08


def test_an_antenna_that_dries_after_the_gauges_rain_is_no_baseline():
    found = baseline(-45 - 0.15 * during(50, 3.6) - 0.15 * during(49.7, 0.3), rain=during(50, 3))
    assert worst(found + 45) == 0


@pytest.mark.parametrize(("swing_db", "rain"), [(0.5, None), (1.0, NONE), (2.0, None), (2.0, NONE)])
def test_a_beacons_daily_cycle_is_followed(swing_db, rain):
    clear_dbm = -62 + swing_db * np.sin(2 * np.pi * MINUTE / DAY)
    found = baseline(clear_dbm + noise(0.15) - 6 * during(100, 1), rain)
    assert worst((found - clear_dbm)[60:]) < 0.35


@pytest.mark.parametrize(("step_db", "std_db"), [(0.3, 0.1), (1, 0.3), (1, 1.0)])
def test_quantised_and_noisy_levels(step_db, std_db):
    level_dbm = np.round((-45.5 + noise(std_db) - 12 * during(50, 3)) / step_db) * step_db
    assert np.sqrt(np.mean((baseline(level_dbm) + 45.5) ** 2)) < 0.2


def test_one_level_in_fifteen_minutes():
    level_dbm = np.where(MINUTE % 15 == 0, -45 + noise(0.2) - 9 * during(50, 3), np.nan)
    assert worst(baseline(level_dbm) + 45) < 0.6  # three times the noise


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
        level_dbm,
        level_dbm * np.nan,
        np.ones(count, bool),
        watched & (depth_db > 2),
        watched,
    )

    def over(start, end):
        *own, rain, seen = (column[start:end] for column in series)
        return find_baseline(Levels(*own), GaugeWetness(rain, seen))

    whole, start, end = over(0, count), 9 * DAY, 14 * DAY
    for cut in range(DAY, 20 * DAY, 2 * DAY):
        late = over(cut, count)
        sure = late.known_from >= 0
        np.testing.assert_array_equal(late.baseline_dbm[sure], whole.baseline_dbm[cut:][sure])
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


def test_a_shallow_fade_that_sets_in_quickly_is_no_drift():
    assert worst(baseline(-45 - 3.0 * during(72, 6), rain=NONE) + 45) == 0
