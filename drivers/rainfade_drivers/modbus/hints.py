"""Spots the usual mistakes in a register map. It only ever hints: no setting is changed."""

import math
from collections.abc import Iterator, Mapping

from rainfade_drivers.contract import DeviceError, ModbusBus, Quality, Reading, RefusalError
from rainfade_drivers.modbus.blocks import Block, decoder
from rainfade_drivers.modbus.settings import RegisterSettings
from rainfade_drivers.protocols.modbus import TABLES, describe

_OTHER_TABLE = {1: "discrete", 2: "coil", 3: "input", 4: "holding"}  # by function code
_OTHER_ORDER = {"high-first": "low-first", "low-first": "high-first", None: "low-first"}


def block_hints(
    bus: ModbusBus, block: Block, specs: Mapping[str, RegisterSettings]
) -> Iterator[str]:
    if isinstance(block.error, RefusalError) and block.error.code <= 3:
        yield f"{', '.join(block.names)}: {_refusal_hint(bus, block)}"
    elif block.data is not None:
        for name in block.names:
            if name in specs and (hint := _value_hint(specs[name], block, block.data)):
                yield f"{name}: {hint}"
    elif block.error is not None:
        yield str(block.error)


def _refusal_hint(bus: ModbusBus, block: Block) -> str:
    """Try the neighbouring requests, which only a probe may do."""
    request = block.request
    address = request.address
    tries = []
    if 30001 <= address <= 49999:
        table = "input" if address < 40001 else "holding"
        wire = address % 10000 - 1
        advice = f'{address} in a manual usually means table = "{table}", register = {wire}'
        tries.append((request._replace(function=TABLES[table], address=wire), advice))
    other = _OTHER_TABLE[request.function]
    tries += [
        (
            request._replace(address=address - 1),
            "The address may be off by one: manuals often count from 1, and `register` from 0",
        ),
        (request._replace(address=address + 1), "The address may be off by one"),
        (request._replace(function=TABLES[other]), f'Try table = "{other}"'),
    ]
    if len(block.names) > 1:
        advice = "One of these registers may not exist. max_registers = 1 reads each on its own"
        tries.append((request._replace(quantity=1), advice))
    for attempt, advice in tries:
        if 0 <= attempt.address <= 0x10000 - attempt.quantity:
            try:
                bus.read(attempt)
            except DeviceError:
                continue
            return f"refused, but {describe(attempt)} can be read. {advice}"
    return f"{block.error}. Check table and register: a manual's 1 or 40001 is register = 0"


def _value_hint(spec: RegisterSettings, block: Block, data: bytes) -> str | None:
    if spec.is_bit:
        return None

    def read(**changes: object) -> Reading:
        index = spec.address - block.request.address
        return decoder("", spec.model_copy(update=changes), index)(data)

    reading = read()
    if reading.quality is Quality.NO_READING:
        return None
    raw = read(scale=1.0, offset=0.0).value
    is_odd = reading.quality is Quality.OUT_OF_RANGE
    if spec.words > 1:
        order = _OTHER_ORDER[spec.word_order]
        swapped, swapped_raw = read(word_order=order), read(word_order=order, scale=1.0, offset=0.0)
        looks_better = not _is_plausible(spec, raw) and _is_plausible(spec, swapped_raw.value)
        if swapped.quality is Quality.GOOD and (is_odd or looks_better):
            return (
                f'with word_order = "{order}" it reads {swapped.value:.10g}. '
                "If the word order is right, the address may be off by one"
            )
    if spec.code.isupper() and raw >= 2 ** (16 * spec.words - 1):
        signed = read(type=str(spec.type).removeprefix("u"))
        if signed.quality is Quality.GOOD and (is_odd or spec.scale != 1):
            return f'with type = "{str(spec.type)[1:]}" it reads {signed.value:.10g}'
    if is_odd or not _is_plausible(spec, raw):
        return f"{reading.value:.10g} is unlikely. Check type and scale, or an address off by one"
    return None


def _is_plausible(spec: RegisterSettings, raw: float) -> bool:
    if math.isnan(raw):
        return False
    if spec.is_float:
        return raw == 0 or 1e-6 < abs(raw) < 1e7
    # A small number with its words swapped has a low word of all zeros or all ones.
    return spec.words == 1 or abs(raw) < 0x10000 or int(raw) & 0xFFFF not in (0, 0xFFFF)
