"""Simulated weather, and instruments that speak their real protocols over sockets and ptys."""

from rainfade_simulators.bench import Bench
from rainfade_simulators.instrument import Fault
from rainfade_simulators.modbus import ModbusDevice, Register
from rainfade_simulators.snmp import SnmpAgent, SnmpObject
from rainfade_simulators.text import TextDevice

__all__ = ["Bench", "Fault", "ModbusDevice", "Register", "SnmpAgent", "SnmpObject", "TextDevice"]
