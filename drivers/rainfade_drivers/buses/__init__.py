"""Ports and connections. A bus's library is imported only when that bus is made."""

from collections.abc import Mapping

from rainfade_drivers.buses.settings import (
    BusSettings,
    ModbusRtuSettings,
    ModbusTcpSettings,
    MqttSettings,
    SerialSettings,
    SnmpSettings,
)
from rainfade_drivers.contract import Bus

__all__ = ["BUS_KINDS", "BusSettings", "bus_warnings", "make_bus"]

BUS_KINDS: Mapping[str, type[BusSettings]] = {
    "modbus-tcp": ModbusTcpSettings,
    "modbus-rtu": ModbusRtuSettings,
    "serial": SerialSettings,
    "mqtt": MqttSettings,
    "snmp": SnmpSettings,
}


def make_bus(settings: BusSettings, *, client_id: str) -> Bus:
    """Return a bus that opens at first use. A broker knows its session by `client_id`."""
    if isinstance(settings, ModbusTcpSettings):
        from rainfade_drivers.buses.modbus_tcp import ModbusTcpBus

        return ModbusTcpBus(settings)
    if isinstance(settings, ModbusRtuSettings):
        from rainfade_drivers.buses.modbus_rtu import ModbusRtuBus

        return ModbusRtuBus(settings)
    if isinstance(settings, SerialSettings):
        from rainfade_drivers.buses.line import LineBus

        return LineBus(settings)
    if isinstance(settings, MqttSettings):
        from rainfade_drivers.buses.mqtt import MqttBus

        return MqttBus(settings, client_id)
    if isinstance(settings, SnmpSettings):
        from rainfade_drivers.buses.snmp import UdpSnmpBus

        return UdpSnmpBus(settings)
    raise TypeError(f"no bus takes {type(settings).__name__}")


def bus_warnings(buses: Mapping[str, BusSettings]) -> list[str]:
    """Name what is allowed in a station's buses, but likely to cause trouble."""
    warnings = []
    first_user: dict[str, str] = {}
    for name, bus in buses.items():
        warnings += [f"buses.{name}: {warning}" for warning in bus.warnings()]
        if bus.target and (first := first_user.setdefault(bus.target, name)) != name:
            warnings.append(
                f"buses.{first} and buses.{name} both use {bus.target}. A serial port takes one "
                "connection at a time, and so do many gateways. Put the devices on one bus"
            )
    return warnings
