"""What a link's gauges say of its path, and how well the attenuation follows them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.derive.link.baseline import GaugeWetness
from rainfade.derive.link.levels import PATH_FLAGS
from rainfade.derive.windows import expand, running_total
from rainfade.propagation import path
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.columns import Columns, cut, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link, Station
from rainfade.station.geometry import power_law

GAUGE_COLUMNS = ("rain_rate_mm_h", "flags", INTERVAL)
R2_MINUTES = DAY_MINUTES  # in a longer event, r2 is that of its last day

_RAIN_ABOVE_FREEZING_KM = 0.36  # ITU-R P.839
_FEWEST_PAIRS = 10
_LARGEST = 1e4  # keeps the integer sums of squares from overflowing


class Stretch(NamedTuple):
    """A span of minutes in which a link's settings and its gauges stay the same."""

    span: Span
    link: Link
    gauges_km: Mapping[str, float]  # where each gauge stands along the path
    freezing_height_km: Sequence[float] | None  # by month


def stretches(station: Station, owner: str, span: Span) -> list[Stretch]:
    found = []
    for first, last in station.settings_spans(owner):
        if (start := max(first, span[0])) < (end := min(last, span[1])):
            link = station.links[owner].at(start)
            gauges_km = station.gauges_along(link, start)
            found.append(Stretch((start, end), link, gauges_km, station.site.freezing_height_km))
    return found


def gauge_wetness(
    parts: Sequence[Stretch], gauges: Mapping[str, Columns], origin: int
) -> GaugeWetness:
    """Say where any gauge had rain, and where any gave a rate. `gauges` begin at `origin`."""
    rates = [_stacked(part, gauges, origin)[0] for part in parts]
    return GaugeWetness(
        np.concatenate([(each > 0).any(axis=0) for each in rates]),
        np.concatenate([(each >= 0).any(axis=0) for each in rates]),
    )


def path_columns(
    parts: Sequence[Stretch], gauges: Mapping[str, Columns], origin: int, span: Span
) -> Columns:
    """Return the path's series over a span, with the flags and the interval of its gauges."""
    pieces = [
        _path(part._replace(span=(start, end)), gauges, origin)
        for part in parts
        if (start := max(part.span[0], span[0])) < (end := min(part.span[1], span[1]))
    ]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _stacked(part: Stretch, gauges: Mapping[str, Columns], origin: int) -> list[NDArray[Any]]:
    """Return each of `GAUGE_COLUMNS` as gauges x minutes. A marked minute has no rate."""
    own = [cut(gauges[gauge], origin, part.span) for gauge in part.gauges_km]
    stacked: list[NDArray[Any]] = [
        np.array([each[name] for each in own], kind).reshape(-1, part.span[1] - part.span[0])
        for name, kind in zip(GAUGE_COLUMNS, (float, int, float), strict=True)
    ]
    stacked[0][has(stacked[1], Flag.MARKED)] = np.nan
    return stacked


def ground_km(link: Link) -> float:
    """Return the length of ground under a link's rain."""
    length_km = link.length_km or path.ground_projection_km(
        link.rain_height_km or 0.0, link.elevation_deg or 90.0
    )
    return max(length_km, 1e-3)  # a path to the zenith still passes over its own gauge


def _path(part: Stretch, gauges: Mapping[str, Columns], origin: int) -> Columns:
    link, positions_km = part.link, np.array(list(part.gauges_km.values()))
    rates_mm_h, flags, interval_min = _stacked(part, gauges, origin)
    rate_mm_h, coverage = path.path_rain(rates_mm_h, positions_km, ground_km(link))
    on_path = (positions_km <= ground_km(link))[:, None]
    used = on_path & ~np.isnan(rates_mm_h)
    # Snow counts even where the gauge has no rate.
    snow = on_path * (flags & int(Flag.SNOW)) * ~has(flags, Flag.MARKED)
    return {
        "path_rain_rate_mm_h": rounded("path_rain_rate_mm_h", rate_mm_h),
        "path_coverage": coverage,
        "modelled_attenuation_db": _modelled_db(part, rates_mm_h, positions_km),
        "flags": np.bitwise_or.reduce(used * (flags & PATH_FLAGS) | snow, axis=0),
        INTERVAL: np.fmax.reduce(used * interval_min, axis=0, initial=1).astype(int),
    }


def _modelled_db(part: Stretch, rates_mm_h: Floats, positions_km: Floats) -> Floats:
    link, law = part.link, power_law(part.link)
    if link.length_km is not None:
        return path.terrestrial_attenuation_db(
            rates_mm_h, positions_km, link.length_km, law, cut=link.cell_cut
        )
    freezing_km = np.array(max((link.rain_height_km or 0.0) - _RAIN_ABOVE_FREEZING_KM, 0.0))
    if part.freezing_height_km:
        months = np.arange(*part.span).astype("datetime64[m]").astype("datetime64[M]")
        freezing_km = np.array(part.freezing_height_km)[months.astype(int) % 12]
    return path.slant_attenuation_db(
        rates_mm_h,
        positions_km,
        law,
        frequency_ghz=link.frequency_ghz,
        elevation_deg=link.elevation_deg or 90.0,
        freezing_height_km=freezing_km,
        cut=link.cell_cut,
    )


def running_r2(
    attenuation_db: Floats,
    rain_mm_h: Floats,
    interval_min: Ints,
    events: tuple[Ints, Ints],
    start: int,
) -> Floats:
    """Return the squared Pearson correlation at each minute of each event, and NaN elsewhere.

    Where the gauges are coarse, both series are first averaged over their interval, and the pair
    counts from the interval's last minute. `start` is the series' first minute.
    """
    r2 = np.full(len(attenuation_db), np.nan)
    event, place = expand(events[0], events[1] - events[0])
    paired = ~np.isnan(attenuation_db[place] + rain_mm_h[place])
    if paired.sum() < _FEWEST_PAIRS:
        return r2
    at, interval = place[paired], interval_min[place[paired]]
    last = (start + at) // interval * interval + interval - 1 - start
    keys = np.array([event[paired], interval, last])
    firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    sizes = np.diff(firsts, append=len(at))
    x, y = (
        np.add.reduceat(
            np.rint(column[at].clip(-_LARGEST, _LARGEST) * 1000).astype(np.int64), firsts
        )
        // sizes
        for column in (attenuation_db, rain_mm_h)
    )
    # An interval that is cut short is complete when the next one begins.
    done = np.minimum(last[firsts], np.append(at[firsts[1:]] - 1, 2**40))
    oldest = np.maximum(events[0][event], place - R2_MINUTES + 1)
    high = np.searchsorted(done, place, "right")
    r2[place] = _r2_between(x, y, np.minimum(np.searchsorted(at[firsts], oldest), high), high)
    return r2


def _r2_between(x: Ints, y: Ints, low: Ints, high: Ints) -> Floats:
    def total(column: Ints, skip: int = 0) -> Floats:
        running = running_total(column)
        return (running[high] - running[np.minimum(low + skip, high)]).astype(np.float64)

    count, sum_x, sum_y = high - low, total(x), total(y)
    varied = [total(np.diff(column, prepend=0) != 0, skip=1) > 0 for column in (x, y)]
    spread = (count * total(x * x) - sum_x**2) * (count * total(y * y) - sum_y**2)
    valid = (count >= _FEWEST_PAIRS) & varied[0] & varied[1] & (spread > 0)
    return np.minimum(
        (count * total(x * y) - sum_x * sum_y) ** 2 / np.where(valid, spread, np.nan), 1
    )
