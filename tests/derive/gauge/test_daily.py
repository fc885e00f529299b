"""Totals that return to 0 each day. Times are minutes from a midnight, UTC."""

import numpy as np
import pytest

from rainfade.derive.gauge.counters import counter_steps
from rainfade.derive.gauge.daily import DailyReset, daily_reset_seen
from rainfade.derive.gauge.reads import Counter
from rainfade.derive.samples import Samples
from rainfade.series.flags import Flag, flag_words
from rainfade.series.times import parse_minute

MIDNIGHT = parse_minute("2027-03-28T00:00Z")  # summer time begins in Europe an hour later
DAY = 1440


def times_ms(minutes):
    return np.rint((MIDNIGHT + np.array(minutes)) * 60_000).astype(int)


def steps(totals_mm, first, every=10, reset="00:00"):
    time_ms = times_ms(first + every * np.arange(len(totals_mm)))
    reads = Samples(time_ms, np.array(totals_mm, float), np.zeros(len(time_ms), int))
    found = counter_steps(reads, Counter(True, daily_reset=DailyReset.parse(reset)))
    return found.rain_mm.round(6).tolist(), [flag_words(int(bits)) for bits in found.flags]


@pytest.mark.parametrize("first", [-20, -15, -10, -9.98, -6])
@pytest.mark.parametrize(
    ("totals_mm", "rain_mm"),
    [
        ([0, 3.0, 0, 3.4, 4.0], [3.0, 0, 3.4, 0.6]),
        ([0, 0.4, 0.2, 0.4, 0.6, 0.8], [0.4, 0.2, 0.2, 0.2, 0.2]),
        ([0, 3.0, 2.9, 3.0], [3.0, 2.9, 0.1]),
    ],
)
def test_a_declared_daily_reset_loses_no_rain(totals_mm, rain_mm, first):
    assert steps(totals_mm, first)[0] == rain_mm


def test_a_new_day_that_has_passed_the_old_total_counts_from_zero():
    assert steps([0, 0.2, 0.6, 0.8], -15) == ([0.2, 0.6, 0.2], ["", "lower_bound", ""])


def test_one_read_a_day_gives_each_days_total():
    assert steps([5, 3, 8, 8, 0], -1, every=DAY)[0] == [3, 8, 8, 0]


@pytest.mark.parametrize(
    ("totals_mm", "first", "every", "flag"),
    [
        ([3, 3, 0, 0], -15, 10, "lower_bound"),
        ([2, 3, 0, 1], -10, 10, ""),  # the day's last read is made just at midnight
        ([3, 3, 0, 0], -2 / 15, 1 / 15, ""),  # four seconds of dry weather
        ([2.8, 3, 0, 0], -2 / 15, 1 / 15, "lower_bound"),
    ],
)
def test_rain_just_before_the_reset_is_never_read(totals_mm, first, every, flag):
    assert steps(totals_mm, first, every)[1] == ["", flag, ""]


def test_an_outage_of_whole_days_is_a_lower_bound():
    assert steps([3, 5], 0, every=2 * DAY + 60) == ([5], ["lower_bound"])


def test_a_reset_that_comes_late_is_not_counted_twice():
    totals_mm = [2.0, 2.2, 2.4, 2.6, 0.2, 0.4, 0.6, 0.8, 1.0]
    for count in range(2, len(totals_mm) + 1):  # as the reads come in
        assert steps(totals_mm[:count], -0.5, every=1)[0] == [0.2] * (count - 1)


def test_a_gauge_that_resets_an_hour_late_invents_no_rain():
    totals_mm = [2.0, 2.2, 2.4, 2.6, 2.8, 3.0, 3.2, 0.2, 0.4]
    rain_mm, flags = steps(totals_mm, -5)
    assert (rain_mm, flags[6]) == ([0.2] * 8, "lower_bound+reset")


def test_a_total_that_does_not_reset_after_all_invents_no_rain():
    assert steps([3, 3, 3, 3], -15)[0] == [0, 0, 0]
    assert steps([300, 300.2, 300.4, 300.6], -15)[0] == [0.2] * 3


def test_a_bad_read_at_another_hour_is_no_daily_reset():
    assert steps([3, 0, 3, 3.2], 600)[0] == [0, 0.2]


