"""Locks, full disks and damage."""

import json
import struct
import threading

import pytest

from rainfade.acquire.inbox import Inbox
from rainfade.acquire.recorder import Recorder
from rainfade.archive import Archive
from rainfade.archive.database import Database
from rainfade.archive.files import damaged_copies
from rainfade.common.clock import SteppedClock
from rainfade.errors import RainfadeError
from rainfade.pipeline.prune import prune_raw
from rainfade.series.times import DAY_MINUTES, DAY_MS
from rainfade.service import Daemon
from rainfade.station import load_station
from rainfade_drivers.contract import Reading
from tests.support.rig import START, no_room


def assert_whole(rig, minutes):
    assert rig.read("h.samples", 0, minutes) == [15] * minutes
    assert rig.read("g.rain_mm", 0, minutes) == [0.2] * minutes


def test_a_long_reader_and_then_a_long_writer_cost_no_reading(rig, monkeypatch):
    monkeypatch.setattr("rainfade.service.storing.LOCK_WAIT_S", 0.05)
    rig.start()
    rig.run_to(1)
    with rig.other_connection() as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM tail").fetchall()
        rig.run_to(4)
        assert_whole(rig, 4)
        other.execute("ROLLBACK")
        other.execute("BEGIN IMMEDIATE")
        rig.run_to(5, 31)
        assert rig.daemon.status().storage.waiting_readings == 22 * 4
    rig.run_to(7)
    assert_whole(rig, 7)


def test_while_writes_fail_polling_goes_on_and_nothing_is_lost(rig):
    rig.start()
    rig.run_to(1)
    with no_room():
        rig.run_to(6)
        status, alarms, alive = rig.daemon.status(), rig.alarms(), rig.daemon.alive
    assert (status.storage.state, status.recording, alive) == ("failing", False, True)
    assert alarms == {("storage_failing", "archive")}
    rig.run_to(7)
    assert_whole(rig, 7)
    assert (rig.alarms(), rig.daemon.status().storage.lost_readings) == (set(), 0)


def test_a_start_on_a_full_disk_still_polls(rig):
    with no_room():
        rig.start()
        rig.run_to(2)
    rig.run_to(3)
    assert_whole(rig, 3)


def test_a_warning_comes_before_the_disk_is_full(rig):
    rig.add("[alarms]\nmin_free_mb = 1e12\n")
    rig.start()
    assert rig.alarms() == {("disk_low", "archive")}


def test_a_damaged_archive_is_set_aside_whole_and_recording_goes_on(rig):
    rig.start()
    rig.run_to(2)
    rig.stop()
    with rig.archive_path.open("r+b") as file:
        file.write(b"\xff" * 4096)
    damaged = rig.archive_path.read_bytes()
    rig.start()
    rig.run_to(5)
    [aside] = damaged_copies(rig.archive_path)
    assert aside.read_bytes() == damaged
    assert rig.read("g.rain_mm", 3, 5) == [0.2, 0.2]
    assert rig.alarms() == {("archive_damaged", aside.name)}
    aside.rename(aside.with_name("elsewhere"))
    rig.run_to(6)
    assert rig.alarms() == set()


def test_damage_that_shows_only_in_use_is_set_aside_too(rig):
    rig.start()
    rig.run_to(2)
    rig.stop()
    with rig.other_connection() as other:
        [(page,)] = other.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'journal'")
    with rig.archive_path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    rig.start()
    rig.run_to(3)
    rig.daemon.tend()
    rig.run_to(5)
    assert len(damaged_copies(rig.archive_path)) == 1
    assert rig.read("g.rain_mm", 3, 5) == [0.2, 0.2]


def test_a_dry_hour_takes_a_few_hundred_commits(rig, monkeypatch):
    commits = []
    lock = Database._lock
    monkeypatch.setattr(Database, "_lock", lambda *arguments: commits.append(lock(*arguments)))
    rig.path.write_text(rig.path.read_text().replace('"modbus"', '"modbus"\nevery_s = 1'))
    rig.io.set(tips=500)
    rig.start()
    rig.run_to(20)
    assert 300 <= 3 * len(commits) <= 500


def test_a_new_count_is_stored_at_once_and_a_level_within_15_s(rig):
    def stored_s(name):
        with Archive(rig.archive_path) as archive:
            return (
                archive.readings.span_ms(archive.readings.streams(name)[0])[1] / 1000 - START * 60
            )

    rig.start()
    for second in range(1, 70):
        rig.run_to(0, second)
        assert second - stored_s("io.level") < 15
        assert second != 32 or stored_s("io.tips") == 32


def test_a_second_daemon_on_the_same_archive_is_refused(rig):
    rig.start()
    with pytest.raises(RainfadeError, match="Another rainfade daemon"):
        Daemon(load_station(rig.path)).start()
    rig.run_to(1)
    assert_whole(rig, 1)


