"""Adds what the drops give to the minutes of a disdrometer, and to those of its links."""

import numpy as np

from rainfade.derive.drops import (
    LONGEST_INTERVAL_MINUTES,
    attenuation_db_km,
    drop_minutes,
    size_columns,
)
from rainfade.derive.link.path import Stretch, ground_km, stretches
from rainfade.derive.samples import Samples
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.arrays import Floats
from rainfade.propagation.path import path_rain
from rainfade.series.columns import Columns, blank, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_ATTENUATION, DROP_RATE
from rainfade.station import Gauge, Period
from rainfade.station.geometry import rain_length_km


def with_drops(inputs: Inputs, gauge: str, start: int, columns: Columns) -> Columns:
    """Return a gauge's minutes with the series of its drops, and with its snow flagged."""
    span = (start, start + len(columns["flags"]))
    periods = inputs.station.gauges[gauge].during(*span)
    pieces = [
        drop_minutes(_spectra(inputs, gauge, each), each.settings, (each.start, each.end))
        for each in periods
    ]
    names = {name for piece in pieces for name in piece} | {*size_columns(inputs.columns(gauge))}
    drops = {
        name: np.concatenate([each.get(name, blank(name, len(each["flags"]))) for each in pieces])
        for name in names
    }
    history = inputs.history(gauge, span)
    if history.frozen.any():
        kept = history.frozen & ~np.isnan(history.stored[DROP_RATE])
        drops = {n: np.where(kept, history.stored.get(n, np.nan), new) for n, new in drops.items()}
    flags = columns["flags"] & ~int(Flag.SNOW) | drops["flags"] & int(Flag.SNOW)
    flags |= (history.marked & ~np.isnan(drops[DROP_RATE])) * int(Flag.MARKED)
    return columns | drops | {"flags": flags}


def _spectra(inputs: Inputs, gauge: str, period: Period[Gauge]) -> list[Samples]:
    """Read the live spectra, and then those of each import, newest first."""
    stamps = (period.start - LONGEST_INTERVAL_MINUTES, period.end + LONGEST_INTERVAL_MINUTES)
    sources = [inputs.read(each, stamps) for each in inputs.imported(gauge, "spectrum", stamps)]
    if live := inputs.live(period.settings.spectrum):
        sources.append(inputs.read(live, stamps, delay_s=period.settings.delay_s or 0))
    return sources[::-1]


def with_drop_attenuation(inputs: Inputs, link: str, start: int, columns: Columns) -> Columns:
    """Return a link's minutes with the attenuation that the drops along it would cause."""
    parts = stretches(inputs.station, link, (start, start + len(columns["flags"])))
    path_db = np.concatenate([_attenuation_db(inputs, part) for part in parts])
    return columns | {DROP_ATTENUATION: rounded(DROP_ATTENUATION, path_db)}


def _attenuation_db(inputs: Inputs, part: Stretch) -> Floats:
    """The disdrometers that have a spectrum share the whole path, as gauges do for its rain."""
    places_km = {gauge: km for gauge, km in part.gauges_km.items() if inputs.has_drops(gauge)}
    db_km = np.empty((len(places_km), part.span[1] - part.span[0]))
    for row, gauge in enumerate(places_km):
        names = [DROP_RATE, "flags", *size_columns(inputs.columns(gauge))]
        stored = inputs.stored(gauge, names, part.span)
        db_km[row] = attenuation_db_km(stored, part.link.frequency_ghz)
        db_km[row, has(stored["flags"], Flag.MARKED)] = np.nan
    mean_db_km, _ = path_rain(db_km, list(places_km.values()), ground_km(part.link))
    return mean_db_km * rain_length_km(part.link)
