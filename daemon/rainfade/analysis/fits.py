"""Laws fitted to a station's own minutes. Where the minutes are too few, there is no row."""

from collections.abc import Iterator

import numpy as np

from rainfade.analysis.accumulator import INTEGRATION_MIN, StatisticsAccumulator
from rainfade.analysis.climate import measured_climate, pool, poolable
from rainfade.analysis.rows import PERCENTS, Row, number
from rainfade.propagation import scaling, xpd
from rainfade.propagation.coefficients import TILT_DEG
from rainfade.propagation.exceedance import Tally
from rainfade.propagation.fades import paired, r_squared, scaling_exponent
from rainfade.propagation.rain import one_minute_ratio
from rainfade.station import Link
from rainfade.station.geometry import geometry, power_law, rain_length_km

_LEAST_MM_H = 5.0  # in lighter rain, single tips and wet antennas outweigh the rain
_LEAST_DB = 1.0  # a shallower fade is within the baseline's error
_LEAST_XPD_FADE_DB = 5.0  # in shallower fades, the antennas' own isolation sets the XPD


def lognormal(totals: StatisticsAccumulator) -> Iterator[Row]:
    groups = {f"{gauge}.rain_rate_mm_h": {gauge: 1.0} for gauge in totals.gauges}
    groups |= {f"{n}.pooled_rain_rate_mm_h": link.weights for n, link in totals.links.items()}
    for series, weights in groups.items():
        if weights := poolable(totals, weights):
            rains = {name: totals.gauges[name].monthly.whole().distribution() for name in weights}
            if law := measured_climate(totals, pool(rains, weights), weights).lognormal:
                yield {"series": series} | {key: number(v, 4) for key, v in law._asdict().items()}


def integration(totals: StatisticsAccumulator) -> Iterator[Row]:
    """R(1 min) / R(T), from the one-minute rates of all gauges together."""
    tallies = [gauge.by_interval[1].whole() for gauge in totals.gauges.values()]
    fine = Tally.merged(tallies).distribution()
    # Neighbouring gauges see the same storms, so their minutes do not add up to a longer record.
    longest = max((tally.minutes for tally in tallies), default=0)
    for minutes in INTEGRATION_MIN:
        averaged = Tally.merged(totals.integrated[minutes]).distribution()
        for percent in PERCENTS[(PERCENTS <= 0.2) & (PERCENTS / 100 * longest >= 10)].tolist():
            if (slow_mm_h := float(averaged.exceeded_for(percent))) > 0:
                yield {
                    "interval_min": minutes,
                    "percent": percent,
                    "measured_ratio": number(fine.exceeded_for(percent) / slow_mm_h, 4),
                    "published_ratio": number(one_minute_ratio(percent, minutes), 4),
                }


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
            first, second = np.hstack(pieces)
            series.append(("link", other, 1, first, second))
        for kind, other, minutes, first, second in series:
            if (r2 := number(r_squared(first, second), 4)) is not None:
                row = {"link": name, "against": kind, "id": other, "r2": r2}
                yield row | {"pairs": len(paired(first, second)[0]), "interval_min": minutes}


def coefficients(totals: StatisticsAccumulator) -> Iterator[Row]:
    for name, link in totals.links.items():
        interval_min, (depth_db, _, path_mm_h, *_) = link.rain_minutes()
        specific_db_km = (depth_db - (link.settings.wet_antenna_db or 0)) / rain_length_km(
            link.settings
        )
        if fitted := scaling.fit_power_law(*paired(path_mm_h, specific_db_km), _LEAST_MM_H):
            stated = power_law(link.settings)
            yield {
                "link": name,
                "a": number(fitted.a, 4),
                "b": number(fitted.b, 4),
                "stated_a": number(stated.a, 4),
                "stated_b": number(stated.b, 4),
                "interval_min": interval_min,
            }


def frequency_scaling(totals: StatisticsAccumulator) -> Iterator[Row]:
    """A2/A1 = m A1^-n, from the lower frequency to the higher, and from the ground to a slant."""

    def order(name: str) -> tuple[bool, float, str]:
        link = totals.links[name].settings
        return link.kind == "satellite", link.frequency_ghz, name

    for name, link in totals.links.items():
        for other, pieces in link.other_links.items():
            first, second = paired(*np.hstack(pieces))
            if order(name) < order(other) and (fit := scaling.fit_ratio(first, second, _LEAST_DB)):
                one, two = link.settings, totals.links[other].settings
                frequencies = one.frequency_ghz, two.frequency_ghz
                exponent = ccir = None
                same_path = geometry(one).shares_path_with(geometry(two))
                if same_path and frequencies[1] > 1.1 * frequencies[0]:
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
