"""Each instrument's classes of size and speed, and its stored readings as spectra."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rainfade.derive.samples import Samples
from rainfade.propagation.arrays import Floats, Ints
from rainfade_drivers.protocols.telegrams import (
    COUNT_LIMIT,
    INTERVAL_KEY,
    MODEL_KEY,
    SIZE_STEP,
    SUM_KEY,
    WEATHER_KEY,
    Model,
)


class Classes(NamedTuple):
    """The middles of an instrument's classes, and what goes with each size."""

    size_mm: Floats
    width_mm: Floats
    speed_m_s: Floats
    area_mm2: float  # of its beam
    seen: Floats  # the share of the beam in which a drop of each size is seen whole


def _middles(first_edge: float, groups: Sequence[tuple[int, float]]) -> tuple[Floats, Floats]:
    widths = np.repeat([width for _, width in groups], [count for count, _ in groups])
    return (first_edge + np.cumsum(widths) - widths / 2).round(6), widths


def _parsivel() -> Classes:
    size_mm, width_mm = _middles(0, [(10, 0.125), (5, 0.25), (5, 0.5), (5, 1), (5, 2), (2, 3)])
    speed_m_s, _ = _middles(0, [(10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2)])
    size_mm = np.floor(size_mm * 1000) / 1000  # as the manual gives them
    return Classes(size_mm, width_mm, speed_m_s, 180 * 30, 1 - size_mm / 2 / 30)


def _thies() -> Classes:
    # The last size and the last speed have no upper edge. These middles are those of DISDRODB.
    size_mm, width_mm = _middles(0.125, [(3, 0.125), (6, 0.25), (12, 0.5), (1, 2)])
    speed_m_s, _ = _middles(0, [(5, 0.2), (6, 0.4), (7, 0.8), (1, 1), (1, 2)])
    return Classes(size_mm, width_mm, speed_m_s, 4560, np.ones(len(size_mm)))


CLASSES = {Model.PARSIVEL: _parsivel(), Model.THIES: _thies()}
WIDTHS_MM = {
    size_mm: width_mm
    for classes in CLASSES.values()
    for size_mm, width_mm in zip(classes.size_mm.tolist(), classes.width_mm.tolist(), strict=True)
}


class Spectra(NamedTuple):
    """Some telegrams, and the cells of their spectra that are not empty."""

    end_ms: Ints  # one for each telegram, as are the next three
    interval_s: Ints
    model: Ints  # 0 if it has no spectrum
    weather_code: Ints  # 0, which means dry, if it has none
    telegram: Ints  # one for each cell, as are the rest. Classes count from 0.
    size: Ints
    speed: Ints
    drops: Ints


def read_spectra(readings: Samples) -> Spectra:
    """Undo `spectrum_values`. A telegram that does not add up gets an interval of 0."""
    readings = readings.usable()
    key, number = np.divmod(readings.value.astype(np.int64), COUNT_LIMIT)
    ends = np.flatnonzero(key == SUM_KEY)
    telegram = np.searchsorted(ends, np.arange(len(key)))
    whole = readings.time_ms == np.append(readings.time_ms[ends], -1)[telegram]

    def stated(wanted: int) -> Ints:
        found, places = np.zeros(len(ends), np.int64), whole & (key == wanted)
        found[telegram[places]] = number[places]
        return found

    cells = whole & (key > SIZE_STEP)
    size, speed = np.divmod(key[cells], SIZE_STEP)
    sums = np.bincount(telegram[cells], number[cells], len(ends)) % COUNT_LIMIT
    interval_s = stated(INTERVAL_KEY) * (sums == number[ends])
    about = readings.time_ms[ends], interval_s, stated(MODEL_KEY), stated(WEATHER_KEY)
    return Spectra(*about, telegram[cells], size - 1, speed - 1, number[cells])