@pytest.mark.parametrize(
    ("text", "zone", "hours"),
    [
        ("00:00", "Europe/Warsaw", [-1, 22]),
        ("24:00", "+01:00", [-1, 23]),
        ("0:00+01:00", "Europe/Warsaw", [-1, 23]),
        ("9:30", "UTC-03:00", [12.5]),
        ("09:00", None, [9]),
    ],
)
def test_the_reset_follows_the_gauges_own_clock(text, zone, hours):
    first_ms, last_ms = times_ms([-60, 23 * 60]).tolist()
    found = DailyReset.parse(text, zone).times_ms(first_ms, last_ms)
    assert found[0] < first_ms < last_ms < found[-1]
    inside = found[(found >= first_ms) & (found <= last_ms)]
    assert inside.tolist() == times_ms(60 * np.array(hours)).tolist()


@pytest.mark.parametrize("text", ["midnight", "25:00", "00:60", "0000", "", "00:00+15:00"])
def test_a_time_of_day_that_cannot_be_read_is_refused(text):
    with pytest.raises(ValueError, match='Write it like "00:00"'):
        DailyReset.parse(text)


def hourly_totals(reset_hour, days):
    hours = np.arange(24 * days)
    return times_ms(60 * hours + 30), 0.2 * ((hours - reset_hour) % 24 + 1)


def test_a_daily_reset_is_recognised():
    assert daily_reset_seen(times_ms([-15, -5, 5, 15]), np.array([np.nan, 3, 0, 3.4])) == "00:00"
    assert daily_reset_seen(*hourly_totals(9, days=2)) == "09:00"
    assert daily_reset_seen(*hourly_totals(23, days=500), "+01:00") == "00:00"


def test_other_drops_are_not_taken_for_a_daily_reset():
    time_ms, rising_mm = times_ms(60 * np.arange(240) + 30), 5 + 0.2 * np.arange(240)
    assert daily_reset_seen(time_ms, rising_mm) is None
    assert daily_reset_seen(*hourly_totals(9, days=1)) is None
    assert daily_reset_seen(time_ms, rising_mm - 0.3 * (np.arange(240) % 2)) is None  # jitter
    once_at_midnight = rising_mm - rising_mm[120] * (np.arange(240) >= 120)
    assert daily_reset_seen(time_ms, once_at_midnight) is None


def test_a_random_daily_total_never_gives_too_much_and_flags_what_it_loses():
    for seed in range(300):
        random = np.random.default_rng(seed)
        wet = np.repeat(random.random(4 * 24) < 0.4, 60)
        fallen_mm = 0.2 * np.cumsum(wet * random.poisson(0.3, 4 * DAY))  # by each minute's start
        every = random.choice([1, 10, 15, 60, 360, DAY])
        at = np.arange(random.choice([0, random.integers(every)]), 4 * DAY, every)
        at = at[(at < (start := random.integers(4 * DAY))) | (at > start + random.integers(2000))]
        # A read just at midnight shows the old day's total on some gauges, and 0 on others.
        midnight = np.maximum(at - seed % 2, 0) // DAY * DAY
        totals_mm = (fallen_mm[at] - fallen_mm[midnight]).round(1)
        reads = Samples(times_ms(at), totals_mm, np.zeros(len(at), int))
        found = counter_steps(reads, Counter(True, daily_reset=DailyReset.parse("00:00")))
        assert not len(found.bad_ms), seed
        lost_mm = (np.diff(fallen_mm[at]) - found.rain_mm).round(6)
        assert (lost_mm >= 0).all(), seed
        assert (found.flags[lost_mm > 0] & Flag.LOWER_BOUND).all(), seed


@pytest.mark.parametrize(
    ("dropped_at", "reset_at"), [([-1, 4], [-1]), ([-4, 2], [2]), ([2, 4], [2]), ([-6, 7], [])]
)
def test_of_several_drops_the_nearest_is_the_daily_reset(dropped_at, reset_at):
    minutes = np.arange(-10, 10) + 0.5
    totals_mm = 9.0 - np.searchsorted(dropped_at, minutes)
    drops = DailyReset.parse("00:00").drops(times_ms(minutes), totals_mm)
    assert (minutes[drops] + 0.5).tolist() == reset_at


def test_a_reset_in_the_days_last_hour_is_recognised():
    assert daily_reset_seen(*hourly_totals(23, days=3)) == "23:00"
