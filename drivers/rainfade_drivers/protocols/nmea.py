"""The weather sentences of NMEA 0183: MWV, MDA and XDR."""

import re
from collections.abc import Mapping
from functools import reduce
from operator import xor
from typing import Literal

from rainfade_drivers.contract import DeviceError, Reading
from rainfade_drivers.protocols import values
from rainfade_drivers.protocols.lines import show
from rainfade_drivers.protocols.values import measured

Wind = Literal["relative", "true", "mda"]

_HEAD = re.compile(rb"[A-Z0-9]{2}(MWV|MDA|XDR),")
# Some talkers drop the checksum's leading zero, or write it in lower case.
_CHECKSUM = re.compile(rb"[0-9A-Fa-f]{1,2}")
_DEGREES = {b"D": values.SAME}
_PERCENT = {b"P": values.SAME}
_Transducer = tuple[str, Mapping[bytes, values.Unit]]
# A WXT numbers its transducers from its own address.
_NUMBERED: Mapping[tuple[bytes, int], _Transducer] = {
    (b"C", 0): ("temperature", values.TEMPERATURES),
    (b"H", 0): ("humidity", _PERCENT),
    (b"P", 0): ("pressure", values.PRESSURES),
    (b"V", 0): ("rain_total", values.DEPTHS),
    (b"A", 1): ("wind_direction", _DEGREES),
    (b"S", 1): ("wind_speed", values.SPEEDS),
    (b"S", 2): ("wind_gust", values.SPEEDS),
}
_NAMES = {(b"C", b"AIRTEMP"), (b"P", b"BARO"), (b"P", b"BAROMETER")}


def xor_of(data: bytes) -> int:
    """Return the checksum of NMEA 0183, which Gill uses too."""
    return reduce(xor, data, 0)


def query(sentence: str) -> bytes:
    body = b"--WIQ," + sentence.encode()
    return b"$%s*%02X\r\n" % (body, xor_of(body))


def parse_sentence(line: bytes, wind: Wind = "relative", first_id: int = 0) -> list[Reading] | None:
    """Return a weather sentence's readings, or None for any other line.

    A talker may send several winds. Only the chosen one is read, so that they are never mixed.
    """
    _, dollar, sentence = line.rpartition(b"$")
    head = _HEAD.match(sentence)
    if not dollar or head is None:
        return None
    body, _, checksum = sentence.partition(b"*")
    if not _CHECKSUM.fullmatch(checksum) or int(checksum, 16) != xor_of(body):
        raise DeviceError(f"wrong or missing checksum in {show(line)}")
    fields = body.split(b",")[1:]
    if head[1] == b"MWV" and len(fields) in (4, 5):
        return _mwv(fields, wind)
    if head[1] == b"MDA" and len(fields) == 20:
        return _mda(fields, wind)
    if head[1] == b"XDR" and fields[len(fields) // 4 * 4 :] in ([], [b""]):  # a comma may trail
        return _xdr(fields, first_id)
    raise DeviceError(f"wrong number of fields in {show(line)}")


def _mwv(fields: list[bytes], wind: Wind) -> list[Reading]:
    angle, reference, speed, unit, *status = fields
    if reference != {"relative": b"R", "true": b"T"}.get(wind):
        return []
    if status not in ([], [b"A"]):
        angle = speed = b""
    return [
        measured("wind_direction", angle, b"D", _DEGREES),
        measured("wind_speed", speed, unit, values.SPEEDS),
    ]


def _mda(fields: list[bytes], wind: Wind) -> list[Reading]:
    def finer(first: int, second: int) -> tuple[bytes, bytes]:
        """MDA gives a value in two units. Return the first that is filled in, with its unit."""
        at = first if fields[first] else second
        return fields[at], fields[at + 1]

    readings = [
        measured("pressure", *finer(2, 0), values.PRESSURES),
        measured("temperature", fields[4], fields[5], values.TEMPERATURES),
        measured("humidity", fields[8], b"P", _PERCENT),
    ]
    if wind == "mda":
        readings.append(measured("wind_direction", fields[12], b"D", _DEGREES))
        readings.append(measured("wind_speed", *finer(18, 16), values.SPEEDS))
    return readings


def _xdr(fields: list[bytes], first_id: int) -> list[Reading]:
    readings = []
    for at in range(0, len(fields) - 3, 4):
        kind, text, unit, name = fields[at : at + 4]
        if len(kind) != 1 or (text and values.parse_number(text) is None):
            raise DeviceError(f"damaged XDR group {show(b','.join(fields[at : at + 4]))}")
        number = int(name) - first_id if name.isdigit() and len(name) <= 3 else -1
        if transducer := _NUMBERED.get((kind, 0 if (kind, name.upper()) in _NAMES else number)):
            channel, units = transducer
            readings.append(measured(channel, text, unit, units))
    return readings
