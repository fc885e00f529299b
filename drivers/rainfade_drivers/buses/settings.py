"""The `[buses.<id>]` tables."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from rainfade_drivers.contract import Settings
from rainfade_drivers.login import BrokerSettings, FilePath, Variable, split_address

_PARITIES = {"none": "N", "even": "E", "odd": "O"}


def _check_address(address: str) -> str:
    split_address(address, 1)
    return address


def _server_of(port: str) -> tuple[str, int] | None:
    url = re.fullmatch(r"(?:socket|rfc2217)://([^?]*).*", port, re.DOTALL)
    return split_address(url[1].rstrip("/"), None) if url else None


def _spell_endpoint(host: str, port: int) -> str:
    return f"{'127.0.0.1' if host == 'localhost' else host}:{port}"


_Address = Annotated[str, AfterValidator(_check_address)]


class BusSettings(Settings):
    kind: str
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    pause_s: float = Field(default=0.0, ge=0, le=60)  # from a reply, or connecting, to a request

    @property
    def target(self) -> str | None:
        """Name the port or gateway, in one spelling, if it should have only one master."""
        return None

    def warnings(self) -> list[str]:
        """Name what is allowed, but likely to cause trouble."""
        return []


class ModbusTcpSettings(BusSettings):
    kind: Literal["modbus-tcp"] = "modbus-tcp"
    address: _Address
    transaction_ids: bool = True

    @property
    def endpoint(self) -> tuple[str, int]:
        return split_address(self.address, 502)

    @property
    def target(self) -> str:
        return _spell_endpoint(*self.endpoint)


class PortSettings(BusSettings):
    """A serial port, on this machine or behind a device server."""

    port: str = Field(min_length=1)
    baudrate: int = Field(default=9600, ge=50, le=4_000_000)
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    quiet_s: float | None = Field(default=None, ge=0, le=60)

    @field_validator("parity", mode="before")
    @classmethod
    def _spell_parity(cls, parity: object) -> object:
        return _PARITIES.get(parity.lower(), parity.upper()) if isinstance(parity, str) else parity

    @field_validator("port")
    @classmethod
    def _check_port(cls, port: str, info: ValidationInfo) -> str:
        scheme, is_url, _ = port.partition("://")
        if not is_url:
            is_windows = re.fullmatch(r"COM\d+", port, re.IGNORECASE)
            return (
                port if is_windows else str((info.context or {}).get("folder", Path()) / Path(port))
            )
        if not _server_of(port) and scheme not in ("alt", "cp2110", "hwgrep", "loop", "spy"):
            raise ValueError(
                f"pyserial has no {scheme}:// ports. For a device server, write "
                '"socket://host:port" or "rfc2217://host:port"'
            )
        return port

    @property
    def endpoint(self) -> tuple[str, int] | None:
        """The device server's host and port, or None for a local port."""
        return _server_of(self.port)

    @property
    def target(self) -> str:
        return _spell_endpoint(*self.endpoint) if self.endpoint else os.path.realpath(self.port)

    @property
    def line(self) -> str:
        return f"{self.baudrate} {self.bytesize}{self.parity}{self.stopbits}"

    @property
    def rest_s(self) -> float:
        """How long the line rests after a timeout."""
        return self.timeout_s / 2 if self.quiet_s is None else self.quiet_s

    @property
    def late_limit_s(self) -> float:
        """How long after its request a reply may still come."""
        return 30 * self.timeout_s

    def warnings(self) -> list[str]:
        if re.fullmatch(r"/dev/tty(USB|ACM)\d+", self.port):
            return [
                f"{self.port} can get another number when its adapter is replugged. "
                "Use its name under /dev/serial/by-id/ instead"
            ]
        return []


class SerialSettings(PortSettings):
    kind: Literal["serial"] = "serial"


class ModbusRtuSettings(PortSettings):
    kind: Literal["modbus-rtu"] = "modbus-rtu"


class MqttSettings(BrokerSettings, BusSettings):
    kind: Literal["mqtt"] = "mqtt"
    timeout_s: float = Field(default=5.0, gt=0, le=60)

    def warnings(self) -> list[str]:
        unused = ["`pause_s` has no effect, as an MQTT bus sends no requests"]
        return super().warnings() + (unused if self.pause_s else [])


class SnmpSettings(BusSettings):
    """One agent. Without a `username`, it is asked with a community."""

    kind: Literal["snmp"] = "snmp"
    address: _Address
    version: Literal["1", "2c", "3"] = "2c"
    retries: int = Field(default=1, ge=0, le=5)
    community_env: Variable | None = None
    community_file: FilePath | None = None
    username: str | None = Field(default=None, min_length=1)
    context: str = Field(default="", max_length=32)
    auth_protocol: Literal["MD5", "SHA", "SHA-224", "SHA-256", "SHA-384", "SHA-512"] = "SHA"
    auth_password_env: Variable | None = None
    auth_password_file: FilePath | None = None
    privacy_protocol: Literal[
        "DES", "3DES", "AES", "AES-192", "AES-256", "AES-192-C", "AES-256-C"
    ] = "AES"
    privacy_password_env: Variable | None = None
    privacy_password_file: FilePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _spell_version(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        version = str(table.get("version", "3" if "username" in table else "2c"))
        version = version.lower().removeprefix("v")
        return table | {"version": "2c" if version == "2" else version}

    @field_validator("auth_protocol", "privacy_protocol", mode="before")
    @classmethod
    def _spell_protocol(cls, name: object) -> object:
        """Take "sha256" for "SHA-256", and "SHA1" and "AES128" for "SHA" and "AES"."""
        dashed = re.sub(r"^(SHA|AES)-?(\d+)", r"\1-\2", str(name).upper())
        return {"SHA-1": "SHA", "AES-128": "AES"}.get(dashed, dashed)

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        community, auth, privacy = (
            bool(getattr(self, f"{name}_env")) + bool(getattr(self, f"{name}_file"))
            for name in ("community", "auth_password", "privacy_password")
        )
        is_v3, given = self.version == "3", self.model_fields_set
        faults = {
            "give each secret by its `_env` key or its `_file` key, not both": (
                2 in (community, auth, privacy)
            ),
            "version 3 has users, not communities": is_v3 and community,
            "version 3 needs a `username`": is_v3 and not self.username,
            "`username` can have at most 32 bytes": len((self.username or "").encode()) > 32,
            "`username`, `context` and passwords belong to version 3": (
                not is_v3 and (self.username or self.context or auth or privacy)
            ),
            "add `auth_password_env` or `auth_password_file`": (
                not auth and (privacy or "auth_protocol" in given)
            ),
            "add `privacy_password_env` or `privacy_password_file`": (
                not privacy and "privacy_protocol" in given
            ),
        }
        if broken := [message for message, fault in faults.items() if fault]:
            raise ValueError("; ".join(broken))
        return self

    @property
    def endpoint(self) -> tuple[str, int]:
        return split_address(self.address, 161)


def line_keys(line: str) -> dict[str, int | str]:
    """Return the keys of serial settings such as "19200 8E1", or none for any other text."""
    if not (parts := re.fullmatch(r"(\d+) ([78])([NEO])([12])", line)):
        return {}
    baudrate, bytesize, parity, stopbits = parts.groups()
    return {
        "baudrate": int(baudrate),
        "bytesize": int(bytesize),
        "parity": parity,
        "stopbits": int(stopbits),
    }
