"""Predicts each link's attenuation from the measured rain, and scores the models against it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.calculator import FREEZING_TO_RAIN_KM, TABLES, Calculator, Request
from rainfade.analysis.climate import measured_climate, pool, poolable
from rainfade.analysis.notes import (
    YEAR_MINUTES,
    antenna_words,
    grouped,
    saturation_note,
    spell_minutes,
)
from rainfade.analysis.periods import months
from rainfade.analysis.rows import PERCENTS, Row, heading, number
from rainfade.propagation.arrays import Floats
from rainfade.propagation.coefficients import TILT_DEG
from rainfade.propagation.exceedance import Distribution, Tally
from rainfade.propagation.models import MODELS, Climate, Path, Slant, Terrestrial, fit_exponential_g
from rainfade.propagation.rain import Curve, convertible
from rainfade.propagation.score import Score, ccir_error_pct, p311_error
from rainfade.station.geometry import power_law

MEASURED = "measured"
FITTED = "exponential-fitted"
_SCORED = PERCENTS[PERCENTS <= 0.1]  # the range over which Kawecki (1988) scores the models
_LEAST_POINTS = 2


def model_title(name: str) -> str:
    titles = {MEASURED: "Measured", FITTED: "Exponential, fitted", "multipath": "Multipath"}
    return titles.get(name) or MODELS[name].title


def predictions(
    totals: StatisticsAccumulator,
    request: Request,
    table: str = TABLES[0],
    links: Sequence[str] = (),
) -> dict[str, Any]:
    """Return `scores`, `notes`, and one of the calculator's tables, for some links or for all."""
    result = heading(totals.station, totals.start, totals.end)
    result |= {"notes": [], table: [], "scores": []}
    concerned = []
    for name in dict.fromkeys(links or totals.links):
        rows, scores, notes = _for_link(totals, name, request, table)
        result[table] += [{"link": name} | row for row in rows]
        result["scores"] += [{"link": name} | row for row in scores]
        concerned += [(name, words) for words in notes]
    result["notes"] = grouped(concerned)
    if not totals.links:
        result["notes"].append("The station has no link to predict for.")
    return result


def _for_link(
    totals: StatisticsAccumulator, name: str, request: Request, table: str
) -> tuple[list[Row], list[Row], list[str]]:
    path = _path(totals, name)
    measured = Tally.merged(totals.links[name].concurrent_fades).distribution()
    climate, notes = _climate(totals, name, concurrent=measured.minutes > 0)
    calculator = Calculator(path, climate, request)
    if not len(climate.rain.percent) and table != "multipath":
        return [], [], notes or ["Too little rain has been measured to predict from."]

    measured_db = measured.exceeded_for(_SCORED)
    measured_db[measured_db <= 0] = np.nan
    if saturation_db := measured.piles_up_from():
        measured_db[measured_db >= saturation_db] = np.nan
        attenuation = totals.links[name].attenuation.whole().distribution()
        notes.append(saturation_note(attenuation.piles_up_from() or saturation_db))
    curves = Calculator(path, climate, replace(request, percents=_SCORED)).curves
    g = _fit_g(path, climate, curves, measured_db)
    if g is not None:
        fitted_db = partial(MODELS["exponential"].attenuation_db, path, replace(climate, g=g))
        curves[FITTED], calculator.curves[FITTED] = fitted_db(_SCORED), fitted_db(request.percents)
    calculator.curves = {MEASURED: measured.exceeded_for(request.percents), **calculator.curves}
    scores = list(_scores(curves, measured_db, g))
    if measured.minutes:
        notes.append(
            "The measured curve is of rain on the path. It leaves out the fades that were not "
            f"rain, and the wet antennas ({antenna_words(totals.links[name].settings)})."
        )
    if provisional_min := totals.links[name].provisional_min:
        notes.append(f"The attenuation is provisional for {spell_minutes(provisional_min)}.")
    rows, model_notes = calculator.table(table)
    return rows, scores, [*notes, *_score_notes(measured, scores, g), *model_notes]


