import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

import pytest

from rainfade.errors import RainfadeError
from rainfade.health import LastReading
from rainfade.web import server as web_server
from rainfade.web import stream
from tests.support.process import rainfade, running
from tests.support.servers import wait_until
from tests.web.support import STATION, next_event

A_CENTURY = "/api/v1/range.csv?from=2000-01-01&to=2100-01-01"


@pytest.fixture(autouse=True)
def quick_ticks(monkeypatch):
    monkeypatch.setattr(stream, "_TICK_S", 0.1)


def opened(stack, site, path="/api/v1/stream"):
    connection = stack.enter_context(site.connect())
    connection.request("GET", path)
    return stack.enter_context(connection.getresponse())


def has_rain(minutes):
    return minutes["series"]["near.rain_mm"] is not None


def test_stream_carries_polls_and_new_minutes(site):
    with ExitStack() as stack:
        events = opened(stack, site.serve())
        assert next_event(events, "status")["recording"]
        site.daemon.readings = {"io.volts": LastReading(1.0, 3.0, 0)}
        assert next_event(events, "levels", bool)["h"]["level_dbm"] == -60
        site.write("near", 59, rain_mm=[0.4])
        site.server.notify()
        assert next_event(events, "minutes", has_rain)["series"]["near.rain_mm"]["value"] == 0.4
        assert has_rain(next_event(opened(stack, site), "minutes"))  # a late listener too


@pytest.mark.parametrize("attached", [True, False])
def test_stream_notices_another_programs_import(site, monkeypatch, attached):
    monkeypatch.setattr(stream, "_CHECK_ARCHIVE_S", 0.3)
    with ExitStack() as stack:
        events = opened(stack, site.serve(attached=attached))
        assert not has_rain(next_event(events, "minutes"))
        site.write("near", 0, rain_mm=[0.4])
        assert next_event(events, "minutes", has_rain)["to"] == "2027-06-01T10:01:00Z"


def test_stop_ends_open_streams_and_downloads_and_frees_the_port(site, caplog):
    with ExitStack() as stack:
        next_event(opened(stack, site.serve()), "time")
        opened(stack, site, A_CENTURY).read(100)
        site.server.stop()
        wait_until(lambda: not site.server.alive, "the server to end")
    assert site.serve(port=site.port).get("/healthz").status == 200
    assert not caplog.records


def test_taken_port_is_explained(site):
    with pytest.raises(RainfadeError, match="another program has that port"):
        site.serve(port=site.serve().port)


def test_stalled_downloads_are_limited_and_hold_up_nothing(site):
    site.serve()
    with ExitStack() as stack:
        assert [opened(stack, site, A_CENTURY).status for _ in range(5)] == [200] * 4 + [429]
        site.write("near", 0, rain_mm=[0.4])
        assert has_rain(site.api("latest"))
        checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)"  # an open snapshot would keep it busy
        wait_until(lambda: site.archive.database.value(checkpoint) == 0, "a checkpoint")
    wait_until(lambda: site.get("/api/v1/range.csv").status == 200, "a free seat")


def test_client_that_stops_reading_loses_its_seat(site, monkeypatch):
    monkeypatch.setattr(web_server, "IDLE_TIMEOUT_S", 1.0)
    with ExitStack() as stack:
        site.serve()
        for _ in range(4):
            opened(stack, site, A_CENTURY)
        wait_until(lambda: site.get("/api/v1/range.csv").status == 200, "a free seat")


def is_dropped(client):
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True


def test_unfinished_request_is_dropped_but_a_stream_is_not(site, monkeypatch):
    monkeypatch.setattr(web_server, "IDLE_TIMEOUT_S", 1.0)
    with ExitStack() as stack:
        events = opened(stack, site.serve())
        client = stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 60))
        client.sendall(b"GET / HT")
        assert is_dropped(client)
        site.clock.advance(1)
        assert next_event(events, "time", lambda time: time["time_s"] == site.clock.now_s())


def test_connections_past_the_limit_are_dropped(site, monkeypatch):
    monkeypatch.setattr(web_server, "MAX_CONNECTIONS", 1)
    monkeypatch.setattr(web_server, "IDLE_TIMEOUT_S", 600)
    with ExitStack() as stack:
        opened(stack, site.serve())
        assert is_dropped(
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 60))
        )


def test_analysis_ends_when_its_client_leaves(site, monkeypatch, tmp_path):
    slow = tmp_path / "slow"
    slow.write_text(
        f"#!/bin/sh\necho $$ > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/pid; exec sleep 200"
    )
    slow.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(slow))
    with site.serve().connect() as connection:
        connection.request("GET", "/api/v1/statistics")
        wait_until((tmp_path / "pid").exists, "the child")
        child = Path("/proc", (tmp_path / "pid").read_text().strip())
        assert child.exists()
        assert site.get("/api/v1/latest").status == 200
    wait_until(lambda: not child.exists(), "the child to end")


def test_head_of_a_stream_ends(site):
    with site.serve().connect() as connection:
        for path in ("/api/v1/stream", A_CENTURY, "/healthz"):
            connection.request("HEAD", path)
            response = connection.getresponse()
            assert (response.status, response.read()) == (200, b"")


def test_server_loads_neither_plotly_nor_the_analysis():
    code = "import sys, rainfade.web; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rainfade.web.api" in modules
    assert not {"plotly", "rainfade.analysis", "rainfade.report"} & set(modules)


def test_serve_shows_an_archive_and_stops_cleanly(site, tmp_path):
    site.path.write_text(STATION, "utf-8")
    site.write_storm()
    log = tmp_path / "log"
    with running(log, "serve", site.path, "--port", 0) as process:
        wait_until(lambda: "Ctrl-C" in log.read_text(), "the address")
        with urlopen(f"{log.read_text().split()[0]}/api/v1/range.csv?series=h.level_dbm") as answer:
            assert b"2027-06-01T10:39:00Z,-65.0\n" in answer.read()
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def test_serve_without_an_archive_says_so(tmp_path):
    (tmp_path / "station.toml").write_text('[station]\nid = "a"\n')
    result = rainfade("serve", tmp_path / "station.toml", "--port", 0)
    assert result.returncode == 1
    assert "There is no archive" in result.stderr
