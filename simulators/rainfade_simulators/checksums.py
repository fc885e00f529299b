"""The checksums of the wire protocols."""

from functools import reduce
from operator import xor


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_TABLE = [_shifted(byte) for byte in range(256)]


def _crc16(data: bytes, crc: int) -> int:
    for byte in data:
        crc = (crc >> 8) ^ _TABLE[(crc ^ byte) & 0xFF]
    return crc


def rtu_crc(data: bytes) -> bytes:
    """Return the two bytes that end a Modbus RTU frame."""
    return _crc16(data, 0xFFFF).to_bytes(2, "little")


def sdi12_crc(text: str) -> str:
    """Return the three characters that end a checked SDI-12 or Vaisala WXT message."""
    crc = _crc16(text.encode("latin-1"), 0)
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))


def xor_hex(text: str) -> str:
    """Return the checksum of NMEA 0183 and of Gill."""
    return f"{reduce(xor, text.encode('latin-1'), 0):02X}"


def sum_hex(text: str) -> str:
    """Return the checksum of DCON."""
    return f"{sum(text.encode('latin-1')) % 256:02X}"
