import math

import numpy as np
import pytest

from rainfade.propagation import scaling
from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.score import Score, ccir_error_pct, p311_error


def test_frequency_scaling():
    assert scaling.ccir_ratio(11.5, 18.6) == pytest.approx(2.2736, abs=5e-5)
    assert scaling.power_law_scaled_db(8, 2, PowerLaw(1, 2), PowerLaw(3, 1)) == pytest.approx(12)


def test_the_fit_finds_dubnas_ratio_whatever_the_timing():
    first = np.linspace(1, 30, 60)
    fitted = scaling.fit_ratio(first, np.roll(1.76 * first**0.67, 7))
    assert fitted == pytest.approx((1.76, 0.33))
    assert fitted.scale_db(10) == pytest.approx(8.232, abs=5e-4)


def test_noise_on_the_weaker_link_does_not_bend_the_ratio():
    first = np.linspace(1, 50, 99)
    assert scaling.fit_ratio(first, np.where(first < 5, 0.01, first / 5)) == pytest.approx(
        (0.2, 0), abs=1e-9
    )


def test_no_fit_on_too_few_or_too_alike_values():
    assert scaling.fit_ratio(np.arange(1.0, 20), np.arange(1.0, 20)) is None
    assert scaling.fit_ratio(np.linspace(2, 3, 99), np.linspace(2, 3, 99)) is None


def test_length_scaling():
    assert scaling.length_scaled(0.01, 20, 10, 20) == pytest.approx((0.018661, 26.390), rel=1e-4)


def test_longest_hop():
    def fade_db(length_km, percent):
        assert percent == pytest.approx(1.2e-4 * length_km)
        return 2 * length_km

    # 2 L = 60 - 20 log(L/2) at L = 20.
    assert scaling.longest_hop_km(fade_db, 60.01, 2, 60) == 20


def test_no_longest_hop_where_the_model_is_silent_on_the_next_length():
    assert math.isnan(scaling.longest_hop_km(lambda km, _: 0 if km < 9 else math.nan, 40, 10, 60))


def test_scores():
    errors = ccir_error_pct([10.9, 24, 27], [10, 20, 30])
    assert errors == pytest.approx([0, 20, -10])
    assert Score.of(errors) == pytest.approx((3.3333, 12.472, 12.910), abs=1e-3)
    assert p311_error([40, 10], [20, 5]) == pytest.approx([0.6931, 0.6034], abs=1e-4)
