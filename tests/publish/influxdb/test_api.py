"""InfluxDB 2.x and 3 are not packaged for Debian. A stand-in gives their documented answers."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from urllib.parse import parse_qsl, urlsplit

import pytest

from rainfade.publish.influxdb.api import Answer, ExpiredError, server_kind, write_error
from rainfade.publish.sink import DeniedError, RejectedError, SinkError, TooLargeError
from tests.publish.rig import T0, probe_errors, wait_for_state

TOKEN = "t0ken=="


@pytest.mark.parametrize(
    ("status", "text", "kind"),
    [
        (204, "", type(None)),
        (200, "<html>Log in to the guest network</html>", DeniedError),
        (302, "", DeniedError),
        (400, "partial write: field type conflict: dropped=1", RejectedError),
        (400, "unable to parse 'x': missing fields", RejectedError),
        (400, "parsing failed for write_lp endpoint", RejectedError),
        (400, "Client sent an HTTP request to an HTTPS server.", DeniedError),
        (400, "write buffer error: parsing for line protocol failed", RejectedError),
        (400, "write buffer error: error from wal: wal is shutdown", SinkError),
        (
            400,
            "partial write: dropped 0 points outside retention policy of duration 168h0m0s and 2 "
            "points outside write window dropped=2",
            RejectedError,
        ),
        (403, "data in table gauge is outside of the retention period", ExpiredError),
        (422, "Adding a new database would exceed limit of 5 databases", DeniedError),
        (401, "unauthorized access", DeniedError),
        (404, 'bucket "rain" not found', DeniedError),
        (413, "", TooLargeError),
        (422, "partial write: points beyond retention policy dropped=20", ExpiredError),
        (429, "over quota", SinkError),
        (500, "partial write: points beyond retention policy dropped=20", ExpiredError),
        (500, "partial write", SinkError),
        (500, "engine: cache-max-memory-size exceeded", SinkError),
        (500, "retention policy not found: decade", DeniedError),
        (503, "", SinkError),
    ],
)
def test_an_answer_is_classed_by_its_status_and_its_words(status, text, kind):
    assert type(write_error("server", Answer(status, text))) is kind


@pytest.mark.parametrize(
    ("build", "version", "kind"),
    [
        ("OSS", "1.6.7~rc0", "influxdb1"),
        ("ENT", "1.11.3-c1.11.3", "influxdb1"),
        ("OSS", "unknown", "influxdb1"),
        ("OSS", "v2.7.12", "influxdb2"),
        ("Core", "3.10.0", "influxdb3"),
        ("Enterprise", "3.2.1", "influxdb3"),
        ("cloud2", "", "influxdb3"),
        ("Cloud", "v2.7.12", "influxdb3"),
        ("", "10.0.0", "influxdb3"),
        ("", "", None),
    ],
)
def test_a_server_is_known_by_the_headers_of_its_ping(build, version, kind):
    headers = {"x-influxdb-build": build, "x-influxdb-version": version}
    assert server_kind(Answer(204, "", headers), "db.example.org") == kind


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers = self.server.ping
        self._answer(status, b"", headers)

    def do_POST(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        request = (url.path, dict(parse_qsl(url.query)), self.headers["Authorization"], body)
        self.server.requests.append(request)
        self._answer(*self.server.answer(url.path, body))

    def _answer(self, status, content, headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(rig, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.requests, server.answer = [], lambda path, body: (204, b"", {})
        server.ping = (204, {"X-Influxdb-Build": "OSS", "X-Influxdb-Version": "v2.7.12"})
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("TOKEN", TOKEN)
        url = f"http://127.0.0.1:{server.server_port}/influx/"
        rig.configure(influxdb={"url": url, "org": "a & b", "bucket": "r", "token_env": "TOKEN"})
        yield server
        server.shutdown()


def test_the_2x_requests_are_as_documented(rig, server):
    rig.rain(T0, [0.2, 0.2])
    rig.publish()
    rig.rain(T0, [float("nan")] * 2)
    rig.publish()
    (path, query, login, body), write = server.requests[-2:]
    assert (path, query) == ("/influx/api/v2/delete", {"org": "a & b", "bucket": "r"})
    assert json.loads(body) == {
        "start": "2024-06-01T10:00:00Z",
        "stop": "2024-06-01T10:01:01Z",
        "predicate": '_measurement="gauge" AND station="site" AND id="g1"',
    }
    assert write[:3] == ("/influx/api/v2/write", {**query, "precision": "s"}, "Token t0ken==")
    assert login == "Token t0ken=="
    assert write[3].splitlines()[0] == (
        'gauge,station=site,id=g1 flags="",revision=2i,samples=15i 1717236000'
    )


def test_a_server_that_refuses_whole_requests_gets_every_good_point(rig, server):
    taken = []

    def answer(path, body):
        if "rain_mm=0.7," in body:
            return 400, b'{"code": "invalid", "message": "unable to parse it"}', {}
        taken.extend(body.splitlines())
        return (204, b"", {}) if body else (400, b'{"message": "writing requires points"}', {})

    server.answer = answer
    rig.rain(T0, [0.7 if minute in (0, 500, 501) else 0.2 for minute in range(800)])
    assert rig.publish().refused == 3
    assert len(taken) == len(set(taken)) == 797
    assert len(server.requests) < 80


def _old_wording(lines):
    return 400, {"error": f"partial write: points beyond retention policy dropped={len(lines)}"}


def _new_wording(lines):
    message = (
        f"failure writing points to database: partial write: dropped {len(lines)} points outside "
        "retention policy of duration 24h0m0s - oldest point gauge,id=g1,station=site at "
        "2024-05-01T00:00:00Z dropped because it violates a Retention Policy Lower Bound at "
        "2024-05-31T10:00:00.612973Z, newest point gauge,id=g1,station=site at "
        "2024-05-02T00:00:00Z dropped because it violates a Retention Policy Lower Bound at "
        f"2024-05-31T10:00:00.612973Z dropped={len(lines)} for database: 9f282d63c7d3a5c0 for "
        "retention policy: autogen"
    )
    return 422, {"code": "unprocessable entity", "message": message}


def _line_by_line(lines):
    reason = "write timestamp is outside the retention period"
    data = [{"original_line": line, "error_message": reason} for line in lines]
    return 400, {"error": "partial write of line protocol occurred", "data": data}


def _no_count(lines):
    return 403, {"message": "data in table gauge is outside of the retention period"}


@pytest.mark.parametrize(
    ("wording", "fresh"),
    [
        (_old_wording, 300),
        (_new_wording, 0),
        (_new_wording, 300),
        (_line_by_line, 300),
        (_no_count, 0),
    ],
)
def test_two_days_of_expired_points_take_few_requests(rig, server, wording, fresh):
    oldest_kept, taken = T0 - 1000, set()

    def answer(path, body):
        old = [line for line in body.splitlines() if int(line.split()[-1]) < oldest_kept * 60]
        taken.update(set(body.splitlines()) - set(old))
        status, content = wording(old)
        return (status, json.dumps(content).encode(), {}) if old else (204, b"", {})

    server.answer = answer
    rig.rain(oldest_kept - 2880, [0.2] * (2880 + fresh))
    assert (rig.publish().refused, len(taken)) == (2880, fresh)
    assert rig.archive.outbox.refusals("influxdb")[0].minute == oldest_kept - 1
    assert len(server.requests) < 15


def test_a_server_that_hides_its_ping_keeps_its_layout(rig, server, caplog):
    def next_table(ping):
        server.ping = ping
        rig.rain(T0, [len(server.requests)])
        rig.publish()
        return server.requests[-1][3].partition(",")[0]

    assert next_table((404, {})) == "gauge"
    assert "Set `server`" in caplog.text
    assert next_table((200, {"X-Influxdb-Version": "3.2.0"})) == "gauge_revisions"
    assert next_table((404, {})) == "gauge_revisions"
    server.ping = (403, {})
    assert "the key `server`" in probe_errors(rig.station)["influxdb"]


def test_retry_after_is_obeyed(rig, server):
    times_s = []

    def answer(path, body):
        times_s.append(time.monotonic())
        return (429, b"", {"Retry-After": "1"}) if len(times_s) == 1 else (204, b"", {})

    server.answer = answer
    rig.publish()
    assert all(later - earlier >= 1 for earlier, later in pairwise(times_s))
    assert len(times_s) == 2


def test_a_page_in_place_of_an_answer_is_no_acceptance(rig, server):
    server.answer = lambda path, body: (200, b"<html>" * 20_000, {}) if body else (204, b"", {})
    rig.rain(T0, [0.2])
    with rig.publishing() as publisher:
        health = wait_for_state(publisher, "denied")
    assert len(health.last_error) < 500
    assert rig.archive.outbox.backlog("influxdb") == 1


@pytest.mark.parametrize("content", [f"bad Token {TOKEN}".encode(), b"\xff\x1b[2J\n", b"[1]", b"7"])
def test_an_odd_answer_is_quoted_safely(rig, server, content):
    server.answer = lambda path, body: (401, content, {})
    error = probe_errors(rig.station)["influxdb"]
    assert "401" in error
    assert TOKEN not in error
    assert error.isprintable()
