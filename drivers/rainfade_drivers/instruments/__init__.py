"""The drivers that take more than a Modbus profile."""
