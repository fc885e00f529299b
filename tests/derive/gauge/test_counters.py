import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.derive.gauge.counters import Counter, counter_steps
from rainfade.derive.samples import Samples
from rainfade.series.flags import Flag

TIPS = Counter(is_total=False, tip_mm=0.2, wrap=65536)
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
