"""InfluxDB's HTTP API, as each version and VictoriaMetrics serve it, and what its answers mean."""

import base64
import json
import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from rainfade.publish.sink import (
    DeniedError,
    RejectedError,
    SinkError,
    TooLargeError,
    network_error,
)
from rainfade.series.times import iso_minute
from rainfade.station.sinks import InfluxServer, InfluxSettings
from rainfade_drivers.login import LoginError, read_secret

_log = logging.getLogger(__name__)

_MAX_ANSWER_BYTES = 2**22  # InfluxDB 3 lists each rejected line: about 1 MB for a whole batch
_MAX_REASON_CHARACTERS = 300
_NO_DATABASE = "database not found"
_EXPIRED = "beyond retention|outside (of )?(the )?retention"
_POINT_FAULT = re.compile(
    f"{_EXPIRED}|type conflict|unable to parse|parsing failed"
    "|invalid column type|schema conflict|line protocol"
)
_SERVER_LIMIT = re.compile("would exceed (the )?(limit|number)")  # of databases, tables or columns
_WAL_FAULT = re.compile(r"\bwal\b|write.ahead log", re.IGNORECASE)
_BUSY = (408, 429, 500, 502, 503, 504)
_CLOUD_HOSTS = (".influxdata.com", ".influxdb.io")


class Answer(NamedTuple):
    status: int
    text: str  # the server's own words
    headers: Mapping[str, str] = {}  # by lower-case name


class ExpiredError(RejectedError):
    """Points are older than the server keeps. They are the oldest of the request."""


def write_error(server: str, answer: Answer, secrets: Sequence[str] = ()) -> SinkError | None:
    """Return the error that an answer means. Points count as rejected only if it says so."""
    status, text = answer.status, answer.text
    if status == 204 or (status == 200 and not text):
        return None
    reason = _quote(text, secrets)
    said = f"{server} answered {status}" + (f" ({reason})." if reason else ".")
    if _SERVER_LIMIT.search(text):
        return DeniedError(f"{said} Check the database's name, or make room on the server.")
    partial = status == 422 or (status == 400 and "partial write" in text)
    if partial or (status in (400, 403, 500) and _POINT_FAULT.search(text)):
        return _rejection(text, reason or f"status {status}")
    if status == 413:
        return TooLargeError(f"{said} Raise the server's limit on the size of a request.")
    if status in (401, 403, 407):
        return DeniedError(f"{said} Check the user, the password or token, and its right to write.")
    if status == 404 or "retention policy not found" in text:
        return DeniedError(f"{said} Check `url`, and the names of the database, org or bucket.")
    # InfluxDB 3 answers 400 when its own write-ahead log fails.
    if status in (408, 429) or status >= 500 or (status == 400 and _WAL_FAULT.search(text)):
        pause = answer.headers.get("retry-after", "")
        return SinkError(said, float(pause) if pause.isdecimal() else 0.0)
    return DeniedError(f"{said} Check that `url` is InfluxDB's own address, with the right scheme.")


def server_kind(ping: Answer, host: str) -> InfluxServer | None:
    """Tell the kind of server from its answer to /ping, or return None if it does not say.

    InfluxDB Cloud answers alike for both of its engines. It counts as 3, which promises less.
    """
    build = ping.headers.get("x-influxdb-build", "").lower()
    version = ping.headers.get("x-influxdb-version", "")
    if in_body := re.search(r'"version":\s*"([^"]+)"', ping.text):
        version = version or in_body[1]
    major = version.removeprefix("v").partition(".")[0]
    if "x-server-hostname" in ping.headers and not build:  # it may also claim to be InfluxDB 1.8
        return "victoriametrics"
    if "cloud" in build or host.endswith(_CLOUD_HOSTS):
        return "influxdb3"
    if major == "1" or (build in ("oss", "ent") and not major.isdecimal()):  # built from source
        return "influxdb1"
    if major == "2":
        return "influxdb2"
    return "influxdb3" if build or version else None


