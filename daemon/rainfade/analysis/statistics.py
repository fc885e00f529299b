"""A station's statistics, as named tables of flat rows, with notes on what they rest on."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from rainfade.analysis import fits
from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.climate import one_minute_rates, pool, poolable
from rainfade.analysis.drops import drop_coefficients
from rainfade.analysis.histograms import FadeHistograms
from rainfade.analysis.notes import record_notes
from rainfade.analysis.periods import WORST_MONTH, Period, record_periods, with_worst_month
from rainfade.analysis.rows import PERCENTS, Row, heading, number
from rainfade.propagation.arrays import floats
from rainfade.propagation.fades import multipath_percent
from rainfade.propagation.rain import convertible

_THRESHOLDS = {
    "mm/h": floats([1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 150, 200, 250]),
    "dB": floats([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80]),
}


class Series(NamedTuple):
    """The distribution of one series over each period."""

    name: str
    unit: str
    periods: dict[str, Period]
    interval_min: int = 1
    climate: str | None = None  # converts the rates to one minute; only those at a point can be


def tabulate(totals: StatisticsAccumulator) -> dict[str, Any]:
    """Return each of TABLES by its name, beside `station`, `from`, `to` and `notes`."""
    series = list(_series(totals))
    tables = {name: list(build(totals, series)) for name, build in TABLES.items()}
    if not (tables["radar"] or totals.station.radar):
        del tables["radar"]  # it appears in no output of a station that has none
    return (
        heading(totals.station, totals.start, totals.end) | {"notes": record_notes(totals)} | tables
    )


def _series(totals: StatisticsAccumulator) -> Iterator[Series]:
    spans = record_periods(totals.start, totals.end)
    gauges = {
        name: {label: gauge.monthly.over(span) for label, span in spans.items()}
        for name, gauge in totals.gauges.items()
    }
    for name, periods in gauges.items():
        periods, interval_min = with_worst_month(periods), totals.gauges[name].interval_min
        yield Series(f"{name}.rain_rate_mm_h", "mm/h", periods, interval_min, totals.climate)
    for name, link in totals.links.items():
        if weights := poolable(totals, link.weights):
            periods = {
                label: Period(
                    pool({gauge: gauges[gauge][label].distribution for gauge in weights}, weights),
                    sum(span.values()),
                )
                for label, span in spans.items()
            }
            interval_min = totals.gauges[next(iter(weights))].interval_min
            periods = with_worst_month(periods)
            yield Series(
                f"{name}.pooled_rain_rate_mm_h", "mm/h", periods, interval_min, totals.climate
            )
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
    climate, interval_min = series.climate, series.interval_min
    converted = bool(climate and interval_min != 1 and convertible(interval_min, climate))
    for label, (distribution, _) in series.periods.items():
        values, basis = distribution.exceeded_for(PERCENTS), _basis(series, label)
        if climate and converted:
            values = one_minute_rates(distribution, interval_min, PERCENTS, climate)
        for percent, value in zip(PERCENTS.tolist(), values.tolist(), strict=True):
            if value >= 0:
                row = {"series": series.name, "period": label, "percent": percent}
                row |= {"value": number(value), "unit": series.unit, "converted": converted}
                yield row | basis


def _multipath(totals: StatisticsAccumulator, series: list[Series]) -> Iterator[Row]:
    periods = {one.name: one.periods for one in series}
    for name, link in totals.links.items():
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


_Table = Callable[[StatisticsAccumulator, list[Series]], Iterable[Row]]


def _of_each_series(rows: Callable[[Series], Iterator[Row]]) -> _Table:
    return lambda _, series: (row for one in series for row in rows(one))


def _of_each_link(rows: Callable[[FadeHistograms], Iterator[Row]]) -> _Table:
    return lambda totals, _: (
        {"link": name} | row for name, link in totals.links.items() for row in rows(link.histograms)
    )


TABLES: dict[str, _Table] = {
    "availability": _of_each_series(_availability),
    "exceedance": _of_each_series(_exceedance),
    "percentiles": _of_each_series(_percentiles),
    "durations": _of_each_link(FadeHistograms.durations),
    "slopes": _of_each_link(FadeHistograms.slopes),
    "multipath_cycle": _of_each_link(FadeHistograms.cycle),
    "multipath_worst_month": _multipath,
    "lognormal": lambda totals, _: fits.lognormal(totals),
    "integration": lambda totals, _: fits.integration(totals),
    "climates": lambda totals, _: fits.climates(totals),
    "settling": lambda totals, _: fits.settling(totals),
    "agreement": lambda totals, _: fits.agreement(totals),
    "coefficients": lambda totals, _: fits.coefficients(totals),
    "drop_coefficients": lambda totals, _: drop_coefficients(
        totals.drops, {name: link.settings for name, link in totals.links.items()}
    ),
    "scaling": lambda totals, _: fits.frequency_scaling(totals),
    "xpd": lambda totals, _: fits.cross_polar(totals),
    "radar": lambda totals, _: totals.radar.rows([*totals.links, *totals.gauges]),
}
