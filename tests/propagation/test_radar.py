"""The radar's formulas, against values that were worked apart from this code and with wradlib."""

import numpy as np
import pytest

from rainfade.propagation.coefficients import PowerLaw, p838
from rainfade.propagation.radar import (
    BAND_LAWS,
    KZ,
    ZR,
    beam_km,
    bias_db,
    echo_integral,
    pia_db,
    tie_factor,
)

RAY_DBZ = np.array([30, 40, 45, 50, 45, 40, 30, 20, -np.inf])  # the last gate shows the end's PIA
WRADLIB_LAW = KZ(1.67e-4, 0.7)
THUNDERSTORM, THUNDERSTORM_Z_R = KZ(1.7e-4, 0.72), ZR(500, 1.5)


@pytest.mark.parametrize(
    ("loss", "z_r", "a", "b"),
    [
        (PowerLaw(0.015, 1.08), THUNDERSTORM_Z_R, 1.709e-4, 0.72),
        (PowerLaw(0.01, 1.2), ZR(), 1.880e-4, 0.75),
        (p838(5.6, 0.0, 0.0), ZR(), 1.944e-6, 1.0239),
    ],
)
def test_a_law_of_rain_gives_the_law_of_reflectivity(loss, z_r, a, b):
    assert KZ.from_rain(loss, z_r) == pytest.approx((a, b), rel=5e-4)


def test_the_loss_at_45_dbz():
    laws = [THUNDERSTORM, BAND_LAWS["X"], BAND_LAWS["C"], KZ(1.944e-6, 1.0239)]
    assert [law.per_km(45) for law in laws] == pytest.approx([0.295, 0.465, 0.089, 0.079], abs=1e-3)


def test_no_echo_is_no_rain_and_no_data_stays_unknown():
    assert ZR().rain_mm_h([-np.inf, np.nan, 23.0103]) == pytest.approx(
        [0, np.nan, 1], 1e-4, nan_ok=True
    )
    assert ZR().dbz([0.0, 1.0]) == pytest.approx([-np.inf, 23.0103], abs=1e-4)


def test_harrisons_cap_doubles_the_rain():
    assert ZR().rain_mm_h(34.8) / ZR().rain_mm_h(30) == pytest.approx(2, abs=0.01)


def test_the_beam_bends_less_than_the_earth():
    range_km, height_km = beam_km([30, 100], 0.5, 120)
    assert range_km == pytest.approx([30.003, 100.020], abs=1e-3)
    assert height_km == pytest.approx([0.4348, 1.5815], abs=1e-4)


def test_a_ray_is_corrected_as_wradlib_does_with_fine_gates():
    expected = [0.021, 0.149, 0.509, 1.399, 2.439, 2.966, 3.174, 3.216, 3.223]
    assert pia_db(echo_integral(RAY_DBZ, 1.0, 0.7), WRADLIB_LAW) == pytest.approx(
        expected, abs=1e-3
    )


def test_wradlibs_sum_over_whole_gates_runs_low_and_nears_ours_on_split_ones():
    def stepwise_db(parts):
        loss_db = 0.0
        for dbz in np.repeat(RAY_DBZ, parts):
            loss_db += 2 * float(WRADLIB_LAW.per_km(dbz + loss_db)) / parts
        return loss_db

    ours = pia_db(echo_integral(RAY_DBZ, 1.0, 0.7), WRADLIB_LAW)[-1]
    assert (stepwise_db(1), stepwise_db(1000)) == pytest.approx((2.982, ours), abs=1e-3)


def test_a_ray_that_is_tied_ends_at_the_known_loss():
    integral = echo_integral(RAY_DBZ, 1.0, 0.7)
    factor = tie_factor(integral[-1], WRADLIB_LAW, 5.0)
    expected = [0.029, 0.205, 0.706, 2.002, 3.641, 4.541, 4.911, 4.987, 5]
    assert factor == pytest.approx(1.366, abs=1e-3)
    assert pia_db(integral, WRADLIB_LAW, factor=factor) == pytest.approx(expected, abs=1e-3)


def test_a_ray_that_would_diverge_is_held_at_the_cap():
    found = pia_db(echo_integral(RAY_DBZ + 7, 1.0, 0.7), WRADLIB_LAW, 10)
    assert found == pytest.approx([0.065, 0.473, 1.731, 6.068, 10, 10, 10, 10, 10], abs=1e-3)


def test_gates_with_no_data_add_nothing():
    assert echo_integral([np.nan, 10, -np.inf], 2.0, 1.0) == pytest.approx([0, 10, 20])


