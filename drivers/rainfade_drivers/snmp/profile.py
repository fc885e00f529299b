"""Makes a driver of a profile that describes a radio."""

from typing import Any, ClassVar

from pydantic import model_validator

from rainfade_drivers.contract import Driver, Settings
from rainfade_drivers.profile import Table, merge
from rainfade_drivers.snmp.driver import SnmpDriver
from rainfade_drivers.snmp.settings import SnmpDeviceSettings


class _About(Settings):
    """A profile's own keys. All its other keys are defaults for the device's table."""

    description: str = "An SNMP agent."


class _ProfileSettings(SnmpDeviceSettings):
    defaults: ClassVar[Table]

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: object) -> object:
        return merge(cls.defaults, table) if isinstance(table, dict) else table


def make_driver(table: Table) -> type[Driver]:
    """Raises ValidationError."""
    about = _About.model_validate(
        {key: table.pop(key) for key in _About.model_fields & table.keys()}
    )
    model: Any = type("ProfileSettings", (_ProfileSettings,), {"__module__": __name__})
    model.defaults = table
    model.model_validate({"bus": "", "driver": ""})
    members = {"__doc__": about.description, "settings_model": model, "example": {}}
    return type("ProfileDriver", (SnmpDriver,), members)
