"""Reads the series of an OpenSense NetCDF file as a table, with one column for each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import TIME_HEADER
from rainfade.importing.content import Content, check_value_count
from rainfade.importing.layout import Header
from rainfade.importing.numbers import NUMBER, Notation, Numbers, parse_number
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.selection import no_such_value, same_value, several_series
from rainfade.importing.sensors import Sensor, SensorGroup, as_id, open_groups
from rainfade.importing.table import Table
from rainfade.importing.targets import TARGETS, Feed, checked_target, measure_of
from rainfade.importing.time_columns import TimeColumns
from rainfade.importing.time_parts import DATE_AND_CLOCK, stamps_at
from rainfade.importing.units import Unit, stated_unit, unit_in_labels
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station
from rainfade_drivers.textfile import did_you_mean

# The convention's names for each target, then those that real files use.
_OF_LINKS = {"level_dbm": ("rsl", "rsl_avg"), "tx_level_dbm": ("tsl", "tsl_avg")}
_OF_GAUGES = {"rain_mm": ("rainfall_amount", "rainfall")}
_BLOCK_VALUES = 2_000_000  # that are read at a time


class _Series(NamedTuple):
    """One variable of one sensor, and what it feeds."""

    group: int
    place: int  # of the sensor in its group
    variable: str
    name: str  # <owner>.<target>


def opensense_table(
    content: Content, station: Station, options: Options, remarks: Remarks
) -> Table:
    if options.time_columns or options.time_format:
        raise RainfadeError("an OpenSense file has one time. Leave out the options that name it.")
    remarks.read_as.append("OpenSense NetCDF")
    with open_groups(content) as groups:
        kept = _where(groups, options)
        chosen = list(
            _mapped(groups, kept, station, options)
            if options.maps
            else _matched(groups, kept, station, remarks)
        )
        if unused := {name for name, _ in options.unit_pairs()} - {s.variable for s in chosen}:
            raise RainfadeError(f"a unit is given for {quoted(min(unused))}, which is not read.")
        if len({measure_of(series.name) for series in chosen}) < len(chosen):
            raise RainfadeError("two of its series would feed the same one of ours. Map only one.")
        return _table(groups, chosen, options)


def _where(groups: list[SensorGroup], options: Options) -> list[list[int]]:
    """Return the places of the sensors that --where leaves in each group."""
    kept = [list(range(len(group.sensors))) for group in groups]
    for name in dict(options.where_pairs()):
        wanted = [value for other, value in options.where_pairs() if other == name]
        found = [
            {p: group.sensors[p].labels[name] for p in places if name in group.dimensions}
            for group, places in zip(groups, kept, strict=True)
        ]
        if not any(found):
            names = " and ".join(dict.fromkeys(d for group in groups for d in group.dimensions))
            raise RainfadeError(f"it has no {quoted(name)}. Its sensors go by {names}.")
        kept = [[p for p in each if any(same_value(each[p], w) for w in wanted)] for each in found]
        if not any(kept):
            raise no_such_value(name, wanted, list({x: 0 for each in found for x in each.values()}))
    return kept


def _matched(
    groups: list[SensorGroup], kept: list[list[int]], station: Station, remarks: Remarks
) -> Iterator[_Series]:
    """Feed each link and gauge of the station from the sensor that has its id."""
    count = 0
    for number, (group, places) in enumerate(zip(groups, kept, strict=True)):
        is_gauge = any(sensor.kind == "gauge" for sensor in group.sensors)
        owners, targets = (station.gauges, _OF_GAUGES) if is_gauge else (station.links, _OF_LINKS)
        for owner, place in _places_by_owner(group, places, set(owners)).items():
            for target, names in targets.items():
                if variable := next((name for name in names if name in group.data), None):
                    count += target != "tx_level_dbm"
                    yield _Series(number, place, variable, f"{owner}.{target}")
    ids = [group.sensors[p].id for group, places in zip(groups, kept, strict=True) for p in places]
    if not count:
        raise RainfadeError(
            f"no link or gauge of {station.path.name} finds its levels or its rain here. The "
            f"file's ids are like {', '.join(f'`{each}`' for each in ids[:3])}. Use them, or say "
            f"what to read, as in --map rsl=LINK.level_dbm. {_listing(groups)}"
        )
    if count < len(ids):
        remarks.notes.append(
            f"Left out, as the station file lacks their ids: {counted(len(ids) - count, 'sensor')}."
        )


def _places_by_owner(group: SensorGroup, places: list[int], owners: set[str]) -> dict[str, int]:
    """An owner may also bear the bare id of a link, if only one of its sublinks is left."""
    exact = {group.sensors[p].id: p for p in places if group.sensors[p].id in owners}
    bare: dict[str, list[int]] = {}
    for place in places:
        if (link := _bare_id(group.sensors[place])) in owners - exact.keys():
            bare.setdefault(link, []).append(place)
    return exact | {owner: _only(group, each) for owner, each in bare.items()}


def _bare_id(sensor: Sensor) -> str:
    return as_id(next(iter(sensor.labels.values())))


def _mapped(
    groups: list[SensorGroup], kept: list[list[int]], station: Station, options: Options
) -> Iterator[_Series]:
    for variable, name in options.map_pairs():
        owner = checked_target(name, station).partition(".")[0]
        holding = [n for n, group in enumerate(groups) if kept[n] and variable in _variables(group)]
        if not holding:
            hint = did_you_mean(variable, (each for group in groups for each in _variables(group)))
            raise RainfadeError(
                f"it has no variable {quoted(variable)}. {f'{hint} {_listing(groups)}'.strip()}"
            )
        named = [(n, _places_by_owner(groups[n], kept[n], {owner})) for n in holding]
        number, places = next(
            ((n, [p[owner]]) for n, p in named if p), (holding[0], kept[holding[0]])
        )
        yield _Series(number, _only(groups[number], places), variable, name)


def _only(group: SensorGroup, places: list[int]) -> int:
    """Return the one place, or ask which sensor is meant."""
    if len(places) == 1:
        return places[0]
    labels = {d: list({group.sensors[p].labels[d]: 0 for p in places}) for d in group.dimensions}
    raise several_series({name: each for name, each in labels.items() if each[1:]} or labels)


def _variables(group: SensorGroup) -> list[str]:
    allowed = {"time", *group.dimensions}
    return [n for n, each in group.data.data_vars.items() if {"time"} <= set(each.dims) <= allowed]


def _listing(groups: list[SensorGroup]) -> str:
    names = dict.fromkeys(name for group in groups for name in _variables(group))
    return f"Its variables are {', '.join(map(quoted, names)) or 'none that has a time'}."


def _table(groups: list[SensorGroup], chosen: list[_Series], options: Options) -> Table:
    exported = "rainfade_version" in groups[0].data.attrs
    times_ms = {n: _times_ms(groups[n], exported) for n in {series.group for series in chosen}}
    # Kinds of sensor may have times of their own. Each then has empty cells at the others'.
    time_ms, *others = times_ms.values()
    time_ms = np.unique(np.concatenate([time_ms, *others])) if others else time_ms
    check_value_count(len(time_ms) * len(chosen))
    header = Header([], [[TIME_HEADER if exported else "time"]], 1)
    lines, stamps = np.arange(len(time_ms)) + 1, stamps_at(time_ms.astype(float), offset_min=0)
    table = Table(header, TimeColumns([0], [DATE_AND_CLOCK]), lines, [stamps], {})
    for number, variable in dict.fromkeys((series.group, series.variable) for series in chosen):
        group = groups[number]
        rows = np.searchsorted(time_ms, times_ms[number]) if others else lines - 1
        own = {c: s for c, s in enumerate(chosen, 1) if (s.group, s.variable) == (number, variable)}
        places = [series.place for series in own.values()]
        values = _values(group, variable, places)
        flags = _values(group, "flags", places) if exported else None
        for index, (column, series) in enumerate(own.items()):
            feed = _feed(group, series, column, options)
            if flags is not None:
                table.flags[column] = np.zeros(len(time_ms), np.int32)
                table.flags[column][rows] = flags[:, index]
                feed = replace(feed, flags_column=column)
            table.numbers[feed] = _numbers(values[:, index], rows, len(time_ms), feed, options)
    return table


def _times_ms(group: SensorGroup, exported: bool) -> Ints:
    """Return the times. Those of our own export all become starts, as in its other formats."""
    time = group.data["time"]
    if time.dtype.kind != "M" or not time.size or np.isnat(time.values).any():
        raise RainfadeError(
            "its `time` holds no dates. Give it units such as `seconds since 1970`."
        )
    time_ms: Ints = (time.values + np.timedelta64(500, "us")).astype("datetime64[ms]").astype(int)
    at_end = re.match(r"The end of each interval of (\d+) min", time.attrs.get("comment", ""))
    return time_ms - int(at_end[1]) * MINUTE_MS if exported and at_end else time_ms


def _values(group: SensorGroup, variable: str, places: list[int]) -> Floats:
    """Return one column a sensor. Files are packed in any order, so read them in whole blocks."""
    data, count = group.data[variable].variable, group.data.sizes["time"]
    sizes = {each: group.data.sizes[each] for each in group.dimensions}
    step, blocks = max(_BLOCK_VALUES // len(group.sensors), 1), []
    for first in range(0, count, step):
        block = data.isel(time=slice(first, first + step)).load()
        block = block.set_dims({"time": block.sizes["time"], **sizes}).transpose("time", *sizes)
        blocks.append(block.values.reshape(-1, len(group.sensors))[:, places])
    # In 32 bits, -39.8 is -39.79999924.
    return np.round(np.concatenate(blocks).astype(float), 4 if data.dtype == np.float32 else 9)


def _numbers(values: Floats, rows: Ints, count: int, feed: Feed, options: Options) -> Numbers:
    traces = options.traces if feed.traces is not None else ()
    trace, missing = (
        np.isin(values, [parse_number(text)[0] for text in texts])
        for texts in (traces, options.missing)
    )
    numbers = np.array([(np.nan, Notation.EMPTY)], NUMBER).repeat(count)
    numbers["value"][rows] = np.where(
        missing | np.isinf(values), np.nan, np.where(trace, 0, values)
    )
    numbers["notation"][rows] = np.where(trace, Notation.TRACE, Notation.POINT * ~np.isnan(values))
    return numbers


def _feed(group: SensorGroup, series: _Series, column: int, options: Options) -> Feed:
    (owner, target), variable = series.name.split("."), series.variable
    ours, stated = TARGETS[target].unit, dict(options.unit_pairs()).get(variable)
    unit: Unit | None = None
    if stated is not None:
        unit = stated_unit(stated, ours)
    elif ours:
        unit = unit_in_labels([str(group.data[variable].attrs.get("units", ""))], ours, variable)
        named = variable in (_OF_LINKS | _OF_GAUGES).get(target, ())
        unit = (
            unit._replace(source="the file")
            if unit
            else Unit(ours, source="the convention" * named)
        )
    labels = group.sensors[series.place].labels
    label = f"{quoted(variable)} of {' '.join(map(quoted, labels.values()))}"
    traces = () if target in ("rain_mm", "tip_mm") else None
    return Feed(column, label, variable, owner, target, unit, "", traces, None, bool(options.maps))
