"""Stops an import whose values are unlikely in the unit that was taken, and asks for the unit.

The limits are our own choice. Each lies beyond nearly every site, yet short of what a factor of
ten or a foreign unit makes of an ordinary one. A person's --unit settles every question.
"""

import numpy as np

from rainfade.common.words import counted
from rainfade.derive.link.levels import highest_level_dbm
from rainfade.errors import RainfadeError
from rainfade.importing.column import Column, without_sentinels
from rainfade.importing.remarks import line_list
from rainfade.importing.streams import ColumnJob
from rainfade.importing.targets import TARGETS, Feed
from rainfade.importing.units import STATED, Unit, other_units, unit_option
from rainfade.propagation.arrays import Floats
from rainfade.series.times import DAY_MS, MINUTE_MS
from rainfade.station import Station
from rainfade_drivers.contract import Quality

_YEAR_MS = 365 * DAY_MS
_WET_YEAR_MM = 5000.0  # in a unit that is only assumed; a shorter span may hold sqrt(years) of it
_WETTEST_YEAR_MM = 9000.0  # in a unit that the file states
_FEW = 4  # this many odd values may be faults of the instrument
_WET_DAY_MM = 500.0  # any span may hold this
_DESERT_YEAR_MM = 80.0  # 2000 mm, written in inches
# Where the median of a column usually lies. It only chooses the units that a message suggests.
_USUAL = {"°C": (-25, 40), "%": (15, 100), "hPa": (650, 1050), "m/s": (0.5, 12), "°": (60, 300)}
_USUAL |= {"dBm": (-95, -15)}


def check_values(job: ColumnJob, column: Column) -> None:
    """Refuse a column that is mostly impossible, or unlikely as a whole. Note odd values."""
    feed, outside = job.feed, column.quality == Quality.OUT_OF_RANGE
    value = without_sentinels(feed, column.value[column.good | outside])
    if outside.any():
        first = column.value[outside][0]
        where = f"such as {_amount(first, feed)} ({line_list(column.lines[outside])})"
        wet = np.sum(column.good & (column.value > 0))  # dry rows are possible in any unit
        too_wet = feed.traces is not None and first > 0 and outside.sum() > max(wet, _FEW)
        if outside.sum() > column.good.sum() or too_wet:
            doubt = f"most values in {feed.label} are impossible for {feed.name}, {where}"
            raise RainfadeError(f"{doubt}. {_remedy(feed, column.value[outside])}")
        trace = feed.traces is not None and bool(first < 0)
        job.note(
            f"not used, as impossible: {counted(int(outside.sum()), 'value')}, "
            f"{where}." + " If that marks a trace of rain, name it with --trace." * trace
        )
    if feed.unit is None or feed.unit.source == STATED or job.exported or not len(value):
        return
    if feed.target == "level_dbm":
        _check_received(feed, value, column, job.station)
    if unlikely := _unlikely(feed, feed.unit, value):
        raise _question(feed, feed.unit, unlikely, _suggestions(feed, value))


def check_rain(job: ColumnJob, rain_mm: float, column: Column) -> None:
    """Refuse a total that few places on Earth could give."""
    feed, unit, value = job.feed, job.feed.unit, column.value[column.good]
    if unit is None or unit.source == STATED or job.exported:
        return
    span_ms = int(np.ptp(column.time_ms) + column.length_ms[0])
    steps = np.diff(value)
    rises, falls = steps[steps > 0], int(np.sum(steps < 0))
    if feed.target == "total_mm" and len(rises) > 5 * max(falls, _FEW):
        # The derivation books no step that is too fast for rain. In a wrong unit, most are.
        rain_mm = max(rain_mm, float(np.median(rises)) * len(rises))
    years, what = span_ms / _YEAR_MS, f"{rain_mm:,.0f} mm in {span_ms / DAY_MS:,.1f} days"
    most_mm = max(_WET_YEAR_MM * max(years, years**0.5), _WET_DAY_MM)
    stated = unit.source not in ("", "the legend")  # a legend's words may have been misread
    if rain_mm > (_WETTEST_YEAR_MM * max(years, 1) if stated else most_mm):
        running = feed.target == "rain_mm" and 50 * falls < len(rises)
        fix = f" If it is a running total, map it to {feed.owner}.total_mm." * bool(running)
        raise _question(feed, unit, f"gives {what}", ["0.1 mm", "0.01 mm"], fix)
    if not unit.source and years > 0.25 and 0 < rain_mm < _DESERT_YEAR_MM * years:
        # A desert's rain is little, but it still comes in tips of 0.1 mm or more.
        finest_mm = np.diff(np.unique(np.append(value, 0).round(9))).min()
        if finest_mm < 0.011 and len(rises) >= 10:
            unlikely = f"gives only {what}, in steps as fine as {finest_mm:.1g}"
            raise _question(feed, unit, unlikely, ["in", "m"])


