"""Tries the usual changes to the settings on a device that failed its probe. It only reads."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from rainfade_drivers.buses import make_bus
from rainfade_drivers.buses.settings import (
    BusSettings,
    ModbusRtuSettings,
    ModbusTcpSettings,
    MqttSettings,
    PortSettings,
    SnmpSettings,
    line_keys,
)
from rainfade_drivers.contract import BusError, DeviceError, Driver, Quality
from rainfade_drivers.probe import listen

_BUDGET_S = 15.0  # for one device; no further change is tried after it
_LISTEN_S = 2.5
_PAUSES_S = (0.1, 0.5, 2.0)
_BAUDRATES = (9600, 19200, 4800, 38400, 115200)
# Other values for the keys of any driver that has them.
_DEVICE_KEYS: Mapping[str, tuple[object, ...]] = {
    "max_registers": (1,),
    "word_by_word": (True,),
    "checksum": (True, False),
    "crc": (False,),
    "terminator": ("\r\n", "\r", "\n"),
}


class Cure(NamedTuple):
    table: str  # "buses" or "devices"
    keys: Mapping[str, Any]  # empty if the device works with no change

    def advice(self, bus_id: str, device_id: str) -> str:
        if not self.keys:
            return "a second try worked with no change. If it fails often, give its bus a `pause_s`"
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.keys.items())
        name = bus_id if self.table == "buses" else device_id
        old = {"port": "address", "address": "port"}
        removal = "".join(f", in place of `{old[key]}`" for key in self.keys if key in old)
        return f"it answers with {keys}. Set that in [{self.table}.{name}]{removal}"


def find_cure(driver: Driver, bus: BusSettings) -> Cure | None:
    """Return the first change with which the device answers in full. The bus must be closed."""
    deadline_s = time.monotonic() + _BUDGET_S
    for cure, its_driver, its_bus in _candidates(driver, bus):
        if time.monotonic() > deadline_s:
            break
        if _works(its_driver, its_bus):
            return cure
    return None


def _candidates(driver: Driver, bus: BusSettings) -> Iterator[tuple[Cure, Driver, BusSettings]]:
    def new_driver(**keys: Any) -> Driver:
        return type(driver)(driver.settings.model_copy(update=keys))

    if isinstance(bus, MqttSettings) and _connects(new_driver(), bus):
        return  # then no key of ours is to blame
    # No change comes first, or a passing fault would be credited to whatever is tried next.
    yield Cure("buses", {}), new_driver(), bus
    for keys in _changes(bus, _manners(driver, bus)):
        yield Cure("buses", keys), new_driver(), bus.model_copy(update=keys)
    device_keys = ({key: value} for key, values in _DEVICE_KEYS.items() for value in values)
    for keys in _changes(driver.settings, device_keys):
        yield Cure("devices", keys), new_driver(**keys), bus
    if other := _other_framing(bus):
        where = "port" if isinstance(other, PortSettings) else "address"
        yield Cure("buses", {"kind": other.kind, where: getattr(other, where)}), new_driver(), other
    for keys in _changes(bus, _serial_lines(driver, bus)):
        yield Cure("buses", keys), new_driver(), bus.model_copy(update=keys)


def _changes(settings: object, choices: Iterator[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Leave out the keys that the settings do not have, or that have this value already."""
    for keys in choices:
        if changed := {key: new for key, new in keys.items() if getattr(settings, key, new) != new}:
            yield changed


def _manners(driver: Driver, bus: BusSettings) -> Iterator[dict[str, Any]]:
    if not isinstance(bus, SnmpSettings):
        yield {"version": "3.1.1"}
    elif bus.version != "3":
        yield from ({"version": version} for version in ("1", "2c"))
    yield {"tls": True}  # never the other way, which would send a password in the clear
    if not driver.free_running:
        # A longer timeout goes first: a slow device's late reply could pass in the next try.
        yield {"timeout_s": round(min(3 * bus.timeout_s, 60.0), 3)}
        yield {"transaction_ids": False}
        yield from ({"pause_s": pause_s} for pause_s in _PAUSES_S if pause_s > bus.pause_s)


def _other_framing(bus: BusSettings) -> BusSettings | None:
    """A gateway speaks Modbus TCP, and a device server passes RTU on. One box can often do both."""
    timeout_s, pause_s = bus.timeout_s, bus.pause_s
    if isinstance(bus, ModbusTcpSettings):
        port = f"socket://{_address(*bus.endpoint)}"
        return ModbusRtuSettings(port=port, timeout_s=timeout_s, pause_s=pause_s)
    if isinstance(bus, ModbusRtuSettings) and bus.endpoint and bus.port.startswith("socket:"):
        address = _address(*bus.endpoint)
        return ModbusTcpSettings(address=address, timeout_s=timeout_s, pause_s=pause_s)
    return None


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _serial_lines(driver: Driver, bus: BusSettings) -> Iterator[dict[str, Any]]:
    if isinstance(bus, PortSettings) and not bus.port.startswith("socket:"):
        yield line_keys(driver.factory_line)
        yield from ({"baudrate": baudrate} for baudrate in _BAUDRATES)
        yield from ({"parity": parity} for parity in "NE")


def _works(driver: Driver, settings: BusSettings) -> bool:
    """Poll twice running, since some devices fail only when they are asked again too soon."""
    if isinstance(settings, MqttSettings):
        return _connects(driver, settings)
    with closing(make_bus(settings, client_id="")) as bus:
        try:
            if driver.free_running:
                return bool(listen(driver, bus, _LISTEN_S))
            readings = (reading for _ in range(2) for reading in driver.poll(bus))
            return all(reading.quality != Quality.NO_ANSWER for reading in readings)
        except (DeviceError, BusError):
            return False


def _connects(driver: Driver, settings: MqttSettings) -> bool:
    with closing(make_bus(settings, client_id="")) as bus:
        try:
            driver.poll(bus)
        except (DeviceError, BusError) as error:
            return isinstance(error, DeviceError)
    return True
