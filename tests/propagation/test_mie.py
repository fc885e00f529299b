"""Against miepython 3.3.0 and itur 0.4.0, and the limits that are known on paper."""

import json
import math

import pytest

from rainfade.propagation.mie import extinction_mm2, water_permittivity


@pytest.mark.parametrize("ghz", ["11.5", "18.6"])
def test_water_and_its_drops_have_the_worked_values(shared_data, ghz):
    worked = json.loads((shared_data / "disdrometers/expected.json").read_text())["worked"][ghz]
    permittivity = complex(worked["permittivity_real"], -worked["permittivity_loss"])
    assert water_permittivity(float(ghz)) == pytest.approx(permittivity, rel=1e-5)
    for size, expected in worked["extinction_mm2"].items():
        assert extinction_mm2(float(size), float(ghz)) == pytest.approx(expected, rel=1e-5)


def test_a_tiny_drop_absorbs_as_rayleigh_says():
    permittivity = water_permittivity(1)
    absorption = -((permittivity - 1) / (permittivity + 2)).imag
    expected = math.pi**2 * 0.062**3 / 299.792458 * absorption
    assert extinction_mm2(0.062, 1) == pytest.approx(expected, rel=1e-3)


def test_a_huge_drop_takes_out_twice_its_shadow():
    assert extinction_mm2(24.5, 1000) == pytest.approx(2 * math.pi * 12.25**2, rel=0.04)
