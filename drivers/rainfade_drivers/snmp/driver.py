"""The driver behind `driver = "snmp"` and behind every radio's profile."""

from collections.abc import Mapping
from typing import Any, ClassVar

from rainfade_drivers.contract import (
    Bus,
    DeviceError,
    DeviceSettings,
    Driver,
    Oid,
    Quality,
    Reading,
    SnmpBus,
    SnmpValue,
)
from rainfade_drivers.snmp.settings import SnmpDeviceSettings, spell_oid
from rainfade_drivers.snmp.survey import missing_oid_hint, row_table, spell_value
from rainfade_drivers.snmp.values import ChannelReader, first_value

_SYS_OBJECT_ID = (1, 3, 6, 1, 2, 1, 1, 2, 0)
_USUAL_CODES = (-99, -100, -999, -9999)


class SnmpDriver(Driver):
    """Any radio or other SNMP agent, with its OIDs named in the station file."""

    settings_model: ClassVar[type[DeviceSettings]] = SnmpDeviceSettings
    bus_kinds = ("snmp",)
    example: ClassVar[Mapping[str, Any]] = {
        "channels": {
            "level": {"oid": "1.3.6.1.4.1.33555.4.3.2.1.0", "scale": 0.1, "unit": "dBm"},
            "tx_level": {"oid": "1.3.6.1.4.1.33555.4.2.1.17.0", "unit": "dBm"},
        },
    }
    settings: SnmpDeviceSettings

    def __init__(self, settings: SnmpDeviceSettings) -> None:
        super().__init__(settings)
        self.channels = {name: spec.channel() for name, spec in settings.channels.items()}
        self._readers = {
            name: ChannelReader(name, spec, spec.index or settings.index)
            for name, spec in settings.channels.items()
        }
        self._oids = [
            oid for each in self._readers.values() for oid in each.oids + each.status_oids
        ]
        self._values: dict[Oid, SnmpValue] | None = None  # of the last poll, if it was answered

    def poll(self, bus: Bus) -> list[Reading]:
        """Ask for all in one request: automatic power control changes level and power together."""
        assert isinstance(bus, SnmpBus)
        self._values = None
        if self.settings.lacks_index:
            self._values = bus.get([_SYS_OBJECT_ID])  # silence is the first thing to mend
            raise DeviceError("choose a row of the radio, and give it to the device as `index`")
        self._values = values = bus.get(self._oids)
        if not values:
            raise DeviceError("the agent has none of this device's OIDs")
        return [reader.read(values) for reader in self._readers.values()]

    def raw(self, channel: str) -> str:
        reader, values = self._readers[channel], self._values or {}
        text = spell_value(first_value(reader.oids, values))
        status = first_value(reader.status_oids, values)
        return text if status is None else f"{text}, status {spell_value(status)}"

    def listing(self, bus: Bus) -> list[str]:
        assert isinstance(bus, SnmpBus)
        return [] if self._values is None else row_table(bus, self.settings)

    def hints(self, bus: Bus) -> list[str]:
        assert isinstance(bus, SnmpBus)
        if self._values is None or self.settings.lacks_index:
            return []
        hints = []
        for name, reader in self._readers.items():
            value, reading = first_value(reader.oids, self._values), reader.read(self._values)
            if not self._values.keys() & reader.oids:
                has_rows = self.settings.channels[name].has_rows
                advice = "" if has_rows else missing_oid_hint(bus, reader.oids[0])
                hints.append(f"{name}: the agent has no {spell_oid(reader.oids[0])}{advice}")
            elif reading.quality is Quality.OUT_OF_RANGE:
                hints.append(f"{name}: check its `scale`. Some radios give tenths of a decibel")
            elif reading.quality is Quality.GOOD and value in _USUAL_CODES:
                hints.append(
                    f"{name}: if {value!r} is the radio's code for no signal, or for a transmitter "
                    "that is off, list it in the channel's `unlocked` or `muted`"
                )
            elif isinstance(value, int) and 2**32 - 20_000 < value < 2**32:
                offset = -(2**32) * self.settings.channels[name].scale
                hints.append(
                    f"{name}: if {value} means {value - 2**32}, set offset = {offset:.12g}"
                )
        return hints
