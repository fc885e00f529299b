"""What the gauges say of a link's path."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rainfade.derive.baseline import GaugeWetness
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation import path
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.columns import Columns, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span
from rainfade.station import Link, Station
from rainfade.station.geometry import power_law

PATH_FLAGS = int(Flag.COARSE | Flag.LOWER_BOUND)
_RAIN_ABOVE_FREEZING_KM = 0.36  # ITU-R P.839


class GaugeMinutes(NamedTuple):
    """Gauges x minutes. A marked minute has no rate."""

    rate_mm_h: Floats
    flags: Ints
    interval_min: Floats


class Paths:
    def __init__(self, station: Station, inputs: Inputs) -> None:
        self._station = station
        self._inputs = inputs

    def sky(self, owner: str, span: Span) -> GaugeWetness:
        """Return where any of a link's gauges had rain, and where any gave a rate."""
        rates = [
            self._minutes(along, part).rate_mm_h for _, along, part in self._parts(owner, span)
        ]
        return GaugeWetness(
            np.concatenate([(each > 0).any(axis=0) for each in rates]),
            np.concatenate([(each >= 0).any(axis=0) for each in rates]),
        )

    def columns(self, owner: str, span: Span) -> Columns:
        """Return the path's series, with the flags and the interval of the gauges behind them."""
        parts = [self._path(*part) for part in self._parts(owner, span)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _parts(self, owner: str, span: Span) -> list[tuple[Link, dict[str, float], Span]]:
        parts = []
        for first, last in self._station.settings_spans(owner):
            if (start := max(first, span[0])) < (end := min(last, span[1])):
                link = self._station.links[owner].at(start)
                parts.append((link, self._station.gauges_along(link, start), (start, end)))
        return parts

    def _path(self, link: Link, along: Mapping[str, float], span: Span) -> Columns:
        gauges, positions_km = self._minutes(along, span), np.array(list(along.values()))
        ground_km = link.length_km or path.ground_projection_km(
            link.rain_height_km or 0.0, link.elevation_deg or 90.0
        )
        ground_km = max(ground_km, 1e-3)  # a path to the zenith still passes over its own gauge
        rate_mm_h, coverage = path.path_rain(gauges.rate_mm_h, positions_km, ground_km)
        used = (positions_km <= ground_km)[:, None] & ~np.isnan(gauges.rate_mm_h)
        values = {
            "path_rain_rate_mm_h": rate_mm_h,
            "path_coverage": coverage,
            "modelled_attenuation_db": self._modelled_db(link, gauges, positions_km, span),
        }
        return {name: rounded(name, column) for name, column in values.items()} | {
            "flags": np.bitwise_or.reduce(used * (gauges.flags & PATH_FLAGS), axis=0),
            INTERVAL: np.fmax.reduce(used * gauges.interval_min, axis=0, initial=1).astype(int),
        }

    def _modelled_db(self, link: Link, gauges: GaugeMinutes, at_km: Floats, span: Span) -> Floats:
        law, rates = power_law(link), gauges.rate_mm_h
        if link.length_km is not None:
            return path.terrestrial_attenuation_db(
                rates, at_km, link.length_km, law, cut=link.cell_cut
            )
        freezing_km = np.array(max((link.rain_height_km or 0.0) - _RAIN_ABOVE_FREEZING_KM, 0.0))
        if monthly_km := self._station.site.freezing_height_km:
            months = np.arange(*span).astype("datetime64[m]").astype("datetime64[M]")
            freezing_km = np.array(monthly_km)[months.astype(int) % 12]
        return path.slant_attenuation_db(
            rates,
            at_km,
            law,
            frequency_ghz=link.frequency_ghz,
            elevation_deg=link.elevation_deg or 90.0,
            freezing_height_km=freezing_km,
            cut=link.cell_cut,
        )

    def _minutes(self, gauges: Mapping[str, float], span: Span) -> GaugeMinutes:
        stored = [
            self._inputs.stored(gauge, ("rain_rate_mm_h", "flags", INTERVAL), span)
            for gauge in gauges
        ]
        rate_mm_h, flags, interval_min = (
            np.array([each[name] for each in stored], kind).reshape(-1, span[1] - span[0])
            for name, kind in (("rain_rate_mm_h", float), ("flags", int), (INTERVAL, float))
        )
        rate_mm_h[has(flags, Flag.MARKED)] = np.nan
        return GaugeMinutes(rate_mm_h, flags, interval_min)
