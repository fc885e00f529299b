"""The `[buses.<id>]` tables."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from rainfade_drivers.contract import Settings
from rainfade_drivers.login import BrokerSettings, split_address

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
