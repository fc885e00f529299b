"""Looks through an agent's tables for the probe, so that a person can choose the right row."""

import math
from collections.abc import Iterator
from itertools import islice

from rainfade_drivers.contract import Oid, Quality, Reading, SnmpBus, SnmpValue
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.snmp.settings import INDEX, SnmpDeviceSettings, parse_oid, spell_oid
from rainfade_drivers.snmp.values import ChannelReader, as_number, first_value, placed

_MOST_STEPS = 1000
_MOST_ROWS = 64
_MOST_NEIGHBOURS = 4


def walk(bus: SnmpBus, root: Oid) -> Iterator[tuple[Oid, SnmpValue]]:
    """Yield the objects under an OID. Some agents give them out of order, or go round in a ring."""
    seen: set[Oid] = set()
    oid = root
    while len(seen) < _MOST_STEPS and (found := bus.get_next(oid)):
        oid = found[0]
        if oid[: len(root)] != root or oid in seen:
            return
        seen.add(oid)
        yield found


def row_table(bus: SnmpBus, settings: SnmpDeviceSettings) -> list[str]:
    """Return a table of the radio's rows, each with its channels and frequencies."""
    indexes = _indexes(bus, settings)
    if not indexes:
        return ["The agent has no rows of this kind. Is it the right driver for this radio?"]
    if indexes == [""] and not settings.frequencies:
        return []
    table = [["index", *settings.channels, *settings.frequencies, ""]]
    for index in indexes:
        readers = [ChannelReader(name, spec, index) for name, spec in settings.channels.items()]
        frequencies = [placed(oids, index) for oids in settings.frequencies.values()]
        wanted = [*frequencies, *(reader.oids + reader.status_oids for reader in readers)]
        values = bus.get([oid for oids in wanted for oid in oids])
        readings = [reader.read(values) for reader in readers]
        table.append(
            [
                index or "-",
                *(_spell_reading(each, settings.channels[each.channel].unit) for each in readings),
                *(_spell_frequency(first_value(oids, values)) for oids in frequencies),
                "<- this device" if index == settings.index else "",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def missing_oid_hint(bus: SnmpBus, oid: Oid) -> str:
    """Name the objects under an OID, whose ".0" or row was left off, or else those beside it."""
    for root in (oid, oid[:-1]):
        if near := list(islice(walk(bus, root), _MOST_NEIGHBOURS)):
            return ". It has " + ", ".join(f"{spell_oid(at)} = {spell_value(v)}" for at, v in near)
    return ""


def spell_value(value: SnmpValue) -> str:
    return "none" if value is None else show(value) if isinstance(value, bytes) else str(value)


def _indexes(bus: SnmpBus, settings: SnmpDeviceSettings) -> list[str]:
    """Return the rows of the first channel that has rows, or [""] if none has.

    The index need not come last. For `7.{index}.3.0`, the object `7.2.3.0` is in row 2.
    """
    templates = (oid for spec in settings.channels.values() for oid in spec.oid if INDEX in oid)
    if not (template := next(templates, None)):
        return [""]
    head, tail = map(parse_oid, template.split(INDEX))
    found = (oid for oid, _ in walk(bus, head) if oid[len(oid) - len(tail) :] == tail)
    indexes = (spell_oid(oid[len(head) : len(oid) - len(tail)]) for oid in found)
    return list(islice(filter(None, indexes), _MOST_ROWS))


def _spell_reading(reading: Reading, unit: str) -> str:
    if reading.quality is Quality.GOOD:
        return f"{reading.value:.10g} {unit}".rstrip()
    return reading.quality.name.lower().replace("_", " ")


def _spell_frequency(value: SnmpValue) -> str:
    """Radios give kHz or MHz, not always as their MIB says. Only one fits 1 to 1000 GHz."""
    number = as_number(value)
    if number is None or not 0 < number < math.inf:
        return "-"
    return f"{number / 1000 if number >= 1e6 else number:.10g} MHz"
