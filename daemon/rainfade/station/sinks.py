"""The `[influxdb]` and `[mqtt]` tables."""

from rainfade.station.fields import Address
from rainfade_drivers.contract import Settings


class InfluxSettings(Settings):
    url: str
    database: str | None = None


class MqttSettings(Settings):
    address: Address
