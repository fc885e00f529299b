"""The sections on the shape of fades, on gauges against the path, and on the fitted laws."""

from collections.abc import Iterator

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.analysis.rows import Row, distinct, select
from rainfade.report import figures
from rainfade.report.blocks import Block, figure, fixed, listing, name_of, note, pivot, table
from rainfade.report.curves import Results
from rainfade.report.figures import Line

_FITS = {
    "coefficients": (
        "The law a R^b, fitted to equally likely path rates and attenuations in rain fades.",
        {"link": "Link", "a": "a", "b": "b", "stated_a": "a in use", "stated_b": "b in use"},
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
        yield note("Too little data for a correlation: it takes 10 pairs within rain fades.")
        return
    labelled = [
        row | {"with": "Path rain" if row["against"] == "path" else name_of(station, row["id"])}
        for row in rows
    ]
    links, body = pivot(labelled, "with", "link", "r2")
    order = ["Path rain", *(name_of(station, owner) for owner in station.owners)]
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


def laws(stats: Results) -> Iterator[Block | None]:
    for name, (caption, headings) in _FITS.items():
        yield listing(caption, stats[name], headings)
    rows = [
        row | {"both": f"{row['measured_ratio']:.2f} ({row['published_ratio']:.2f})"}
        for row in stats["integration"]
    ]
    intervals, body = pivot(rows, "percent", "interval_min", "both")
    caption = "Integration time: R(1 min) / R(T) as measured, with the published ratio in brackets."
    yield table(caption, ["Time (%)", *(f"{minutes} min" for minutes in intervals)], body)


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
    caption = f"{name}: the number of fades by their length in minutes, without multipath."
    return table(caption, ["Above (dB)", *lengths, "Minutes"], cells)


def _slopes(totals: StatisticsAccumulator, rows: list[Row]) -> Block | None:
    steps = (0.5, 1, 2, 5, 10)

    def least_steepness(row: Row) -> float:
        return float(
            min(abs(end) for end in (row["from_db_min"], row["under_db_min"]) if end is not None)
        )

    cells = []
    for link in distinct(rows, "link"):
        own = select(rows, link=link)
        steeper = [sum(r["minutes"] for r in own if least_steepness(r) >= s) for s in (0, *steps)]
        cells.append([name_of(totals.station, link), *steeper])
    caption = "Fade slopes: minutes above 3 dB, and those at least as steep as each dB a minute."
    return table(caption, ["Link", "All", *(f"{step:g}" for step in steps)], cells)
