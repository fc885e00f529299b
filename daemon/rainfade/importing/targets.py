"""Which column feeds which series."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade.export.series import nearest
from rainfade.importing.layout import Header, Layout, plain
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.stamps import tidy
from rainfade.importing.units import Unit, parse_unit, stated_unit, unit_in_labels, unit_in_legend
from rainfade.series.quantities import Kind
from rainfade.station import Station


class Target(NamedTuple):
    kind: Kind
    unit: str
    low: float  # outside these, a value is no measurement
    high: float


TARGETS = {
    "rain_mm": Target("gauge", "mm", 0, 2000),
    "tip_mm": Target("gauge", "mm", 0, 60),
    "count": Target("gauge", "", 0, 2**53),
    "total_mm": Target("gauge", "mm", 0, 1e9),
    "level_dbm": Target("link", "dBm", -200, 60),
    "tx_level_dbm": Target("link", "dBm", -60, 90),
    "temperature_c": Target("weather", "°C", -90, 70),
    "humidity_pct": Target("weather", "%", 0, 110),
    "pressure_hpa": Target("weather", "hPa", 300, 1100),
    "wind_speed_m_s": Target("weather", "m/s", 0, 120),
    "wind_direction_deg": Target("weather", "°", 0, 360),
    "wind_gust_m_s": Target("weather", "m/s", 0, 120),
}
# `-1 for <0.05 mm`, `T = trace`, `trace: -1`. No positive number is taken for such a mark.
_MARK = r"-\d[\d.]*|[a-z*]{1,3}"
_TRACE_LEGEND = re.compile(
    rf"(?<![\w.])({_MARK})\W{{0,3}}(?:=|:|for|voor|für|pour|is|means) ?(?:a )?(?:<|less than|trace)"
    r"|trace[a-z ]{0,20}[=:] ?(-\d[\d.]*\d|-\d)"
)


@dataclass(frozen=True)
class Feed:
    """A column, and the series that it feeds."""

    column: int
    label: str  # how messages name it
    key: str  # how an option names it
    owner: str
    target: str
    unit: Unit | None  # None for a count, and for the times of tips
    suffix: str  # may follow each number
    traces: tuple[str, ...] | None  # the marks for a trace of rain; None if it is no rain
    flags_column: int | None  # as in our own exports
    mapped: bool  # by a person, rather than by its name

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.target}"


def measure_of(name: str) -> str:
    """Return what a stream measures. A gauge's four targets are all its rain."""
    owner, _, target = name.partition("#")[0].partition(".")
    return f"{owner}.rain_mm" if target in TARGETS and TARGETS[target].kind == "gauge" else name


def find_feeds(layout: Layout, station: Station, options: Options, remarks: Remarks) -> list[Feed]:
    header = layout.header
    known = _target_names(station)
    mapped = [(checked_target(name, station), header.find(c)) for c, name in options.map_pairs()]
    units = {header.find(column): unit for column, unit in options.unit_pairs()}
    taken = {measure_of(name) for name, _ in mapped} | {column for _, column in mapped}
    named = [
        (name, column)
        for name, column in _named_columns(header, known, remarks)
        if not taken & {measure_of(name), column}
    ]
    chosen = list(dict.fromkeys(mapped + named))
    if not chosen:
        raise RainfadeError(
            f"say what its columns hold, as in --map {min(header.width, 2)}="
            f"{known[0] if known else 'GAUGE.rain_mm'}. {header.listing()}"
        )
    _check_distinct(chosen, header)
    if unused := units.keys() - {column for _, column in chosen}:
        raise RainfadeError(
            f"a unit is given for {header.describe(min(unused))}, which is not mapped. The mapped "
            f"ones are {', '.join(header.describe(column) for _, column in chosen[:6])}."
        )
    return [
        _feed(layout, name, column, units.get(column), options, (name, column) in mapped)
        for name, column in chosen
    ]


def _target_names(station: Station) -> list[str]:
    return [
        f"{owner}.{name}"
        for owner, kind in station.kinds().items()
        for name, target in TARGETS.items()
        if target.kind == kind
    ]


