"""A wrong clock overwrites no minute, invents none, and loses no tip."""

import pytest

from rainfade.archive import Archive
from rainfade.series.flags import Flag
from rainfade.series.times import DAY_MINUTES
from tests.support.rig import START

LEAP_MIN = 3650 * DAY_MINUTES


def span(rig):
    with Archive(rig.archive_path) as archive:
        found = archive.minutes.span()
    return found and (found[0] - START, found[1] - START)


def undated(rig):
    with Archive(rig.archive_path) as archive:
        [stream] = archive.readings.streams("io.level@undated")
        return archive.readings.read(stream, 0, 2**60)


@pytest.mark.parametrize("error_min", [-START, -2 * DAY_MINUTES], ids=["1970", "two days"])
def test_readings_wait_for_the_clock_and_then_get_their_true_dates(rig, error_min):
    rig.start()
    rig.run_to(3)
    rig.stop()
    rig.step_clock(error_min)
    rig.io.set(level=-50.0)
    rig.start()
    rig.run_to(5)
    rig.stop()  # what is held is on the disk, and outlasts the process
    rig.start()
    rig.run_to(7)
    assert span(rig) == (0, 3)
    assert rig.alarms() == {("clock_behind", "clock")}
    assert not rig.daemon.status().recording

    rig.step_clock(-error_min)
    rig.run_to(9)
    assert span(rig) == (0, 9)
    assert rig.read("g.rain_mm", 0, 9) == [0.2] * 9
    levels = rig.read("h.level_dbm", 0, 9)
    assert (levels[:3], levels[4:]) == ([-45.0] * 3, [-50.0] * 5)
    assert rig.daemon.status().recording


def test_a_first_start_in_1970_records_nothing_under_that_date(rig):
    rig.step_clock(-START)
    rig.start()
    rig.run_to(4)
    assert span(rig) is None
    rig.step_clock(START)
    rig.run_to(5)
    assert span(rig) == (0, 5)
    assert rig.total_mm() == pytest.approx(1.0)


def test_a_step_back_and_forward_again_leaves_no_trace(rig, caplog):
    rig.start()
    rig.run_to(12)
    rig.step_clock(-10)
    rig.io.set(level=-50.0)
    rig.run_to(15)
    rig.step_clock(10)
    rig.run_to(17)
    assert rig.read("h.level_dbm", 0, 12) == [-45.0] * 12
    assert rig.read("h.samples", 0, 17) == [15] * 17
    assert rig.read("g.rain_mm", 0, 17) == [0.2] * 17
    assert [m for m in caplog.messages if m.startswith("The clock stepped")] == [
        "The clock stepped by -600.0 s.",
        "The clock stepped by +600.0 s.",
    ]


def test_after_a_lasting_step_back_stored_minutes_stand_and_rain_is_kept(rig):
    rig.start()
    rig.run_to(12)
    rig.step_clock(-10)
    rig.io.set(level=-50.0)
    rig.run_to(25)
    assert rig.read("h.level_dbm", 0, 12) == [-45.0] * 12
    assert rig.read("h.level_dbm", 13, 15) == [-50.0] * 2
    assert "doubtful_time" in rig.read("h.flags", 12, 13)[0]
    assert rig.total_mm() == pytest.approx(25 * 0.2)
    assert max(filter(None, rig.read("g.rain_rate_mm_h", 0, 15))) == 12
    assert len(undated(rig)) == pytest.approx(150, abs=3)


def test_minutes_that_a_step_forward_skips_are_not_invented(rig):
    rig.start()
    rig.run_to(3, 29)
    rig.step_clock(10)
    rig.run_to(6)
    assert rig.read("g.rain_mm", 4, 13) == rig.read("h.level_dbm", 4, 13) == [None] * 9
    assert "doubtful_time" in rig.read("g.flags", 13, 14)[0]
    assert rig.total_mm() == pytest.approx(6 * 0.2)
    assert ("clock_stepped", "clock") in rig.alarms()


