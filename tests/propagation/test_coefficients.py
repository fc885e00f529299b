import pytest

from rainfade.propagation.coefficients import p838, phase_1988, tables_1988
from tests.propagation.vectors import itu_rows


def test_p838_matches_every_itu_vector(shared_data):
    for row in itu_rows(shared_data, "p838_specific_attenuation.csv"):
        law = p838(row["f"], row["tau"], row["el"])
        assert law == pytest.approx((row["k"], row["alpha"]), rel=1e-6)
        assert law.per_km(row["R"]) == pytest.approx(row["gamma_r"], rel=1e-6)


def test_p838_for_the_testbed():
    assert p838(11.5, 0) == pytest.approx((0.020730, 1.19705), rel=3e-5)
    assert p838(18.6, 0) == pytest.approx((0.076728, 1.07417), rel=1e-5)


def test_1988_tables_between_rows():
    assert tables_1988(11.5, "horizontal") == pytest.approx((0.01604, 1.2394), rel=3e-4)
    assert tables_1988(18.6, "horizontal") == pytest.approx((0.06305, 1.1144), rel=1e-4)


def test_1988_tables_on_rows():
    assert tables_1988(10, "vertical") == pytest.approx((0.0089, 1.264))
    assert tables_1988(25, "vertical", 0) == pytest.approx((0.1028, 1.054))
    assert tables_1988(30, "circular") == pytest.approx((0.178, 1.007))
    assert tables_1988(20, "circular", 0).a == pytest.approx((0.06772 + 0.061) / 2)
    assert phase_1988(15, "horizontal") == pytest.approx((1.858, 0.876))
    assert phase_1988(30, "vertical") == pytest.approx((3.644, 0.7722))


def test_no_source_is_extrapolated():
    with pytest.raises(ValueError, match="10 to 30 GHz, not 38"):
        tables_1988(38, "horizontal")
    with pytest.raises(ValueError, match="1 to 1000 GHz"):
        p838(0.4, 0)
    with pytest.raises(ValueError, match="linear"):
        phase_1988(20, "circular")
    with pytest.raises(ValueError, match="10 °C"):
        tables_1988(20, "vertical", 10)
