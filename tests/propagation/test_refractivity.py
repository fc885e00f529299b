import pytest

from rainfade.propagation.refractivity import gradient_n_km, refractivity, saturation_pressure_hpa


def test_mild_humid_air():
    assert saturation_pressure_hpa(15, 1013.25) == pytest.approx(17.1216, abs=5e-5)
    assert refractivity(15, 1013.25, 70) == pytest.approx(326.77, abs=5e-3)


def test_gradient():
    assert gradient_n_km(320, 319, 2, 27) == pytest.approx(-40)
