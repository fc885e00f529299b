import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.propagation import fades
from rainfade.propagation.exceedance import Tally, block_means, pooled, sliding_means, worst_month
from rainfade.propagation.rain import Curve, LogNormal, fit_lognormal, one_minute_ratio

NAN = np.nan


def minutes(counts):
    return np.repeat(np.array(list(counts), float), list(counts.values()))


def distribution(counts):
    return Tally.of(minutes(counts)).distribution()


def test_exceedance_is_a_share_of_the_valid_minutes():
    curve = distribution({NAN: 500, -0.2: 900, 5: 80, 20: 20})
    assert curve.minutes == 1000
    assert curve.percent_above([0, 4.9, 5]) == pytest.approx([10, 10, 2])
    assert list(curve.exceeded_for([20, 5, 1])) == [0, 5, 20]


def test_no_value_rests_on_fewer_than_ten_minutes():
    curve = distribution({0: 980, 5: 11, 20: 9})
    assert curve.percent_above([1, 5]) == pytest.approx([2, NAN], nan_ok=True)
    assert curve.exceeded_for([1, 0.9]) == pytest.approx([5, NAN], nan_ok=True)
    assert np.isnan(distribution({NAN: 5}).exceeded_for(50))


def test_minutes_out_of_range_count_as_deep_and_stop_the_curve():
    series = minutes({0: 900, 10: 50, 20: 50})
    curve = Tally.of(series, series == 20).distribution()
    assert curve.limit == 20
    assert curve.percent_above([5, 19, 20]) == pytest.approx([10, 5, NAN], nan_ok=True)
    assert curve.exceeded_for([6, 2]) == pytest.approx([10, NAN], nan_ok=True)


def test_one_brief_unlock_does_not_cost_the_whole_curve():
    series = minutes({0: 900, 0.5: 1, 10: 50, 20: 49})
    assert Tally.of(series, series == 0.5).distribution().percent_above(15) == pytest.approx(4.9)


@given(st.lists(st.sampled_from([NAN, -1, 0, 1.5, 3, 9]), max_size=40), st.integers(0, 40))
def test_pieces_add_up_to_the_whole(values, cut):
    series = np.array(values, float)
    parts = [Tally.of(part, part == 9) for part in (series[:cut], series[cut:])]
    merged, whole = Tally.merged(parts).distribution(), Tally.of(series, series == 9).distribution()
    assert (list(merged.percent), merged.limit) == (list(whole.percent), whole.limit)


def test_pooling_averages_shares_not_rates():
    gauges = [distribution({0: 900, 10: 100}), distribution({0: 800, 30: 200})]
    assert pooled(gauges, [0.75, 0.25]).percent_above([5, 20]) == pytest.approx([12.5, 5])


def test_the_worst_month_differs_by_threshold():
    drizzly, stormy = distribution({0: 700, 2: 300}), distribution({0: 900, 30: 100})
    assert worst_month([[drizzly, stormy]]).percent_above([1, 10]) == pytest.approx([30, 10])
    assert worst_month([[drizzly, stormy], [drizzly]]).percent_above(10) == pytest.approx(5)


def test_block_means():
    assert block_means(np.array([1, 3, NAN, 2, 5]), 2) == pytest.approx([2, NAN], nan_ok=True)


def test_sliding_means():
    np.testing.assert_array_equal(
        sliding_means(np.array([0, 6, 6, 0, np.nan]), 2), [3, 6, 3, np.nan]
    )
    assert len(sliding_means(np.ones(2), 3)) == 0


def test_lognormal_fit():
    # Normal tables: 15.866, 2.275 and 0.135 % lie above one, two and three deviations.
    percent = 5 * np.array([0.15866, 0.02275, 0.00135])
    rates = np.exp(0.5 + 1.2 * np.array([1, 2, 3]))
    assert fit_lognormal(Curve.through(percent, rates), 5) == pytest.approx((0.5, 1.2, 5), abs=1e-3)
    assert LogNormal(0.5, 1.2, 5).percent_above(rates) == pytest.approx(percent, rel=1e-3)
    assert LogNormal(0.5, 1.2, 5).exceeded_for([*percent, 6]) == pytest.approx(
        [*rates, 0], rel=1e-3
    )
    assert fit_lognormal(Curve.through(percent, [3, 3, 6]), 5) is None


@pytest.mark.parametrize(
    ("interval_min", "ratios"), [(5, [1.230, 1.112]), (10, [1.463, 1.271]), (20, [1.895, 1.531])]
)
def test_integration_time(interval_min, ratios):
    assert one_minute_ratio([0.001, 0.01, 0.3], interval_min) == pytest.approx(
        [*ratios, 1], abs=6e-4
    )


def test_integration_time_between_and_beyond_the_papers_intervals():
    assert 1.271 < one_minute_ratio(0.01, 15) < 1.531
    with pytest.raises(ValueError, match="60 minutes"):
        one_minute_ratio(0.01, 60)


@pytest.mark.parametrize(
    ("climate", "interval_min", "ratios"),
    [
        ("europe", 10, [1.424, 1.204]),
        ("canada-cde", 5, [1.209, 1.089]),
        ("canada-cde", 10, [1.390, 1.173]),
        ("canada-fk", 5, [1.273, 1.118]),
        ("canada-fk", 10, [1.492, 1.236]),
        ("england", 60, [3.85, 2.43]),
        ("berlin", 60, [2.60, 2.20]),
        ("nagoya", 60, [2.16, 1.80]),
    ],
)
def test_integration_time_in_other_climates(climate, interval_min, ratios):
    assert one_minute_ratio([0.001, 0.01], interval_min, climate) == pytest.approx(ratios, abs=1e-3)


def test_hourly_ratios_are_not_extended():
    assert np.isnan(one_minute_ratio(0.1, 60, "england"))
    with pytest.raises(ValueError, match="only hourly"):
        one_minute_ratio(0.01, 15, "england")


def test_durations_say_which_fades_a_gap_cut():
    lengths, cut = fades.durations_min(np.array([0, 6, 6, 5, 7, NAN, 0, 9]), 5)
    assert (list(lengths), list(cut)) == ([2, 1, 1], [False, True, True])


def test_slopes():
    slopes = fades.slopes_db_min(np.array([0.0, 2, 6, 1]))
    assert slopes == pytest.approx([NAN, 3, -0.5, NAN], nan_ok=True)


def test_r_squared():
    x = np.arange(12.0)
    assert fades.r_squared(x, x**2) == pytest.approx(np.corrcoef(x, x**2)[0, 1] ** 2)
    assert math.isnan(fades.r_squared(x, np.full(12, 0.1)))
    assert math.isnan(fades.r_squared(x, np.where(x < 9, x, NAN)))


def test_scaling_exponent():
    assert fades.scaling_exponent(3, 12, 10, 20) == pytest.approx(2)


def test_hysteresis_is_the_gap_between_the_way_up_and_the_way_down():
    up = np.arange(6.0)
    first, second = np.append(up, up[::-1]), np.append(2 * up + 3, 2 * up[::-1])
    assert fades.hysteresis_db(first, second) == pytest.approx(3)
    assert fades.hysteresis_db(first[::-1], second[::-1]) == pytest.approx(-3)


def test_multipath_in_the_worst_month():
    percent = fades.multipath_percent([16, 20, 26, 10], 18.6, 15.4)
    assert percent == pytest.approx([0.00937, 0.00373, 0.00094, NAN], abs=6e-6, nan_ok=True)
