"""Logging in to a server: the keys, secrets and certificates. Buses and sinks share them.

No message repeats a value, since a secret may have been pasted into the wrong key.
"""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from rainfade_drivers.contract import Settings

if TYPE_CHECKING:
    from ssl import SSLContext

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_MAX_SECRET_CHARACTERS = 8192


class LoginError(Exception):
    """A secret or a certificate cannot be read."""


def split_address(
    address: str, default_port: int | None, *, listening: bool = False
) -> tuple[str, int]:
    """Split `host:port`. A listener may give port 0, for any free port. Raises ValueError."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, default_port if parts.port is None else parts.port
        plain = parts.netloc == address and not re.search(r"[@\s]", address)
        if plain and host and port is not None and (port or listening):
            host.encode("idna")  # what a socket would refuse later
            return host, port
    except ValueError:
        pass
    raise ValueError('write the address as "host:port", with a port from 1 to 65535')


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """Return a secret from the environment or a file. Raises LoginError."""
    if variable is not None:
        if not (secret := os.environ.get(variable, "").strip()):
            raise LoginError(f"The environment variable {variable} is not set. Set the secret.")
    elif file is None:
        return None
    elif not (secret := _read(file).strip()):
        raise LoginError(f"{file} is empty. Put the secret in it.")
    # A library that choked on such a secret would quote it in its error.
    if not (secret.isprintable() and len(secret) <= _MAX_SECRET_CHARACTERS):
        raise LoginError(f"{variable or file} must hold the secret alone, as one line of text.")
    return secret


def check_name(name: str) -> str:
    if not (0 < len(name) <= 255 and name.isprintable()):
        raise ValueError("must be 1 to 255 characters on one line")
    return name


def _read(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise LoginError(f"Cannot read the secret in {file}: {reason}.") from None


def _beside_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError("must be a file name in quotes")
    return Path((info.context or {}).get("folder", ".")) / os.path.expanduser(value)  # noqa: PTH111


def _check_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w{0,63}", name, re.ASCII):
        raise ValueError('give the name of a variable, such as "SINK_SECRET", not the secret')
    return name


def _check_broker(address: str) -> str:
    if "@" in address:
        raise ValueError("a login does not belong here. Use `username` with `password_env`")
    if "://" in address:
        raise ValueError('write it as "host:port", with no scheme. For TLS, add tls = true')
    split_address(address, 1883)
    return address


FilePath = Annotated[Path, BeforeValidator(_beside_file)]
Variable = Annotated[str, AfterValidator(_check_variable)]
Name = Annotated[str, AfterValidator(check_name)]


class LoginSettings(Settings):
    """Secrets and certificates are read at each connect, so mending one needs no restart."""

    username: Name | None = None
    password_env: Variable | None = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    @property
    def host(self) -> str:
        raise NotImplementedError

    @property
    def encrypted(self) -> bool:
        raise NotImplementedError

    @property
    def has_secret(self) -> bool:
        return bool(self.password_env or self.password_file)

    def password(self) -> str | None:
        return read_secret(self.password_env, self.password_file)

    def tls_context(self) -> "SSLContext | None":
        """Return a context that verifies the server's certificate and name, if TLS is in use."""
        if not self.encrypted:
            return None
        import ssl

        files = str(self.ca_file)
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.ca_file:
                # From Python 3.13, an authority must declare its key usage. Most home-made ones
                # do not. The chain, the dates and the name are verified without this flag too.
                context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.cert_file:
                files = " and ".join(map(str, filter(None, [self.cert_file, self.key_file])))
                # Without a password, OpenSSL would ask on the terminal for an encrypted key's.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            is_pem = not isinstance(error, ssl.SSLError)
            reason = error.strerror if is_pem else "it must be PEM with no passphrase"
            raise LoginError(f"Cannot load {files}: {reason}.") from None
        return context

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


class BrokerSettings(LoginSettings):
    """How to reach an MQTT broker."""

    address: Annotated[str, AfterValidator(_check_broker)]
    tls: bool = False
    version: Literal["5", "3.1.1"] = "5"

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
