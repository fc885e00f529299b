"""The sections on availability, and on how often rain and fades exceed each level."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rainfade.analysis.accumulator import StatisticsAccumulator, without_antennas_db
from rainfade.analysis.periods import SEASONS, WHOLE, WORST_MONTH
from rainfade.analysis.ranking import FITTED, MEASURED, model_title
from rainfade.analysis.rows import Row, distinct, select
from rainfade.report import figures
from rainfade.report.blocks import Block, cell, figure, fixed, name_of, names_of, note, pivot, table
from rainfade.report.figures import Line
from rainfade.report.network import MOST_IN_DETAIL, link_kind
from rainfade.series.times import DAY_MINUTES, iso_minute

Results = dict[str, Any]

_SHOWN_PERCENTS = (5, 1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_SHOWN_THRESHOLDS = {"dB": (3, 5, 10, 15, 20, 30), "mm/h": (5, 10, 20, 30, 50, 100)}
_MOST_DAYS = 62  # beyond this, availability is drawn by the month
_CURVE_REACHES_PCT = 1  # a curve that ends above this share of time is not drawn
# A model for slant paths alone takes the look of one for terrestrial paths alone.
_MODEL_STYLES = {"crane": 0, "exponential": 1, "assis-einloft": 2, "exponential-original": 2}
_MODEL_STYLES |= {"misme-fimbel": 3, "p530": 4, "p618": 4, FITTED: 5}


def availability(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    station, names = totals.station, names_of(totals.station)
    owners = {f"{gauge}.rain_rate_mm_h": gauge for gauge in totals.gauges}
    owners |= {f"{link}.attenuation_db": link for link in totals.links}
    wholes = {row["series"]: row for row in select(stats["availability"], period=WHOLE)}
    rows = []
    for series, owner in owners.items():
        valid_min, available_pct = (
            wholes[series][k] for k in ("valid_minutes", "availability_pct")
        )
        if gauge := totals.gauges.get(owner):
            rates = f"{gauge.interval_min}-minute"
            holds = f"{gauge.total_mm:.1f} mm, as {rates} rates" if valid_min else None
            place = station.gauges[owner].at(totals.end - 1).position_km
            what = "gauge" if place is None else f"gauge at {place:g} km"
        else:
            what, causes = link_kind(totals.links[owner].settings), totals.links[owner].causes
            holds = "fades: " + (", ".join(f"{n} {c}" for c, n in causes.most_common()) or "none")
        rows.append([names[owner], what, valid_min, fixed(available_pct, 2), holds])
    columns = ["Instrument", "Kind", "Valid minutes", "Available (%)", "Recorded"]
    caption = "The record. Marked minutes, snow, and rain that is only a lower bound are not valid."
    yield table(caption, columns, rows)
    if rows:
        shown = {*_gauges_in_detail(totals), *totals.links}
        yield _availability_figure(totals, stats, {s: o for s, o in owners.items() if o in shown})


def _gauges_in_detail(totals: StatisticsAccumulator) -> list[str]:
    """Return all gauges, or of very many the first few, starting with the links' own."""
    own = {gauge for link in totals.links.values() for gauge in link.weights}
    chosen = sorted(totals.gauges, key=lambda gauge: gauge not in own)[:MOST_IN_DETAIL]
    return [gauge for gauge in totals.gauges if gauge in chosen]


