"""Modbus devices: channel settings, request plans, and profiles."""
