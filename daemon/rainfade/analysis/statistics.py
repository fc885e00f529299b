"""A station's statistics, as named tables of flat rows, with notes on what they rest on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from rainfade.analysis import fits
from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.climate import alike, convertible, one_minute_rates, pool
from rainfade.analysis.notes import survey_notes
from rainfade.analysis.periods import WORST_MONTH, Period, record_periods, with_worst_month
from rainfade.analysis.rows import PERCENTS, Row, number
from rainfade.archive import Archive
from rainfade.propagation.arrays import floats
from rainfade.propagation.fades import multipath_percent
from rainfade.series.times import iso_minute
from rainfade.station import Station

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
    return tabulate(StatisticsAccumulator(station, archive, start, end))


def tabulate(survey: StatisticsAccumulator) -> dict[str, Any]:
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
    notes = survey_notes(survey)
    return heading(survey) | {"notes": notes} | {name: list(tables[name]) for name in TABLES}


def heading(survey: StatisticsAccumulator) -> dict[str, Any]:
    """Return what every result starts with."""
    span = [
        iso_minute(m) if survey.start < survey.end else None for m in (survey.start, survey.end)
    ]
    return {"station": survey.station.id, "from": span[0], "to": span[1]}


def _series(survey: StatisticsAccumulator) -> Iterator[Series]:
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


def _multipath(survey: StatisticsAccumulator, series: list[Series]) -> Iterator[Row]:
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
