"""The `[notify]` table. No message repeats a URL: each is a secret."""

import os
import re
from datetime import time
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from rainfade_drivers.contract import Settings
from rainfade_drivers.login import FilePath, LoginError, Variable, read_secret
from rainfade_drivers.textfile import decode_text

_MAX_URLS = 10  # each is served by a process of its own
_MAX_FILE_BYTES = 65_536


def _time_of_day(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", value):
        return time.fromisoformat(value.zfill(5))
    if not isinstance(value, time):
        raise ValueError('give the time of day to send it, such as "07:00"')
    return value


def _no_url(value: object) -> object:
    if "://" in str(value):
        raise ValueError("give the name of a file that holds the URL. The URL itself is a secret")
    return value


_SecretFile = Annotated[FilePath, BeforeValidator(_no_url)]


class NotifySettings(Settings):
    urls_env: Variable | None = None
    urls_file: _SecretFile | None = None
    heartbeat_url_env: Variable | None = None
    heartbeat_url_file: _SecretFile | None = None
    daily_summary: Annotated[time, BeforeValidator(_time_of_day)] | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.urls_env and self.urls_file:
            raise ValueError("give `urls_env` or `urls_file`, not both")
        if self.heartbeat_url_env and self.heartbeat_url_file:
            raise ValueError("give `heartbeat_url_env` or `heartbeat_url_file`, not both")
        if not (self.urls_env or self.urls_file):
            if self.daily_summary is not None:
                raise ValueError("`daily_summary` needs a receiver: add `urls_env` or `urls_file`")
            if not (self.heartbeat_url_env or self.heartbeat_url_file):
                raise ValueError("add `urls_env` or `urls_file`, or a heartbeat address")
        return self

    def urls(self) -> list[str]:
        """Return the Apprise URLs, read anew. Raises LoginError."""
        if self.urls_env:
            text = os.environ.get(self.urls_env, "")
        elif self.urls_file:
            try:
                with self.urls_file.open("rb") as file:
                    text = decode_text(file.read(_MAX_FILE_BYTES)).text
            except (OSError, UnicodeError) as error:
                reason = getattr(error, "strerror", None) or "it is not UTF-8 text"
                raise LoginError(f"Cannot read the URLs in {self.urls_file}: {reason}.") from None
        else:
            return []
        lines = [line.strip() for line in text.splitlines()]
        lines = [line for line in lines if line and not line.startswith("#")]
        # A variable is often one line, so a space or a comma may also come before the next URL.
        urls = [url for line in lines for url in re.split(r"[\s,]+(?=\w+://)", line)]
        if not 0 < len(urls) <= _MAX_URLS:
            source = (
                f"The environment variable {self.urls_env}" if self.urls_env else self.urls_file
            )
            raise LoginError(f"{source} must hold 1 to {_MAX_URLS} URLs, one a line.")
        return list(dict.fromkeys(urls))

    def heartbeat_url(self) -> str | None:
        """Return the address to call, read anew. Raises LoginError."""
        url = read_secret(self.heartbeat_url_env, self.heartbeat_url_file)
        if url and not re.fullmatch(r"https?://\S+", url, re.IGNORECASE):
            raise LoginError("The heartbeat address must start with https:// or http://.")
        return url
