"""The network file: sites, hops, antennas and routes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rainfade.common.earth import Vectors, position_m
from rainfade.planning.hops_csv import read_hops
from rainfade.propagation.budget import GAS_RANGE_GHZ
from rainfade.station.fields import Curve, Latitude, Longitude, Positive
from rainfade.station.mistakes import Mistakes, Model, StationFileError, choices
from rainfade.station.text import read_tables, tables_by_id
from rainfade_drivers.contract import Settings

SAME_SITE_M = 10.0  # on the ground: two heights on one mast are one site

_TABLES = ("sites", "hops", "defaults", "antennas", "routes")
_CSV_KEY = "hops_csv"
_HOP_RANGE_KM = (SAME_SITE_M / 1000, 200.0)


class Site(Settings):
    name: str | None = None
    latitude: Latitude
    longitude: Longitude
    antenna_altitude_m: float = Field(ge=-500, le=9000)  # above the sea

    @cached_property
    def position_m(self) -> Vectors:
        return position_m(self.latitude, self.longitude, self.antenna_altitude_m)

    @cached_property
    def ground_m(self) -> Vectors:
        return position_m(self.latitude, self.longitude)


class Antenna(Settings):
    pattern: Curve  # [degrees off the axis, dB under the peak]


class Obstacle(Settings):
    distance_km: Positive  # from the transmitter
    top_altitude_m: float


class Hop(Settings):
    """One direction of a link. A `far_` key is of the transmitter, where the two ends differ."""

    name: str | None = None
    from_site: str = Field(alias="from")
    to_site: str = Field(alias="to")
    proposed: bool = False
    link: str | None = None  # the station's link that measures this hop

    frequency_ghz: float = Field(ge=1, le=100)
    polarization: Literal["horizontal", "vertical", "circular"]
    bandwidth_mhz: float = Field(gt=0, le=10_000)
    power_dbm: float = Field(ge=-60, le=100)
    noise_figure_db: float = Field(ge=0, le=40)
    required_cn_db: float | None = Field(default=None, ge=-30, le=80)
    threshold_dbm: float | None = Field(default=None, ge=-180, le=0)
    rejection: Curve | None = None  # [MHz off this hop's frequency, dB]

    gain_dbi: float = Field(ge=10, le=70)
    far_gain_dbi: float | None = Field(default=None, ge=10, le=70)
    antenna: str | None = None
    far_antenna: str | None = None
    feeder_loss_db: float = Field(default=0.0, ge=0, le=60)
    far_feeder_loss_db: float | None = Field(default=None, ge=0, le=60)

    extra_loss_db: float = Field(default=0.0, ge=0, le=100)
    gas_db_km: float | None = Field(default=None, ge=0, le=30)
    obstacle: Obstacle | None = None
    r001_mm_h: float | None = Field(default=None, gt=0, le=300)
    outage_target_pct: float | None = Field(default=None, gt=0, le=100)
    max_degradation_db: Positive = 1.0


class Route(Settings):
    name: str | None = None
    hops: list[str] = Field(min_length=1)


@dataclass(frozen=True)
class Network:
    path: Path
    sites: Mapping[str, Site]
    hops: Mapping[str, Hop]
    antennas: Mapping[str, Antenna]
    routes: Mapping[str, Route]
    warnings: list[str]

    def length_km(self, hop: Hop) -> float:
        return (
            math.dist(*(self.sites[id_].position_m for id_ in (hop.from_site, hop.to_site))) / 1000
        )


def load_network(path: Path) -> Network:
    """Read and check a network file. Raises RainfadeError, with every mistake at once."""
    tables: dict[str, Any] = {_CSV_KEY: path.name}
    warnings: list[str] = []
    if path.suffix.lower() != ".csv":
        tables, warnings = read_tables(path, "network file", "docs/planning.md has an example.")
    mistakes = Mistakes(path.parent)
    for name in tables.keys() - {*_TABLES, _CSV_KEY}:
        mistakes.add(name, f"unknown table. {choices(name, [*_TABLES, _CSV_KEY])}")
    groups = {name: tables_by_id(tables, name, mistakes) for name in _TABLES if name != "defaults"}
    if _CSV_KEY in tables:
        _add_csv(path.parent / str(tables[_CSV_KEY]), groups, mistakes)
    defaults = tables.get("defaults", {})
    if not isinstance(defaults, dict):
        mistakes.add("defaults", "write it as one table, [defaults]")
        defaults = {}
    if not groups["hops"]:
        mistakes.add("hops", "there is no hop. Add a table [hops.<id>]")

    def valid(model: type[Model], name: str) -> dict[str, Model]:
        found = {i: mistakes.validate(model, t, f"{name}.{i}") for i, t in groups[name].items()}
        return {id_: settings for id_, settings in found.items() if settings}

    sites, antennas = valid(Site, "sites"), valid(Antenna, "antennas")
    hops = {i: hop for i, t in groups["hops"].items() if (hop := _hop(i, t, defaults, mistakes))}
    network = Network(path, sites, hops, antennas, valid(Route, "routes"), warnings)
    for key, message in _faults(network, groups):
        mistakes.add(key, message)
    if mistakes.found:
        raise StationFileError(path, mistakes.found)
    return network


def _add_csv(path: Path, groups: Mapping[str, dict[str, Any]], mistakes: Mistakes) -> None:
    """Add a table's hops and sites. The network file may give them further keys."""
    for name, rows in zip(("hops", "sites"), read_hops(path, mistakes), strict=True):
        for id_, row in rows.items():
            own = groups[name].get(id_, {})
            for key in (key for key in own.keys() & row.keys() if own[key] != row[key]):
                mistakes.add(f"{name}.{id_}.{key}", f"{path.name} gives another value. Remove one")
            groups[name][id_] = row | own


