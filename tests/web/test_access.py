from urllib.parse import urlencode

import pytest

from rainfade.errors import RainfadeError
from rainfade.station import load_station
from rainfade.web import server
from rainfade.web.api import ENDPOINTS
from tests.web.support import STATION

TOKEN = "sésame & 42"


@pytest.fixture
def guarded(site, monkeypatch):
    """A station set to face the network. Its socket alone is moved to loopback."""
    listen = server._listen
    monkeypatch.setattr(server, "_listen", lambda address: listen("127.0.0.1:0"))
    monkeypatch.setenv("WEB_TOKEN", TOKEN)
    site.path.write_text(STATION + '[web]\naddress = "0.0.0.0:8080"\ntoken_env = "WEB_TOKEN"\n')
    site.write_storm()
    return site.serve_station(load_station(site.path))


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ('address = "0.0.0.0:8080"', "public = true"),
        ('address = "[::]:8080"', "public = true"),
        ('address = "station.example:8080"', "public = true"),
        ('public = true\ntoken_env = "T"', "only one"),
    ],
)
def test_open_address_needs_a_token_or_public(site, table, advice):
    site.path.write_text(f'[station]\nid = "a"\n[web]\n{table}\n')
    with pytest.raises(RainfadeError, match=advice):
        load_station(site.path)


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Authorization": "Bearer wrong"},
        {"Authorization": "Bearer"},
        {"Cookie": "rainfade-test=é"},
    ],
)
def test_without_the_token_nothing_is_served(guarded, headers):
    for path in ["/", "/api/v1/openapi.json", *(endpoint.path for endpoint in ENDPOINTS)]:
        answer = guarded.get(path, headers)
        assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert "Powsin" not in answer.text
    for path in ("/static/../api/v1/latest", "/static/%2e%2e/api.py"):
        assert guarded.get(path, headers).status == 404


def test_bearer_token_opens_the_api_under_any_name(guarded):
    headers = {"Authorization": f"Bearer {TOKEN}".encode(), "Host": "station.example"}
    answer = guarded.get("/api/v1/station", headers)
    assert answer.json["id"] == "test"
    assert "WEB_TOKEN" not in answer.text


def test_form_gives_a_cookie_that_is_not_the_token(guarded):
    for body in ("token=wrong", "", "token=" + "x" * 5000):
        assert "Set-Cookie" not in guarded.get("/", method="POST", body=body).headers
    cookie = guarded.get("/", method="POST", body=urlencode({"token": TOKEN})).headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert "same &" not in cookie
    assert guarded.get("/healthz", {"Cookie": cookie.partition(";")[0]}).status == 200


def test_unreadable_token_stops_the_start(site):
    with pytest.raises(RainfadeError, match="Cannot read the secret"):
        site.serve('token_file = "absent"')


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8080", 200),
        ("[::1]:9", 200),
        ("rebound.example", 403),
        ("127.0.0.1.rebound.example:80", 403),
    ],
)
def test_loopback_server_answers_only_to_its_own_names(site, host, status):
    assert site.serve().get("/api/v1/station", {"Host": host}).status == status


def test_public_station_answers_to_any_name(site):
    assert site.serve("public = true").get("/healthz", {"Host": "station.example"}).status == 200


def test_page_may_load_from_this_server_alone(site):
    policy = site.serve().get("/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
