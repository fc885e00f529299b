import math
from dataclasses import replace

import numpy as np
import pytest

from rainfade.propagation import cells, itu, xpd
from rainfade.propagation.coefficients import PowerLaw, p838
from rainfade.propagation.models import (
    MODELS,
    Climate,
    NotApplicableError,
    Slant,
    Terrestrial,
    fit_exponential_g,
)
from rainfade.propagation.rain import Curve, LogNormal
from tests.propagation.vectors import itu_rows

LAW = PowerLaw(0.06, 1.11)
RATES = [5, 30, 100]
PERCENT = [1, 0.05, 0.002]
HOP = Terrestrial(18.6, 0, LAW, 15.4)
BEACON = Slant(11.5, 0, LAW, 23, 3.76, 3.4, 52)
CLIMATE = Climate(Curve.through(PERCENT, RATES), LogNormal(0, 1.2, 5))


def printed(values):
    return pytest.approx(values, abs=0.0051)


def predict(name, path=HOP, climate=CLIMATE, percent=PERCENT):
    return MODELS[name].attenuation_db(path, climate, percent)


def test_crane():
    assert predict("crane") == printed([8.06, 29.17, 71.84])


def test_crane_on_a_path_shorter_than_d():
    # R = 30: d = 1.7593, c = -0.07604, B = 1.2901, so u = 0.06874.
    by_hand = 0.06 * 30**1.11 * math.expm1(0.06874 * 1.11) / (0.06874 * 1.11)
    assert cells.crane_db(30, 1, LAW) == pytest.approx(by_hand, rel=1e-4)


def test_crane_is_smooth_where_c_is_zero():
    rate = math.exp(0.026 / 0.03)
    assert cells.crane_db(rate, 15.4, LAW) == pytest.approx(cells.crane_db(rate + 1e-6, 15.4, LAW))


def test_crane_slant_stretches_the_ground_projection():
    steep = replace(BEACON, elevation_deg=60, rain_height_km=15.4 * math.sqrt(3))
    assert predict("crane", steep) / 2 == printed([8.06, 29.17, 71.84])


def test_exponential():
    assert predict("exponential") == printed([5.51, 27.10, 71.39])
    warsaw = replace(CLIMATE, g=0.033)
    assert predict("exponential", climate=warsaw) == printed([5.51, 30.04, 85.85])
    assert predict("exponential", BEACON) == printed([3.12, 17.19, 46.55])


def test_the_fit_finds_warsaws_constant():
    measured = np.array([5.51, 30.04, 85.85])
    assert fit_exponential_g(HOP, CLIMATE, np.array(PERCENT), measured) == 0.033


def test_assis_einloft():
    attenuation_db, likelier = cells.assis_einloft(RATES, 15.4, LAW)
    assert attenuation_db == printed([2.84, 11.46, 28.23])
    assert likelier == pytest.approx([2.112, 4.325, 7.0], abs=5e-4)
    assert predict("assis-einloft", percent=[0.05 * 4.325]) == printed([11.46])


def test_a_cell_wider_than_the_path_fills_it():
    assert cells.assis_einloft(5, 2, LAW) == pytest.approx((0.06 * 5**1.11 * 2, 1))


def test_misme_fimbel():
    assert cells.crossing_area_km2(3, 1.2, 15.4) == printed(42.61)
    worked = [0.0664, 0.0069, 0.00127]
    percent = cells.misme_fimbel_percent([10, 20, 30], CLIMATE.lognormal, 15.4, LAW)
    assert percent == pytest.approx(worked, rel=0.03)
    assert predict("misme-fimbel", percent=worked) == pytest.approx(
        [10, 20, np.nan], rel=0.01, nan_ok=True
    )


def test_p530():
    predicted = itu.p530_db([0.1, 0.01, 0.001], 42, 15.4, 18.6, p838(18.6, 0))
    assert predicted == printed([12.98, 34.34, 66.42])


def test_p530_caps_the_reduction_factor_on_short_paths():
    # Under 10 GHz, C1 = 0.11248, C2 = 0.58308 and C3 = 0.05452.
    assert itu.p530_db(1, 10, 0.1, 8, PowerLaw(1, 1)) == pytest.approx(2.5 * 0.11248, rel=1e-4)


def test_p618_matches_every_itu_vector(shared_data):
    for row in itu_rows(shared_data, "p618_rain.csv"):
        predicted = itu.p618_db(
            row["p"],
            row["R001"],
            p838(row["f"], row["tau"], row["el"]),
            frequency_ghz=row["f"],
            elevation_deg=row["el"],
            rain_height_km=row["Ls"] * math.sin(math.radians(row["el"])),
            latitude_deg=row["lat"],
        )
        assert predicted == pytest.approx(row["A_rain"], rel=1e-6)


def test_p618_xpd_matches_every_itu_vector(shared_data):
    for row in itu_rows(shared_data, "p618_xpd.csv"):
        predicted = xpd.p618_xpd_db(row["p"], row["Ap"], row["f"], row["tau"], row["el"])
        assert predicted == pytest.approx(row["XPD"], rel=1e-6)


def test_p618_xpd_in_the_bands_without_vectors():
    # Circular, level, 1 % and 10 dB leave 0.85 (Cf - V).
    assert xpd.p618_xpd_db(1, 10, 8, 45, 0) == printed(0.85 * (25.885 - 19.902))
    assert xpd.p618_xpd_db(1, 10, 50, 45, 0) == printed(0.85 * (49.693 - 23.377))


def test_xpd_of_1988():
    assert xpd.law_1988(10, 45, 0, 0) == pytest.approx((30, 20))
    # 39.031 + 12.041 + 0.53 + 9.718
    assert xpd.law_1988(20, 0, 60, 10) == printed((61.32, 23))
    with pytest.raises(ValueError, match="8 to 35"):
        xpd.law_1988(38, 0)


def test_xpd_fit():
    assert xpd.fit_xpd(np.array([1, 10, 100]), np.array([45, 24, 3])) == pytest.approx((45, 21))


@pytest.mark.parametrize(
    ("name", "path", "reason"),
    [
        ("crane", replace(HOP, length_km=23), "22.5 km"),
        ("crane", replace(BEACON, elevation_deg=6), "22.5 km"),
        ("p530", replace(HOP, length_km=61), "60 km"),
        ("p530", BEACON, "slant"),
        ("p618", HOP, "terrestrial"),
        ("p618", replace(BEACON, elevation_deg=4), "5°"),
        ("p618", replace(BEACON, frequency_ghz=80), "55 GHz"),
        ("p618", replace(BEACON, latitude_deg=None), "latitude"),
    ],
)
def test_a_model_refuses_a_path_outside_its_range(name, path, reason):
    with pytest.raises(NotApplicableError, match=reason):
        predict(name, path)


def test_no_model_reaches_past_its_percentages_or_its_rain():
    assert np.isnan(predict("p530", percent=[2, 0.0005])).all()
    assert np.isnan(predict("crane", percent=[2, 0.001])).all()
