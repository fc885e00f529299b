"""`rainfade predict`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from rainfade.analysis.calculator import FREEZING_TO_RAIN_KM, TABLES, Calculator, Request
from rainfade.analysis.climate import climate_of, lognormal_climate, read_rain_curve
from rainfade.analysis.ranking import predictions
from rainfade.analysis.rows import PERCENTS, Row, distinct, select
from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import Number, span_options, to_station
from rainfade.errors import RainfadeError
from rainfade.propagation import xpd
from rainfade.propagation.coefficients import TILT_DEG, PowerLaw, p838, tables_1988
from rainfade.propagation.models import MODELS, Climate, Slant, Terrestrial
from rainfade.propagation.rain import Curve, LogNormal
from rainfade.report import curves
from rainfade.report.blocks import listing, name_of
from rainfade.station import Station

_Command = TypeVar("_Command", bound=Callable[..., Any])

_RAINING_PCT = 5.0
_IMPLIED_TABLES = {"to_frequency": "frequency", "to_length": "length", "margin": "hop"}


def _number(
    name: str, unit: str, least: float, most: float, words: str, **rest: Any
) -> Callable[[_Command], _Command]:
    return click.option(name, type=Number(least, most), metavar=unit, help=words, **rest)


@click.command("predict")
@click.argument("station", required=False, type=click.Path(path_type=Path), callback=to_station)
@span_options
@click.option("--link", "links", multiple=True, metavar="ID", help="Only this link of STATION.")
@_number("--frequency", "GHZ", 1, 1000, "The link's frequency.")
@click.option("--polarization", type=click.Choice(list(TILT_DEG)), help="[default: horizontal]")
@_number("--length", "KM", 0.01, 200, "A terrestrial path's length.")
@_number("--elevation", "DEG", 0.1, 90, "A slant path's elevation.")
@_number("--rain-height", "KM", 0.01, 10, "The rain's height above the station.")
@_number("--freezing-height", "KM", 0.01, 10, "The 0 °C level, if not 0.36 km below that.")
@_number("--latitude", "DEG", -90, 90, "The station's latitude, for P.618.")
@click.option("--coefficients", type=click.Choice(["p838", "1988"]), help="[default: p838]")
@_number("--a", "A", 1e-6, 100, "Your own a of a R^b.")
@_number("--b", "B", 0.1, 3, "Your own b of a R^b.")
@_number("--r001", "MM/H", 0.1, 500, "The rain rate exceeded for 0.01 % of a year.")
@click.option(
    "--rain",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A CSV file of one-minute rates, with the columns percent and rain_rate_mm_h.",
)
@click.option(
    "--lognormal",
    type=(Number(-5, 5), Number(0.1, 5)),
    metavar="MU SIGMA",
    help="A log-normal rain distribution.",
)
@_number("--raining", "PCT", 0.01, 100, "How much of the time it rains, P0; 5 by default.")
@_number("--g", "G", 0, 1, "The exponential model's constant.")
@click.option(
    "--model", "models", multiple=True, type=click.Choice(list(MODELS)), help="Repeatable."
)
@_number("--percent", "PCT", 1e-5, 50, "A share of the time. Repeatable.", multiple=True)
@click.option(
    "--table",
    type=click.Choice([*TABLES, "scores"]),
    metavar="NAME",
    help=f"What to print: {', '.join(TABLES)}, or a station's scores.",
)
@_number("--to-frequency", "GHZ", 1, 1000, "Scale the attenuation to this frequency.")
@_number("--to-length", "KM", 0.01, 200, "Scale the attenuation to this length.")
@_number("--margin", "DB", 0.1, 200, "Find the longest hop, given this margin at the length.")
@_number("--canting", "DEG", 1, 45, "The drops' canting spread, for XPD.", default=xpd.CANTING_DEG)
@results.rain_options
@results.format_options
def command(
    station: Station | None,
    start: int | None,
    end: int | None,
    links: tuple[str, ...],
    table: str | None,
    spread: bool,
    climate: str,
    as_json: bool,
    as_csv: bool,
    **options: Any,
) -> None:
    """Predict rain attenuation.

    With STATION, the models run on its measured rain and are ranked against its measured
    attenuation. Without one, give the path and the rain:

    \b
      rainfade predict --frequency 18.6 --length 15.4 --r001 42
      rainfade predict --frequency 11.5 --elevation 23 --rain-height 3.7 \\
          --latitude 52 --rain rain.csv
    """
    table = _chosen_table(table, options)
    request = _pop_request(options)
    given = [name for name, value in options.items() if value is not None]
    if station is None:
        measured = links or spread or climate != "warsaw" or table == "scores"
        if start is not None or end is not None or measured:
            words = "--from, --to, --link, --spread, --climate and scores need a STATION."
            raise click.UsageError(words)
        _calculate(request, table or TABLES[0], options, as_json, as_csv)
    elif given:
        name = given[0].replace("_", "-")
        raise click.UsageError(f"A station brings its own paths and rain. Leave out --{name}.")
    else:
        results.require_links(station, links)
        with Archive(station.archive) as archive:
            totals = results.read_totals(station, archive, start, end, spread, climate)
        result = predictions(totals, request, table if table in TABLES else TABLES[0], links)
        _print_ranking(station, result, table, as_json, as_csv)


def _chosen_table(table: str | None, options: dict[str, Any]) -> str | None:
    implied = [name for option, name in _IMPLIED_TABLES.items() if options[option] is not None]
    chosen = list(dict.fromkeys([*filter(None, [table]), *implied]))
    if len(chosen) > 1:
        raise click.UsageError(f"Ask for one table at a time, not {' and '.join(chosen)}.")
    return next(iter(chosen), None)


def _pop_request(options: dict[str, Any]) -> Request:
    percents = np.unique(options.pop("percent") or PERCENTS)[::-1]
    scalings = [options.pop(name) for name in (*_IMPLIED_TABLES, "canting")]
    return Request(options.pop("models"), percents, *scalings)


def _calculate(
    request: Request, table: str, options: dict[str, Any], as_json: bool, as_csv: bool
) -> None:
    path = _path(options)
    climate = Climate(Curve.through([], [])) if table == "multipath" else _climate(options)
    rows, notes = Calculator(path, replace(climate, g=options["g"]), request).table(table)
    if not rows:
        raise RainfadeError(" ".join(["Nothing can be predicted.", *notes]))
    _print_rows(table, rows, as_json, as_csv)
    results.print_notes(notes)


def _path(options: dict[str, Any]) -> Terrestrial | Slant:
    frequency_ghz, elevation_deg = options["frequency"], options["elevation"]
    if frequency_ghz is None or (options["length"] is None) == (elevation_deg is None):
        raise click.UsageError(
            "Give a STATION, or --frequency with either --length or --elevation."
        )
    polarization = options["polarization"] or "horizontal"
    radio = frequency_ghz, TILT_DEG[polarization], _law(options, polarization)
    if elevation_deg is None:
        return Terrestrial(*radio, options["length"])
    rain_km, freezing_km = options["rain_height"], options["freezing_height"]
    if rain_km is None and freezing_km is None:
        raise click.UsageError("A slant path needs --rain-height or --freezing-height.")
    rain_km = rain_km or freezing_km + FREEZING_TO_RAIN_KM
    freezing_km = freezing_km or rain_km - FREEZING_TO_RAIN_KM
    return Slant(*radio, elevation_deg, rain_km, freezing_km, options["latitude"])


def _law(options: dict[str, Any], polarization: str) -> PowerLaw:
    if (options["a"] is None) != (options["b"] is None):
        raise click.UsageError("Give --a and --b together.")
    if options["a"] is not None:
        return PowerLaw(options["a"], options["b"])
    if options["coefficients"] != "1988":
        return p838(options["frequency"], TILT_DEG[polarization], options["elevation"] or 0.0)
    try:
        return tables_1988(options["frequency"], polarization)
    except ValueError as error:
        raise click.UsageError(f"Leave out --coefficients: {error}.") from None


def _climate(options: dict[str, Any]) -> Climate:
    if sum(options[name] is not None for name in ("r001", "rain", "lognormal")) != 1:
        raise click.UsageError("Give the rain in one way: --r001, --rain or --lognormal.")
    raining_pct = options["raining"] or _RAINING_PCT
    if options["rain"]:
        return climate_of(read_rain_curve(options["rain"]), raining_pct)
    if options["lognormal"]:
        mu, sigma = options["lognormal"]
        return lognormal_climate(LogNormal(mu, sigma, raining_pct))
    return Climate(Curve.through([0.01], [options["r001"]]))


def _print_rows(table: str, rows: list[Row], as_json: bool, as_csv: bool) -> None:
    if as_json:
        results.print_json(rows)
    elif as_csv:
        results.print_csv(rows)
    elif table == "attenuation":
        caption = "Attenuation exceeded for each share of a year (dB)."
        results.print_blocks([curves.predictions(rows, caption)])
    else:
        results.print_blocks([listing(table, rows)])


def _print_ranking(
    station: Station, result: dict[str, Any], table: str | None, as_json: bool, as_csv: bool
) -> None:
    if as_json and table is None:
        results.print_json(result)
        return
    if as_csv or table not in (None, "attenuation") or as_json:
        _print_rows(table or TABLES[0], result[table or TABLES[0]], as_json, as_csv)
    else:
        for link in distinct(result["attenuation"], "link"):
            name = name_of(station, link)
            caption = f"{name}: rain attenuation exceeded for each share of the time (dB)."
            rows, scores = (select(result[key], link=link) for key in ("attenuation", "scores"))
            results.print_blocks([curves.predictions(rows, caption), curves.scores(scores, name)])
    results.print_notes(result["notes"])
