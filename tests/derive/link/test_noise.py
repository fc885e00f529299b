import numpy as np
import pytest

from rainfade.derive.link.noise import noise_db

MINUTE = np.arange(2 * 1440)


def jitter(std_db):
    return np.random.default_rng(1).normal(0, std_db, len(MINUTE))


def noise(level_db):
    return noise_db(level_db, [level_db])


def test_a_level_that_never_moves_has_the_least_noise():
    assert noise(np.full(len(MINUTE), -45.0)) == pytest.approx(0.1)


@pytest.mark.parametrize("every_min", [1, 5])
def test_jitter_is_measured_at_any_sampling(every_min):
    level_db = np.where(MINUTE % every_min == 0, jitter(0.6), np.nan)
    assert noise(level_db)[24:].mean() == pytest.approx(0.61, rel=0.1)


def test_a_day_of_rain_adds_little_noise():
    rain_db = 3 + 3 * np.sin(2 * np.pi * MINUTE / 150)
    assert noise(jitter(0.3) - rain_db)[24:] == pytest.approx(0.32, rel=0.1)


@pytest.mark.parametrize(("change_db", "expected_db"), [(0.3, 0.125), (1, 0.269), (2, 0.1)])
def test_one_change_shows_the_radios_step_for_a_day(change_db, expected_db):
    found = noise(-45.0 - change_db * (MINUTE > 630))
    assert found[10:35] == pytest.approx(expected_db, abs=1e-3)
    assert found[[9, 35]] == pytest.approx(0.1)


def test_the_larger_step_of_level_and_transmit_power_counts():
    level_dbm, tx_dbm = -45 - 0.3 * (MINUTE > 30), 10.0 + (MINUTE > 30)
    assert noise_db(level_dbm - tx_dbm, [level_dbm, tx_dbm])[20] == pytest.approx(0.269, abs=1e-3)
