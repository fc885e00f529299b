"""Each expected value was worked out apart from rainfade: by the papers, pycraf or itur."""

import math

import numpy as np
import pytest

from rainfade.planning.outage import Outage, multipath_outage, rain_outage, route_outage
from rainfade.propagation import budget, scatter
from rainfade.propagation.coefficients import p838

ANGLES_DEG = [0.5, 1, 2.5, 10, 60]


def test_free_space_and_gas():
    assert budget.free_space_loss_db(18.6, 15.4) == pytest.approx(141.59, abs=0.01)
    assert [budget.gas_db_km(f) for f in (11.5, 18.6)] == pytest.approx([0.0176, 0.0697], abs=1e-4)


def test_noise_and_the_weakest_level_that_can_be_measured():
    assert budget.noise_dbm(28, 5) == pytest.approx(-94.50, abs=0.01)
    assert pytest.approx(5.87, abs=0.01) == budget.MEASURABLE_ABOVE_NOISE_DB


def test_an_obstacle_stands_on_the_earths_bulge():
    found = budget.clearance(11.5, 15.4, 5, below_line_m=3.06)
    assert found == pytest.approx((0, 9.37, 6.03), abs=0.01)


@pytest.mark.parametrize(
    ("v", "loss_db"), [(-1, 0), (-0.5, 1.96), (0, 6.03), (1, 13.93), (2.4, 20.54)]
)
def test_knife_edge_loss(v, loss_db):
    assert budget.knife_edge_loss_db(v) == pytest.approx(loss_db, abs=0.01)


@pytest.mark.parametrize(
    ("peak_dbi", "gains_dbi"),
    [(49, [40.57, 32.00, 22.05, 7.00, -10]), (37, [36.47, 34.87, 23.98, 12.35, -4.65])],
)
def test_the_envelope_of_a_large_and_a_small_dish(peak_dbi, gains_dbi):
    assert budget.f699_gain_dbi(peak_dbi, [0, *ANGLES_DEG]) == pytest.approx(
        [peak_dbi, *gains_dbi], abs=0.01
    )


def test_polarization_helps_most_on_the_axis():
    assert budget.cross_polar_db([0, 1, 10, 100, 180]) == pytest.approx([25, 25, 12.5, 0, 0])


def test_interference_adds_to_the_noise_as_power():
    assert budget.degradation_db([-10, -6, 0], 0) == pytest.approx([0.414, 0.973, 3.010], abs=0.001)
    assert budget.power_sum_dbm(np.array([-90.0, -90.0])) == pytest.approx(-86.99, abs=0.01)


def test_rain_cells_shrink_as_the_rain_grows():
    # The paper reads 3500, 1700 and 1400 m from a chart.
    assert scatter.cell_diameter_m(np.array([25.0, 200, 300])) == pytest.approx(
        [3500, 1700, 1400], rel=0.1
    )


def test_scatter_beside_a_direct_path():
    # The paper fills the whole common volume at every rate. Only light rain has a cell that
    # large, so start there, and scale by the reflectivity.
    beam = scatter.Beam(40, 1.6, 4645)
    wavelength_m = 0.027
    direct_db = 80 + 20 * math.log10(wavelength_m / (4 * math.pi * 9290))
    light_db = scatter.coupling_db((beam, beam), 3.25, wavelength_m, np.array([10.0]), 0)
    ratios_db = direct_db - light_db - 15 * np.log10(np.array([25, 50, 100, 200]) / 10)
    assert ratios_db == pytest.approx([50.02, 45.50, 40.99, 36.47], abs=0.05)


def test_a_radar_scatters_into_a_hop():
    beam, wavelength_m = scatter.Beam(44, 1, 30_000), 0.027
    carrier_dbm = 30 + 88 + 20 * math.log10(wavelength_m / (4 * math.pi * 20_000))
    rates_mm_h = np.array([25.0, 50, 100, 200, 300])
    coupling_db = scatter.coupling_db(
        (beam, beam), 1.4, wavelength_m, rates_mm_h, 0.0205 * rates_mm_h**1.08
    )
    assert carrier_dbm - (90 + coupling_db) == pytest.approx([4.0, 2.2, 1.3, 1.9, 3.3], abs=0.1)


def test_outside_a_formulas_range_only_the_bound_is_given():
    path = 42, 15.409, 18.6, p838(18.6, 0)
    assert rain_outage(1, *path) == (1, "at_least")
    assert rain_outage(90, *path) == (0.001, "at_most")
    assert multipath_outage(10, 15.409, 18.6) == (pytest.approx(0.01183, rel=0.01), "at_least")
    assert not Outage(0.001, "at_most").misses(0.0005)
    assert Outage(1, "at_least").misses(0.5)


def test_a_route_is_out_at_most_as_long_as_its_hops_together():
    assert route_outage([Outage(0.02), Outage(0.001, "at_most")]) == (
        pytest.approx(0.021),
        "at_most",
    )
    assert route_outage([Outage(0.02), Outage(1, "at_least")]) == (1, "at_least")
