"""Links and gauges as NetCDF in the OpenSense layout, which pycomlink and poligrain read.

See Fencl et al. (2023), "Data formats and standards for opportunistic rainfall sensors", Open
Research Europe 3:169. Each kind of sensor has a layout of its own, so each gets a group. The
first kind that is present takes the file's root.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.export.extras import require
from rainfade.export.netcdf import add_series, add_time, new_netcdf
from rainfade.export.series import Block, Selection
from rainfade.series.times import iso_minute
from rainfade.station import Station
from rainfade.station.places import place_of

_DEGREES = "degrees_in_WGS84_projection"


class _Coordinate(NamedTuple):
    long_name: str
    units: str
    setting: str  # of the `owner`, or of the `site` of its receiver
    factor: int = 1


_COORDINATES = {
    "site_0_lat": _Coordinate("site_0_latitude", _DEGREES, "site.latitude"),
    "site_0_lon": _Coordinate("site_0_longitude", _DEGREES, "site.longitude"),
    "site_0_elev": _Coordinate(
        "ground_elevation_above_sea_level_at_site_0", "metres_above_sea", "site.altitude_m"
    ),
    "site_1_lat": _Coordinate("site_1_latitude", _DEGREES, "owner.far_latitude"),
    "site_1_lon": _Coordinate("site_1_longitude", _DEGREES, "owner.far_longitude"),
    "length": _Coordinate("distance_between_pair_of_antennas", "m", "owner.length_km", 1000),
    "elevation": _Coordinate("path_elevation", "degree", "owner.elevation_deg"),
    "frequency": _Coordinate("sublink_frequency", "MHz", "owner.frequency_ghz", 1000),
    # The convention spells it with an s, and its example data with a z.
    "polarisation": _Coordinate("sublink_polarization", "", "owner.polarization"),
    "polarization": _Coordinate("sublink_polarization", "", "owner.polarization"),
    "lat": _Coordinate("latitude", _DEGREES, "owner.latitude"),
    "lon": _Coordinate("longitude", _DEGREES, "owner.longitude"),
}
_OF_SUBLINK = ("frequency", "polarisation", "polarization")
_OF_RECEIVER = ("site_0_lat", "site_0_lon", "site_0_elev", *_OF_SUBLINK)


class _Kind(NamedTuple):
    """A kind of sensor, and its layout."""

    group: str
    dimension: str
    long_name: str
    coordinates: Sequence[str]
    variables: Mapping[str, tuple[str, str | None]]  # our quantity, and the convention's long name


_LEVELS = {
    "rsl": ("level_dbm", "received_signal_level"),
    "tsl": ("tx_level_dbm", "transmitted_signal_level"),
    "rsl_min": ("level_min_dbm", "minimum_received_signal_level_over_time_window"),
    "rsl_max": ("level_max_dbm", "maximum_received_signal_level_over_time_window"),
    "flags": ("flags", None),
}
_RAIN = {"rainfall_amount": ("rain_mm", "rainfall_amount_per_time_unit"), "flags": ("flags", None)}
_OF_HOP = (*_OF_RECEIVER, "site_1_lat", "site_1_lon", "length")
_OF_DISH = (*_OF_RECEIVER, "elevation")
_KINDS = (
    _Kind("terrestrial", "cml_id", "commercial_microwave_link_identifier", _OF_HOP, _LEVELS),
    _Kind("satellite", "sml_id", "satellite_microwave_link_identifier", _OF_DISH, _LEVELS),
    _GAUGES := _Kind("gauges", "id", "rain_gauge_identifier", ("lat", "lon"), _RAIN),
)


def _members(station: Station, selection: Selection) -> list[tuple[_Kind, list[str]]]:
    owners = selection.by_owner()
    kinds = {link: dated.at(selection.start).kind for link, dated in station.links.items()}
    kinds_of: dict[str, str] = {**kinds, **dict.fromkeys(station.gauges, _GAUGES.group)}
    members = [(kind, [o for o in owners if kinds_of.get(o) == kind.group]) for kind in _KINDS]
    return [(kind, owners) for kind, owners in members if owners]


def opensense_selection(station: Station, selection: Selection) -> Selection:
    """Return the series that the layout holds for the selected owners."""
    names = [
        f"{owner}.{quantity}"
        for kind, owners in _members(station, selection)
        for owner in owners
        for quantity, _ in kind.variables.values()
    ]
    if not names:
        raise RainfadeError(
            "The OpenSense layout holds links and gauges. Choose one with --series."
        )
    return replace(selection, names=names)


def write_opensense(
    path: Path,
    station: Station,
    selection: Selection,
    blocks: Iterable[Block],
    attributes: Mapping[str, str],
) -> None:
    with new_netcdf(path, {"naming_convention": "OpenSense-1.0", **attributes}) as file:
        places: dict[str, tuple[Any, tuple[int, ...]]] = {}
        for rank, (kind, owners) in enumerate(_members(station, selection)):
            group = file.create_group(kind.group) if rank else file
            add_time(group, selection, at_end=kind is _GAUGES)
            dimensions = _add_coordinates(group, kind, owners, station, selection)
            for name, (quantity, long_name) in kind.variables.items():
                variable = add_series(group, name, quantity, (*dimensions, "time"))
                variable.attrs["coordinates"] = " ".join(kind.coordinates)
                variable.attrs.update({"long_name": long_name} if long_name else {})
                for place, owner in enumerate(owners):
                    places[f"{owner}.{quantity}"] = (variable, (place, 0)[: len(dimensions)])
        for block in blocks:
            for name, (variable, index) in places.items():
                variable[*index, selection.rows_of(block)] = block.columns[name]


def _add_coordinates(
    group: Any, kind: _Kind, owners: list[str], station: Station, selection: Selection
) -> tuple[str, ...]:
    axes = {kind.dimension: (owners, kind.long_name)}
    if kind is not _GAUGES:
        axes["sublink_id"] = (["sublink_1"], "sublink_identifier")
    for name, (labels, long_name) in axes.items():
        group.dimensions[name] = len(labels)
        _add(group, name, (name,), labels).attrs["long_name"] = long_name
    for name in kind.coordinates:
        values = [_value(name, owner, station, selection) for owner in owners]
        variable = _add(group, name, tuple(axes)[: 1 + (name in _OF_SUBLINK)], values)
        long_name, units, *_ = _COORDINATES[name]
        variable.attrs.update(long_name=long_name, **({"units": units} if units else {}))
    return tuple(axes)


def _value(name: str, owner: str, station: Station, selection: Selection) -> float | str:
    """Return a coordinate of an owner. It must hold for the whole span."""
    whose, key = _COORDINATES[name].setting.split(".")
    periods = station.owners[owner].during(selection.start, selection.end)
    tables = (p.settings if whose == "owner" else _receiver(p.settings, station) for p in periods)
    values = [getattr(table, key, None) for table in tables]
    for period, value in zip(periods, values, strict=True):
        if value != values[0]:
            raise RainfadeError(
                f"`{owner}` changes its {name} at {iso_minute(period.start)}, and this "
                "layout has room for one. Export each side of that time with --from and --to."
            )
    return np.nan if values[0] is None else values[0] * _COORDINATES[name].factor


def _receiver(link: Any, station: Station) -> object:
    """Return the table that places a link's receiver. Only the station's has an altitude."""
    own = place_of(link)
    return station.site if own in (None, place_of(station.site)) else link


def _add(group: Any, name: str, dimensions: tuple[str, ...], values: Sequence[object]) -> Any:
    text = isinstance(values[0], str)
    data = np.array(values, object if text else float).reshape((-1, 1)[: len(dimensions)])
    dtype = require("h5py", "NetCDF").string_dtype() if text else float
    return group.create_variable(name, dimensions, dtype, data=data)