def storm(range_km, peak_mm_h=200):
    """Return the true dBZ and the true PIA of Kawecki's cell, Z = Zp exp(-2|r|)."""
    a, b = THUNDERSTORM
    peak_z = 10 ** (THUNDERSTORM_Z_R.dbz(peak_mm_h) / 10)
    half_db, falling = a * peak_z**b / b, np.exp(-2 * b * np.abs(range_km))
    dbz = 10 * np.log10(peak_z) - 20 * np.abs(range_km) / np.log(10)
    return dbz, half_db * np.where(range_km < 0, falling, 2 - falling)


@pytest.mark.parametrize(
    ("peak_mm_h", "peak_z", "half_db"), [(200, 1414214, 6.331), (100, 500000, 2.995)]
)
def test_kaweckis_storms_have_the_printed_peak_and_loss(peak_mm_h, peak_z, half_db):
    dbz, loss_db = storm(np.array([0.0, 50.0]), peak_mm_h)
    assert 10 ** (dbz[0] / 10) == pytest.approx(peak_z, abs=1)
    assert loss_db == pytest.approx([half_db, 2 * half_db], abs=1e-3)


def test_two_cells_cost_what_kawecki_printed():
    range_km = np.arange(-8, 2.0905, 0.001)
    dbz = np.maximum(storm(range_km, 100)[0], storm(range_km - 1, 100)[0])
    loss_db = 2 * THUNDERSTORM.a * echo_integral(dbz, 0.001, THUNDERSTORM.b)
    assert loss_db[-1] == pytest.approx(8.441, abs=2e-3)


def measured_storm(offset_db):
    dbz, loss_db = storm(np.arange(-5.95, 6, 0.1))
    return echo_integral(dbz - loss_db + offset_db, 0.1, THUNDERSTORM.b), loss_db


def test_the_first_storm_is_recovered_from_its_weakened_echo():
    integral, true_db = measured_storm(0)
    assert pia_db(integral, THUNDERSTORM)[-1] == pytest.approx(12.62, abs=0.01)
    assert pia_db(integral, THUNDERSTORM) == pytest.approx(true_db, abs=0.05)


@pytest.mark.parametrize(
    ("offset_db", "end_db", "factor"), [(-1, 8.19, 1.181), (0.5, 18.36, 0.921), (1, np.inf, 0.848)]
)
def test_a_small_error_of_calibration_grows_unless_the_ray_is_tied(offset_db, end_db, factor):
    integral, true_db = measured_storm(offset_db)
    assert pia_db(integral, THUNDERSTORM)[-1] == pytest.approx(end_db, abs=0.01)
    tied = tie_factor(integral[-1], THUNDERSTORM, 12.66)
    assert tied == pytest.approx(factor, abs=1e-3)
    assert pia_db(integral, THUNDERSTORM, factor=tied) == pytest.approx(true_db, abs=0.03)


def kaweckis_method(peak_km):
    """His method of 1980 on four samples of the first storm: its first slope, and its last error.

    rainfade does not use it, since it must guess where the peak is. This shows what that costs.
    """
    a, b = THUNDERSTORM
    true_dbz, true_db = storm(np.array([-0.5, 0.5, 1.5, 2.5]))
    measured_dbz = true_dbz - true_db
    dbz, loss_db, slopes = true_dbz[0], true_db[0], []
    g = np.linspace(0.001, 4, 40_000)
    for end_dbz, q in zip(measured_dbz[1:], (peak_km, 1, 1), strict=True):
        shape = 2 * np.exp(b * g * (1 - q)) - 1 - np.exp(b * g * (1 - 2 * q))
        ends_db = loss_db + 2 * a * 10 ** (b * dbz / 10) * shape / (b * g)
        ends_dbz = dbz + 10 * g * (1 - 2 * q) / np.log(10)
        root = np.flatnonzero(np.diff(np.sign(ends_db - (ends_dbz - end_dbz))))[0]
        dbz, loss_db = ends_dbz[root], ends_db[root]
        slopes.append(g[root])
    return slopes[0], dbz - true_dbz[-1]


def test_kaweckis_own_method_errs_by_the_printed_amounts():
    assert kaweckis_method(0.45) == pytest.approx((2.31, 1.69), abs=0.01)
    assert kaweckis_method(1)[1] == pytest.approx(-4.29, abs=0.01)


def test_the_bias_is_in_dbz():
    assert bias_db(12.193, 12, ZR(), p838(18.6, 0.0, 0.0).b) == pytest.approx(0.103, abs=1e-3)
    assert bias_db(2, 1, ZR()) == pytest.approx(4.816, abs=1e-3)
