"""Finds a column's unit in its header, and converts to ours."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import tidy


class Unit(NamedTuple):
    name: str
    pattern: str  # how headers spell it
    factor: float | None = 1.0  # None: it cannot be converted
    shift: float = 0.0


def _alone(letters: str) -> str:
    """Match a unit that is also a word, only where a unit would stand."""
    return rf"(?:^|[(\[]|, ?){letters}(?=$|[)\],.]| ?\()|[ _]{letters}(?=$|_(?:tot|avg|sum)| ?\()"


# By our unit. The first match wins, so `mm/h` stands before `mm`.
_UNITS = {
    "mm": (
        Unit("a rate", r"(?:mm|in|inch|inches)(?: ?/ ?| per |[ _]?)(?:hr?|hour)(?:-1)?", None),
        Unit("0.1mm", r"(?:0[.,]1|1/10|tenths of(?: a)?) ?mm", 0.1),
        Unit("0.01in", r"(?:0[.,]01|1/100|hundredths of(?: an)?) ?in(?:ch|ches)?", 0.254),
        Unit("mm", r"mm|millimet(?:er|re)s?"),
        Unit("in", rf"inch|inches|{_alone('in')}", 25.4),
        Unit("cm", "cm", 10.0),
        Unit("m", r"[(\[]m(?=[)\]])|^m$", 1000.0),
        Unit("tips", "tips|counts|pulses", None),
    ),
    "dBm": (
        Unit("dBm", "dbm"),
        Unit("dBW", "dbw", 1.0, 30.0),
        Unit("volts or watts", r"volts?|mv|mw|db[uμ]v|[(\[][vw][)\]]|^[vw]$", None),
    ),
    "°C": (
        Unit("C", rf"(?:°|deg\w*)[ _]?c|celsius|{_alone('c')}"),
        Unit("F", rf"(?:[°*]|â°|deg\w*)[ _]?f|fahrenheit|tempf|{_alone('f')}", 5 / 9, -160 / 9),
        Unit("K", rf"kelvin|{_alone('k')}", 1.0, -273.15),
    ),
    "hPa": (
        Unit("hPa", r"hpa|mbar|mb|millibars?"),
        Unit("kPa", "kpa", 10.0),
        Unit("Pa", "pa", 0.01),
        Unit("inHg", rf"in[ _]?hg|{_alone('in')}", 33.8639),
        Unit("mmHg", "mm[ _]?hg|torr", 1.333224),
        Unit("psi", "psi", 68.94757),
    ),
    "m/s": (
        Unit("km/h", r"km[/ _]?hr?|kph|kilomet\w+/hour", 1 / 3.6),
        Unit("mph", r"mph|miles/hour", 0.44704),
        Unit("knots", r"knots?|kts?|kn", 1852 / 3600),
        Unit("ft/s", r"ft/s|feet/second", 0.3048),
        Unit("m/s", r"m[/ _]?s|met\w+/second"),
    ),
}


def find_unit(labels: Sequence[str], ours: str, stated: str | None) -> Unit | None:
    """Return the unit that a person states, or else the header. A units row outranks a name."""
    units = _UNITS.get(ours, ())
    names = [unit.name for unit in units if unit.factor]
    name = [label for label in labels[:1] if len(label) > 1]  # a lone letter is only a name
    for label in [*labels[1:], *name] if stated is None else [stated]:
        for unit in units:
            if re.search(rf"(?:(?<![a-z])|(?![a-z]))(?:{unit.pattern})(?![a-z])", tidy(label)):
                if unit.factor is None:
                    raise RainfadeError(_refusal(label, unit, ours))
                return unit
    if stated is not None:
        choices = f"Choose from {', '.join(names)}" if names else "This target takes none"
        raise RainfadeError(f"--unit {quoted(stated)} is not known here. {choices}.")
    return None


def _refusal(label: str, unit: Unit, ours: str) -> str:
    fix = "Map a running count to GAUGE.count, or convert" if unit.name == "tips" else "Convert"
    return (
        f"{quoted(label)} holds {unit.name}, not {ours}. {fix} it first. "
        f"If the header is wrong, give --unit COLUMN={ours}."
    )
