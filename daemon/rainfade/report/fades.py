"""The sections on the shape of fades, on gauges against the path, and on the fitted laws."""

from collections.abc import Iterator

from rainfade.analysis.accumulator import INTEGRATION_MIN, StatisticsAccumulator
from rainfade.analysis.rows import Row, distinct, select
from rainfade.report import figures
from rainfade.report.blocks import (
    Block,
    figure,
    fixed,
    listing,
    name_of,
    names_of,
    note,
    pivot,
    table,
)
from rainfade.report.curves import Results, main_rain_series
from rainfade.report.figures import Line

_FITS = {
    "coefficients": (
        "The law a R^b, fitted to equally likely path rates and attenuations in rain fades. The "
        "wet antennas' loss, which the last two columns give, is taken off first.",
        {"link": "Link", "a": "a", "b": "b", "stated_a": "a in use", "stated_b": "b in use"}
        | {"wet_antenna_max_db": "Ceiling (dB)", "wet_antenna_db": "Constant (dB)"},
    ),
    "drop_coefficients": (
        "The law a R^b of the site's own drops, beside that of ITU-R P.838. The drops are taken as "
        "spheres, so their law has no polarisation. The ratio is their attenuation over P.838's.",
        {"link": "Link", "gauge": "Disdrometer", "a": "a", "b": "b", "p838_a": "a, P.838"}
        | {"p838_b": "b, P.838", "ratio": "Ratio", "minutes": "Minutes"}
        | {"highest_mm_h": "Up to (mm/h)"},
    ),
    "scaling": (
        "Scaling between links: A2/A1 = m A1^−n, and the frequency exponent N.",
        {"link": "A1", "to_link": "A2", "m": "m", "n": "n", "exponent": "N"}
        | {"ccir_ratio": "CCIR ratio"},
    ),
    "xpd": (
        "Cross-polar discrimination, U − V log A, in rain fades from 5 dB.",
        {"link": "Link", "u": "U", "v": "V", "published_u": "U, 1988", "published_v": "V, 1988"},
    ),
    "lognormal": (
        "Log-normal fits to the one-minute rain rate.",
        {"series": "Series", "mu": "μ", "sigma": "\u03c3", "raining_pct": "Raining (%)"},
    ),
}


