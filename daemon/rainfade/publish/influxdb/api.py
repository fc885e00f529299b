"""InfluxDB's HTTP API, 1.x and 2.x, and what its answers mean."""

import base64
import json
import logging
import re
from collections.abc import Sequence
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
from rainfade.station.sinks import InfluxSettings
from rainfade_drivers.login import LoginError, read_secret

_log = logging.getLogger(__name__)

_MAX_ANSWER_BYTES = 2**16
_MAX_REASON_CHARACTERS = 300
_NO_DATABASE = "database not found"
_POINT_FAULT = re.compile(
    "type conflict|beyond retention|outside (the )?retention|unable to parse|parsing failed"
    "|invalid column type|schema conflict|line protocol"
)


class Answer(NamedTuple):
    status: int
    text: str  # the server's own words
    retry_after_s: float = 0.0


def write_error(server: str, answer: Answer, secrets: Sequence[str] = ()) -> SinkError | None:
    """Return the error that an answer means. Points count as rejected only if it says so."""
    status, text = answer.status, answer.text
    if status == 204 or (status == 200 and not text):
        return None
    reason = _quote(text, secrets)
    said = f"{server} answered {status}" + (f" ({reason})." if reason else ".")
    partial = status == 422 or (status == 400 and "partial write" in text)
    if partial or (status in (400, 500) and _POINT_FAULT.search(text)):
        dropped = re.search(r"dropped=(\d{1,9})\s*$", text)
        reason = re.sub(r" dropped=\d+$", "", reason) or f"status {status}"
        return RejectedError(reason, int(dropped[1]) if dropped else 0)
    if status == 413:
        return TooLargeError(f"{said} Raise the server's limit on the size of a request.")
    if status in (401, 403, 407):
        return DeniedError(f"{said} Check the user, the password or token, and its right to write.")
    if status == 404 or "retention policy not found" in text:
        return DeniedError(f"{said} Check `url`, and the names of the database, org or bucket.")
    if status in (408, 429) or status >= 500:
        return SinkError(said, answer.retry_after_s)
    return DeniedError(f"{said} Check that `url` is InfluxDB's own address, with the right scheme.")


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
            _log.warning("influxdb: the database had gone. `rainfade republish` refills it.")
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
            answer = self._post("/api/v2/delete", self._bucket, body, "application/json")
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
        return self._post(path, {**place, "precision": "s"}, lines.encode())

    def _query(self, statement: str) -> Answer:
        return self._post("/query", {"db": self._settings.database, "q": statement}, b"")

    def _post(
        self, path: str, query: dict[str, str | None], body: object, kind: str = "text/plain"
    ) -> Answer:
        headers = {"Content-Type": kind, "Authorization": self._authorization}
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[(key, value) for key, value in query.items() if value],
                header_params={key: value for key, value in headers.items() if value},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                _request_timeout=self.timeout_s * 1000,
            )
            status, content, pause = response.status, response.read(_MAX_ANSWER_BYTES), None
            if not response.closed:
                response.close()
            response.release_conn()
        except ApiException as error:
            if not error.status:
                raise network_error(self._settings.url, error) from None
            status, content, pause = error.status, error.body or b"", error.retry_after
        except (HTTPError, OSError) as error:
            raise network_error(self._settings.url, error) from None
        text = _error_text(content[:_MAX_ANSWER_BYTES].decode(errors="replace"))
        return Answer(status, text, float(pause) if pause and pause.isdecimal() else 0.0)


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
        return str(parsed.get("message") or parsed["error"])
    return body.strip()


def _quote(text: str, secrets: Sequence[str]) -> str:
    """Make a server's text fit for a log: one line, without any secret that a proxy echoed."""
    for hidden in secrets:
        text = text.replace(hidden, "***")
    line = "".join(filter(str.isprintable, " ".join(text.split())))
    return line[:_MAX_REASON_CHARACTERS].rstrip(".")
