"""The `[web]` table."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Self

from pydantic import field_validator, model_validator

from rainfade.errors import RainfadeError
from rainfade_drivers.contract import Settings
from rainfade_drivers.login import FilePath, LoginError, Variable, read_secret, split_address


def is_loopback(host: str) -> bool:
    """Say whether a host can only ever mean this machine."""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


class WebSettings(Settings):
    address: str = "127.0.0.1:8080"
    token_env: Variable | None = None
    token_file: FilePath | None = None
    public: bool = False

    def token(self) -> str | None:
        try:
            return read_secret(self.token_env, self.token_file)
        except LoginError as error:
            raise RainfadeError(str(error)) from None

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        split_address(address, None, listening=True)
        return address

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        ways = [self.token_env is not None, self.token_file is not None, self.public]
        if sum(ways) > 1:
            raise ValueError("give only one of `token_env`, `token_file` and `public = true`")
        if not any(ways) and not is_loopback(split_address(self.address, None, listening=True)[0]):
            raise ValueError(
                f"other machines can reach {self.address}. Give `token_env` or `token_file`, "
                "or write `public = true` to show the data to anyone"
            )
        return self