def agreement(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    station, rows = totals.station, stats["agreement"]
    if not rows:
        if totals.gauges:
            yield note("Too little data for a correlation: it takes 10 pairs within rain fades.")
        return
    labelled = [
        row | {"with": "Path rain" if row["against"] == "path" else name_of(station, row["id"])}
        for row in rows
    ]
    links, body = pivot(labelled, "with", "link", "r2")
    order = ["Path rain", *names_of(station).values()]
    body.sort(key=lambda row: order.index(row[0]))
    yield table(
        "r² of each link's attenuation with the rain and the other links, over all its rain fades.",
        ["Against", *(name_of(station, link) for link in links)],
        ([label, *(fixed(r2, 3) for r2 in rest)] for label, *rest in body),
    )
    for path in select(labelled, against="path"):
        link = totals.links[path["link"]]
        interval_min, (depth_db, _, *rains) = link.rain_minutes()
        rates = dict(zip([path["link"], *link.weights], rains, strict=True))
        panels = {
            f"{row['with']}, r² = {row['r2']:.2f}": rates[row["id"]]
            for row in select(labelled, link=path["link"])
            if row["against"] != "link"
        }
        caption = (
            f"{name_of(station, path['link'])}: attenuation against the path's rain and each "
            f"gauge's, in {interval_min}-minute means of rain fades ({path['pairs']} pairs)."
        )
        if len(depth_db) >= 2 * figures.DEEPEST_POINTS:
            caption += f" Beyond the deepest {figures.DEEPEST_POINTS}, the points are thinned."
        yield figure(caption, figures.scatter_panels(panels, depth_db))


def shapes(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    for link in totals.links:
        name = name_of(totals.station, link)
        yield _durations(select(stats["durations"], link=link), name)
    yield _slopes(totals, stats["slopes"])


def multipath(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    for link in distinct(stats["multipath_cycle"], "link"):
        rows = select(stats["multipath_cycle"], link=link)
        hours, body = pivot(rows, "threshold_db", "local_hour", "minutes")
        labels = [f"{hour:02}–{hour + 2:02}" for hour in hours]
        groups = [
            Line(f"Above {depth_db:g} dB", labels, rest, "measured") for depth_db, *rest in body
        ]
        caption = f"{name_of(totals.station, link)}: minutes of multipath, by the time of day."
        zone = totals.station.site.timezone
        block = figure(caption, figures.bars(groups, f"Hours ({zone})", "Minutes"))
        yield block | {"instead": table(caption, ["dB", *(label[:2] for label in labels)], body)}
    headings = {"link": "Link", "threshold_db": "Above (dB)"}
    headings |= {"measured_pct": "Measured (%)", "predicted_pct": "Predicted (%)"}
    rows = [r for r in stats["multipath_worst_month"] if r["measured_pct"] or r["predicted_pct"]]
    yield listing("Multipath in the worst month. The prediction holds from 15 dB.", rows, headings)


def laws(totals: StatisticsAccumulator, stats: Results) -> Iterator[Block | None]:
    for name, (caption, headings) in _FITS.items():
        yield listing(caption, stats[name], headings)
    rows = [
        row | {"both": f"{row['measured_ratio']:.2f} ({fixed(row['published_ratio'], 2)})"}
        for row in stats["integration"]
    ]
    intervals, body = pivot(rows, "percent", "interval_min", "both")
    caption = (
        "Integration time: R(1 min) / R(T) as measured over sliding windows, with the published "
        f"ratio of {totals.climate} in brackets."
    )
    yield table(caption, ["Time (%)", *(f"{minutes} min" for minutes in intervals)], body)
    yield _climates(select(stats["climates"], percent=0.01))
    yield _settling(totals, stats["settling"])


def _climates(rows: list[Row]) -> Block | None:
    if not any(row["measured_ratio"] for row in rows):
        return None
    here = [r | {"climate": "this station", "published_ratio": r["measured_ratio"]} for r in rows]
    intervals, body = pivot([*here, *rows], "climate", "interval_min", "published_ratio")
    return table(
        "R(1 min) / R(T) at 0.01 % of the time, here and in other climates.",
        ["Climate", *(f"{minutes} min" for minutes in intervals)],
        ([climate, *(fixed(ratio, 2) for ratio in rest)] for climate, *rest in body),
    )


def _settling(totals: StatisticsAccumulator, rows: list[Row]) -> Block | None:
    labels = {series: f"{name} (mm/h)" for series, name in main_rain_series(totals).items()}
    labels |= {
        f"ratio_{minutes}_min": f"R(1 min) / R({minutes} min)" for minutes in INTEGRATION_MIN
    }
    shown = [
        row | {"label": f"{label} at {percent:g} %"}
        for figure, label in labels.items()
        for percent in (0.01, 0.001)
        for row in select(rows, figure=figure, percent=percent)
    ]
    years, body = pivot(sorted(shown, key=lambda row: row["years"]), "label", "years", "value")
    if len(years) < 2:
        return None
    order = distinct(shown, "label")
    return table(
        "How the figures settle: each one over the record's first 1, 2, ... years. While another "
        "year still moves a figure, the record is too short for it.",
        ["Years", *map(str, years)],
        (
            [label, *(fixed(value, 1 if "mm/h" in label else 2) for value in rest)]
            for label, *rest in sorted(body, key=lambda row: order.index(row[0]))
        ),
    )


def least_steepness(*bounds: float | None) -> float:
    """Return the gentlest slope in a bin. None is an open end."""
    return min(abs(bound) for bound in bounds if bound is not None)


def _durations(rows: list[Row], name: str) -> Block | None:
    def length(row: Row) -> str:
        least, most = row["from_min"], (row["under_min"] or 0) - 1
        return f"{least}+" if most < 0 else f"{least}" if most == least else f"{least}–{most:g}"

    ordered = [row | {"length": length(row)} for row in sorted(rows, key=lambda r: r["from_min"])]
    lengths, body = pivot(ordered, "threshold_db", "length", "fades")
    cells = (
        [
            depth_db,
            *(n or 0 for n in rest),
            sum(r["minutes"] for r in select(rows, threshold_db=depth_db)),
        ]
        for depth_db, *rest in sorted(body)
    )
    caption = (
        f"{name}: the number of fades by their length in minutes, without those that were not rain."
    )
    return table(caption, ["Above (dB)", *lengths, "Minutes"], cells)


def _slopes(totals: StatisticsAccumulator, rows: list[Row]) -> Block | None:
    steps = (0.5, 1, 2, 5, 10)

    cells = []
    for link in distinct(rows, "link"):
        own = [
            (least_steepness(row["from_db_min"], row["under_db_min"]), row["minutes"])
            for row in select(rows, link=link)
        ]
        steeper = [sum(n for least, n in own if least >= step) for step in (0, *steps)]
        cells.append([name_of(totals.station, link), *steeper])
    caption = "Fade slopes: minutes above 3 dB, and those at least as steep as each dB a minute."
    return table(caption, ["Link", "All", *(f"{step:g}" for step in steps)], cells)
