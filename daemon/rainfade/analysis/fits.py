"""Laws fitted to a station's own minutes. Where the minutes are too few, there is no row."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.climate import measured_climate, one_minute_rates, pool, poolable
from rainfade.analysis.periods import LAST_MONTH, months
from rainfade.analysis.rows import PERCENTS, Row, number
from rainfade.derive.link.rain import wet_antenna
from rainfade.propagation import scaling, xpd
from rainfade.propagation.arrays import Floats, floats
from rainfade.propagation.coefficients import TILT_DEG
from rainfade.propagation.exceedance import MIN_MINUTES, Distribution, Tally
from rainfade.propagation.fades import paired, r_squared, scaling_exponent
from rainfade.propagation.rain import CLIMATES, convertible, one_minute_ratio
from rainfade.station import Link
from rainfade.station.geometry import links_sharing_path, power_law, rain_length_km

_DESIGN_PERCENTS = floats([0.01, 0.001])
_LEAST_MM_H = 5.0  # in lighter rain, single tips and wet antennas outweigh the rain
_LEAST_DB = 1.0  # a shallower fade is within the baseline's error
_LEAST_XPD_FADE_DB = 5.0  # in shallower fades, the antennas' own isolation sets the XPD


def lognormal(totals: StatisticsAccumulator) -> Iterator[Row]:
    for series, weights, rain in _rain_distributions(totals):
        if law := measured_climate(totals, rain, weights).lognormal:
            yield {"series": series} | {key: number(v, 4) for key, v in law._asdict().items()}


def integration(totals: StatisticsAccumulator) -> Iterator[Row]:
    """R(1 min) / R(T), from the one-minute rates of all gauges together."""
    for minutes, percent, ratio in _measured_ratios(totals, PERCENTS[PERCENTS <= 0.2]):
        known = convertible(minutes, totals.climate)
        published = one_minute_ratio(percent, minutes, totals.climate) if known else None
        row = {"interval_min": minutes, "percent": percent, "measured_ratio": number(ratio, 4)}
        yield row | {"published_ratio": number(published, 4)}


def climates(totals: StatisticsAccumulator) -> Iterator[Row]:
    """The published ratios of every climate, beside the station's own where it has them."""
    measured = {(t, p): ratio for t, p, ratio in _measured_ratios(totals, _DESIGN_PERCENTS)}
    for climate, laws in CLIMATES.items() if totals.start < totals.end else ():
        for minutes, percent in product(laws, _DESIGN_PERCENTS.tolist()):
            yield {
                "climate": climate,
                "interval_min": minutes,
                "percent": percent,
                "published_ratio": number(one_minute_ratio(percent, minutes, climate), 4),
                "measured_ratio": number(measured.get((minutes, percent)), 4),
            }


