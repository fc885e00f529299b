"""Links and gauges as NetCDF in the OpenSense layout, which pycomlink and poligrain read.

See Fencl et al. (2023), "Data formats and standards for opportunistic rainfall sensors", Open
Research Europe 3:169. Each kind of sensor has a layout of its own, so each gets a group. The
first kind that is present takes the file's root.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.export.extras import require
from rainfade.export.netcdf import add_series, add_time, new_netcdf
from rainfade.export.series import Block, Selection
from rainfade.series.times import iso_minute
from rainfade.station import Station

_DEGREES = "degrees_in_WGS84_projection"


class _Fact(NamedTuple):
    """A coordinate, and how it follows from the site's and the owner's settings."""

    name: str
    long_name: str
    units: str
    of: Callable[[Any, Any], float | str | None]
    of_sublink: bool = False


@dataclass(frozen=True)
class _Kind:
    group: str
    dimension: str
    long_name: str
    facts: Sequence[_Fact]
    variables: Mapping[str, tuple[str, str | None]]  # ours, and the convention's long name


_RECEIVER = (
    _Fact("site_0_lat", "site_0_latitude", _DEGREES, lambda site, _: site.latitude),
    _Fact("site_0_lon", "site_0_longitude", _DEGREES, lambda site, _: site.longitude),
    _Fact(
        "site_0_elev",
        "ground_elevation_above_sea_level_at_site_0",
        "metres_above_sea",
        lambda site, _: site.altitude_m,
    ),
    _Fact("frequency", "sublink_frequency", "MHz", lambda _, x: x.frequency_ghz * 1000, True),
    # The convention spells it with an s, and its example data with a z.
    _Fact("polarisation", "sublink_polarization", "", lambda _, x: x.polarization, True),
    _Fact("polarization", "sublink_polarization", "", lambda _, x: x.polarization, True),
)
_LEVELS = {
    "rsl": ("level_dbm", "received_signal_level"),
    "tsl": ("tx_level_dbm", "transmitted_signal_level"),
    "rsl_min": ("level_min_dbm", "minimum_received_signal_level_over_time_window"),
    "rsl_max": ("level_max_dbm", "maximum_received_signal_level_over_time_window"),
    "flags": ("flags", None),
}
_TERRESTRIAL = _Kind(
    "terrestrial",
    "cml_id",
    "commercial_microwave_link_identifier",
    (
        *_RECEIVER,
        _Fact("site_1_lat", "site_1_latitude", _DEGREES, lambda _, x: x.far_latitude),
        _Fact("site_1_lon", "site_1_longitude", _DEGREES, lambda _, x: x.far_longitude),
        _Fact("length", "distance_between_pair_of_antennas", "m", lambda _, x: x.length_km * 1000),
    ),
    _LEVELS,
)
_SATELLITE = _Kind(
    "satellite",
    "sml_id",
    "satellite_microwave_link_identifier",
    (*_RECEIVER, _Fact("elevation", "path_elevation", "degree", lambda _, x: x.elevation_deg)),
    _LEVELS,
)
_GAUGES = _Kind(
    "gauges",
    "id",
    "rain_gauge_identifier",
    (
        _Fact("lat", "latitude", _DEGREES, lambda _, gauge: gauge.latitude),
        _Fact("lon", "longitude", _DEGREES, lambda _, gauge: gauge.longitude),
    ),
    {"rainfall_amount": ("rain_mm", "rainfall_amount_per_time_unit"), "flags": ("flags", None)},
)


def _members(station: Station, selection: Selection) -> list[tuple[_Kind, list[str]]]:
    owners = selection.by_owner()
    kinds = {link: dated.at(selection.start).kind for link, dated in station.links.items()}
    kinds_of: dict[str, str] = {**kinds, **dict.fromkeys(station.gauges, _GAUGES.group)}
    members = [
        (kind, [owner for owner in owners if kinds_of.get(owner) == kind.group])
        for kind in (_TERRESTRIAL, _SATELLITE, _GAUGES)
    ]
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
                variable.attrs["coordinates"] = " ".join(fact.name for fact in kind.facts)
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
    for fact in kind.facts:
        values = [_value(fact, owner, station, selection) for owner in owners]
        variable = _add(group, fact.name, tuple(axes)[: 1 + fact.of_sublink], values)
        variable.attrs.update(
            long_name=fact.long_name, **({"units": fact.units} if fact.units else {})
        )
    return tuple(axes)


def _value(fact: _Fact, owner: str, station: Station, selection: Selection) -> float | str:
    periods = station.owners[owner].during(selection.start, selection.end)
    first = fact.of(station.site, periods[0].settings)
    for period in periods:
        if fact.of(station.site, period.settings) != first:
            raise RainfadeError(
                f"`{owner}` changes its {fact.name} at {iso_minute(period.start)}, and this "
                "layout has room for one. Export each side of that time with --from and --to."
            )
    return np.nan if first is None else first


def _add(group: Any, name: str, dimensions: tuple[str, ...], values: Sequence[object]) -> Any:
    text = isinstance(values[0], str)
    data = np.array(values, object if text else float).reshape((-1, 1)[: len(dimensions)])
    dtype = require("h5py", "NetCDF").string_dtype() if text else float
    return group.create_variable(name, dimensions, dtype, data=data)
