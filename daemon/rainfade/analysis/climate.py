"""The rain climate that the models run on: from gauges, a log-normal law, or a CSV file."""

import math
import re
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.rows import PERCENTS
from rainfade.errors import RainfadeError
from rainfade.propagation.arrays import Floats
from rainfade.propagation.exceedance import Distribution, pooled
from rainfade.propagation.models import Climate
from rainfade.propagation.rain import (
    Curve,
    LogNormal,
    convertible,
    fit_lognormal,
    one_minute_ratio,
)
from rainfade_drivers.textfile import decode_text

_PERCENTS = np.union1d(PERCENTS, [0.0001, 0.0002, 0.0003, 0.0005, 10, 20])

LARGEST_BYTES = 1_000_000
_FORM = "Give two columns, percent and rain_rate_mm_h, such as 0.01,42"
_SKIPPED = re.compile(r'[\s,;"]*|\s*#(?![A-Z/0]+[!?,;\t]).*')  # but #N/A is no comment
_PERCENT = re.compile(r"perc|pct|%|exceed|prob|^p$", re.IGNORECASE)
_RATE = re.compile(r"rate|rain|mm|^r$", re.IGNORECASE)


def climate_of(rain: Curve, raining_pct: float) -> Climate:
    """Fit the log-normal law to the rarest quarter of the rain, which is what fades a link."""
    tail = rain.percent <= raining_pct / 4
    return Climate(rain, fit_lognormal(Curve(rain.percent[tail], rain.values[tail]), raining_pct))


def lognormal_climate(law: LogNormal) -> Climate:
    """Tabulate a log-normal law, far enough into the tail for every model."""
    percent = np.union1d(np.geomspace(1e-6, law.raining_pct, 200)[:-1], PERCENTS)
    rates = law.exceeded_for(percent)
    return Climate(Curve.through(percent, np.where(rates < 2000, rates, 0)), law)


def poolable(totals: StatisticsAccumulator, weights: Mapping[str, float]) -> dict[str, float]:
    """Keep the gauges of the shortest interval, among those with half of the longest record."""
    gauges = {name: totals.gauges[name] for name, weight in weights.items() if weight}
    longest = max((gauge.monthly.minutes for gauge in gauges.values()), default=0)
    fair = {name: g for name, g in gauges.items() if g.monthly.minutes >= max(longest / 2, 1)}
    shortest = min((gauge.interval_min for gauge in fair.values()), default=0)
    return {name: weights[name] for name, g in fair.items() if g.interval_min == shortest}


def pool(distributions: Mapping[str, Distribution], weights: Mapping[str, float]) -> Distribution:
    """Pool the gauges, except those with under half of the longest record."""
    longest = max(distribution.minutes for distribution in distributions.values())
    names = [name for name, d in distributions.items() if d.minutes >= longest / 2]
    return pooled([distributions[name] for name in names], [weights[name] for name in names])


def one_minute_rates(
    rain: Distribution, interval_min: int, percent: ArrayLike, climate: str
) -> Floats:
    """Return the one-minute rates exceeded for shares of the time, or NaN if they are unknown."""
    if not convertible(interval_min, climate):
        return np.full(np.shape(percent), np.nan)
    return rain.exceeded_for(percent) * one_minute_ratio(percent, interval_min, climate)


def measured_climate(
    totals: StatisticsAccumulator, rain: Distribution, weights: Mapping[str, float]
) -> Climate:
    """Return the climate of poolable gauges, from their pooled distribution."""
    gauges = [totals.gauges[name] for name in weights]
    raining_pct = np.average([g.raining_pct for g in gauges], weights=list(weights.values()))
    rates = one_minute_rates(rain, gauges[0].interval_min, _PERCENTS, totals.climate)
    return climate_of(Curve.through(_PERCENTS, rates), float(raining_pct))


def read_rain_curve(path: Path) -> Curve:
    """Return the rates exceeded for each share of the time. Without a header, shares come first."""
    lines = _lines(path)
    above = list(takewhile(lambda line: not any(map(_is_number, line[1])), lines))
    columns = _columns(path, [cells for _, cells in above]) if above else (0, 1)
    lines = lines[len(above) :]
    points = sorted({_point(f"{path}, line {line}", cells, columns) for line, cells in lines})
    percent, rates = np.array(points).reshape(-1, 2).T
    if not rates.any():
        raise RainfadeError(f"{path} holds no rain rate above zero. {_FORM}.")
    if (np.diff(rates) > 0).any() or (np.diff(percent) == 0).any():
        raise RainfadeError(
            f"{path} is not an exceedance curve: each percent needs one rate, "
            "and the rate must not rise as the percent does."
        )
    return Curve.through(percent, rates)


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise RainfadeError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > LARGEST_BYTES:
        raise RainfadeError(f"{path} is over 1 MB, too large for a distribution. {_FORM}.")
    try:
        numbered = enumerate(decode_text(content).text.splitlines(), 1)
    except UnicodeError as error:
        raise RainfadeError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None
    return [(line, _cells(text)) for line, text in numbered if not _SKIPPED.fullmatch(text)]


def _cells(text: str) -> list[str]:
    # Where semicolons or tabs separate the cells, a comma is the decimal mark.
    if re.search("[;\t]", text):
        text = re.sub("[;\t]", ",", text.replace(",", "."))
    return [cell.strip(' "') for cell in text.split(",")]


def _columns(path: Path, above: list[list[str]]) -> tuple[int, int]:
    """Find the header among the rows above the numbers, which may also hold titles and units."""
    for header in above:
        rates = [i for i, name in enumerate(header) if _RATE.search(name) and "%" not in name]
        shares = [i for i, name in enumerate(header) if _PERCENT.search(name)]
        if rates and (shares := [i for i in shares if i != rates[0]]):
            return shares[0], rates[0]
    raise RainfadeError(f"The header of {path} does not name both columns. {_FORM}.")


def _point(where: str, cells: list[str], columns: tuple[int, int]) -> tuple[float, float]:
    cells = [cell.removesuffix("%") if i == columns[0] else cell for i, cell in enumerate(cells)]
    if len(cells) <= max(columns) or not all(_is_number(cells[i]) for i in columns):
        raise RainfadeError(f"{where}: expected two numbers. {_FORM}.")
    percent, rate = (float(cells[i]) for i in columns)
    if not (0 < percent <= 100 and 0 <= rate <= 1000):
        raise RainfadeError(
            f"{where}: the percent must be above 0 and up to 100, and the rate 0 to 1000 mm/h."
        )
    return percent, rate


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
