"""Modbus devices: channel settings, blocks of registers, and profiles."""
