import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.propagation import path
from rainfade.propagation.coefficients import PowerLaw

NAN = np.nan
POSITIONS = [0, 2.7, 4.9, 8.7, 12.1]
RATES = np.array([[2.82], [56.4], [11.28], [0], [28.2]])
LAW = PowerLaw(0.06, 1.11)
BEACON = {"frequency_ghz": 11.5, "elevation_deg": 23}


def test_weights_of_the_testbed():
    assert path.path_weights(POSITIONS, 15.4) == pytest.approx(
        [0.088, 0.159, 0.195, 0.234, 0.325], abs=5e-4
    )


def test_slant_weights_leave_out_gauges_beyond_the_projection():
    length_km = path.ground_projection_km(4, 20)
    assert length_km == pytest.approx(10.99, abs=0.005)
    assert path.path_weights(POSITIONS, length_km) == pytest.approx(
        [0.123, 0.223, 0.273, 0.381, 0], abs=5e-4
    )


def test_gauges_in_any_order_and_side_by_side():
    assert path.stretches_km([8, 2, 2], 10) == pytest.approx([5, 2.5, 2.5])


def test_path_rate():
    rate, coverage = path.path_rain(RATES, POSITIONS, 15.4)
    assert rate == pytest.approx([20.573], abs=5e-4)
    assert coverage == pytest.approx([1])


def test_gauges_present_share_the_path():
    rates = [[10, NAN, NAN], [NAN, 4, NAN], [20, NAN, NAN]]
    rate, coverage = path.path_rain(rates, [0, 2, 8], 10)
    assert rate == pytest.approx([(10 * 4 + 20 * 6) / 10, 4, NAN], nan_ok=True)
    assert coverage == pytest.approx([0.6, 0.4, 0])


def test_no_gauges_give_no_rain():
    rate, coverage = path.path_rain(np.empty((0, 2)), [], 10)
    assert np.isnan(rate).all()
    assert list(coverage) == [0, 0]
    slant = path.slant_attenuation_db(np.empty((0, 2)), [], LAW, **BEACON, freezing_height_km=3)
    assert np.isnan(slant).all()


@given(st.lists(st.tuples(st.floats(0, 10), st.booleans()), max_size=6))
def test_uniform_rain_is_the_path_rate_whoever_is_missing(others):
    gauges = [(5.0, True), *others]
    rates = [[7.0 if present else NAN] for _, present in gauges]
    assert path.path_rain(rates, [position for position, _ in gauges], 10)[0] == pytest.approx([7])


def test_attenuation_from_the_gauges():
    assert path.terrestrial_attenuation_db(RATES, POSITIONS, 15.4, LAW) == pytest.approx(
        [28.04], abs=5e-3
    )
    cut = path.terrestrial_attenuation_db(RATES, POSITIONS, 15.4, LAW, cut=True)
    assert cut == pytest.approx([24.74], abs=5e-3)


def test_a_gauge_at_the_end_sees_half_a_cell():
    cut = path.terrestrial_attenuation_db([[100]], [0], 10, PowerLaw(1, 1), cut=True)
    assert cut == pytest.approx([110])


def test_slant_attenuation():
    assert path.slant_factor([0, 1.15, 3.7], 11.5) == pytest.approx([0.961, 0.887, 0.722], abs=6e-4)
    assert path.slant_stretches_km(POSITIONS) == pytest.approx([1.35, 2.45, 3.0, 3.6, 3.4])
    total = path.slant_attenuation_db(RATES, POSITIONS, LAW, **BEACON, freezing_height_km=3.4)
    assert total == pytest.approx([20.77], abs=5e-3)


def test_rain_under_a_high_path_counts_only_if_it_reaches_up():
    rates = np.zeros((5, 3))
    rates[4] = [5, 28.2, 28.2]  # the path is 5.14 km above this gauge
    total = path.slant_attenuation_db(
        rates, POSITIONS, LAW, **BEACON, freezing_height_km=[3.4, 3.4, 2.4]
    )
    assert list(total > 0) == [False, True, False]


def test_a_lone_gauge_stands_for_the_wet_slant_path():
    total = path.slant_attenuation_db(
        [[10, NAN]], [0], PowerLaw(1, 1), frequency_ghz=10, elevation_deg=30, freezing_height_km=3
    )
    assert total == pytest.approx([10 * 6 * 0.958, NAN], nan_ok=True)


def test_rain_from_the_link():
    rate = path.link_rain_rate_mm_h([10, 1, -1, NAN], 2, PowerLaw(0.5, 2), wet_antenna_db=1)
    assert rate == pytest.approx([3, 0, 0, NAN], nan_ok=True)
    assert path.wet_length_km(3, 30) == pytest.approx(6)
