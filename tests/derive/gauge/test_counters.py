import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.series.flags import Flag

TIPS = Counter(is_total=False, tip_mm=0.2, wrap=65536)
BYTE = Counter(is_total=False, tip_mm=0.2, wrap=256)
TOTAL = Counter(is_total=True)


def steps(values, counter=TIPS, every_s=60, at_s=None):
    time_s = np.arange(len(values)) * every_s if at_s is None else np.array(at_s)
    reads = Samples(time_s * 1000, np.array(values, float), np.zeros(len(values), int))
    return counter_steps(reads, counter)


@pytest.mark.parametrize("every_s", [4, 60])
@pytest.mark.parametrize(
    ("reads", "tips", "bad", "resets"),
    [
        ([830, 0, 0, 0, 830, 831], 1, 3, 0),
        ([830, 0, 415, 65535, 830, 831], 1, 3, 0),
        ([830, 40000, 830, 831], 1, 1, 0),
        ([830, 833, 830, 830, 831], 1, 1, 0),  # a spike small enough to pass for rain
        ([830, 833, 833, 830, 830], 0, 2, 0),
        ([30, 0, 30, 31], 1, 1, 0),  # the way back could pass for rain
        ([830, 0, 830, 0, 830, 0, 831], 1, 3, 0),
        ([4120, 2, 2, 3], 3, 0, 1),
        ([4120, 0, 1, 2, 3], 3, 0, 1),
        ([5, 0, 1, 2, 3, 4, 5, 6], 6, 0, 1),  # it counts up past its old value
        ([30, 28, 28, 28, 29], 1, 0, 1),  # a count restored from an old copy did not start at 0
        ([100, 9000, 9000, 9001], 1, 0, 1),  # another counter was plugged in
        ([4120, 777, 0, 0, 1], 1, 1, 1),
        ([830, 831, 2], 1, 1, 0),  # nothing confirms the drop
        ([65535, 0, 65535, 65535], 0, 1, 0),  # a bad read that could pass for a wrap
        ([65534, 65535, 1, 2], 4, 0, 0),
        ([40000, 830, 830, 831], 1, 0, 1),
    ],
)
def test_bad_reads_and_resets_invent_no_rain(reads, tips, bad, resets, every_s):
    found = steps(reads, every_s=every_s)
    assert found.rain_mm.sum() == pytest.approx(0.2 * tips)
    assert len(found.bad_ms) == bad
    assert np.count_nonzero(found.flags & Flag.RESET) == resets


@pytest.mark.parametrize(
    ("before", "after", "tips", "doubt"),
    [
        ([40, 40], [0, 0], 0, 216),
        ([250, 250], [0, 0], 0, 6),
        ([253, 253], [0, 0], 3, 0),  # three tips are always possible
        ([252, 252], [0, 0], 0, 4),
        ([236, 240], [24, 28], 48, 0),
        ([232, 233], [0, 1], 25, 0),  # 10 tips are expected, so 23 are allowed
        ([231, 232], [0, 1], 2, 24),
        ([232, 233], [0, 0], 1, 23),  # to end just on 0, it must rain on both sides
        ([233, 233], [0, 1], 1, 23),
        ([220, 222], [1, 1], 37, 0),
        ([222, 222], [1, 3], 37, 0),
        ([36, 40], [8, 12], 16, 216),  # a reset in rain
        ([228, 228], [1, 1], 29, 0),  # it rained, so 2.5 mm are expected
        ([227, 227], [1, 1], 1, 29),
        ([203, 203], [60, 60], 113, 0),  # and 5 mm at most
        ([202, 202], [60, 60], 60, 54),
    ],
)
def test_a_drop_in_an_outage_is_a_wrap_only_if_rain_accounts_for_it(before, after, tips, doubt):
    found = steps(before + after, BYTE, at_s=[0, 60, 660, 720])
    assert found.rain_mm.sum() == pytest.approx(0.2 * tips)
    assert found.doubt_mm.sum() == pytest.approx(0.2 * doubt)
    assert found.flags.tolist() == [0, (Flag.RESET | Flag.LOWER_BOUND) * bool(doubt), 0]


def test_a_lone_first_read_gives_no_wrap():
    found = steps([250, 10, 12], BYTE, at_s=[-7200, 0, 60])
    assert (found.rain_mm.tolist(), found.doubt_mm[0]) == ([0, 0.4], 3.2)
    assert steps([250, 10, 12], BYTE, at_s=[-3600, 0, 60]).rain_mm[0] == 3.2


