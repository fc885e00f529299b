"""A name changes in the station file of a running daemon."""

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.series.times import iso_minute
from tests.support.rig import START


def rewrite(rig, *words):
    for old, new in zip(words[::2], words[1::2], strict=True):
        rig.path.write_text(rig.path.read_text().replace(old, new))


def run(rig, command, *arguments):
    return CliRunner().invoke(main, [command, str(rig.path), *arguments], catch_exceptions=False)


def test_a_renamed_device_loses_no_minute_and_rename_joins_its_count(rig, caplog, monkeypatch):
    monkeypatch.setattr("time.time", rig.clock.now_s)
    rig.start()
    rig.run_to(5, 9)
    rig.io.set(tips=lambda t: 501 + (t + 30) // 60)  # one more tip, between the two names' reads
    rewrite(rig, "devices.io", "devices.box", '"io.', '"box.')
    assert "Reload it or stop it" in run(rig, "rename", "io", "box").output
    rig.daemon.reload()
    rig.run_to(8)
    assert f"rainfade rename {rig.path} io box" in caplog.text
    assert "--erase" in run(rig, "reprocess", "--to", iso_minute(START + 8)).output
    assert rig.read("g.rain_mm", 0, 8) == [0.2] * 8
    assert rig.read("h.level_dbm", 0, 8) == [-45] * 8
    assert "Renamed the device" in run(rig, "rename", "io", "box").output
    rig.run_to(10)
    assert rig.read("g.rain_mm", 0, 10) == [0.2] * 5 + [0.4] + [0.2] * 4
    assert rig.read("g.flags", 1, 10) == [set()] * 9


def test_readings_that_wait_for_the_clock_follow_a_rename(rig, monkeypatch):
    monkeypatch.setattr("time.time", rig.clock.now_s)
    rig.start()
    rig.run_to(3)
    rig.step_clock(-120)
    rig.run_to(5)
    rewrite(rig, "devices.io", "devices.box", '"io.', '"box.')
    rig.daemon.reload()
    rig.run_to(6)
    assert "Renamed the device" in run(rig, "rename", "io", "box").output
    rig.step_clock(120)
    rig.run_to(9)
    assert rig.read("h.level_dbm", 0, 9) == [-45] * 9
    assert rig.total_mm() == pytest.approx(1.8)


def test_readings_that_a_stop_could_not_store_follow_a_rename(rig, monkeypatch):
    monkeypatch.setattr("time.time", rig.clock.now_s)
    monkeypatch.setattr("rainfade.service.storing.LOCK_WAIT_S", 0)
    rig.start()
    rig.run_to(2)
    with rig.other_connection() as connection:
        connection.execute("BEGIN IMMEDIATE")
        rig.run_to(5)
        rig.stop()
    rewrite(rig, "devices.io", "devices.box", '"io.', '"box.')
    assert "Renamed the device" in run(rig, "rename", "io", "box").output
    rig.start()
    rig.run_to(7)
    assert rig.read("h.level_dbm", 0, 7) == [-45] * 7
    assert rig.read("g.rain_mm", 0, 7) == [0.2] * 7
