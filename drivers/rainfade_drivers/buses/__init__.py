"""Ports and connections. A bus's library is imported only when that bus is made."""

from collections.abc import Mapping

from rainfade_drivers.buses.settings import (
    BusSettings,
    ModbusRtuSettings,
    ModbusTcpSettings,
    MqttSettings,
    SerialSettings,
)
from rainfade_drivers.contract import Bus

__all__ = ["BUS_KINDS", "BusSettings", "make_bus"]

BUS_KINDS: Mapping[str, type[BusSettings]] = {
    "modbus-tcp": ModbusTcpSettings,
    "modbus-rtu": ModbusRtuSettings,
    "serial": SerialSettings,
    "mqtt": MqttSettings,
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
    raise TypeError(f"no bus takes {type(settings).__name__}")