def test_a_wrap_in_hours_of_steady_rain_counts_in_full():
    found = steps([64900, 64910, 274, 284], at_s=[0, 60, 5460, 5520])
    assert found.rain_mm.tolist() == pytest.approx([2, 180, 2])


def test_a_corrupt_read_of_a_small_counter_is_not_a_wrap_and_a_downpour():
    # As reported for a Davis station, which showed 1.28 inches on a dry day.
    found = steps([115, 115, 49, 115, 115], Counter(False, wrap=128), every_s=300)
    assert (found.rain_mm.sum(), found.bad_ms.tolist()) == (0, [600_000])


@pytest.mark.parametrize(
    ("reads", "flags", "doubt"),
    [
        ([830, 0, 830], 0, 0),
        ([30, 0, 30], Flag.LOWER_BOUND, 30),
        ([30, 33, 30], Flag.LOWER_BOUND, 0),
        ([2, 12, 3], Flag.LOWER_BOUND, 12),
    ],
)
def test_a_bad_read_that_may_have_been_true_makes_a_lower_bound(reads, flags, doubt):
    found = steps(reads)
    assert (found.flags.tolist(), found.doubt_mm.sum()) == ([flags], pytest.approx(0.2 * doubt))


@pytest.mark.parametrize(
    ("reads", "at_h", "rain_mm"),
    [
        ([0, 5000, 5000], [-96_000, 0, 0.1], 0),
        ([0, 10, 10], [-401 * 24, 0, 0.1], 0),
        ([0, 10, 10], [-399 * 24, 0, 0.1], 2),
        ([0, 0, 251, 251], [-48.05, -48, 0, 0.1], 0),
        ([0, 0, 249, 249], [-48.05, -48, 0, 0.1], 49.8),
        ([0, 0, 5000, 5000], [-48.1, -48, 0, 0.1], 1000),  # it was read for over five minutes
        ([500, 800, 800], [-48, 0, 0.1], 60),  # it had not just restarted
        ([0, 400, 700], [0, 720, 1440], 140),  # a storage gauge, read each month
        ([513, 500, 507, 513, 513], [-48, 0, 0.01, 0.02, 0.03], 2.6),  # the date alone is wrong
        ([5000, 0, 0, 5003, 5003], [0, 24, 24.01, 48, 48.1], 0.6),
    ],
)
def test_a_restarted_node_with_a_stray_date_gives_no_rain(reads, at_h, rain_mm):
    found = steps(reads, at_s=np.rint(3600 * np.array(at_h)).astype(int))
    assert found.rain_mm.sum() == pytest.approx(rain_mm)
    assert rain_mm or found.doubt_mm.sum() == pytest.approx(0.2 * reads[-1])


def test_a_drop_across_a_long_outage_is_no_wrap():
    # 600 mm/h for a day would allow the 61,419 tips of a wrap.
    found = steps([4120, 3, 3], at_s=[0, 86400, 86460])
    assert found.rain_mm.tolist() == pytest.approx([0.6, 0])
    assert found.flags[0] == Flag.RESET | Flag.LOWER_BOUND


def test_the_largest_step_is_the_rate_limit_plus_three_tips():
    assert steps([0, 53, 53]).rain_mm.sum() == pytest.approx(10.6)
    assert steps([0, 54, 54]).rain_mm.sum() == 0
    assert steps([0, 54, 54], Counter(False, 0.2, max_rate_mm_h=900)).rain_mm.sum() > 0


def test_a_total_that_starts_anew_each_day_keeps_its_rain():
    found = steps([0, 2, 2, 0, 0, 0, 3, 3], TOTAL, every_s=3600)
    assert found.rain_mm.sum() == pytest.approx(5)


def test_a_weighing_total_that_jitters_and_sinks_gives_no_rain():
    jitter = np.random.default_rng(1).choice([-0.02, 0, 0.02], 2880)
    total = np.round(120 + jitter - np.linspace(0, 2, 2880), 2)
    total[0] = 120.02
    assert steps(total, TOTAL).rain_mm.sum() == 0


def test_rain_on_a_jittering_total_counts_once():
    found = steps([10, 9.98, 10, 10.5, 10.48, 10.5, 11, 10.99, 11], TOTAL)
    assert found.rain_mm.sum() == pytest.approx(1.0)
    assert not found.flags.any()


