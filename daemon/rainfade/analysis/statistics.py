"""A station's statistics, as named tables of flat rows, with notes on what they rest on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rainfade.analysis import fits
from rainfade.analysis.climate import alike, convertible, one_minute_rates, pool
from rainfade.analysis.periods import WORST_MONTH, Period, record_periods, with_worst_month
from rainfade.analysis.rows import PERCENTS, Row, number
from rainfade.analysis.survey import LinkSurvey, RainSurvey, Survey
from rainfade.archive import Archive
from rainfade.propagation.arrays import floats
from rainfade.propagation.fades import multipath_percent
from rainfade.station import Station
from rainfade.times import DAY_MINUTES, iso_minute

YEAR_MINUTES = 365 * DAY_MINUTES
TABLES = (
    "availability",
    "exceedance",
    "percentiles",
    "durations",
    "slopes",
    "multipath_cycle",
    "multipath_worst_month",
    "lognormal",
    "integration",
    "agreement",
    "coefficients",
    "scaling",
    "xpd",
)
_THRESHOLDS = {
    "mm/h": floats([1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 150, 200, 250]),
    "dB": floats([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80]),
}
_WIDEST_UNSEEN_KM = 4.0


class Series(NamedTuple):
    name: str
    unit: str
    periods: dict[str, Period]
    interval_min: int = 1
    at_a_point: bool = False  # only such rates can be converted to one minute


def statistics(
    station: Station, archive: Archive, start: int | None = None, end: int | None = None
) -> dict[str, Any]:
    """Return each of TABLES by its name, beside `station`, `from`, `to` and `notes`."""
    return tabulate(Survey(station, archive, start, end))


def tabulate(survey: Survey) -> dict[str, Any]:
    """Return the statistics of a span that has been surveyed."""
    series = list(_series(survey))
    links = survey.links.items()
    tables = {
        "availability": (row for one in series for row in _availability(one)),
        "exceedance": (row for one in series for row in _exceedance(one)),
        "percentiles": (row for one in series for row in _percentiles(one)),
        "durations": ({"link": n} | row for n, link in links for row in link.shapes.durations()),
        "slopes": ({"link": n} | row for n, link in links for row in link.shapes.slopes()),
        "multipath_cycle": ({"link": n} | row for n, link in links for row in link.shapes.cycle()),
        "multipath_worst_month": _multipath(survey, series),
        "lognormal": fits.lognormal(survey),
        "integration": fits.integration(survey),
        "agreement": fits.agreement(survey),
        "coefficients": fits.coefficients(survey),
        "scaling": fits.frequency_scaling(survey),
        "xpd": fits.cross_polar(survey),
    }
    notes = list(_notes(survey))
    return heading(survey) | {"notes": notes} | {name: list(tables[name]) for name in TABLES}


def heading(survey: Survey) -> dict[str, Any]:
    """Return what every result starts with."""
    span = [
        iso_minute(m) if survey.start < survey.end else None for m in (survey.start, survey.end)
    ]
    return {"station": survey.station.id, "from": span[0], "to": span[1]}


def _series(survey: Survey) -> Iterator[Series]:
    spans = record_periods(survey.start, survey.end)
    gauges = {
        name: {label: gauge.monthly.over(span) for label, span in spans.items()}
        for name, gauge in survey.gauges.items()
    }
    for name, periods in gauges.items():
        interval_min = survey.gauges[name].interval_min
        yield Series(
            f"{name}.rain_rate_mm_h", "mm/h", with_worst_month(periods), interval_min, True
        )
    for name, link in survey.links.items():
        if weights := alike(survey, link.weights):
            periods = {
                label: Period(
                    pool({gauge: gauges[gauge][label].distribution for gauge in weights}, weights),
                    sum(span.values()),
                )
                for label, span in spans.items()
            }
            interval_min = survey.gauges[next(iter(weights))].interval_min
            periods = with_worst_month(periods)
            yield Series(f"{name}.pooled_rain_rate_mm_h", "mm/h", periods, interval_min, True)
        quantities = {
            "path_rain_rate_mm_h": link.path.monthly,
            "attenuation_db": link.attenuation,
            "rain_attenuation_db": link.rain_attenuation,
            "multipath_db": link.multipath,
        }
        for quantity, monthly in quantities.items():
            if monthly.minutes or quantity == "attenuation_db":
                periods = with_worst_month({label: monthly.over(s) for label, s in spans.items()})
                if monthly is link.path.monthly:
                    yield Series(f"{name}.{quantity}", "mm/h", periods, link.path.interval_min)
                else:
                    yield Series(f"{name}.{quantity}", "dB", periods)


def _basis(series: Series, label: str) -> Row:
    availability_pct = number(series.periods[label].availability_pct)
    return {"availability_pct": availability_pct, "interval_min": series.interval_min}


def _availability(series: Series) -> Iterator[Row]:
    for label, (distribution, minutes) in series.periods.items():
        yield {
            "series": series.name,
            "period": label,
            "minutes": round(minutes),
            "valid_minutes": round(distribution.minutes),
            "curve_stops_at": number(distribution.limit),
        } | _basis(series, label)


def _exceedance(series: Series) -> Iterator[Row]:
    thresholds = _THRESHOLDS[series.unit]
    for label, (distribution, _) in series.periods.items():
        percents, basis = distribution.percent_above(thresholds), _basis(series, label)
        for threshold, percent in zip(thresholds.tolist(), percents.tolist(), strict=True):
            if percent > 0:
                row = {"series": series.name, "period": label, "threshold": threshold}
                yield row | {"unit": series.unit, "percent": number(percent)} | basis


def _percentiles(series: Series) -> Iterator[Row]:
    converted = series.at_a_point and series.interval_min != 1 and convertible(series.interval_min)
    for label, (distribution, _) in series.periods.items():
        values, basis = distribution.exceeded_for(PERCENTS), _basis(series, label)
        if converted:
            values = one_minute_rates(distribution, series.interval_min, PERCENTS)
        for percent, value in zip(PERCENTS.tolist(), values.tolist(), strict=True):
            if value >= 0:
                row = {"series": series.name, "period": label, "percent": percent}
                yield (
                    row
                    | {"value": number(value), "unit": series.unit, "converted": converted}
                    | basis
                )


def _multipath(survey: Survey, series: list[Series]) -> Iterator[Row]:
    periods = {one.name: one.periods for one in series}
    for name, link in survey.links.items():
        worst = periods.get(f"{name}.multipath_db", {}).get(WORST_MONTH)
        if worst and (length_km := link.settings.length_km):
            for depth_db in (5.0, 10.0, 15.0, 20.0, 25.0, 30.0):
                predicted = multipath_percent(depth_db, link.settings.frequency_ghz, length_km)
                yield {
                    "link": name,
                    "threshold_db": depth_db,
                    "measured_pct": number(worst.distribution.percent_above(depth_db)),
                    "predicted_pct": number(predicted),
                }


def _notes(survey: Survey) -> Iterator[str]:
    minutes = survey.end - survey.start
    if not minutes:
        yield "Nothing is recorded in this span."
        return
    if minutes < YEAR_MINUTES:
        yield (
            f"The record spans {spell_minutes(minutes)}. Its shares of time describe that span, "
            f"not an average year, and none under {1000 / minutes:.2g} % rests on 10 minutes."
        )
    for name, gauge in survey.gauges.items():
        yield from _gauge_notes(name, gauge)
    for name, link in survey.links.items():
        yield from _link_notes(name, link)
        positions_km = list(survey.station.gauges_along(link.settings, survey.end - 1).values())
        if link.causes["multipath"] and positions_km and (length_km := link.settings.length_km):
            unseen_km = max(
                positions_km[0], length_km - positions_km[-1], *np.diff(positions_km) / 2
            )
            if unseen_km > _WIDEST_UNSEEN_KM:
                yield (
                    f"{name}: part of the path is {unseen_km:.1f} km from a gauge, "
                    "so a shower that misses the gauges can pass for multipath."
                )


def spell_minutes(minutes: float) -> str:
    """Spell a length of time in minutes, hours or days."""
    if minutes < 180:
        return f"{minutes:.0f} minute{'s' * (minutes != 1)}"
    return (
        f"{minutes / 60:.0f} hours"
        if minutes < 3 * DAY_MINUTES
        else f"{minutes / DAY_MINUTES:.0f} days"
    )


def _gauge_notes(name: str, gauge: RainSurvey) -> Iterator[str]:
    totals = f"{name} gives {gauge.interval_min}-minute totals"
    if not convertible(gauge.interval_min):
        yield f"{totals}, too long to convert to one minute. Its highest rates are too low."
    elif gauge.interval_min > 1:
        yield (
            f"{totals}. The rates exceeded for each share of time are converted to one minute; "
            "the shares above each threshold are as measured."
        )
    if gauge.left_out_min:
        yield (
            f"{name}: {spell_minutes(gauge.left_out_min)} of rates over another interval "
            f"are left out of its {gauge.interval_min}-minute rates."
        )


def _link_notes(name: str, link: LinkSurvey) -> Iterator[str]:
    whole = link.attenuation.whole()
    if len(whole.bounds):
        limit_db = whole.distribution().limit
        stop = f", and the curve stops at {limit_db:.1f} dB" if np.isfinite(limit_db) else ""
        yield (
            f"{name} was beyond its receiver's range for {spell_minutes(len(whole.bounds))}. "
            f"That time counts as at least that deep{stop}."
        )
    if link.provisional_min:
        yield f"{name} is still provisional for {spell_minutes(link.provisional_min)}."
    if link.earlier_path_min:
        yield (
            f"{name} had another frequency or path for {spell_minutes(link.earlier_path_min)}, "
            "which is left out. End the span before the change to see that time."
        )
