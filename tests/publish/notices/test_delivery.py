"""Notices through Apprise, to a real SMTP server and an HTTP receiver."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from benchmarks.harness import CHECKOUT
from rainfade.health.status_socket import ask_status
from rainfade.publish.notices.delivery import Delivery
from tests.support.process import running
from tests.support.receivers import SECRET, MailServer, WebReceiver
from tests.support.rig import START
from tests.support.servers import free_port, wait_until
from tests.support.site import STATION


@pytest.fixture
def web():
    with WebReceiver() as receiver:
        yield receiver


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


def test_notices_arrive_once_each_across_an_outage_and_a_kill(tmp_path, web, mail):
    station, log, zero_s = tmp_path / "station.toml", tmp_path / "log", time.monotonic()
    notify = '[station]\nid = "s"\n[notify]\nurls_file = "urls"\n'
    station.write_text(notify + "[alarms]\nmin_free_mb = 1e12\n")
    (tmp_path / "urls").write_text(f"{mail.url}\n{web.url}\n")

    @contextmanager
    def daemon_until_killed():
        command = [sys.executable, "-m", "benchmarks.fast_daemon", station, START * 60, 60, zero_s]
        with log.open("ab") as output:
            process = subprocess.Popen(
                list(map(str, command)), cwd=CHECKOUT, stderr=output, process_group=0
            )
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)  # with its senders, as systemd does
            process.wait()

    def wait_for_log(text, count=1):
        wait_until(lambda: log.read_text().count(text) >= count, text)

    mail.stop()
    with daemon_until_killed():
        wait_for_log("Sent a notice to URL 2 (json)")
        wait_for_log("A notice to URL 1 (mailto) waits, since it refused the connection.")
    mail.start()
    with daemon_until_killed():
        wait_for_log("Sent a notice to URL 1 (mailto)")
    station.write_text(notify + "[alarms]\nmin_free_mb = 0\n")
    with daemon_until_killed():
        wait_for_log("Sent a notice", 4)
        status = ask_status(station)
    assert mail.titles == web.titles == ["s: disk low (archive)", "s: disk low (archive) cleared"]
    assert "What to do: Delete or move" in mail.notices[0][1]
    kept = (tmp_path / "archive.db.notices").read_text()
    assert SECRET not in log.read_text() + kept + json.dumps(status)


def test_a_receiver_that_hangs_delays_neither_recording_nor_another_nor_a_stop(rig, web, mail):
    (rig.path.parent / "urls").write_text(f"{web.url}\n{mail.url}\n")
    (rig.path.parent / "ping").write_text(web.heartbeat_url)
    rig.add('[notify]\nurls_file = "urls"\nheartbeat_url_file = "ping"\n')
    rig.add("[alarms]\nmin_free_mb = 1e12\n")
    web.awake.clear()
    rig.start()
    rig.run_to(2)
    wait_until(lambda: mail.notices and web.heartbeats, "the mail and the heartbeat")
    assert (rig.read("h.samples", 0, 2), web.notices) == ([15, 15], [])
    daemon = rig.daemon
    rig.stop()
    wait_until(lambda: not any(each.alive for each in daemon._workers.workers), "the stop", 20)


def test_check_sends_a_test_notice_only_when_asked(new_site, web, mail, monkeypatch):
    monkeypatch.setenv("URLS", f"{web.url}, {mail.url}")
    monkeypatch.setenv("PING", web.heartbeat_url)
    site = new_site(STATION + '[notify]\nurls_env = "URLS"\nheartbeat_url_env = "PING"\n')
    assert "notices to URL 2 (mailto): ok" in site.run("check", "--probe")
    assert (web.notices, mail.notices, web.heartbeats) == ([], [], 0)
    site.run("check", "--probe", "--test-notice")
    assert (web.titles, mail.titles, web.heartbeats) == (*[["test: test notice"]] * 2, 1)


def test_a_failed_test_notice_names_the_cause_and_never_the_url(new_site, web, monkeypatch):
    web.answer = (401, SECRET.encode())
    monkeypatch.setenv("URLS", f"{web.url}\n{SECRET}")
    monkeypatch.setenv("PING", f"http://127.0.0.1:{free_port()}/{SECRET}")
    site = new_site(STATION + '[notify]\nurls_env = "URLS"\nheartbeat_url_env = "PING"\n')
    result = site.invoke("check", "--test-notice")
    assert (result.exit_code, SECRET in result.output) == (1, False)
    assert "URL 1 (json): failed\n  It answered with HTTP status 401." in result.output
    assert "URL 2: failed\n  Apprise cannot use this URL." in result.output
    assert "heartbeat: failed\n  It refused the connection." in result.output


def test_a_heartbeat_that_the_monitor_does_not_know_is_a_failure(web):
    web.answer = (200, b"OK (not found)")
    delivery = Delivery(web.heartbeat_url, heartbeat=True)
    assert (delivery.ended(None), delivery.failure) == (True, "it does not know this address")


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ("", "add `urls_env` or `urls_file`"),
        (f'urls = ["ntfy://{SECRET}"]', "Did you mean `urls_"),
        (f'urls_env = "ntfy://{SECRET}"', "name of a variable"),
        (f'heartbeat_url_file = "https://127.0.0.1/{SECRET}"', "name of a file"),
        ('urls_env = "A"\nurls_file = "a"', "not both"),
        ('urls_env = "A"\ndaily_summary = true', '"07:00"'),
        ('heartbeat_url_env = "A"\ndaily_summary = "07:00"', "needs a receiver"),
    ],
)
def test_mistakes_in_the_table_are_named_without_the_secret(new_site, keys, advice):
    message = new_site(f"{STATION}[notify]\n{keys}\n").fail("check")
    assert (advice in message, SECRET in message) == (True, False)


@pytest.mark.parametrize("table", ["", '[notify]\nurls_env = "URLS"\n'])
def test_the_daemon_never_loads_apprise_and_loads_notices_only_if_asked(tmp_path, table):
    station, log = tmp_path / "station.toml", tmp_path / "log"
    station.write_text(f'[station]\nid = "s"\n{table}')
    with running(log, "run", station, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}):
        wait_until(lambda: "Recording" in log.read_text(), "the start")
    imports = log.read_text()
    assert ("publish.notices" in imports, "apprise" in imports) == (bool(table), False)
