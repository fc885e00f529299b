"""Random counts with wraps, resets, bad reads and outages, judged against the truth."""

from itertools import pairwise

import numpy as np

from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.series.flags import Flag
from tests.stories.gauge import TIP_MM, troubled_counter


def judge(counter):
    time_s, count = np.array([read[:2] for read in counter.reads]).T
    reads = Samples(1000 * time_s, count.astype(float), np.zeros(len(count), int))
    steps = counter_steps(reads, Counter(False, TIP_MM, counter.wrap))
    left_out = set(steps.bad_ms // 1000)
    edges_s = [read.time_s for read in counter.reads if not read.bad]
    for start_s, end_s in pairwise(each for each in edges_s if each not in left_out):
        part = (steps.start_ms >= 1000 * start_s) & (steps.end_ms <= 1000 * end_s)
        flagged = (steps.flags[part] & Flag.LOWER_BOUND).any()
        counter.judge(start_s, end_s, steps.rain_mm[part].sum(), flagged=flagged)


def test_no_rain_is_invented_and_none_is_lost_without_a_flag():
    for seed in range(600):
        judge(troubled_counter(seed))
