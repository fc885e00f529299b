"""The checks that text protocols put on a line."""

from functools import reduce
from operator import xor


def crc_characters(data: bytes) -> bytes:
    """Return the three-character CRC of SDI-12, which the Vaisala WXT uses too."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return bytes(0x40 | crc >> shift & 0x3F for shift in (12, 6, 0))


def xor_of(data: bytes) -> int:
    return reduce(xor, data, 0)


def sum_characters(data: bytes) -> bytes:
    """Return the DCON checksum."""
    return b"%02X" % (sum(data) % 256)