def test_a_step_two_hours_ahead_for_20_s_costs_no_minute(rig):
    rig.io.set(level=lambda t: -45 - t // 60 % 4 / 100)
    rig.start()
    rig.run_to(3, 50)
    rig.step_clock(120)
    rig.run_to(4, 10)
    rig.step_clock(-120)
    rig.run_to(7)
    assert (span(rig), rig.daemon.status().recording) == ((0, 7), True)
    rig.run_to(130)
    assert rig.read("h.level_dbm", 0, 130) == [-45 - minute % 4 / 100 for minute in range(130)]
    assert rig.read("h.samples", 0, 130) == [15] * 130
    assert rig.read("g.rain_mm", 0, 130) == [0.2] * 130
    assert rig.read("g.flags", 0, 130) == [set()] * 130


@pytest.mark.parametrize("ahead_min", [0.5, 10, 120])
@pytest.mark.parametrize("boot", ["same", "next"])
def test_a_step_ahead_is_taken_back_across_a_restart(rig, monkeypatch, ahead_min, boot):
    rig.start()
    rig.run_to(3, 10)
    rig.step_clock(ahead_min)
    rig.run_to(3, 25)
    rig.stop()
    rig.step_clock(-ahead_min)
    if boot == "next":
        monkeypatch.setattr(rig.clock, "boot_id", lambda: "next")
    rig.run_to(3, 28)
    rig.start()
    rig.run_to(6)
    assert span(rig) == (0, 6)
    assert rig.read("h.samples", 0, 6) == [15] * 6
    assert rig.read("g.rain_mm", 0, 6) == [0.2] * 6


def test_minutes_of_a_long_step_back_move_forward_when_it_is_undone(rig):
    rig.io.set(level=lambda t: -45 - t // 60 / 100)
    rig.start()
    rig.run_to(6)
    rig.step_clock(-3)
    rig.run_to(13)
    rig.step_clock(3)
    rig.run_to(15)
    true_dbm = [pytest.approx(-45 - minute / 100) for minute in range(15)]
    assert rig.read("h.level_dbm", 0, 15) == [*true_dbm[:7], None, None, *true_dbm[9:]]
    assert rig.read("g.rain_mm", 0, 15) == [pytest.approx(0.2, abs=0.01)] * 15
    assert rig.total_mm() == pytest.approx(15 * 0.2)


def test_a_suspend_is_an_outage_like_any_other(rig):
    rig.start()
    rig.run_to(2)
    rig.clock.suspend(599)
    rig.run_to(14)
    assert rig.read("h.level_dbm", 3, 12) == [None] * 9
    assert rig.read("g.rain_mm", 0, 14) == [0.2] * 14
    assert rig.read("g.flags", 2, 12) == [{"coarse"}] * 10
    assert rig.daemon.status().clock.steps == 0


def test_readings_held_in_an_earlier_boot_are_kept_apart(rig, monkeypatch):
    rig.step_clock(-START)
    rig.start()
    rig.run_to(1)
    rig.stop()
    monkeypatch.setattr(rig.clock, "boot_id", lambda: "next")
    rig.step_clock(START)
    rig.start()
    rig.run_to(3)
    assert undated(rig).time_ms.tolist() == list(range(0, 61_000, 4000))
    assert span(rig) == (1, 3)


def test_a_clock_that_resumes_where_the_power_went_loses_no_rain(rig, monkeypatch):
    rig.start()
    rig.run_to(2)
    rig.stop()
    rig.run_to(42)
    rig.step_clock(-40)
    monkeypatch.setattr(rig.clock, "boot_id", lambda: "next")
    rig.start()
    rig.run_to(44)
    assert rig.total_mm() == pytest.approx(44 * 0.2)
    assert {"doubtful_time", "gap"} <= rig.read("g.flags", 2, 3)[0]


def test_trust_clock_ends_the_wait_after_a_clock_that_ran_ahead(rig):
    rig.step_clock(365 * DAY_MINUTES)
    rig.start()
    rig.run_to(1)
    rig.stop()
    rig.step_clock(-365 * DAY_MINUTES)
    rig.start(trust_clock=True)
    rig.run_to(3)
    rig.stop()
    rig.start()
    rig.run_to(5)
    assert rig.read("h.level_dbm", 1, 5) == [-45.0] * 4
    assert span(rig) == (0, 5)


def test_a_clock_that_leaps_years_ahead_and_comes_back_leaves_no_false_date(rig):
    rig.start()
    rig.run_to(3)
    rig.step_clock(LEAP_MIN)
    rig.run_to(6)
    rig.step_clock(-LEAP_MIN)
    rig.run_to(9)
    assert span(rig) == (0, 9)
    assert rig.read("h.samples", 0, 9) == [15] * 9
    assert rig.total_mm() == pytest.approx(9 * 0.2)
    assert rig.daemon.status().recording
    rig.run_to(45)
    with Archive(rig.archive_path) as archive:
        flags = archive.minutes.read("g", ["flags"], START, START + 9)["flags"]
        assert not (flags & Flag.PROVISIONAL).any()
        assert [span for span in archive.stale.spans() if span.start > START + 45] == []


@pytest.mark.parametrize("boot", ["same", "next"])
def test_a_boot_years_ahead_is_taken_back_at_once_on_a_persons_word(rig, monkeypatch, boot):
    rig.step_clock(LEAP_MIN)
    rig.start()
    rig.run_to(2)
    rig.stop()
    if boot == "next":
        monkeypatch.setattr(rig.clock, "boot_id", lambda: "next")
    rig.step_clock(-LEAP_MIN)
    monkeypatch.setattr(rig.clock, "synchronised", lambda: True)
    rig.start()
    rig.run_to(3)
    assert ("clock_behind", "clock") in rig.alarms()  # either date may be the wrong one
    assert span(rig) == (LEAP_MIN, LEAP_MIN + 2)
    rig.stop()
    rig.start(trust_clock=True)
    rig.run_to(5)
    if boot == "same":
        assert (span(rig), rig.total_mm()) == ((0, 5), pytest.approx(1.0))
    else:
        assert (span(rig), len(undated(rig))) == ((2, 5), 31)


def test_weeks_that_followed_an_outage_are_never_taken_back(rig):
    for day in (0, *range(100, 109)):
        rig.run_to(day * DAY_MINUTES, 0)
        rig.start()
        rig.run_to(day * DAY_MINUTES + 1)
        rig.stop()
    rig.step_clock(-60 * DAY_MINUTES)
    rig.start(trust_clock=True)
    rig.clock.advance(30)
    assert span(rig) == (0, 108 * DAY_MINUTES + 1)
