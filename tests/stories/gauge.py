"""A simulated tip counter that knows the truth, and judges what was booked from its reads.

It uses nothing of the code under test. The cases that it excuses are those of "What no reader
can tell apart" in docs/derivation.md, and there must be no others.
"""

from bisect import bisect_right
from collections import Counter
from itertools import groupby, pairwise
from random import Random
from typing import NamedTuple

TIP_MM = 0.2
MOST_TIPS_A_SECOND = 600 / TIP_MM / 3600  # the default `max_rate_mm_h`

excused = Counter()  # how often each case was needed, for the summary of a long run


class Read(NamedTuple):
    time_s: float  # true, or as stamped
    count: int  # as shown
    resets: int  # so far
    bad: bool  # its count or its stamp was false


class Excuse(NamedTuple):
    case: str
    start_s: float
    end_s: float
    extra_tips: float = 0  # that may be booked although they never fell
    unflagged: bool = False  # tips may be lost with no flag


class TipCounter:
    """`tips_s` are the true times of the tips, in order. Tips to come may still be changed."""

    def __init__(self, tips_s, wrap, count):
        self.tips_s, self.wrap = tips_s, wrap
        self.reads = []
        self.garbage = []  # functions of the true count, one for each of the next reads
        self.files_overlap = False  # imported files tell of the same rain
        self._offset, self._resets = count, 0

    def tips(self, start_s, end_s):
        return bisect_right(self.tips_s, end_s) - bisect_right(self.tips_s, start_s)

    def reset(self, time_s):
        self._offset, self._resets = -bisect_right(self.tips_s, time_s), self._resets + 1

    def count(self, time_s):
        return (self._offset + bisect_right(self.tips_s, time_s)) % self.wrap

    def read(self, time_s, stamp_s=None, stray=False):
        """Return the count to show. A counter that dates its own reads gives their stamps."""
        true = self.count(time_s)
        count = self.garbage.pop(0)(true) % self.wrap if self.garbage else true
        self.reads.append(
            Read(
                time_s if stamp_s is None else stamp_s, count, self._resets, stray or count != true
            )
        )
        return count

    def judge(self, start_s, end_s, booked_mm, *, flagged):
        """Check the rain that was booked between two good reads."""
        booked, true = round(booked_mm / TIP_MM, 4), self.tips(start_s, end_s)
        if booked == true:
            return
        self.reads.sort(key=lambda read: read.time_s)
        excuses = [
            each for each in self._excuses() if each.start_s < end_s and each.end_s > start_s
        ]
        said = f"{booked:g} tips are booked from {start_s:g} s to {end_s:g} s, and {true} fell"
        if booked > true:
            excuses = [each for each in excuses if each.extra_tips]
            assert booked - true <= sum(each.extra_tips for each in excuses), f"invented: {said}"
        elif flagged and self._was_upset(start_s, end_s):
            return
        else:
            excuses = [each for each in excuses if each.unflagged]
            assert excuses, f"lost {'for no reason' if flagged else 'with no flag'}: {said}"
        excused[excuses[0].case] += 1

    def _was_upset(self, start_s, end_s):
        """Say whether the count gave a reason for doubt. If not, every tip must be booked."""
        reads = [read for read in self.reads if start_s <= read.time_s <= end_s]
        return any(
            new.bad
            or new.count - old.count != self.tips(old.time_s, new.time_s)
            or self._looks_like_a_stray_date(old, new)
            for old, new in pairwise(reads)
        )

    def _looks_like_a_stray_date(self, old, new):
        lone = old.time_s - self.reads[0].time_s <= 300 and new.time_s - old.time_s > 3600
        return lone and new.count - old.count >= max(50 / TIP_MM, old.count)

    def _excuses(self):
        good = [read for read in self.reads if not read.bad]
        for place, (old, new) in enumerate(pairwise(good)):
            beside = good[max(place - 1, 0)], good[min(place + 2, len(good) - 1)]
            times_s, restarted = (old.time_s, new.time_s), new.resets > old.resets
            if self.tips(*times_s) >= self.wrap:
                yield Excuse("a whole turn", *times_s, unflagged=True)
            if restarted and new.count >= old.count:
                yield Excuse("a hidden reset", *times_s, unflagged=True)
            elif restarted and self.wrap - old.count <= self._tips_to_expect(old, new, *beside):
                yield Excuse("a reset near the wrap", *times_s, self.wrap - old.count, True)
            edge_s = 60 * round(new.time_s / 60)
            if self.files_overlap and abs(new.time_s - edge_s) <= 5:
                tips = self.tips(*sorted((new.time_s, edge_s)))
                yield Excuse("a read beside a file's edge", edge_s - 5, edge_s + 5, tips, tips > 0)
        yield from self._bad_read_excuses()

    def _tips_to_expect(self, old, new, before, after):
        """Return three tips, and twice the rain that the minutes beside a step make likely."""
        times_s = [read.time_s for read in self.reads]
        starts_s = [before.time_s, *(each for each in times_s if abs(each - old.time_s) <= 300)]
        ends_s = [after.time_s, *(each for each in times_s if abs(each - new.time_s) <= 300)]
        sides_s = [(each, old.time_s) for each in starts_s], [(new.time_s, each) for each in ends_s]
        rates = [max(self.tips(a, b) * 60 / max(b - a, 60) for a, b in side) for side in sides_s]
        a_minute = min(rates) if new.count == 0 and new.time_s - old.time_s > 300 else max(rates)
        minutes = min((new.time_s - old.time_s) / 60, 60)
        shower = min(max(new.count, 15 / 60 * minutes / TIP_MM), 5 / TIP_MM) if new.count else 0
        return 3 + 2 * max(a_minute * minutes, shower)

    def _bad_read_excuses(self):
        """False counts pass for rain where the true ones around them cannot contradict them."""
        reads = self.reads
        for bad, places in groupby(range(len(reads)), lambda place: reads[place].bad):
            if not bad:
                continue
            first, *_, last = 2 * list(places)
            run, near = reads[first : last + 1], reads[max(first - 8, 0) : last + 9]
            if first == 0 or last == len(reads) - 1 or len({read.resets for read in near}) > 1:
                case = "bad reads beside a reset"
            elif len({read.count for read in run}) > 1:
                case, near = "bad reads that differ", reads[first - 1 : last + 2]
            else:
                continue
            # At worst, each false count and the true one after them were counted up to.
            steps = [(b.count - a.count) % self.wrap for a, b in pairwise(near)]
            most = [3 + MOST_TIPS_A_SECOND * (b.time_s - a.time_s) for a, b in pairwise(near)]
            extra = sum(map(min, steps, most)) + min(run[0].count, max(most))
            if first == 0:  # a stray date can be told if it would give 50 mm, or is years old
                extra = min(extra, 50 / TIP_MM) * (run[-1].time_s > -400 * 86_400)
            yield Excuse(case, near[0].time_s, near[-1].time_s, extra, True)


