"""Which of a counter's reads are bad.

A count that drops can be explained in several ways. Each explanation has a cost: so much for a
run of bad reads, so much for a reset, and a little for rain, the more the less it was to be
expected. The cheapest one wins. With a read each minute, and tips of 0.2 mm:

    Reads               Explanation                                 Cost
    830 0 830 831       The 0 is bad; one tip.                      5 + 0.5 = 5.5   wins
                        A reset, a jump to 830; one tip.            7 + 16 + 0.5 = 23.5
    830 833 830 830     The 833 is bad.                             5               wins
                        Three tips, then a jump to 830.             1 + 16 = 17
    5 0 0 3 7           A reset, three tips, four tips.             7 + 1 + 1.1 = 9.1   wins
                        Three bad reads that differ; two tips.      5 + 0.6 + 4 + 0.2 + 0.8 = 10.6

This is a shortest path through the reads (the Viterbi algorithm). Only reads near a drop are
judged. A count that only rises has no bad reads, except a last one that nothing confirms yet.
"""

from collections.abc import Iterator

import numpy as np

from rainfade.derive.gauge.reads import HOUR_MS, Reads
from rainfade.derive.windows import running_total
from rainfade.propagation.arrays import Bools, Floats, Ints

LOOK_READS = 16  # the longest run of bad reads: a minute of polls every 4 s

# A cost is roughly minus the logarithm of a chance. They are our own choice, and only their order
# matters much: a wrap is cheaper than a bad read, which is cheaper than a reset, and that a jump.
_WRAP = 4.0
_BAD_RUN = 5.0
_RESET = 7.0
_JUMP = 16.0  # to a count that neither rain nor a start from 0 explains
_EACH_BAD_READ = 0.3  # after the first of a run
_EACH_CHANGE = 4.0  # within a run: a false count stays the same, and a true one moves with the rain
_EACH_BAD_HOUR = 6.0  # that a run lasts, at the pace of the reads on either side of it
_BOTH_AT_ONCE = 3.0  # bad reads, and a wrap, a reset or a jump, in one step
_EACH_LOG_TIP = 0.7
_USUAL_MM = 10.0  # rain that is no surprise in an hour. It grows with the root of the time.
_SURPRISING_MM = 10.0  # each of these beyond what was expected costs 1 more

_NEVER = 10**15
_BLOCK_READS = 10_000  # whose costs are in memory at a time


def trusted_reads(reads: Reads) -> Bools:
    """Say which reads are good."""
    count = len(reads.value)
    trusted = np.ones(count, bool)
    odd = np.isnan(reads.plain(slice(None, -1), slice(1, None)))
    if not odd.any():
        return trusted
    drops = odd & (np.diff(reads.total) < 0)
    near = np.add.outer(np.flatnonzero(drops), np.arange(-LOOK_READS, LOOK_READS + 2))
    places = np.unique(near.clip(0, count - 1))

    # For each place: the cheapest way to trust it, and how many reads that leaves out before it.
    best, skipped = np.zeros(len(places) + LOOK_READS + 1, np.int64), np.zeros(len(places), int)
    for index, costs in enumerate(_costs(reads, places, drops)):
        ways = best[index : index + LOOK_READS + 1][::-1] + costs
        skipped[index] = ways.argmin()
        best[index + LOOK_READS + 1] = ways[skipped[index]]
    index = len(places) - 1
    while index >= 0:
        trusted[places[index] - skipped[index] : places[index]] = False
        index -= skipped[index] + 1

    before_last = int(np.flatnonzero(trusted)[-2])
    trusted[-1] = not np.isnan(reads.possible(before_last, count - 1))
    return trusted


def _costs(reads: Reads, places: Ints, drops: Bools) -> Iterator[Ints]:
    """Yield for each place what it costs to reach it past 0, 1, 2, ... bad reads.

    The costs are whole thousandths, so that a sum does not depend on where the reads begin.
    """
    drops_before, changes = running_total(drops), running_total(np.diff(reads.value) != 0)
    apart_ms = np.diff(reads.time_ms)
    for first in range(0, len(places), _BLOCK_READS):
        block = places[first : first + _BLOCK_READS]
        new, bad = (
            each.ravel() for each in np.meshgrid(block, range(LOOK_READS + 1), indexing="ij")
        )
        allowed = new - bad > 0
        old = np.maximum(new - bad - 1, 0)
        allowed &= (bad == 0) | (drops_before[new] > drops_before[old])
        step_cost, plain = _step_costs(reads, old, new)
        run_cost = (
            _BAD_RUN
            + _EACH_BAD_READ * (bad - 1)
            + _EACH_CHANGE * (changes[new - 1] - changes[old + 1])
            + _EACH_BAD_HOUR * (bad - 1) * np.minimum(apart_ms[old], apart_ms[new - 1]) / HOUR_MS
            + _BOTH_AT_ONCE * ~plain
        )
        costs = np.rint(1000 * (step_cost + np.where(bad > 0, run_cost, 0))).astype(np.int64)
        yield from np.where(allowed | (bad == 0), costs, _NEVER).reshape(len(block), -1)


def _step_costs(reads: Reads, old: Ints, new: Ints) -> tuple[Floats, Bools]:
    """Return the cost of the cheapest explanation of each step, and whether it is plain rain."""
    counter, duration_ms = reads.counter, reads.duration_ms(old, new)
    last = len(reads.value) - 1
    rates = [
        reads.plain(one, other) / np.maximum(reads.duration_ms(one, other), 1)
        for one, other in ((np.maximum(old - 1, 0), old), (new, np.minimum(new + 1, last)))
    ]
    expected_mm = 2 * np.fmax(np.fmax(*rates), 0) * duration_ms * counter.unit_mm
    expected_mm += _USUAL_MM * np.sqrt(duration_ms / HOUR_MS)

    def of_rain(step: Floats) -> Floats:
        rain_mm = np.maximum(step, 0) * counter.unit_mm
        surprise_mm = np.maximum(rain_mm - expected_mm, 0)
        cost: Floats = _EACH_LOG_TIP * np.log1p(rain_mm / counter.tip_mm)
        cost += np.log1p(surprise_mm / counter.tip_mm) + surprise_mm / _SURPRISING_MM
        return cost

    plain = of_rain(reads.plain(old, new))
    wrapped = reads.wrapped(old, new)
    # The longer a step, the less likely it is to end just on 0. A reset mostly does.
    on_zero = np.log1p(wrapped * counter.unit_mm / counter.tip_mm) * (reads.value[new] == 0)
    wrap = _WRAP + of_rain(wrapped) + on_zero
    fault = np.fmin(_RESET + of_rain(reads.from_zero(old, new)), _JUMP)
    fault[old == reads.lone_start] = _BAD_RUN  # a stray date is as likely as a bad read
    return np.where(np.isnan(plain), np.fmin(wrap, fault), plain), ~np.isnan(plain)
