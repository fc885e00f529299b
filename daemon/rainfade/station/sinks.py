"""The `[influxdb]` and `[mqtt]` tables."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from rainfade.station.fields import FilePath
from rainfade_drivers.buses.settings import split_address
from rainfade_drivers.contract import Settings

_LOOPBACK = ("localhost", "127.0.0.1", "::1")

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


def _check_broker(address: str) -> str:
    if "@" in address:
        raise ValueError("a login does not belong here. Use `username` with `password_env`")
    if "://" in address:
        raise ValueError('write it as "host:port", with no scheme. For TLS, add tls = true')
    split_address(address, 1883)
    return address


def _check_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w{0,63}", name, re.ASCII):
        raise ValueError('give the name of a variable, such as "SINK_SECRET", not the secret')
    return name


def _check_name(name: str) -> str:
    if not (0 < len(name) <= 255 and name.isprintable()):
        raise ValueError("must be 1 to 255 characters on one line")
    return name


def _check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", _check_name(prefix)):
        raise ValueError('write it like "rainfade" or "lab/rain", with no wildcard or empty level')
    return prefix


_Variable = Annotated[str, AfterValidator(_check_variable)]
_Name = Annotated[str, AfterValidator(_check_name)]


class SinkSettings(Settings):
    """The keys that both sinks have."""

    username: _Name | None = None
    password_env: _Variable | None = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    timeout_s: float = Field(default=10.0, gt=0, le=20)

    @property
    def host(self) -> str:
        raise NotImplementedError

    @property
    def encrypted(self) -> bool:
        raise NotImplementedError

    @property
    def has_secret(self) -> bool:
        return bool(self.password_env or self.password_file)

    def warnings(self) -> list[str]:
        """Name what is allowed, but likely to cause trouble."""
        if self.has_secret and not self.encrypted and self.host not in _LOOPBACK:
            return ["the secret crosses the network unencrypted. Use TLS."]
        return []

    def _faults(self) -> dict[str, object]:
        """Return each rule's message, and whether it is broken."""
        return {
            "give `password_env` or `password_file`, not both": (
                self.password_env and self.password_file
            ),
            "a password needs its user: add `username`": (
                (self.password_env or self.password_file) and not self.username
            ),
            "`key_file` needs its certificate: add `cert_file`": (
                self.key_file and not self.cert_file
            ),
        }

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if broken := [message for message, fault in self._faults().items() if fault]:
            raise ValueError("; ".join(broken))
        return self


class InfluxSettings(SinkSettings):
    url: Annotated[str, AfterValidator(_check_url)]
    database: _Name | None = None
    retention_policy: _Name | None = None
    org: _Name | None = None
    bucket: _Name | None = None
    token_env: _Variable | None = None
    token_file: FilePath | None = None
    settled_only: bool = False
    delete: bool = True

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


class MqttSettings(SinkSettings):
    address: Annotated[str, AfterValidator(_check_broker)]
    tls: bool = False
    version: Literal["5", "3.1.1"] = "5"
    client_id: _Name | None = None
    topic_prefix: Annotated[str, AfterValidator(_check_prefix)] = "rainfade"

    @property
    def endpoint(self) -> tuple[str, int]:
        return split_address(self.address, 8883 if self.tls else 1883)

    @property
    def host(self) -> str:
        return self.endpoint[0]

    @property
    def encrypted(self) -> bool:
        return self.tls

    def _faults(self) -> dict[str, object]:
        return super()._faults() | {
            "certificates are used only over TLS: add tls = true": (
                (self.ca_file or self.cert_file) and not self.tls
            ),
        }
