"""Each quantity in the words of the CF conventions."""

from typing import Any

import numpy as np

from rainfade.series.flags import Flag
from rainfade.series.quantities import Quantity

TIME_UNITS = "seconds since 1970-01-01 00:00:00 UTC"

# UDUNITS has no decibel of a ratio, but CF tools know "dB".
_UNITS = {"": "1", "mm/h": "mm h-1", "°C": "degC", "m/s": "m s-1", "°": "degree", "N": "1"}
_METHODS = {"sum": "sum", "min": "minimum", "max": "maximum", "mean": "mean"}


def variable_attributes(quantity: Quantity) -> dict[str, Any]:
    if quantity.name == "flags":
        return {
            "long_name": "Why a value is missing, or needs care",
            "standard_name": "status_flag",
            "flag_masks": np.array(list(Flag), np.int32),
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
        }
    attributes = {"long_name": quantity.meaning, "units": _UNITS.get(quantity.unit, quantity.unit)}
    if quantity.cf_name:
        attributes["standard_name"] = quantity.cf_name
    if quantity.combine in _METHODS:
        attributes["cell_methods"] = f"time: {_METHODS[quantity.combine]}"
    return attributes