def _availability_figure(
    totals: StatisticsAccumulator, stats: Results, owners: dict[str, str]
) -> Block:
    days = range(totals.start // DAY_MINUTES, -(-totals.end // DAY_MINUTES))
    if len(days) <= _MOST_DAYS:
        edges = np.clip(np.array([*days, days.stop]) * DAY_MINUTES, totals.start, totals.end)
        minutes = dict(zip(days, np.diff(edges).tolist(), strict=True))
        unit, labels = "day", [iso_minute(day * DAY_MINUTES)[:10] for day in days]
        shares: list[list[Any]] = [
            [series, *(100 * totals.valid_by_day[owner][day] / minutes[day] for day in days)]
            for series, owner in owners.items()
        ]
    else:
        rows = [
            r for r in stats["availability"] if _is_month(r["period"]) and r["series"] in owners
        ]
        unit, (labels, shares) = "month", pivot(rows, "series", "period", "availability_pct")
    named = {name_of(totals.station, owners[series]): rest for series, *rest in shares}
    caption = f"Availability: valid minutes, as a percentage of each {unit}'s part of the record."
    return figure(caption, figures.availability(labels, named))


def rain(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    station = totals.station
    labels = {f"{g}.rain_rate_mm_h": name_of(station, g) for g in _gauges_in_detail(totals)}
    gauges = [_line(stats, series, label, "measured") for series, label in labels.items()]
    links = _distinct_paths(totals)
    along: list[Line] = []
    for link in links:
        suffix = f", {name_of(station, link)}" if len(links) > 1 else ""
        pooled, path = f"{link}.pooled_rain_rate_mm_h", f"{link}.path_rain_rate_mm_h"
        labels |= {pooled: f"Pooled{suffix}", path: f"Path{suffix}"}
        along = along or [
            _line(stats, pooled, labels[pooled], "main"),
            _line(stats, path, labels[path], "model"),
        ]
    if drawn := [line for line in [*along[:1], *gauges, *along[1:]] if _is_curve(line)]:
        caption = (
            "Rain rate exceeded for each share of the time. The pooled curve averages the gauges' "
            "shares with the path weights. The path's rate is averaged along it minute by minute, "
            "and so has lower peaks."
        )
        if any(row["converted"] for row in stats["percentiles"]):
            caption += " Gauges' coarse rates are converted to one minute; the path's are not."
        if len(gauges) < len(totals.gauges):
            caption += f" {len(gauges)} of the {len(totals.gauges)} gauges are shown."
        yield figure(caption, figures.exceedance(drawn, "Rain rate (mm/h)"))
        yield _percentiles("Rain rate exceeded for each share of the time (mm/h).", stats, labels)
    else:
        yield note("Too little data for a rain curve: it takes 1000 valid minutes, with rain.")


def attenuation(
    totals: StatisticsAccumulator, stats: Results, predicted: Results
) -> Iterator[Block | None]:
    labels, too_short = {}, []
    for link in totals.links:
        name, series = name_of(totals.station, link), f"{link}.attenuation_db"
        if not _is_curve(_line(stats, series, name, "main")):
            too_short.append(name)
            continue
        labels[series] = name
        yield _with_models(totals, stats, select(predicted["attenuation"], link=link), link)
    if names := ", ".join(too_short):
        yield note(
            f"Too little data for a curve of {names}: it takes 1000 valid minutes, with fades."
        )
    yield _percentiles(
        "Attenuation of all causes, exceeded for each share of the time (dB).", stats, labels
    )


def main_rain_series(totals: StatisticsAccumulator) -> dict[str, str]:
    """Return the series that stand for the climate, with their labels: pooled, or each gauge."""
    if links := _distinct_paths(totals):
        return {f"{links[0]}.pooled_rain_rate_mm_h": "Pooled rain"}
    return {f"{g}.rain_rate_mm_h": name_of(totals.station, g) for g in _gauges_in_detail(totals)}


def periods(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    station = totals.station
    for series, name in main_rain_series(totals).items():
        yield _by_period(stats, series, f"{name}: time above each rain rate (%).", "mm/h")
    for link in totals.links:
        caption = f"{name_of(station, link)}: time above each attenuation (%)."
        yield _by_period(stats, f"{link}.attenuation_db", caption, "dB")


def predictions(rows: list[Row], caption: str) -> Block | None:
    """Return the attenuation at each share of the time, with a column for each model."""
    models, body = pivot(rows, "percent", "model", "attenuation_db")
    cells = (
        [percent, *(fixed(value, 2) for value in rest)]
        for percent, *rest in sorted(body, reverse=True)
    )
    return table(caption, ["Time (%)", *map(model_title, models)], cells)


def scores(rows: list[Row], name: str) -> Block | None:
    caption = (
        f"{name}: the models' errors from 0.1 % down, best first. By the CCIR's measure, "
        "under 10 % RMS is good; ITU-R P.311's is a log ratio."
    )
    columns = ["Model", "Rank", "Points", "Mean (%)", "Deviation (%)", "RMS (%)"]
    columns += ["P.311 mean", "P.311 RMS"]
    cells = (
        [
            model_title(row["model"]),
            row["rank"],
            row["points"],
            *(fixed(row[f"ccir_{key}_pct"]) for key in ("mean", "deviation", "rms")),
            *(fixed(row[f"p311_{key}"], 3) for key in ("mean", "rms")),
        ]
        for row in rows
    )
    return table(caption, columns, cells)


def _with_models(
    totals: StatisticsAccumulator, stats: Results, predicted: list[Row], link: str
) -> Block:
    series, name = f"{link}.attenuation_db", name_of(totals.station, link)
    lines = []
    for model in distinct(predicted, "model"):
        rows = select(predicted, model=model)
        points = [row["percent"] for row in rows], [row["attenuation_db"] for row in rows]
        role: figures.Role = "main" if model == MEASURED else "model"
        lines.append(Line(model_title(model), *points, role, _MODEL_STYLES.get(model)))
    if with_models := any(line.role == "main" and _is_curve(line) for line in lines):
        caption = (
            f"{name}: rain attenuation without the wet antennas' loss, and the models' "
            "predictions from the same minutes' rain."
        )
    else:
        lines = [_line(stats, series, "Measured", "main")]
        caption = f"{name}: attenuation exceeded for each share of the time."
    (whole,) = select(stats["availability"], series=series, period=WHOLE)
    caption += f" The link was available for {whole['availability_pct']:.1f} % of the time."
    limit_db = whole["curve_stops_at"]
    if saturation_db := totals.links[link].attenuation.whole().distribution().piles_up_from():
        limit_db = saturation_db
        caption += " Its receiver seems to reach its floor, so the curve's top is too low."
    if limit_db and with_models:
        limit_db = float(without_antennas_db(totals.links[link].settings, np.array([limit_db]))[0])
    return figure(caption, figures.exceedance(lines, "Attenuation (dB)", limit_db))


def _line(stats: Results, series: str, label: str, role: figures.Role) -> Line:
    rows = [r for r in select(stats["percentiles"], series=series, period=WHOLE) if r["value"] > 0]
    return Line(label, [row["percent"] for row in rows], [row["value"] for row in rows], role)


def _is_curve(line: Line) -> bool:
    return len(line.x) >= 3 and min(line.x) <= _CURVE_REACHES_PCT


def _percentiles(caption: str, stats: Results, labels: dict[str, str]) -> Block | None:
    rows = select(stats["percentiles"], period=WHOLE)
    rows = [row for row in rows if row["series"] in labels]
    if len(distinct(rows, "percent")) > len(_SHOWN_PERCENTS):
        rows = [row for row in rows if row["percent"] in _SHOWN_PERCENTS]
    percents, body = pivot(rows, "series", "percent", "value")
    available = {row["series"]: row["availability_pct"] for row in rows}
    columns = ["", "Available (%)", *(f"{cell(percent)} %" for percent in percents)]
    cells = ([labels[series], *map(fixed, [available[series], *rest])] for series, *rest in body)
    return table(caption, columns, cells)


def _by_period(stats: Results, series: str, caption: str, unit: str) -> Block | None:
    rows = select(stats["exceedance"], series=series)
    found = {(row["period"], row["threshold"]): row["percent"] for row in rows}
    thresholds = [
        level for level in _SHOWN_THRESHOLDS[unit] if level in distinct(rows, "threshold")
    ]
    periods = select(stats["availability"], series=series)
    if not thresholds or sum(_is_month(row["period"]) for row in periods) < 2:
        return None
    # A lone year or season would repeat the whole record.
    periods = [r for r in periods if r is periods[0] or r["minutes"] != periods[0]["minutes"]]
    cells = (
        [
            _period_title(row["period"]),
            fixed(row["availability_pct"]),
            *(fixed(found.get((row["period"], level)), 4) for level in thresholds),
        ]
        for row in sorted(periods, key=lambda row: _is_month(row["period"]))
    )
    columns = ["Period", "Available (%)", *(f"{level} {unit}" for level in thresholds)]
    return table(f"{caption} A dash is under 10 minutes, or beyond the range.", columns, cells)


def _distinct_paths(totals: StatisticsAccumulator) -> list[str]:
    """Return one link for each way of weighing several gauges."""
    weights = {tuple(link.weights.items()): name for name, link in reversed(totals.links.items())}
    return [
        name
        for name, link in totals.links.items()
        if name in weights.values() and len(link.weights) > 1
    ]


def _is_month(period: str) -> bool:
    return period[0].isdigit() and "-" in period


def _period_title(period: str) -> str:
    seasons = dict(zip(SEASONS, ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"), strict=True))
    return {WHOLE: "Whole record", WORST_MONTH: "Worst month", **seasons}.get(period, period)
