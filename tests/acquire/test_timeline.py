"""Generated clock errors, through the real recorder. Each reading's value is its true time."""

import random

import numpy as np
import pytest

from rainfade.acquire.inbox import Inbox
from rainfade.acquire.recorder import Recorder
from rainfade.archive import Archive
from rainfade.common.clock import Clock
from rainfade_drivers.contract import Reading
from tests.support.rig import START

MINUTE, HOUR, DAY = 60, 3600, 86_400
EVERY_S = 20
ERRORS_S = [7, 45, 10 * MINUTE, 2 * HOUR, 3 * DAY, 3650 * DAY]
LENGTHS_S = [20, 4 * MINUTE, 40 * MINUTE, 3 * HOUR]


class Machine(Clock):
    """A PC that records one channel. `error_s` is how wrong its clock is."""

    def __init__(self, archive):
        self.archive = archive
        self.true_s = self.booted_s = START * 60
        self.error_s = self.boots = 0
        self.time_server = False
        self.taken = []
        self.restart()

    def now_s(self):
        return self.true_s + self.error_s

    def monotonic_s(self):
        return self.true_s - self.booted_s

    def boot_id(self):
        return str(self.boots)

    def synchronised(self):
        return self.time_server

    def restart(self):
        self.inbox = Inbox(self)
        self.recorder = Recorder(self.inbox, self)

    def reboot(self, off_s=MINUTE):
        self.boots += 1
        self.booted_s = self.true_s + off_s
        self.true_s = self.booted_s + EVERY_S
        self.restart()

    def run(self, seconds, error_s=0):
        """Record for a time, and return the true times of the readings."""
        self.error_s, first = error_s, len(self.taken)
        for number in range(seconds // EVERY_S):
            self.inbox.put("io", [Reading("time", self.true_s)])
            self.taken.append(self.true_s)
            if number < 3 or number % 30 == 0 or number == seconds // EVERY_S - 1:
                self.recorder.commit(self.archive)
            self.true_s += EVERY_S
        return set(self.taken[first:])

    def outcome(self):
        """Return the true times of the readings with right, wrong and no dates."""
        dated, undated = (
            self.archive.readings.read(self.archive.readings.stream(name), 0, 2**60)
            for name in ("io.time", "io.time@undated")
        )
        assert sorted([*dated.value, *undated.value]) == self.taken  # none is lost, or doubled
        assert (np.diff(dated.value) > 0).all()  # or a counter would seem to run backwards
        right = dated.time_ms == dated.value * 1000
        return set(dated.value[right]), set(dated.value[~right]), set(undated.value)


@pytest.fixture
def machine(tmp_path):
    with Archive(tmp_path / "archive.db", create=True) as archive:
        archive.database.rows("PRAGMA synchronous = OFF")
        machine = Machine(archive)
        machine.run(10 * MINUTE)
        yield machine


@pytest.mark.parametrize("seed", range(20))
def test_steps_that_are_undone_leave_no_false_date_and_cost_no_other_reading(machine, seed):
    dice, in_error = random.Random(seed), set()
    for _ in range(3):
        if dice.random() < 0.4:
            machine.reboot(dice.choice([MINUTE, HOUR, 5 * DAY]))
        machine.run(dice.choice(LENGTHS_S[:3]))
        for _ in range(dice.choice([1, 1, 2, 3])):
            error_s = dice.choice(ERRORS_S) * dice.choice([-1, 1])
            in_error |= machine.run(dice.choice(LENGTHS_S), error_s)
            if dice.random() < 0.3:
                machine.restart()
        machine.run(12 * MINUTE)
    _, wrong, undated = machine.outcome()
    assert wrong == set()
    assert undated <= in_error


@pytest.mark.parametrize("length_s", LENGTHS_S)
@pytest.mark.parametrize("error_s", [45, 10 * MINUTE, 2 * HOUR, 3650 * DAY])
def test_a_boot_with_a_clock_ahead_costs_no_more_than_the_length_of_the_error(
    machine, error_s, length_s
):
    machine.reboot()
    in_error = machine.run(length_s, error_s)
    machine.run(2 * HOUR + MINUTE)
    _, wrong, undated = machine.outcome()
    if error_s > length_s:
        assert wrong == undated == set()
    else:  # it looks like a clock that has drifted
        assert wrong == in_error
        assert len(undated) <= len(in_error)


@pytest.mark.parametrize("length_s", LENGTHS_S)
def test_a_board_that_resumed_from_its_saved_time_gets_true_dates_once_it_is_set(machine, length_s):
    machine.reboot(off_s=5 * HOUR)
    machine.run(length_s, -5 * HOUR - 30)
    machine.run(5 * MINUTE)
    assert machine.outcome()[1:] == (set(), set())


def test_a_step_forward_does_not_move_readings_whose_dates_were_possible(machine):
    machine.reboot()
    before = machine.run(30 * MINUTE)
    machine.true_s += 12 * HOUR  # a paused virtual machine: the monotonic clock stood still
    machine.booted_s += 12 * HOUR
    machine.run(2 * HOUR)
    right, _, _ = machine.outcome()
    assert before <= right == set(machine.taken)


def test_a_step_ahead_that_a_reboot_undoes_is_taken_back(machine):
    machine.run(4 * MINUTE, 2 * HOUR)
    machine.reboot()
    machine.run(5 * MINUTE)
    assert machine.outcome()[1:] == (set(), set())


def test_a_step_ahead_that_lasts_through_a_reboot_is_taken_back(machine):
    machine.run(4 * MINUTE, 2 * HOUR)
    machine.reboot()
    machine.run(4 * MINUTE, 2 * HOUR)
    machine.run(9 * MINUTE)
    assert machine.outcome()[1:] == (set(), set())


def test_a_whole_boot_ahead_is_kept_apart_only_once_a_time_server_steers_the_clock(machine):
    machine.reboot()
    in_error = machine.run(4 * MINUTE, DAY)
    machine.reboot()
    machine.run(2 * HOUR)
    assert machine.recorder.held == 2 * HOUR // EVERY_S
    machine.time_server = True
    machine.run(MINUTE)
    assert machine.outcome()[1:] == (set(), in_error)


def test_a_stale_clock_after_a_long_outage_takes_nothing_back(machine):
    machine.time_server = True
    machine.reboot(off_s=DAY)
    machine.run(20 * MINUTE)
    machine.reboot()
    machine.run(2 * HOUR, -DAY - 20 * MINUTE)  # just after the time saved before the outage
    machine.run(MINUTE)
    assert machine.outcome()[1:] == (set(), set())


def test_readings_that_do_not_fit_into_the_gap_before_them_stay(machine):
    machine.reboot(off_s=5 * MINUTE)
    before = machine.run(20 * MINUTE)
    machine.run(HOUR, -22 * MINUTE)
    right, _, _ = machine.outcome()
    assert before <= right


def test_a_short_return_of_an_old_wrong_setting_does_not_move_hours(machine, caplog):
    machine.run(5 * HOUR, 10 * MINUTE)  # this is the right setting, for all that the recorder knows
    _, before, _ = machine.outcome()
    in_glitch = machine.run(MINUTE)
    after = machine.run(MINUTE, 10 * MINUTE)
    assert machine.outcome()[1:] == (before | in_glitch | after, set())
    assert "clock was wrong" not in caplog.text


def test_a_new_archive_that_began_ahead_is_moved_after_an_hour(tmp_path):
    with Archive(tmp_path / "new.db", create=True) as archive:
        machine = Machine(archive)
        machine.run(MINUTE, 2 * HOUR)
        machine.run(HOUR)
        assert machine.recorder.behind
        machine.run(MINUTE)
        assert machine.outcome()[1:] == (set(), set())


def test_a_step_that_is_undone_by_hand_to_within_a_minute_counts_as_undone(machine):
    in_error = machine.run(4 * MINUTE, 2 * HOUR)
    machine.run(5 * MINUTE, -50)
    right, _, undated = machine.outcome()
    assert in_error <= right
    assert len(undated) <= 3


def test_readings_that_a_device_dated_itself_are_never_moved(machine):
    machine.run(MINUTE, 45)
    machine.inbox.put("node", [Reading("tips", 7, time_s=machine.true_s)])
    stamp_ms = machine.true_s * 1000
    machine.run(MINUTE, 45)
    machine.run(MINUTE)
    [stream] = machine.archive.readings.streams("node.tips")
    assert machine.archive.readings.read(stream, 0, 2**60).time_ms.tolist() == [stamp_ms]
    assert machine.outcome()[1:] == (set(), set())


def test_a_new_archive_does_not_take_a_polled_stream_for_one_that_dates_itself(machine, tmp_path):
    machine.inbox.put("node", [Reading("tips", 7, time_s=machine.true_s)])
    machine.run(MINUTE)
    machine.restart()
    machine.inbox.put("node", [Reading("tips", 8, time_s=machine.true_s)])
    machine.run(MINUTE)  # the node now comes first, so a new archive gives it the other number
    with Archive(tmp_path / "new.db", create=True) as machine.archive:
        machine.taken.clear()
        machine.run(MINUTE)
        machine.run(MINUTE, 2 * HOUR)
        machine.run(MINUTE)
        assert machine.outcome()[1:] == (set(), set())


def test_minutes_of_a_false_date_keep_no_column(machine):
    machine.run(2 * MINUTE, DAY)
    minute, names = int(machine.now_s() // 60) - 1, ["rain_mm", "doubt_mm", "drops_m3@1.125"]
    machine.archive.minutes.write("g", "gauge", minute, dict.fromkeys(names, np.ones(1)))
    machine.run(MINUTE)
    stored = machine.archive.minutes.read("g", names, minute, minute + 1)
    assert np.isnan([*stored.values()]).all()


def test_the_state_that_the_first_release_saved_still_holds_a_clock_back(machine):
    saved = {"newest_ms": machine.true_s * 1000, "offset_ms": 5, "boot": "old", "leap": None}
    machine.archive.state.set("recorder", saved)
    machine.reboot()
    machine.run(2 * HOUR, -DAY)
    assert machine.recorder.behind
    machine.run(MINUTE)
    assert machine.outcome()[1:] == (set(), set())
