"""Turns the bytes of a reply into readings. All that can be settled beforehand is."""

import math
import struct
from collections.abc import Callable
from contextlib import suppress

from rainfade_drivers.contract import Quality, Reading
from rainfade_drivers.modbus.settings import RegisterSettings

_FLOAT32 = struct.Struct(">f")


def decoder(name: str, spec: RegisterSettings, index: int) -> Callable[[bytes], Reading]:
    """Return what reads a channel that starts `index` registers or bits into a reply."""
    convert = spec.converter(name, whole=not spec.is_float)
    if spec.table in ("coil", "discrete"):
        return lambda data: convert(data[index // 8] >> index % 8 & 1)

    order = ">" if spec.byte_order == "high-first" else "<"
    layout = struct.Struct(order + spec.code)
    sentinels = frozenset(layout.unpack(raw)[0] for raw in _sentinel_bytes(spec, order))
    missing = Reading(name, math.nan, Quality.NO_READING)
    refine = _refiner(spec)
    unpack, start = layout.unpack_from, 2 * index
    # struct wants the words in the same order as their bytes.
    is_mixed = spec.words > 1 and (spec.word_order or "high-first") != spec.byte_order
    backwards = range(start + layout.size - 2, start - 2, -2)

    def decode(data: bytes) -> Reading:
        if is_mixed:
            (number,) = unpack(b"".join([data[at : at + 2] for at in backwards]))
        else:
            (number,) = unpack(data, start)
        if number in sentinels:
            return missing
        return convert(refine(number) if refine else number)

    return decode


def _refiner(spec: RegisterSettings) -> Callable[[float], float] | None:
    if (bit := spec.bit) is not None:
        return lambda word: int(word) >> bit & 1
    return _shortest if spec.type == "float32" else None


def _shortest(number: float) -> float:
    """Return the decimal that a float32 stands for: -47.3, not -47.29999923706055."""
    if abs(number) < 2**24:  # above it every float32 is whole, and may be a count
        for digits in (6, 7, 8, 9):
            short = float(f"{number:.{digits}g}")
            if _FLOAT32.unpack(_FLOAT32.pack(short))[0] == number:
                return short
    return number


def _sentinel_bytes(spec: RegisterSettings, order: str) -> list[bytes]:
    """Spell each sentinel as the device would. -32768 and 0x8000 are the same word."""
    size = 2 * spec.words
    spelled = []
    for sentinel in spec.sentinels:
        if spec.is_float:
            with suppress(OverflowError):
                spelled.append(struct.pack(order + spec.code, float(sentinel)))
        # For a float, a whole number too wide for one register may also be its bit pattern.
        if not spec.is_float or (isinstance(sentinel, int) and sentinel > 0xFFFF):
            pattern = int(sentinel) % 256**size
            spelled.append(pattern.to_bytes(size, "big" if order == ">" else "little"))
    return spelled
