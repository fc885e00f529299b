"""The `[web]` table."""

from rainfade.station.fields import Address
from rainfade_drivers.contract import Settings


class WebSettings(Settings):
    address: Address = "127.0.0.1:8080"
