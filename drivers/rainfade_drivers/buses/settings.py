"""The `[buses.<id>]` tables."""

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


_Address = Annotated[str, AfterValidator(_check_address)]


class BusSettings(Settings):
    kind: str
    timeout_s: float = Field(default=1.0, gt=0, le=60)

    def warnings(self) -> list[str]:
        """Name what is allowed, but likely to cause trouble."""
        return []


class ModbusTcpSettings(BusSettings):
    kind: Literal["modbus-tcp"] = "modbus-tcp"
    address: _Address

    @property
    def endpoint(self) -> tuple[str, int]:
        return split_address(self.address, 502)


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
        scheme, is_url, rest = port.partition("://")
        if not is_url:
            is_windows = re.fullmatch(r"COM\d+", port, re.IGNORECASE)
            return (
                port if is_windows else str((info.context or {}).get("folder", Path()) / Path(port))
            )
        if scheme in ("socket", "rfc2217"):
            split_address(rest.partition("?")[0].rstrip("/"), None)
        elif scheme not in ("alt", "cp2110", "hwgrep", "loop", "spy"):
            raise ValueError(
                f"pyserial has no {scheme}:// ports. For a device server, write "
                '"socket://host:port" or "rfc2217://host:port"'
            )
        return port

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
