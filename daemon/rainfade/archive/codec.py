"""Packs a column of numbers into bytes, without loss.

Instruments give decimals that change slowly, so most columns are stored as the differences of
scaled integers. That takes about a byte a value. docs/archive.md states the layout.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from rainfade.errors import DamagedArchiveError

_HEADER = struct.Struct("<BBIq")  # decimals, bytes a value, count, first value
_AS_FLOATS = 255
_SCALES = np.array([[10.0**decimals] for decimals in range(10)])
_MAX_EXACT = 2.0**52
_SAMPLE = 64
_ZLIB_LEVEL = 3


def pack(column: NDArray[np.generic]) -> bytes:
    """Return bytes from which `unpack` gives the same numbers. NaN stays NaN."""
    values = np.asarray(column, dtype="<f8")
    present = values == values  # NaN equals nothing
    known = values if np.count_nonzero(present) == len(values) else values[present]
    mask = np.packbits(present).tobytes()
    scaled = _as_decimals(known)
    if scaled is None:
        header = _HEADER.pack(_AS_FLOATS, 8, len(values), 0)
        return zlib.compress(header + mask + _planes(known), _ZLIB_LEVEL)
    decimals, integers = scaled
    steps = np.zeros(len(integers), np.int64)
    np.subtract(integers[1:], integers[:-1], out=steps[1:])
    zigzag = (steps << 1) ^ (steps >> 63)  # small steps of either sign become small numbers
    width = np.min_scalar_type(int(zigzag.max(initial=0))).itemsize
    header = _HEADER.pack(decimals, width, len(values), int(integers[0]) if len(known) else 0)
    return zlib.compress(header + mask + _planes(zigzag.astype(f"<u{width}")), _ZLIB_LEVEL)


def unpack(data: bytes) -> NDArray[np.float64]:
    """Return the column that `pack` was given."""
    data = decompress(data)
    decimals, width, count, first = _HEADER.unpack_from(data)
    body = np.frombuffer(data, np.uint8, offset=_HEADER.size)
    mask_bytes = (count + 7) // 8
    words = body[mask_bytes:]
    if width > 1:
        planes = words.reshape(width, -1)
        words = np.empty(len(words), np.uint8)
        for place in range(width):
            words[place::width] = planes[place]
    known: NDArray[np.float64]
    if decimals == _AS_FLOATS:
        known = words.view("<f8")
    else:
        zigzag = words.view(f"<u{width}")
        integers = ((zigzag >> 1) ^ -(zigzag & 1)).view(f"i{width}").astype(np.int64)
        if len(integers):
            integers[0] += first
        known = np.add.accumulate(integers, out=integers).astype(np.float64)
        if decimals:
            known /= 10.0**decimals
    if len(known) == count:
        return known
    values = np.full(count, np.nan)
    values[np.unpackbits(body[:mask_bytes], count=count).view(bool)] = known
    return values


def decompress(data: bytes) -> bytes:
    """Undo zlib. Its checksum finds damage inside a blob, which SQLite cannot see."""
    try:
        return zlib.decompress(data)
    except zlib.error as error:
        raise DamagedArchiveError(f"The archive is damaged ({error}). Restore a backup.") from error


def _as_decimals(values: NDArray[np.float64]) -> tuple[int, NDArray[np.int64]] | None:
    """Find the fewest decimals that hold every value exactly."""
    largest = float(np.abs(values).max(initial=0.0))
    scales = _SCALES[: sum(largest * 10.0**each < _MAX_EXACT for each in range(len(_SCALES)))]
    # Try all scales at once on a sample. The first that fits it nearly always fits the rest.
    sample = values[:: len(values) // _SAMPLE + 1]
    fits = (np.rint(sample * scales) / scales == sample).all(axis=1)
    for decimals in fits.nonzero()[0].tolist():
        scale = 10.0**decimals
        integers = np.rint(values * scale)
        if not np.count_nonzero(integers / scale != values):
            return decimals, integers.astype(np.int64)
    return None


def _planes(values: NDArray[np.generic]) -> bytes:
    """Put all first bytes together, then all second bytes: the high ones compress to nothing."""
    return values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
