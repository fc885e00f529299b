"""Random counts with wraps, resets, bad reads and outages, judged against the truth."""

from itertools import pairwise
from random import Random

import numpy as np

from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.series.flags import Flag
from tests.stories.gauge import TIP_MM, TipCounter, garbage, shower


def simulate(seed):
    random, tips_s, time_s = Random(seed), [], 0
    wrap, every_s = random.choice([128, 256, 65536]), random.choice([4, 20, 60, 300])
    first = random.choice([0, random.randrange(wrap), wrap - random.randrange(1, 40)])
    counter = TipCounter(tips_s, wrap, first)
    for place in range(60):
        counter.read(time_s)
        chance = random.random() if place < 45 else 1
        if chance < 0.08:
            shower(random, tips_s, time_s)
        elif chance < 0.12 and not counter.garbage:
            counter.garbage = garbage(random)
        pause_s = random.choice([120, 600, 3000, 20_000]) if random.random() < 0.05 else every_s
        if place < 45 and random.random() < (0.02 if pause_s == every_s else 0.3):
            counter.reset(time_s + random.random() * pause_s)
        time_s += pause_s
    return counter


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
        judge(simulate(seed))