class InfluxApi:
    """A client for one server. Creating it reads the secrets, and opens no connection."""

    def __init__(self, settings: InfluxSettings, timeout_s: float) -> None:
        self._settings = settings
        self.timeout_s = timeout_s
        try:
            self._authorization, self._secrets = _login(settings)
            self._client = InfluxDBClient(settings.url, ssl_context=settings.tls_context())
        except LoginError as error:
            raise DeniedError(str(error)) from None

    def identify(self) -> InfluxServer | None:
        """Return the kind of server: as the station file says, or else as the server does."""
        if self._settings.server:
            return self._settings.server
        answer = self._request("GET", "/ping")
        kind = server_kind(answer, self._settings.host)
        if kind is None and answer.status in (401, 403):  # 1.x and 2.x need no login for it
            raise DeniedError(
                f"{self._settings.url} answered {answer.status} to /ping. Check the password or "
                "token. If it may only write, say what the server is with the key `server`."
            )
        if kind is None and answer.status in _BUSY:
            self._raise_for(answer)
        return kind

    def databases(self) -> list[str] | None:
        """Return the databases of InfluxDB 3, or None if it does not list them for our token."""
        answer = self._request("GET", "/api/v3/configure/database", {"format": "json"})
        if answer.status in (401, *_BUSY):
            self._raise_for(answer)
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            if answer.status == 200:
                return [str(row["iox::database"]) for row in json.loads(answer.text)]
        return None

    def check(self, *, create: bool) -> None:
        """Test the login and the names by an empty write. `create` makes a missing database."""
        answer = self._write("")
        if self._lacks_database(answer):
            # Only an administrator may create a database, or list the users.
            self._administer(self._creation if create else "SHOW USERS")
        elif not (answer.status == 400 and re.search("requires points|empty", answer.text)):
            self._raise_for(answer)

    def write(self, lines: str) -> None:
        answer = self._write(lines)
        if self._lacks_database(answer):
            self._administer(self._creation)
            _log.warning(
                "%s: the database had gone. `rainfade republish` refills it.", self._settings.url
            )
            answer = self._write(lines)
        self._raise_for(answer)

    def delete(self, measurement: str, tags: dict[str, str], first: int, last: int) -> bool:
        """Delete one series' points from minute `first` to `last`. Return False if we may not."""
        if self._settings.database:
            where = " AND ".join(f"\"{key}\" = '{value}'" for key, value in tags.items())
            span = f"time >= {first * 60}s AND time <= {last * 60}s"
            answer = self._query(f'DELETE FROM "{measurement}" WHERE {where} AND {span}')
        else:
            terms = {"_measurement": measurement, **tags}
            body = {
                "start": iso_minute(first),
                "stop": iso_minute(last).replace(":00Z", ":01Z"),  # editions differ on the last
                "predicate": " AND ".join(f'{key}="{value}"' for key, value in terms.items()),
            }
            answer = self._request("POST", "/api/v2/delete", self._bucket, body, "application/json")
        if answer.status in (408, 429, 502, 503, 504):
            self._raise_for(answer)
        return answer.status in (200, 204) and not answer.text

    def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()
        self._client.close()

    @property
    def _bucket(self) -> dict[str, str | None]:
        return {"org": self._settings.org, "bucket": self._settings.bucket}

    @property
    def _creation(self) -> str:
        name = re.sub(r'(["\\])', r"\\\1", self._settings.database or "")
        return f'CREATE DATABASE "{name}"'

    def _lacks_database(self, answer: Answer) -> bool:
        return bool(self._settings.database) and _NO_DATABASE in answer.text

    def _administer(self, statement: str) -> None:
        answer = self._query(statement)
        if answer.status >= 500:
            self._raise_for(answer)
        if answer.status != 200 or answer.text:
            raise DeniedError(
                f"{self._settings.url} has no database {self._settings.database!r}, and would not "
                f"create it ({_quote(answer.text, self._secrets)}). Ask its administrator to."
            )

    def _raise_for(self, answer: Answer) -> None:
        if error := write_error(self._settings.url, answer, self._secrets):
            raise error

    def _write(self, lines: str) -> Answer:
        path, place = "/api/v2/write", self._bucket
        if self._settings.database:
            path = "/write"
            place = {"db": self._settings.database, "rp": self._settings.retention_policy}
        return self._request("POST", path, {**place, "precision": "s"}, lines.encode())

    def _query(self, statement: str) -> Answer:
        return self._request("POST", "/query", {"db": self._settings.database, "q": statement}, b"")

    def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | None] = {},
        body: object = None,
        kind: str = "text/plain",
    ) -> Answer:
        headers = {"Content-Type": kind, "Authorization": self._authorization}
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=[(key, value) for key, value in query.items() if value],
                header_params={key: value for key, value in headers.items() if value},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                _request_timeout=self.timeout_s * 1000,
            )
            status, content, said = (
                response.status,
                response.read(_MAX_ANSWER_BYTES),
                response.headers,
            )
            if not response.closed:
                response.close()
            response.release_conn()
        except ApiException as error:
            if not error.status:
                raise network_error(self._settings.url, error) from None
            status, content, said = error.status, error.body or b"", error.headers or {}
        except (HTTPError, OSError) as error:
            raise network_error(self._settings.url, error) from None
        text = _error_text(content[:_MAX_ANSWER_BYTES].decode(errors="replace"))
        return Answer(status, text, {name.lower(): value for name, value in said.items()})


def _rejection(text: str, reason: str) -> RejectedError:
    """Read a partial write. From 1.12 and 2.7.12, its message goes on after `dropped=N`."""
    dropped = re.search(r"dropped=(\d{1,9})( for database: .*)?\s*$", text)
    only_age = re.search(_EXPIRED, text) and "write window" not in text
    kind = ExpiredError if only_age else RejectedError
    return kind(re.sub(r" dropped=\d+", "", reason), int(dropped[1]) if dropped else 0)


def _login(settings: InfluxSettings) -> tuple[str | None, list[str]]:
    """Return the Authorization header, and the texts that must never be shown."""
    if token := read_secret(settings.token_env, settings.token_file):
        if not token.isascii():
            raise DeniedError("The token has characters that no token has. Copy it again.")
        return f"Token {token}", [token]
    if settings.username:
        password = settings.password() or ""
        login = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
        return f"Basic {login}", [login, *filter(None, [password])]
    return None, []


def _error_text(body: str) -> str:
    """Return the error text of a body: empty for a query that worked, all of it if not JSON."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        parsed: Any = json.loads(body)
        if "results" in parsed:
            return str(parsed["results"][0].get("error", ""))
        message = str(parsed.get("message") or parsed["error"])
        if lines := parsed.get("data"):  # InfluxDB 3 lists the bad lines, or gives the first
            lines = lines if isinstance(lines, list) else [lines]
            reasons = {line["error_message"] for line in lines}
            count = f" dropped={len(lines)}" if "partial write" in message else ""
            # Give a reason other than age first, so that no such point is taken as expired.
            first = min(reasons, key=lambda reason: (bool(re.search(_EXPIRED, reason)), reason))
            return f"{message}: {first}{count}"
        return message
    return body.strip()


def _quote(text: str, secrets: Sequence[str]) -> str:
    """Make a server's text fit for a log: one line, without any secret that a proxy echoed."""
    for hidden in secrets:
        text = text.replace(hidden, "***")
    line = "".join(filter(str.isprintable, " ".join(text.split())))
    return line[:_MAX_REASON_CHARACTERS].rstrip(".")