def _check_received(feed: Feed, level_dbm: Floats, column: Column, station: Station) -> None:
    link = station.links[feed.owner].at(int(column.time_ms[0]) // MINUTE_MS)
    if (median := float(np.median(level_dbm))) > highest_level_dbm(link):
        sign = f" If its minus sign is left out, give {unit_option(feed.key, '-1 dBm')}."
        raise RainfadeError(
            f"{feed.label} lies around {median:g} dBm, too high for a received level. Is it the "
            f"transmit power? Then map it to {feed.owner}.tx_level_dbm.{sign * (median > 20)} If "
            f"the level is real, set `clear_air_dbm` under [links.{feed.owner}] to match."
        )


def _unlikely(feed: Feed, unit: Unit, value: Floats) -> str | None:
    """Say what is unlikely about a column's values, if anything."""
    ours, assumed = TARGETS[feed.target].unit, not unit.source
    written = (value[value != unit.shift] - unit.shift) / unit.factor
    if unit.scale < 1 and 2 * np.sum(np.abs(written - np.rint(written)) > 1e-4) > len(written):
        return "holds decimals, where whole numbers are usual"
    if ours == "%" and 0 < value.max() <= 1.1:
        return f"never passes {_amount(value.max(), feed)}"
    if ours == "°" and len(value) >= 100 and value.max() <= 36 and len(np.unique(value)) > 10:
        return f"never passes {_amount(value.max(), feed)}"
    if ours == "°C" and assumed and (np.median(value) > 42 or np.mean(value > 55) > 0.05):
        return f"lies around {_amount(np.median(value), feed)}, and reaches {value.max():g}"
    if ours == "m/s" and assumed and np.median(value) > (25 if "gust" in feed.target else 18):
        return f"lies around {_amount(np.median(value), feed)}"
    return None


def _question(
    feed: Feed, unit: Unit, unlikely: str, suggestions: list[str], other_fix: str = ""
) -> RainfadeError:
    why = f"as {unit.source} says" if unit.source else "which is only assumed"
    options = " or ".join(unit_option(feed.key, name) for name in suggestions)
    return RainfadeError(
        f"is {feed.label} really in {unit.name}, {why}? Read so, it {unlikely}. "
        + f"For another unit, give {options}. " * bool(options)
        + f"If {unit.name} is right, give {unit_option(feed.key, unit.name)}.{other_fix}"
    )


def _remedy(feed: Feed, impossible: Floats) -> str:
    missing = "If such a value marks no value, name it with --missing."
    if feed.traces is not None and impossible[0] < 0:
        return f"Check the column. {missing} If it marks a trace of rain, name it with --trace."
    if feed.unit is None:
        return f"Check that it is the right column. {missing}"
    if feed.unit.source == STATED:
        return f"It was read in {feed.unit.name}. Check that, and the column. {missing}"
    names = _suggestions(feed, impossible) or [f"0.1 {TARGETS[feed.target].unit}"]
    options = " or ".join(unit_option(feed.key, name) for name in names)
    return f"If it is the right column, give its unit, such as {options}. {missing}"


def _suggestions(feed: Feed, value: Floats) -> list[str]:
    """Return the units in which the values would be usual."""
    ours, taken = TARGETS[feed.target].unit, feed.unit or Unit("")
    if taken.scale < 1 and ours not in _USUAL:
        return [taken.name.partition(" ")[2]]
    low, high = _USUAL.get(ours, (0, 0))
    written = (float(np.median(value)) - taken.shift) / taken.factor
    usual = [u.name for u in other_units(ours) if low < written * u.factor + u.shift <= high]
    return [name for name in usual if name != taken.name][:3]


def _amount(value: float, feed: Feed) -> str:
    return f"{value:g} {TARGETS[feed.target].unit}".strip()
