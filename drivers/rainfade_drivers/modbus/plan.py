"""Groups a device's channels into as few requests as its map allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rainfade_drivers.contract import Reading, Request
from rainfade_drivers.modbus.decode import decoder
from rainfade_drivers.modbus.settings import RegisterSettings
from rainfade_drivers.protocols.modbus import TABLES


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
