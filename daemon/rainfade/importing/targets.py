"""Which column feeds which series."""

from dataclasses import dataclass
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade.export.series import nearest
from rainfade.importing.layout import Header, plain
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.units import Unit, find_unit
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


@dataclass(frozen=True)
class Feed:
    """A column and what it feeds."""

    column: int
    label: str
    owner: str
    target: str
    unit: Unit | None
    flags_column: int | None  # as in our own exports
    mapped: bool  # by a person, rather than by its name

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.target}"


def measure_of(name: str) -> str:
    """Return what a stream measures. A gauge's four targets are all its rain."""
    owner, _, target = name.partition("#")[0].partition(".")
    return f"{owner}.rain_mm" if target in TARGETS and TARGETS[target].kind == "gauge" else name


def find_feeds(header: Header, station: Station, options: Options, remarks: Remarks) -> list[Feed]:
    known = [
        f"{owner}.{name}"
        for owner, kind in station.kinds().items()
        for name, target in TARGETS.items()
        if target.kind == kind
    ]
    pairs = [_pair(text, "--map", "TARGET, like 3=roof.rain_mm") for text in options.maps]
    mapped = [(_checked(name, known, station), header.find(column)) for column, name in pairs]
    pairs = [_pair(text, "--unit", "UNIT, like 3=in") for text in options.units]
    units = {header.find(column): unit for column, unit in pairs}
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
    return [_feed(header, name, c, units.get(c), (name, c) in mapped) for name, c in chosen]


def _pair(text: str, option: str, shape: str) -> tuple[str, str]:
    column, _, value = text.rpartition("=")
    if not column.strip() or not value.strip():
        raise RainfadeError(f"{option} {quoted(text)} must be COLUMN={shape}.")
    return column.strip(), value.strip()


def _checked(name: str, known: list[str], station: Station) -> str:
    if name in known:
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


def _feed(header: Header, name: str, column: int, stated: str | None, mapped: bool) -> Feed:
    owner, _, target = name.partition(".")
    prefix, dot, _ = header.name(column).partition(".")
    flags = (c for c in range(header.width) if plain(header.name(c)) == plain(f"{prefix}.flags"))
    labels = [
        label.rpartition(".")[2] if label.endswith(f".{target}") else label
        for label in header.labels(column)
    ]
    unit = find_unit(labels, TARGETS[target].unit, stated)
    flags_column = next(flags, None) if dot else None
    return Feed(column, header.describe(column), owner, target, unit, flags_column, mapped)
