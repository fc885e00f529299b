"""The `[influxdb]` and `[mqtt]` tables. Each may be a list, for several servers."""

import re
from typing import Annotated, Literal, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from rainfade.station.fields import Id
from rainfade.station.mistakes import Mistakes
from rainfade.station.rules import Table
from rainfade_drivers.login import (
    BrokerSettings,
    FilePath,
    LoginSettings,
    Name,
    Variable,
    check_name,
    split_address,
)

InfluxServer = Literal["influxdb1", "influxdb2", "influxdb3", "victoriametrics"]

# No message below repeats its value: a secret may have been pasted into the wrong key.


def _check_url(url: str) -> str:
    if "@" in url or "?" in url:
        raise ValueError(
            "a login or a query does not belong in the URL, which is shown in messages. "
            "Use `username` with `password_env`, or `token_env`"
        )
    try:
        parts = urlsplit(url)
        split_address(parts.netloc, 80)
        if parts.scheme not in ("http", "https") or not re.fullmatch(r'[!"$-~]+', url):
            raise ValueError
    except ValueError:
        raise ValueError('write it like "http://127.0.0.1:8086" or "https://host"') from None
    if parts.path.rstrip("/").endswith(("/write", "/query", "/api/v2")):
        raise ValueError("give the server's own address, without /api/v2, /write or /query")
    return url.rstrip("/")


def _check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", check_name(prefix)):
        raise ValueError('write it like "rainfade" or "lab/rain", with no wildcard or empty level')
    return prefix


class SinkSettings(LoginSettings):
    """The keys that every kind of sink has."""

    id: Id | None = None  # names its queue in the archive
    timeout_s: float = Field(default=10.0, gt=0, le=20)

    @property
    def destination(self) -> str:
        """Return the server's address, and the place on it that we write to."""
        raise NotImplementedError


class InfluxSettings(SinkSettings):
    url: Annotated[str, AfterValidator(_check_url)]
    database: Name | None = None
    retention_policy: Name | None = None
    org: Name | None = None
    bucket: Name | None = None
    token_env: Variable | None = None
    token_file: FilePath | None = None
    server: InfluxServer | None = None  # by default, the server is asked
    settled_only: bool = False
    delete: bool = True

    @property
    def destination(self) -> str:
        return f"{urlsplit(self.url).netloc}/{self.database or self.bucket}"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    @property
    def has_secret(self) -> bool:
        return super().has_secret or bool(self.token_env or self.token_file)

    def _faults(self) -> dict[str, object]:
        return super()._faults() | {
            "add `database` for InfluxDB 1.x, or `org` and `bucket` for 2.x and 3": not (
                self.database or self.bucket
            ),
            "`database` is for InfluxDB 1.x, `org` and `bucket` for 2.x and 3: keep one set": (
                self.database and (self.bucket or self.org)
            ),
            "a bucket has its own retention: remove `retention_policy`": (
                self.bucket and self.retention_policy
            ),
            "give `token_env` or `token_file`, not both": self.token_env and self.token_file,
            "log in with a token or with `username`, not both": (
                (self.token_env or self.token_file) and self.username
            ),
            "certificates are used only over TLS: start `url` with https://": (
                (self.ca_file or self.cert_file) and not self.encrypted
            ),
        }


class MqttSettings(SinkSettings, BrokerSettings):
    client_id: Name | None = None
    topic_prefix: Annotated[str, AfterValidator(_check_prefix)] = "rainfade"

    @property
    def destination(self) -> str:
        return f"{self.address}/{self.topic_prefix}"


_Sink = TypeVar("_Sink", bound=SinkSettings)


def read_sinks(
    model: type[_Sink], kind: str, tables: Table, used_ids: set[str], mistakes: Mistakes
) -> dict[str, _Sink]:
    """Return the sinks of one kind by id, from one `[kind]` or several `[[kind]]`.

    The first that has no `id` is named after its kind, so a table that becomes a list keeps its
    queue. Any others are named after their destination, so that their order does not matter.
    """
    given = tables.get(kind, [])
    if isinstance(given, list):
        entries = {f"{kind}[{number}]": table for number, table in enumerate(given, start=1)}
    else:
        entries = {kind: given}
    sinks: dict[str, _Sink] = {}
    for key, table in entries.items():
        if settings := mistakes.validate(model, table, key):
            by_destination = re.sub("[^a-z0-9_]+", "-", f"{kind}-{settings.destination}".lower())
            id_ = settings.id or (by_destination if kind in sinks else kind)
            if id_ in used_ids:
                mistakes.add(f"{key}.id", f"another sink has the id `{id_}`. Give this one its own")
            used_ids.add(id_)
            sinks[id_] = settings
    return sinks