def _hop(id_: str, table: dict[str, Any], defaults: dict[str, Any], found: Mistakes) -> Hop | None:
    """Check a hop over the defaults. A mistake in a default is reported once, at the default."""
    if "required_cn_db" in table:  # it would lose against a default threshold
        defaults = {key: value for key, value in defaults.items() if key != "threshold_dbm"}
    own = Mistakes(found.folder)
    hop = own.validate(Hop, defaults | table, "")
    for line in own.found:
        key, _, message = line.removeprefix(".").partition(": ")
        inherited = key.partition(".")[0].partition("[")[0] in defaults.keys() - table.keys()
        found.add(f"defaults.{key}" if inherited else f"hops.{id_}.{key}", message)
    return hop


def _faults(network: Network, groups: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    for id_, hop in network.hops.items():
        for key, message in _hop_faults(hop, network, groups):
            yield f"hops.{id_}.{key}", message
    for id_, antenna in network.antennas.items():
        angles, losses = zip(*antenna.pattern, strict=True)
        if (angles[0], angles[-1], losses[0]) != (0, 180, 0) or min(losses) < 0:
            form = "[[0, 0], [2, 18], [10, 35], [180, 60]]"
            message = f"give [degrees, dB under the peak] from 0 to 180 degrees, such as {form}"
            yield f"antennas.{id_}.pattern", message
    for id_, route in network.routes.items():
        for name in (name for name in route.hops if name not in groups["hops"]):
            yield f"routes.{id_}.hops", f"there is no hop `{name}`. {choices(name, groups['hops'])}"
        for one, other in pairwise(route.hops):
            known = one in network.hops and other in network.hops
            if known and network.hops[one].to_site != network.hops[other].from_site:
                yield f"routes.{id_}.hops", f"`{other}` does not start where `{one}` ends"


def _hop_faults(
    hop: Hop, network: Network, groups: Mapping[str, Mapping[str, Any]]
) -> Iterator[tuple[str, str]]:
    for key, name, kind in (
        ("from", hop.from_site, "site"),
        ("to", hop.to_site, "site"),
        ("antenna", hop.antenna, "antenna"),
        ("far_antenna", hop.far_antenna, "antenna"),
    ):
        if name is not None and name not in groups[f"{kind}s"]:
            yield key, f"there is no {kind} `{name}`. {choices(name, groups[f'{kind}s'])}"
    if hop.threshold_dbm is None and hop.required_cn_db is None:
        yield "threshold_dbm", "required. Add it from the data sheet, or add `required_cn_db`"
    low_ghz, high_ghz = GAS_RANGE_GHZ
    if hop.gas_db_km is None and not low_ghz <= hop.frequency_ghz <= high_ghz:
        yield "gas_db_km", f"required outside {low_ghz} to {high_ghz} GHz. Add it, by ITU-R P.676"
    if hop.rejection and (hop.rejection[0][0] != 0 or min(db for _, db in hop.rejection) < 0):
        yield "rejection", "give [MHz off, dB weaker] from 0 MHz on, such as [[0, 0], [28, 30]]"
    if {hop.from_site, hop.to_site} <= network.sites.keys():
        length_km = network.length_km(hop)
        sender, receiver = network.sites[hop.from_site], network.sites[hop.to_site]
        ground_km = math.dist(sender.ground_m, receiver.ground_m) / 1000
        if not _HOP_RANGE_KM[0] <= ground_km <= _HOP_RANGE_KM[1]:
            yield "to", f"the hop is {ground_km:,.2f} km long. Check both sites' coordinates"
        elif hop.obstacle and hop.obstacle.distance_km >= length_km:
            yield "obstacle.distance_km", f"must be less than the hop's length, {length_km:.2f} km"