def _path(totals: StatisticsAccumulator, name: str) -> Path:
    link, site = totals.links[name].settings, totals.station.site
    radio = link.frequency_ghz, TILT_DEG[link.polarization], power_law(link)
    if link.length_km is not None:
        return Terrestrial(*radio, link.length_km)
    assert link.elevation_deg is not None
    assert link.rain_height_km is not None
    freezing_km = link.rain_height_km - FREEZING_TO_RAIN_KM
    if site.freezing_height_km and (rain_by_month := _monthly_rain(totals)).any():
        freezing_km = float(np.average(site.freezing_height_km, weights=rain_by_month))
    return Slant(*radio, link.elevation_deg, link.rain_height_km, freezing_km, site.latitude)


def _monthly_rain(totals: StatisticsAccumulator) -> Floats:
    """Return each calendar month's rain, to weigh the freezing heights with."""
    rain_by_month = np.zeros(12)
    for month, _ in months(totals.start, totals.end):
        for gauge in totals.gauges.values():
            rain_by_month[int(month[5:]) - 1] += gauge.monthly.total(month)
    return rain_by_month


def _climate(
    totals: StatisticsAccumulator, name: str, *, concurrent: bool
) -> tuple[Climate, list[str]]:
    """Return the pooled rain: of the minutes that the link recorded, if there are any."""
    weights = poolable(totals, totals.links[name].climate_weights)
    if not weights:
        return Climate(Curve.through([], [])), ["No gauge has measured rain rates to predict from."]
    rains = {}
    for gauge in weights:
        tallies = totals.links[name].concurrent_rain[gauge, totals.gauges[gauge].interval_min]
        tally = Tally.merged(tallies) if concurrent else totals.gauges[gauge].monthly.whole()
        rains[gauge] = tally.distribution()
    interval_min, notes = totals.gauges[next(iter(weights))].interval_min, []
    if totals.spread:
        notes.append("The models run on spread rain rates.")
    if not convertible(interval_min, totals.climate):
        notes.append(
            "The gauges' totals cannot be converted to the one-minute rates of the models."
        )
    elif interval_min != 1:
        notes.append(
            f"The rain rates are converted from {interval_min}-minute totals ({totals.climate})."
        )
    return measured_climate(totals, pool(rains, weights), weights), notes


def _fit_g(
    path: Path, climate: Climate, curves: dict[str, Floats], measured_db: Floats
) -> float | None:
    # The constant acts on rain above 10 mm/h only.
    used = (climate.rain.at(_SCORED) > 10) & (measured_db > 0)
    if "exponential" not in curves or used.sum() < _LEAST_POINTS:
        return None
    return fit_exponential_g(path, climate, _SCORED[used], measured_db[used])


def _scores(curves: dict[str, Floats], measured_db: Floats, g: float | None) -> Iterator[Row]:
    """Rank by the CCIR's RMS, but not the fitted model, nor one with under half of the points."""
    rows: list[Row] = []
    for name, predicted_db in curves.items():
        both = (predicted_db > 0) & (measured_db > 0)
        if both.sum() >= _LEAST_POINTS:
            pair = predicted_db[both], measured_db[both]
            ccir, p311 = Score.of(ccir_error_pct(*pair)), Score.of(p311_error(*pair))
            row: Row = {"model": name, "rank": None, "points": int(both.sum())}
            row |= {f"ccir_{key}_pct": number(value, 4) for key, value in ccir._asdict().items()}
            row |= {f"p311_{key}": number(value, 4) for key, value in p311._asdict().items()}
            rows.append(row | {"g": g if name == FITTED else None})
    most = max((row["points"] for row in rows), default=0)
    rows.sort(key=lambda row: (row["ccir_rms_pct"], row["p311_rms"]))
    ranked = [row for row in rows if row["model"] != FITTED and 2 * row["points"] >= most]
    yield from (row | {"rank": rank} for rank, row in enumerate(ranked, 1))
    yield from (row for row in rows if row not in ranked)


def _score_notes(measured: Distribution, scores: list[Row], g: float | None) -> Iterator[str]:
    if not scores:
        yield (
            "No model is scored. That takes measured and predicted attenuation at two or more "
            "shares of time from 0.1 % down: at least 14 days, with rain."
        )
    if 0 < measured.minutes < 0.9 * YEAR_MINUTES:
        yield (
            f"The models describe whole years, but this comparison rests on "
            f"{spell_minutes(measured.minutes)}."
        )
    if g is not None:
        yield f"The fitted exponential model (g = {g:.3f}) is scored on its own fit."
    if len({row["points"] for row in scores}) > 1:
        yield "Some models are scored at fewer shares of time than others."
