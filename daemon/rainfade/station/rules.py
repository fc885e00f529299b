"""Rules that join several keys or tables.

They look at the tables as written, so that they still apply when a table has other mistakes.
Each gives a key and a message for every fault that it finds.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rainfade.station.mistakes import choices
from rainfade.station.owners import Gauge, Link, Owner
from rainfade.station.site import Site
from rainfade_drivers.contract import Channel, Driver

Table = Mapping[str, Any]
Faults = Iterator[tuple[str, str]]

_GEOMETRY = {"terrestrial": ("length_km",), "satellite": ("elevation_deg", "rain_height_km")}
_CALIBRATIONS = {"source": "calibration", "cross_source": "cross_calibration"}
_KNOWN_UNITS = {"count", "mm", "mm/h", "dBm", "V", "°C", "%", "hPa", "m/s", "°", "drops"}
_UNITS = {
    ("gauge", "source"): ("count", "mm"),
    ("link", "source"): ("dBm", "V"),
    ("link", "cross_source"): ("dBm", "V"),
    ("link", "tx_source"): ("dBm",),
    ("weather", "temperature_c"): ("°C",),
    ("weather", "humidity_pct"): ("%",),
    ("weather", "pressure_hpa"): ("hPa",),
    ("weather", "wind_speed_m_s"): ("m/s",),
    ("weather", "wind_gust_m_s"): ("m/s",),
    ("weather", "wind_direction_deg"): ("°",),
}


@dataclass(frozen=True)
class KnownIds:
    """The parts of the file that an owner may refer to."""

    devices: Mapping[str, Driver | None]  # None where the device has mistakes of its own
    gauges: Mapping[str, Any]
    site: Site | None


def owner_faults(model: type[Owner], table: Table, known: KnownIds) -> Faults:
    channels: dict[str, Channel] = {}
    for key in model.source_keys:
        if isinstance(source := table.get(key), str):
            try:
                channel = _find_channel(source, known)
            except LookupError as error:
                yield key, error.args[0]
                continue
            if channel is not None:
                channels[key] = channel
                yield from _unit_faults(model, key, channel)
    if model is Gauge:
        yield from _gauge_faults(table, channels)
    if model is Link:
        yield from _geometry_faults(table)
        yield from _link_faults(table, channels)
        yield from _path_faults(table, known)


def _find_channel(source: str, known: KnownIds) -> Channel | None:
    device, dot, channel = source.partition(".")
    if not dot:
        raise LookupError(f'write it as "<device>.<channel>", not {source!r}')
    if device not in known.devices:
        raise LookupError(f"there is no device `{device}`. {choices(device, known.devices)}")
    driver = known.devices[device]
    if driver is not None and channel not in driver.channels:
        raise LookupError(
            f"`{device}` has no channel `{channel}`. {choices(channel, driver.channels)}"
        )
    return None if driver is None else driver.channels[channel]


def _unit_faults(model: type[Owner], key: str, channel: Channel) -> Faults:
    # A plain unsigned register passes for a count, whatever it holds.
    units = _UNITS.get((model.series_kind, key))
    if key == "spectrum" and channel.unit != "drops":
        yield key, "that channel gives no drops. Choose the `spectrum` of a disdrometer"
    elif units and channel.unit in _KNOWN_UNITS - {"count", *units}:
        yield key, f"that channel gives {channel.unit}. Choose one that gives {' or '.join(units)}"


def _gauge_faults(table: Table, channels: Mapping[str, Channel]) -> Faults:
    if "source" in channels and channels["source"].unit != "mm" and "mm_per_tip" not in table:
        yield "mm_per_tip", 'required for a count. Add it, or give the channel `unit = "mm"`'
    if "daily_reset" in table and "source" in channels and channels["source"].interval_s:
        yield "daily_reset", "that channel gives amounts, and no running total. Remove this key"


def _geometry_faults(table: Table) -> Faults:
    if (kind := str(table.get("kind"))) in _GEOMETRY:
        for key in (key for keys in _GEOMETRY.values() for key in keys):
            if key in _GEOMETRY[kind] and key not in table:
                ends = ", or give the coordinates of both ends" * (key == "length_km")
                yield key, f"required for a {kind} link. Add it{ends}"
            if key not in _GEOMETRY[kind] and key in table:
                yield key, f"a {kind} link has none. Remove it"


def _link_faults(table: Table, channels: Mapping[str, Channel]) -> Faults:
    for pair in (("a", "b"), ("latitude", "longitude"), ("far_latitude", "far_longitude")):
        for key, partner in (pair, pair[::-1]):
            if partner in table and key not in table:
                yield key, f"required beside `{partner}`. Add it"
    for key, calibration in _CALIBRATIONS.items():
        if key in channels and channels[key].unit == "V" and calibration not in table:
            yield calibration, f"required, as `{key}` gives volts. Add [[volts, dBm], ...]"
    if table.get("kind") == "terrestrial" and table.get("level_is") in ("c/n", "es/n0"):
        yield "level_is", "only a satellite link sees the sky's noise rise in rain. Remove it"
    if table.get("kind") == "terrestrial" and "azimuth_deg" in table:
        yield "azimuth_deg", "a terrestrial link has none. Give `far_latitude` and `far_longitude`"
    frequency_ghz = _number(table.get("frequency_ghz"))
    if table.get("coefficients") == "1988" and (frequency_ghz < 10 or frequency_ghz > 30):
        yield "coefficients", 'the 1988 tables cover 10 to 30 GHz. Use "p838"'


def _path_faults(table: Table, known: KnownIds) -> Faults:
    listed, length_km = table.get("gauges"), table.get("length_km")
    for gauge in map(str, listed if isinstance(listed, list) else ()):
        if gauge not in known.gauges:
            yield "gauges", f"there is no gauge `{gauge}`. {choices(gauge, known.gauges)}"
            continue
        position_km = known.gauges[gauge].get("position_km")
        if position_km is None and "latitude" in table and "latitude" in known.gauges[gauge]:
            continue
        if position_km is None:
            yield "gauges", f"`{gauge}` has no place on the path. Give it a `position_km`"
        elif _number(position_km) > _number(length_km):
            yield "gauges", f"`{gauge}` lies beyond the path's end. Remove it, or move it"


def _number(value: object) -> float:
    """Return NaN, which fails every comparison, for what is no number."""
    return value if isinstance(value, int | float) else float("nan")
