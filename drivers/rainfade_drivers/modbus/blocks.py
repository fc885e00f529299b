"""Groups a device's channels into blocks, one request each, and decodes a block's reply."""

import math
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from rainfade_drivers.contract import Quality, Reading, Request
from rainfade_drivers.modbus.settings import RegisterSettings
from rainfade_drivers.protocols.modbus import TABLES

_FLOAT32 = struct.Struct(">f")


@dataclass(eq=False)
class Block:
    """One request, and the channels in its reply."""

    request: Request
    names: list[str]
    decoders: list[Callable[[bytes], Reading]]
    data: bytes | None = None  # the last poll's reply
    error: Exception | None = None  # or why it had none


def plan(unit: int, specs: Mapping[str, RegisterSettings], max_registers: int) -> list[Block]:
    """Join neighbours. No request covers an unnamed register, or half of a value."""
    blocks: list[Block] = []
    for name, spec in sorted(specs.items(), key=lambda item: (item[1].table, item[1].address)):
        own = Request(unit, TABLES[spec.table], spec.address, spec.words)
        if blocks and (joined := _join(blocks[-1].request, own, max_registers)):
            blocks[-1].request = joined
        else:
            blocks.append(Block(own, [], []))
        block = blocks[-1]
        block.names.append(name)
        block.decoders.append(decoder(name, spec, spec.address - block.request.address))
    return blocks


def _join(first: Request, second: Request, max_registers: int) -> Request | None:
    if first.function != second.function or second.address > first.address + first.quantity:
        return None
    quantity = max(first.quantity, second.address + second.quantity - first.address)
    if quantity > max(max_registers, first.quantity):
        return None
    return first._replace(quantity=quantity)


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
    # struct knows ABCD and DCBA. For CDAB and BADC, reverse the words first:
    # -47.3 arrives low word first as 3333 C23D, and is unpacked from C23D 3333.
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
