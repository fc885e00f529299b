"""The report: one HTML file that needs no network."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import count

from rainfade.analysis.accumulator import StatisticsAccumulator
from rainfade.archive import Archive
from rainfade.common.files import plotly_script
from rainfade.report.blocks import (
    Block,
    Section,
    clock_time,
    numeric_columns,
    script_json,
    section,
    text,
)
from rainfade.report.map_page import map_scripts, map_sections
from rainfade.report.network import in_detail
from rainfade.report.sections import events_sections, link_rain_section, totals_sections
from rainfade.series.times import iso_minute
from rainfade.version import __version__

_METHODS = (
    "Attenuation is the clear-air baseline minus the minute's mean level. Shares of time count "
    "valid minutes only, and none is given that rests on fewer than 10 minutes. A minute beyond "
    "the receiver's range counts as at least that deep. A fade is rain if the gauges saw rain that "
    "can explain it, or if two frequencies imply the same rain; and multipath if the level swings "
    "quickly on a path of 5 km or more, while the gauges, a second frequency or a rise above clear "
    "air rule out rain. It is snow if a disdrometer saw mostly snow, sleet or hail. "
    "Any other fade is unknown. Rain attenuation leaves out the fades in which "
    "rain is ruled out. The fitted a and b, and the models' scores, also leave out the loss of wet "
    "antennas: a ceiling times 1 − exp(−0.1 R^0.55), after Pastorek and others (2021).",
    "The formulas follow A. Kawecki's papers on the Miedzeszyn–Piaseczno testbed (Institute of "
    "Telecommunications, Warsaw, 1988 and 1995) and Recommendations ITU-R P.838-3, P.530-17, "
    "P.618-13 and P.311. The page docs/methods.md of rainfade gives each one, with its range.",
)


def report_html(
    totals: StatisticsAccumulator,
    archive: Archive,
    map_at: int | None = None,
    links: Sequence[str] = (),
) -> str:
    """Return the whole report. Its map shows the minute `map_at`, or else the wettest.

    `links` get figures and tables of their own. By default, all of a few links do.
    """
    links = in_detail(totals, links)
    station, sections, span = totals.station, totals_sections(totals, links=links), "No record"
    if totals.start < totals.end:
        span = " to ".join(clock_time(iso_minute(m)) for m in (totals.start, totals.end)) + " UTC"
        if station.links:
            ids = [one["id"] for one in sections]
            after = ids.index("models" if "models" in ids else "attenuation") + 1
            record = station, archive, totals.start, totals.end
            sections[after:after] = [*events_sections(*record), link_rain_section(*record, links)]
        sections[:0] = map_sections(station, archive, totals.start, totals.end, map_at)
        sections.append(section("methods", "Methods", map(text, _METHODS)))
    return html_page(f"Rain and attenuation at {station.site.name or station.id}", span, sections)


def html_page(title: str, subtitle: str, sections: list[Section]) -> str:
    """Return sections as one page that holds its own styles and scripts."""
    title, subtitle = escape(title), escape(subtitle)
    numbers: dict[str, Iterator[int]] = {"table": count(1), "figure": count(1)}
    body = "\n".join(_section(place, one, numbers) for place, one in enumerate(sections, 1))
    drawings = [b["figure"] for one in sections for b in one["blocks"] if b["kind"] == "figure"]
    maps = [b["map"] for one in sections for b in one["blocks"] if b["kind"] == "map"]
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{_asset("report.css")}</style>
</head>
<body>
<header><h1>{title}</h1><p>{subtitle} · rainfade {__version__}</p></header>
<noscript><p class="note">The figures need JavaScript.</p></noscript>
<main>
{body}
</main>
{_scripts(drawings) if drawings else ""}
{map_scripts(*maps) if maps else ""}
</body>
</html>
"""


def _section(place: int, one: Section, numbers: dict[str, Iterator[int]]) -> str:
    blocks = "\n".join(_block(block, numbers) for block in one["blocks"])
    heading = f"<h2><span>{place}</span>{escape(one['title'])}</h2>"
    return f'<section id="{one["id"]}">\n{heading}\n{blocks}\n</section>'


def _block(block: Block, numbers: dict[str, Iterator[int]]) -> str:
    kind = block["kind"]
    if kind == "map":
        caption = f"<b>Figure {next(numbers['figure'])}.</b> {escape(block['caption'])}"
        return f'<figure><div class="map-figure"></div><figcaption>{caption}</figcaption></figure>'
    if kind not in numbers:
        return f'<p class="{kind}">{escape(block["text"])}</p>'
    caption = f"<b>{kind.title()} {next(numbers[kind])}.</b> {escape(block['caption'])}"
    if kind == "figure":
        plot = f'<div class="plot" style="height: {block["figure"]["layout"]["height"]}px"></div>'
        return f"<figure>{plot}<figcaption>{caption}</figcaption></figure>"
    classes = [' class="number"' * numeric for numeric in numeric_columns(block)]

    def row(tag: str, cells: list[str]) -> str:
        pairs = zip(classes, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{escape(cell)}</{tag}>' for kind, cell in pairs)}</tr>"

    size = " long" * (len(block["rows"]) > 25) + " narrow" * (len(classes) < 5)
    rows = "\n".join(row("td", cells) for cells in block["rows"])
    return (
        f'<div class="table{size}"><table>'
        f"<caption>{caption}</caption><thead>{row('th', block['columns'])}</thead>"
        f"<tbody>\n{rows}\n</tbody></table></div>"
    )


def _scripts(drawings: list[object]) -> str:
    data = script_json(drawings)
    return (
        f'<script type="application/json" id="figures">{data}</script>\n'
        f"<script>{plotly_script().read_text(encoding='utf-8')}</script>\n<script>{_asset('report.js')}</script>"
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
