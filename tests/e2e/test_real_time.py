"""`rainfade run` against `rainfade simulate`, as processes, on the system's clock."""

import json
import os
import signal
import socket
import time

import pytest

from rainfade.series.times import parse_minute
from tests.support.process import rainfade, running
from tests.support.servers import wait_until


@pytest.fixture
def station(tmp_path):
    path = tmp_path / "station.toml"
    arguments = ("simulate", "--port", 0, "--ptys", "--station", path)
    with running(tmp_path / "simulate.log", *arguments) as simulator:
        wait_until(path.exists, "the simulators")
        yield path
        simulator.terminate()
        assert simulator.wait(30) == 0


def status(station):
    return json.loads(rainfade("status", station, "--json").stdout)


def all_answer(station):
    return {device["state"] for device in status(station).get("devices", [])} == {"ok"}


def test_minutes_are_published_and_other_commands_run_beside_the_daemon(
    station, mosquitto, influxdb, tmp_path
):
    with station.open("a") as file:
        file.write(f'\n[mqtt]\naddress = "{mosquitto.address}"\n')
        file.write(f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "rainfade"\n')
    probe = rainfade("check", station, "--probe")
    assert (probe.returncode, "raw" in probe.stdout) == (0, True), probe
    log, began_s = tmp_path / "run.log", time.time()
    with mosquitto.subscriber() as subscriber, running(log, "run", station) as daemon:
        wait_until(lambda: all_answer(station), "the devices")
        assert "Another rainfade daemon" in rainfade("run", station).stderr
        wait_until(lambda: subscriber.minutes("h18"), "a minute on MQTT", 150)
        [(start, minute), *_] = subscriber.minutes("h18").items()
        assert began_s - 60 < parse_minute(start) * 60 < time.time() - 60
        assert -110 < minute["level_dbm"] < -20
        wait_until(lambda: influxdb.points("link", "h18"), "a minute in InfluxDB")

        (tmp_path / "old.csv").write_text("minute_start,kepa.rain_mm\n2020-01-01T00:00:00Z,0.4\n")
        assert rainfade("import", station, tmp_path / "old.csv").returncode == 0
        wait_until(lambda: "2020-01-01T00:00:00Z" in subscriber.minutes("kepa"), "the late minute")
        assert start in rainfade("export", station, "--from", start).stdout
        assert rainfade("backup", station).returncode == 0
        shown = rainfade("status", station)
        assert (shown.returncode, "all well" in shown.stdout) == (0, True), shown.stdout

        daemon.terminate()
        assert daemon.wait(30) == 0
    assert mosquitto.retained()["rainfade/miedzeszyn/status"]["state"] == "offline"
    assert "Traceback" not in log.read_text()
    stopped = rainfade("status", station)
    assert (stopped.returncode, "No daemon answers" in stopped.stdout) == (1, True)


def test_systemd_hears_of_start_life_reload_and_stop(station, tmp_path):
    address = f"rainfade-test-{os.getpid()}"
    environment = {**os.environ, "NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "600000"}
    log = tmp_path / "run.log"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)

        def next_news():
            messages = (systemd.recv(999).decode().split()[0] for _ in range(999))
            return next(message for message in messages if message != "WATCHDOG=1")

        with running(log, "run", station, env=environment) as daemon:
            assert next_news() == "READY=1"
            assert [systemd.recv(999) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            daemon.send_signal(signal.SIGHUP)
            assert [next_news(), next_news()] == ["RELOADING=1", "READY=1"]
            daemon.send_signal(signal.SIGINT)
            assert next_news() == "STOPPING=1"
            assert daemon.wait(30) == 0
    assert "Loaded" in log.read_text()
    assert log.read_text().endswith("Stopped.\n")


def test_sigterm_ends_the_daemon_while_both_servers_hang(station, mosquitto, influxdb, tmp_path):
    with station.open("a") as file:
        file.write(f'\n[mqtt]\naddress = "{mosquitto.address}"\n')
        file.write(f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "rainfade"\ntimeout_s = 20\n')
    mosquitto.freeze()
    influxdb.freeze()
    with running(tmp_path / "run.log", "run", station) as daemon:
        wait_until(lambda: all_answer(station), "the devices")
        daemon.terminate()
        assert daemon.wait(10) == 0


def test_a_closed_standard_error_is_no_reason_not_to_record(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text('[station]\nid = "quiet"\n')
    with running(tmp_path / "run.log", "run", path, preexec_fn=lambda: os.close(2)) as daemon:
        wait_until(lambda: daemon.poll() is not None or status(path)["running"], "the daemon")
        daemon.terminate()
        assert daemon.wait(30) == 0
