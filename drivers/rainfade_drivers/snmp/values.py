"""Turns what an agent sent for a channel into a reading."""

import math
import re
from collections.abc import Mapping, Sequence

from rainfade_drivers.contract import Oid, Quality, Reading, SnmpValue
from rainfade_drivers.snmp.settings import INDEX, ObjectSettings, parse_oid

# "-45.3", "+18.0 dBm" and "-45,3" are numbers. "-45/-47", "1,234" and "N/A" are not.
_NUMBER = re.compile(r"([+-]?\d{1,20}(?:\.\d{1,20}|,\d\d?)?) ?[A-Za-z%]{0,4}", re.ASCII)


def as_number(value: SnmpValue) -> float | None:
    if not isinstance(value, bytes):
        return value
    found = _NUMBER.fullmatch(as_text(value))
    return float(found[1].replace(",", ".")) if found else None


def as_text(value: bytes) -> str:
    return value.decode("latin-1").strip(" \t\r\n\0")


def placed(oids: Sequence[str], index: str | None) -> list[Oid]:
    return [parse_oid(oid.replace(INDEX, index or "")) for oid in oids]


def first_value(oids: Sequence[Oid], values: Mapping[Oid, SnmpValue]) -> SnmpValue:
    return next((values[oid] for oid in oids if oid in values), None)


class ChannelReader:
    """One channel, in one row of a radio's table."""

    def __init__(self, name: str, spec: ObjectSettings, index: str | None) -> None:
        self.name = name
        self.oids = placed(spec.oid, index)
        self.status_oids = placed(spec.status.oid, index) if spec.status else []
        self._spec = spec
        self._convert = spec.reader(name)

    def read(self, values: Mapping[Oid, SnmpValue]) -> Reading:
        value = first_value(self.oids, values)
        if _is_among(value, self._spec.unlocked):
            return Reading(self.name, math.nan, Quality.UNLOCKED)
        if _is_among(value, self._spec.muted):
            return Reading(self.name, math.nan, Quality.MUTED)
        reading = self._convert(as_number(value))
        quality = self._status(first_value(self.status_oids, values))
        if quality is Quality.GOOD:
            return reading
        # A receiver without lock still measures power. The signal is no stronger than that.
        is_bound = quality is Quality.UNLOCKED and reading.quality is Quality.GOOD
        return Reading(self.name, reading.value if is_bound else math.nan, quality)

    def _status(self, value: SnmpValue) -> Quality:
        status = self._spec.status
        if status is None or value is None:  # not every firmware has the object
            return Quality.GOOD
        is_bad = _is_among(value, status.when or status.unless) == bool(status.when)
        return Quality[status.means.upper()] if is_bad else Quality.GOOD


def _is_among(value: SnmpValue, codes: Sequence[float | str]) -> bool:
    return as_number(value) in codes or (isinstance(value, bytes) and as_text(value) in codes)