def settling(totals: StatisticsAccumulator) -> Iterator[Row]:
    """The figures that links are designed by, over the record's first 1, 2, ... years.

    While another year still moves them, the record is too short (Kawecki 1995).
    """
    first = np.datetime64(totals.start, "m").astype("datetime64[M]")
    for years in range(1, len(list(months(totals.start, totals.end))) // 12 + 1):
        before = str(first + np.timedelta64(12 * years, "M"))
        found = [
            (series, percent, "mm/h", rate)
            for series, weights, rain in _rain_distributions(totals, before)
            for percent, rate in zip(
                _DESIGN_PERCENTS.tolist(), _design_rates(totals, weights, rain), strict=True
            )
        ]
        ratios = _measured_ratios(totals, _DESIGN_PERCENTS, before)
        found += [
            (f"ratio_{minutes}_min", percent, "", ratio) for minutes, percent, ratio in ratios
        ]
        for figure, percent, unit, value in found:
            if value > 0:
                row = {"years": years, "figure": figure, "percent": percent}
                yield row | {"value": number(value, 4), "unit": unit}


def _rain_distributions(
    totals: StatisticsAccumulator, before: str = LAST_MONTH
) -> Iterator[tuple[str, dict[str, float], Distribution]]:
    """Yield the series of each gauge and of each link's pooled gauges, with their weights."""
    groups = {f"{gauge}.rain_rate_mm_h": {gauge: 1.0} for gauge in totals.gauges}
    groups |= {f"{n}.pooled_rain_rate_mm_h": link.weights for n, link in totals.links.items()}
    rains = {name: g.monthly.whole(before).distribution() for name, g in totals.gauges.items()}
    for series, weights in groups.items():
        if weights := poolable(totals, weights):
            yield series, weights, pool({name: rains[name] for name in weights}, weights)


def _design_rates(
    totals: StatisticsAccumulator, weights: dict[str, float], rain: Distribution
) -> Floats:
    interval_min = totals.gauges[next(iter(weights))].interval_min
    return one_minute_rates(rain, interval_min, _DESIGN_PERCENTS, totals.climate)


def _measured_ratios(
    totals: StatisticsAccumulator, percents: Floats, before: str = LAST_MONTH
) -> Iterator[tuple[int, float, float]]:
    """Yield the interval, the share of time, and R(1 min) / R(T)."""
    tallies = [gauge.by_interval[1].whole(before) for gauge in totals.gauges.values()]
    fine = Tally.merged(tallies).distribution()
    # Neighbouring gauges see the same storms, so their minutes do not add up to a longer record.
    longest = max((tally.minutes for tally in tallies), default=0)
    for minutes, monthly in totals.integrated.items():
        averaged = monthly.whole(before).distribution()
        for percent in percents[percents / 100 * longest >= MIN_MINUTES].tolist():
            if (slow_mm_h := float(averaged.exceeded_for(percent))) > 0:
                yield minutes, percent, float(fine.exceeded_for(percent)) / slow_mm_h


def agreement(totals: StatisticsAccumulator) -> Iterator[Row]:
    """r2 of each link's attenuation over all its rain fades."""
    for name, link in totals.links.items():
        interval_min, (depth_db, _, *rains) = link.rain_minutes()
        sources = [("path", name), *(("gauge", gauge) for gauge in link.weights)]
        series = [
            (*source, interval_min, depth_db, rain)
            for source, rain in zip(sources, rains, strict=True)
        ]
        for other, pieces in link.other_links.items():
            if other in totals.links:
                first, second = np.hstack(pieces)
                series.append(("link", other, 1, first, second))
        for kind, other, minutes, first, second in series:
            if (r2 := number(r_squared(first, second), 4)) is not None:
                row = {"link": name, "against": kind, "id": other, "r2": r2}
                yield row | {"pairs": len(paired(first, second)[0]), "interval_min": minutes}


def coefficients(totals: StatisticsAccumulator) -> Iterator[Row]:
    """a and b, once the antennas' loss at the gauges' rain rate is taken off each fade."""
    for name, link in totals.links.items():
        interval_min, (depth_db, _, path_mm_h, *_) = link.rain_minutes()
        # Sorted, each attenuation stands beside the rain rate that is as likely.
        path_mm_h, depth_db = np.sort(paired(path_mm_h, depth_db))
        antennas = wet_antenna(link.settings)
        specific_db_km = (depth_db - antennas.loss_db(path_mm_h)) / rain_length_km(link.settings)
        if fitted := scaling.fit_power_law(path_mm_h, specific_db_km, _LEAST_MM_H):
            stated = power_law(link.settings)
            yield {
                "link": name,
                "a": number(fitted.a, 4),
                "b": number(fitted.b, 4),
                "stated_a": number(stated.a, 4),
                "stated_b": number(stated.b, 4),
                "interval_min": interval_min,
                "wet_antenna_max_db": number(antennas.max_db, 3),
                "wet_antenna_db": antennas.constant_db,
            }


def frequency_scaling(totals: StatisticsAccumulator) -> Iterator[Row]:
    """A2/A1 = m A1^-n, from the lower frequency to the higher, and from the ground to a slant."""

    sharing = links_sharing_path(totals.station, totals.end - 1)

    def order(name: str) -> tuple[bool, float, str]:
        link = totals.links[name].settings
        return link.kind == "satellite", link.frequency_ghz, name

    for name, link in totals.links.items():
        for other, pieces in link.other_links.items():
            if other not in totals.links or order(name) > order(other):
                continue
            first, second = paired(*np.hstack(pieces))
            if fit := scaling.fit_ratio(first, second, _LEAST_DB):
                one, two = link.settings, totals.links[other].settings
                frequencies = one.frequency_ghz, two.frequency_ghz
                exponent = ccir = None
                if sharing[name].get(other) and frequencies[1] > 1.1 * frequencies[0]:
                    sums = (series[first >= _LEAST_DB].sum() for series in (first, second))
                    exponent = scaling_exponent(next(sums), next(sums), *frequencies)
                    ccir = scaling.ccir_ratio(*frequencies)
                yield {
                    "link": name,
                    "to_link": other,
                    "m": number(fit.m, 4),
                    "n": number(fit.n, 3),
                    "exponent": number(exponent, 3),
                    "ccir_ratio": number(ccir, 4),
                }


def cross_polar(totals: StatisticsAccumulator) -> Iterator[Row]:
    for name, link in totals.links.items():
        depth_db, xpd_db = paired(*link.rain_minutes()[1][:2])
        deep = depth_db >= _LEAST_XPD_FADE_DB
        if deep.sum() >= 30 and depth_db.max() >= 2 * depth_db[deep].min():
            fitted = xpd.fit_xpd(depth_db[deep], xpd_db[deep])
            published = _published_xpd(link.settings)
            yield {
                "link": name,
                "u": number(fitted.u, 4),
                "v": number(fitted.v, 4),
                "published_u": number(published.u, 4) if published else None,
                "published_v": number(published.v, 4) if published else None,
                "pairs": int(deep.sum()),
            }


def _published_xpd(link: Link) -> xpd.XpdLaw | None:
    try:
        tilt_deg = TILT_DEG[link.polarization]
        return xpd.law_1988(link.frequency_ghz, tilt_deg, link.elevation_deg or 0)
    except ValueError:
        return None