def checked_target(name: str, station: Station) -> str:
    if name in (known := _target_names(station)):
        return name
    owner = name.partition(".")[0]
    if owner in station.gauges:
        raise RainfadeError(
            f"{quoted(name)} does not say how the rain is counted. Use {owner}.rain_mm (the amount "
            f"in each interval), {owner}.tip_mm (one row a tip), {owner}.count or "
            f"{owner}.total_mm (running)."
        )
    if owner in station.owners:
        own = ", ".join(other for other in known if other.startswith(f"{owner}."))
        raise RainfadeError(f"{quoted(name)} cannot be imported. Choose from {own}.")
    raise RainfadeError(
        f"{station.path.name} has no gauge, link or weather sensor {quoted(owner)}. "
        f"{nearest(name, known)}"
    )


def _named_columns(header: Header, known: list[str], remarks: Remarks) -> list[tuple[str, int]]:
    """Find the columns that bear a target's name. Derived series are left to be derived again."""
    loose = {plain(name): name for name in known}
    found, strangers = [], []
    for column in range(header.width):
        name = header.name(column).lstrip("'")
        if name in known or ("." in name and plain(name) in loose):
            found.append((name if name in known else loose[plain(name)], column))
        elif name.partition(".")[2] in TARGETS:
            strangers.append(quoted(name))
    if strangers:
        remarks.notes.append(
            f"The station file lacks the owner of {', '.join(strangers)}: left out unless mapped."
        )
    return found


def _check_distinct(chosen: list[tuple[str, int]], header: Header) -> None:
    columns: dict[str, int] = {}
    for name, column in chosen:
        if (measure := measure_of(name)) in columns:
            raise RainfadeError(
                f"{header.describe(columns[measure])} and {header.describe(column)} would both "
                f"give {measure}. Choose one with --map."
            )
        columns[measure] = column


def _feed(
    layout: Layout, name: str, column: int, stated: str | None, options: Options, mapped: bool
) -> Feed:
    header, (owner, target) = layout.header, name.split(".")
    ours = TARGETS[target].unit
    prefix, dot, _ = header.name(column).partition(".")
    flags = header.columns_by_plain_name.get(plain(f"{prefix}.flags")) if dot else None
    suffix = _suffix(layout.examples(column)[:50], ours)
    unit = None
    if stated is not None:
        unit = stated_unit(stated, ours)
    elif ours:
        unit = _unit_in_file(layout, column, target, suffix) or Unit(ours)
    traces = None
    if target in ("rain_mm", "tip_mm"):
        legend = _TRACE_LEGEND.findall(tidy(" \n".join(header.title_lines())))
        traces = (*options.traces, *("".join(groups) for groups in legend))
    label = header.describe(column)
    return Feed(
        column, label, str(column + 1), owner, target, unit, suffix or ours, traces, flags, mapped
    )


def _suffix(cells: list[str], ours: str) -> str:
    """Return the unit that follows the numbers of a column, as in `54.3 °F`."""
    matches = (re.fullmatch(r"[-+−]?[\d.,]+\s*([^\d.,\s].*)", cell) for cell in cells)
    endings = dict.fromkeys(match[1] for match in matches if match)
    return next((ending for ending in endings if parse_unit(ending, ours)), "")


def _unit_in_file(layout: Layout, column: int, target: str, suffix: str) -> Unit | None:
    """Look from the nearest place to the furthest: the cells, the header, the legend."""
    header, ours = layout.header, TARGETS[target].unit
    if header.name(column).endswith(f".{target}") and not any(header.labels(column)[1:2]):
        return Unit(ours, source="its name")
    if suffix and (unit := parse_unit(suffix, ours)):
        return unit._replace(source="each cell")
    if unit := unit_in_header(header, column, ours):
        return unit
    beside = header.columns_by_plain_name.get("unit", header.columns_by_plain_name.get("units"))
    texts = [] if beside is None else layout.examples(beside)
    if len(set(texts)) == 1 and (unit := unit_in_labels(texts[:1], ours, str(column + 1))):
        return unit._replace(source=header.describe(beside or 0))
    return unit_in_legend(header.legend(column), ours)


def unit_in_header(header: Header, column: int, ours: str) -> Unit | None:
    name, *below = header.labels(column) or [""]
    names = [name] * (len(name) > 1)  # a lone letter is only a name
    labels = [*below, *names, *header.upper[column : column + 1]]
    return unit_in_labels(labels, ours, str(column + 1))
