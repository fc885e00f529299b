"""Puts the dashboard's map into a page that stands alone."""

import re
from dataclasses import replace
from importlib.resources import files

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.report.blocks import Section, script_json, section
from rainfade.report.map import longest_span_min, map_minutes, wettest_hour
from rainfade.series.times import iso_minute
from rainfade.station import Station

_LONGEST_MIN = 720
_MODULES = ("dom", "map/scales", "map/ground", "map/labels", "map/map", "map/player")
_IMPORT = re.compile(r"^import [^;]*;$", re.MULTILINE)


def map_sections(
    station: Station, archive: Archive, start: int, end: int, at: int | None
) -> list[Section]:
    """Return the map of the hours around a minute, by default the wettest. There may be none."""
    if at is not None and not start <= at < end:
        raise RainfadeError(
            f"--map-at must lie within the record, {iso_minute(start)} to {iso_minute(end)}."
        )
    station = replace(station, radar=None)  # the report has no radar picture
    if not (count := min(longest_span_min(station, end - 1), _LONGEST_MIN)):
        return []
    middle = wettest_hour(station, archive, start, end) + 30 if at is None else at
    first = max(min(middle - count // 2, end - count), start)
    minutes = map_minutes(station, archive, first, min(first + count, end))
    caption = (
        f"The hours around {'the wettest' if at is None else 'the chosen'} minute. Lines are "
        "links, rings are satellite dishes, and dots are gauges. The slider moves through time. "
        "The curve behind it is the rain of the whole map."
    )
    shown = {"minutes": minutes, "at_s": None if at is None else at * 60}
    return [section("map", "Map", [{"kind": "map", "caption": caption, "map": shown}])]


def map_scripts(shown: object) -> str:
    """Return the style, the data and the code. The modules are joined into one."""
    static = files("rainfade").joinpath("web/static")
    modules = [static.joinpath(f"js/{name}.js") for name in _MODULES]
    code = "\n".join(
        _IMPORT.sub("", module.read_text("utf-8"))
        for module in (*modules, files(__package__).joinpath("map.js"))
    )
    data = script_json(shown)
    return (
        f"<style>{static.joinpath('css/map.css').read_text('utf-8')}</style>\n"
        f'<script type="application/json" id="map-data">{data}</script>\n'
        f'<script type="module">{code}</script>'
    )
