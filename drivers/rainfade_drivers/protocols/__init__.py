"""Parsers. Bytes in, values or a DeviceError out; none does I/O."""