def shower(random, tips_s, start_s):
    """Replace the tips to come by those of a new shower, from drizzle to a cloudburst."""
    del tips_s[bisect_right(tips_s, start_s) :]
    apart_s = 3600 * TIP_MM / random.choice([2, 10, 30, 80, 200])
    time_s, end_s = start_s, start_s + random.choice([60, 300, 900, 3600])
    while (time_s := time_s + apart_s * random.uniform(0.5, 1.5)) < end_s:
        tips_s.append(time_s)


def garbage(random):
    """Return the false counts of one to three reads in a row."""
    bit, number = 1 << random.randrange(8), random.randrange(65536)
    kinds = [lambda _: 0, lambda _: -1, lambda _: number, lambda n: n // 2, lambda n: n ^ bit]
    return [random.choice(kinds)] * random.choice([1, 1, 2, 3])


def troubled_counter(seed, reads=60):
    """Return a counter that was read through showers, resets, bad reads and outages."""
    random, tips_s, time_s = Random(seed), [], 0
    wrap, every_s = random.choice([128, 256, 65536]), random.choice([4, 20, 60, 300])
    first = random.choice([0, random.randrange(wrap), wrap - random.randrange(1, 40)])
    counter = TipCounter(tips_s, wrap, first)
    for place in range(reads):
        counter.read(time_s)
        chance = random.random() if place < reads - 15 else 1
        if chance < 0.08:
            shower(random, tips_s, time_s)
        elif chance < 0.12 and not counter.garbage:
            counter.garbage = garbage(random)
        pause_s = random.choice([120, 600, 3000, 20_000]) if random.random() < 0.05 else every_s
        if place < reads - 15 and random.random() < (0.02 if pause_s == every_s else 0.3):
            counter.reset(time_s + random.random() * pause_s)
        time_s += pause_s
    return counter
