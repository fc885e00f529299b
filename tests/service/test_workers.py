import json
import logging
import signal
import socket
import threading
from queue import SimpleQueue

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.errors import RainfadeError
from rainfade.pipeline import Deriver
from rainfade.service import Daemon
from rainfade.service.logs import RepeatFilter
from rainfade.service.process import next_signal
from rainfade.station import load_station
from rainfade_drivers.modbus.driver import ModbusDriver
from tests.support.servers import wait_until


def test_a_worker_that_dies_is_started_again_and_reported(rig, monkeypatch):
    rig.start()
    rig.run_to(1)
    with monkeypatch.context() as patch:
        patch.setattr(Deriver, "step", lambda *_: 1 / 0)
        rig.run_to(3)
    assert rig.alarms() == {("worker", "deriving")}
    rig.run_to(15)
    assert rig.read("g.rain_mm", 0, 15) == [0.2] * 15
    assert rig.alarms() == set()


def test_a_hung_loop_starves_the_watchdog(rig, monkeypatch):
    release = threading.Event()
    rig.start()
    assert rig.daemon.alive
    monkeypatch.setattr(Deriver, "step", lambda *_: not release.wait(60))
    runner = threading.Thread(target=rig.run_to, args=[1])
    runner.start()
    try:
        monkeypatch.setattr("rainfade.service.worker._HUNG_S", 0.2)
        wait_until(lambda: not rig.daemon.alive, "the daemon to count as hung")
    finally:
        release.set()
        runner.join()


def test_a_changed_station_file_is_taken_up_and_a_bad_one_refused(rig):
    rig.start()
    rig.run_to(2)
    good = rig.path.read_text()
    rig.add("[gauges.new]\nsauce = 1\n")
    rig.daemon.reload()
    rig.run_to(4)
    [alarm] = rig.daemon.status().alarms
    assert (alarm.kind, "`source`" in alarm.message) == ("station_file", True)

    rig.path.write_text(good + '[gauges.new]\nsource = "io.tips"\nmm_per_tip = 1\n')
    rig.daemon.reload()
    rig.run_to(6)
    assert rig.read("g.rain_mm", 0, 6) == [0.2] * 6
    assert rig.read("new.rain_mm", 4, 6) == [1, 1]
    assert rig.alarms() == set()


def test_a_taken_web_port_is_an_alarm_and_no_reason_not_to_record(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        rig.add(f'[web]\naddress = "127.0.0.1:{taken.getsockname()[1]}"\n')
        rig.start()
        rig.run_to(1)
        assert rig.alarms() == {("worker", "web")}
    assert rig.read("g.rain_mm", 0, 1) == [0.2]


def test_a_repeated_error_is_logged_once_and_then_as_a_count():
    now_s, said = 0, []
    repeats = RepeatFilter(lambda: now_s)
    for now_s in range(0, 601, 4):  # noqa: B007
        for device in ("a", "b"):
            record = logging.LogRecord("x", logging.WARNING, "", 0, "%s: silent", (device,), None)
            said += [record.getMessage()] if repeats.filter(record) else []
    count = " (149 more like it since it was last logged)"
    assert said == ["a: silent", "b: silent", "a: silent" + count, "b: silent" + count]


def test_a_burst_of_sighups_is_one_reload_and_does_not_hold_up_a_stop():
    signals = SimpleQueue()
    for number in [signal.SIGHUP] * 50:
        signals.put(number)
    assert (next_signal(signals, 0), next_signal(signals, 0)) == (signal.SIGHUP, None)
    for number in [signal.SIGHUP, signal.SIGTERM, signal.SIGHUP]:
        signals.put(number)
    assert next_signal(signals, 0) == signal.SIGTERM


def test_a_driver_that_breaks_on_a_reload_does_not_end_the_daemon(rig, monkeypatch):
    rig.start()
    monkeypatch.setattr(ModbusDriver, "__init__", lambda *_: 1 / 0)
    rig.daemon.reload()
    rig.run_to(1)
    assert rig.alarms() == {("station_file", "station.toml")}
    assert rig.read("g.rain_mm", 0, 1) == [0.2]


@pytest.mark.parametrize("reloaded", [False, True])
def test_status_answers_while_the_station_file_is_broken(rig, reloaded):
    rig.start()
    rig.add("[unfinished\n")
    if reloaded:
        rig.daemon.reload()
    result = CliRunner().invoke(main, ["status", str(rig.path), "--json"])
    status = json.loads(result.stdout)
    assert (result.exit_code, status["recording"]) == (1, True)
    assert [alarm["kind"] for alarm in status["alarms"]] == ["station_file"]


def test_a_second_daemon_is_refused_even_if_the_lock_file_was_deleted(rig):
    rig.start()
    rig.archive_path.with_name("archive.db.lock").unlink()
    with pytest.raises(RainfadeError, match="Another rainfade daemon"):
        Daemon(load_station(rig.path)).start()


def test_a_device_that_comes_and_goes_does_not_fill_the_log(rig, caplog):
    caplog.set_level(logging.INFO, "rainfade.acquire")
    caplog.handler.addFilter(repeats := RepeatFilter(rig.clock.monotonic_s))
    rig.stack.callback(caplog.handler.removeFilter, repeats)
    rig.start()
    for minute in range(1, 6):
        rig.io.fail("exception", times=2)
        rig.run_to(minute)
    assert [message.split()[1] for message in caplog.messages] == ["unit", "roof", "answers"]