def test_a_limit_on_raw_readings_counts_days_on_record(rig):
    for day in (0, 1, 2, 400):
        rig.run_to(day * DAY_MINUTES, 0)
        rig.start()
        rig.run_to(day * DAY_MINUTES + 1)
        rig.stop()
    with Archive(rig.archive_path) as archive:
        prune_raw(load_station(rig.path), archive, 2, START // DAY_MINUTES + 400)
        first_ms, _ = archive.readings.span_ms(archive.readings.streams("io.level")[0])
    assert first_ms == START * 60_000 + DAY_MS
    assert rig.read("h.level_dbm", 0, 1) == [-45]


@pytest.mark.parametrize("boot", ["same", "next"])
def test_a_stop_while_the_archive_is_locked_loses_no_reading(rig, monkeypatch, boot):
    monkeypatch.setattr("rainfade.service.storing.LOCK_WAIT_S", 0.01)
    rig.start()
    rig.run_to(1)
    with rig.other_connection() as other:
        other.execute("BEGIN IMMEDIATE")
        for minute in (2, 3):
            rig.run_to(minute, 3)
            rig.stop()
            rig.run_to(minute, 4)
            if boot == "next":
                monkeypatch.setattr(rig.clock, "boot_id", lambda name=str(minute): name)
            rig.start()
    rig.run_to(5)
    assert rig.read("h.samples", 0, 5) == [15] * 5
    assert rig.total_mm() == pytest.approx(1.0)
    rig.stop()
    assert not list(rig.archive_path.parent.glob("*waiting*"))


def test_a_commit_that_outlasts_a_reload_stores_nothing_twice(tmp_path, monkeypatch):
    clock = SteppedClock(START * 60)
    inbox = Inbox(clock)
    recorder, stored = Recorder(inbox, clock), inbox.stored
    with Archive(tmp_path / "a.db", create=True) as old, Archive(old.path) as new:
        successor = threading.Thread(target=recorder.commit, args=[new])

        def stored_slowly(batches):
            monkeypatch.undo()
            successor.start()
            successor.join(0.5)
            stored(batches)

        monkeypatch.setattr(inbox, "stored", stored_slowly)
        inbox.put("io", [Reading("level", -45.0)])
        recorder.commit(old)
        successor.join()
        [stream] = new.readings.streams()
        assert (len(new.readings.read(stream, 0, 2**60)), inbox.lost) == (1, 0)


def test_an_archive_that_is_deleted_under_the_daemon_is_begun_again(rig):
    rig.start()
    rig.run_to(1)
    for file in rig.archive_path.parent.glob("archive.db*"):
        file.unlink()
    rig.daemon.tend()
    rig.run_to(4)
    assert rig.read("h.samples", 2, 4) == [15, 15]


def test_an_archive_that_may_only_be_read_is_refused_at_the_start(rig, monkeypatch):
    Archive(rig.archive_path, create=True).close()
    monkeypatch.setattr("os.access", lambda path, mode: path != rig.archive_path)  # even for root
    with pytest.raises(RainfadeError, match="may not write"):
        rig.start()


def test_stops_on_a_full_disk_lose_no_reading(rig):
    rig.start()
    rig.run_to(1)
    waiting = rig.archive_path.with_name("archive.db.waiting")
    reserved = waiting.stat()
    with no_room(beyond_bytes=4096):  # less than one write to the archive
        for minute in (2, 3):
            rig.run_to(minute, 3)
            assert rig.daemon.status().storage.state == "failing"
            rig.stop()
            rig.run_to(minute, 4)
            rig.start()
        written = waiting.stat()
    # They went into blocks that the file already had.
    assert written.st_ino == reserved.st_ino
    assert written.st_blocks >= reserved.st_blocks >= 32 * 2**20 // 512
    rig.run_to(5)
    assert_whole(rig, 5)
    rig.stop()
    assert not waiting.exists()


def test_readings_that_the_first_release_left_at_a_stop_are_stored(rig):
    polled = struct.pack("<IqdB", 0, 5000, -47.5, 0).hex()
    batch = [(START - 1) * 60_000, 5000, 5000, polled, ""]
    saved = {"boot": "old", "names": ["io.level"], "batches": [batch]}
    rig.archive_path.with_name("archive.db.unsaved-1").write_text(json.dumps(saved))
    rig.start()
    rig.run_to(1)
    assert rig.read("h.level_dbm", -1, 1) == [-47.5, -45]


def test_a_file_of_the_first_release_that_cannot_be_opened_does_not_stop_recording(rig, caplog):
    rig.archive_path.with_name("archive.db.unsaved-1").mkdir()  # not even root can read this
    rig.start()
    rig.run_to(1)
    assert_whole(rig, 1)
    assert "Cannot read the readings that wait" in caplog.text


def test_a_damaged_file_of_waiting_readings_is_kept_and_does_not_stop_recording(rig):
    rig.archive_path.with_name("archive.db.waiting").write_bytes(b"\xff" * 100)
    rig.start()
    rig.run_to(1)
    assert_whole(rig, 1)
    [kept] = rig.archive_path.parent.glob("unreadable-*")
    assert kept.read_bytes().startswith(b"\xff" * 100)