@pytest.mark.parametrize(
    ("sunk_mm", "rain_mm", "resets"), [(0.3, 0, 0), (0.31, 0.2, 1), (2, 0.2, 1)]
)
def test_a_total_that_sinks_by_more_than_jitter_counts_on_from_there(sunk_mm, rain_mm, resets):
    found = steps([50, 50, *(50 - sunk_mm + np.array([0] * 20 + [0.2, 0.2]))], TOTAL)
    assert found.rain_mm.sum() == pytest.approx(rain_mm)
    assert np.count_nonzero(found.flags & Flag.RESET) == resets


def test_the_rest_in_an_emptied_bucket_is_no_rain():
    found = steps([300, 300, 8, 8], TOTAL)
    assert (found.rain_mm.sum(), found.doubt_mm.sum()) == (0, 8)
    assert steps([300, 300, 1, 1], TOTAL).rain_mm.sum() == 1
    assert steps([295, 300, 8, 13], TOTAL).rain_mm.sum() == 18  # in a downpour


def test_an_emptied_bucket_is_a_reset():
    found = steps([300, 300.2, 20, 20, 20.1], TOTAL)
    assert found.rain_mm.sum() == pytest.approx(0.3)


@given(
    first=st.integers(0, 65535),
    tips=st.lists(st.integers(0, 20), min_size=3, max_size=60),
    garbage=st.dictionaries(st.integers(0, 19), st.integers(2000, 60000)),
)
def test_rain_is_conserved_across_wraps_and_garbage(first, tips, garbage):
    reads = first + np.cumsum([0, *tips, 0])
    for place, offset in garbage.items():
        if 3 * place + 2 < len(reads):
            reads[3 * place + 1] += offset
    assert steps(reads % 65536).rain_mm.sum() == pytest.approx(0.2 * sum(tips))


@pytest.mark.parametrize(
    ("reads", "tips", "bad"),
    [
        ([830, 829, 830], 0, 1),
        ([8, 8, 4, 4, 4], 4, 0),  # just half of the old count
        ([830, *[0] * 16, 830, 830], 0, 16),
        ([830, *[0] * 17, 830, 830], 0, 0),
    ],
)
def test_the_limits_between_a_bad_read_and_a_reset(reads, tips, bad):
    found = steps(reads)
    assert (found.rain_mm.sum(), len(found.bad_ms)) == (pytest.approx(0.2 * tips), bad)


def test_a_zero_after_an_outage_that_the_count_leaps_back_from_is_no_wrap():
    reads = [65498, 65498, 65498, 0, 65498, 65498, 0, 0, 0]
    found = steps(reads, at_s=[-20_040, -20_020, -20_000, *range(0, 120, 20)])
    assert found.rain_mm.sum() == 0


def test_two_resets_are_not_taken_for_bad_reads_and_a_wrap_that_ends_just_on_zero():
    at_s = [0, 60, 120, 180, 240, 3240, 3300, 3360]
    found = steps([65, 68, 70, 72, 2, 17, 0, 0], Counter(False, 0.2, 128), at_s=at_s)
    assert found.rain_mm.sum() <= 0.2 * (7 + 2 + 15) + 1e-9


def test_a_total_with_no_tip_size_has_three_tips_of_a_hundredth_inch_to_spare():
    assert steps([0, 10.76, 10.76], TOTAL).rain_mm.sum() == pytest.approx(10.76)
    assert steps([0, 10.77, 10.77], TOTAL).rain_mm.sum() == 0


def test_a_tip_log_may_crowd_100_mm_more_into_a_step():
    log = Counter(False, 0.2, tip_log=True)
    assert steps([0, 553, 553], log).rain_mm.sum() == pytest.approx(110.6)
    assert steps([0, 554, 554], log).rain_mm.sum() == 0


def test_each_leap_is_judged_by_itself():
    found = steps([0, 0, 100, 100, 150, 210, 260, 260, 9000, 9000])
    assert found.rain_mm.tolist() == pytest.approx([0, 0, 0, 10, 12, 10, 0, 0, 0])
    assert found.doubt_mm.tolist() == pytest.approx([0, 20, 0, 0, 0, 0, 0, 0, 0])
    assert np.flatnonzero(found.flags & Flag.RESET).tolist() == [7]


@pytest.mark.parametrize(("before_s", "is_wrap"), [(240, True), (360, False)])
def test_rain_speaks_for_a_wrap_for_five_minutes(before_s, is_wrap):
    at_s = np.append(np.arange(-420, 1, 60), [600, 660])
    reads = np.where(at_s > 0, 1, 200 + 20 * (at_s > -before_s))
    assert steps(reads, BYTE, at_s=at_s).rain_mm[-2] == pytest.approx(7.4 if is_wrap else 0.2)
