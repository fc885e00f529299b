"""A disdrometer's minutes, as one pure function of its spectra and its filter.

Beside its series, a minute keeps the drops in a m³ of air, in one column for each size. They are
not published. The links, the statistics and the dashboard work from them, at any frequency.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from rainfade.derive.drops.spectra import CLASSES, WIDTHS_MM, Classes, Spectra, read_spectra
from rainfade.derive.samples import Samples
from rainfade.derive.windows import expand
from rainfade.propagation import mie
from rainfade.propagation.arrays import Bools, Floats, Ints, floats
from rainfade.series.columns import Columns, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_RATE
from rainfade.series.spans import Span
from rainfade.series.times import MINUTE_MS
from rainfade.station import Gauge

LONGEST_INTERVAL_MINUTES = 60

_SIZE_PREFIX = "drops_m3@"  # the diameter in mm follows
_SNOW_CODES = [*range(67, 80), *range(85, 91)]  # sleet, snow and ice; showers of those, and hail
_JITTER_MS = 5000  # of a telegram's time


def size_columns(names: Iterable[str]) -> dict[str, float]:
    """Return the diameter in mm of each column that counts drops, smallest first."""
    sizes_mm = {n: float(n.removeprefix(_SIZE_PREFIX)) for n in names if n.startswith(_SIZE_PREFIX)}
    return dict(sorted(sizes_mm.items(), key=lambda item: item[1]))


def drops_by_size(columns: Columns) -> dict[float, Floats]:
    """Return the stored drops in a m³, by their diameter in mm."""
    return {size: np.nan_to_num(columns[name]) for name, size in size_columns(columns).items()}


def attenuation_db_km(columns: Columns, frequency_ghz: float) -> Floats:
    """Return the specific attenuation of a gauge's minutes: NaN where it had no spectrum."""
    db_km = mie.attenuation_db_km(drops_by_size(columns), frequency_ghz)
    return np.where(np.isnan(columns[DROP_RATE]), np.nan, db_km)


def drop_minutes(sources: Sequence[Samples], gauge: Gauge, span: Span) -> Columns:
    """Return the series of the drops, their size columns, and `flags` with only `snow`.

    Each minute comes from the first source that has a spectrum for it.
    """
    count = span[1] - span[0]
    seconds, rain_mm, snow = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    drops_m3: dict[float, Floats] = {}
    for spectra in map(read_spectra, sources):
        telegram, place = _minutes_of(spectra, span)
        telegram, place = telegram[seconds[place] == 0], place[seconds[place] == 0]
        counted_s = spectra.interval_s * np.isin(spectra.model, list(CLASSES))
        np.add.at(seconds, place, counted_s[telegram])
        snow[place[np.isin(spectra.weather_code[telegram], _SNOW_CODES)]] = True
        for size_mm, own_mm, drop_seconds in _by_size(spectra, gauge):
            np.add.at(rain_mm, place, own_mm[telegram])
            np.add.at(drops_m3.setdefault(size_mm, np.zeros(count)), place, drop_seconds[telegram])

    seconds[seconds == 0] = np.nan
    drops_m3 = {size: np.nan_to_num(drops_m3[size] / seconds) for size in sorted(drops_m3)}
    series = {
        DROP_RATE: 3600 * rain_mm / seconds,
        "drop_median_diameter_mm": _median_diameter_mm(drops_m3, count),
        "drop_reflectivity_dbz": _reflectivity_dbz(drops_m3, count),
    }
    sizes = {
        f"{_SIZE_PREFIX}{size:g}": np.where(drops > 0, drops.round(4), np.nan)
        for size, drops in drops_m3.items()
    }
    columns = {name: rounded(name, column) for name, column in series.items()}
    return columns | sizes | {"flags": snow * int(Flag.SNOW)}


def _minutes_of(spectra: Spectra, span: Span) -> tuple[Ints, Ints]:
    """Pair telegrams with the places of their minutes. No spectrum is ever split.

    A telegram belongs to the minute of its midpoint, as the rise of its total does. A minute that
    has none takes the telegram that covers its middle. So one of 10:00:05 gives the minute 09:59,
    and one that covers the five minutes before 10:00:05 gives 09:55 to 09:59.
    """
    usable = np.flatnonzero(spectra.interval_s)
    end_ms = spectra.end_ms[usable]
    start_ms = end_ms - 1000 * spectra.interval_s[usable]
    middle = (start_ms + end_ms) // (2 * MINUTE_MS)

    first = -((MINUTE_MS // 2 + _JITTER_MS - start_ms) // MINUTE_MS)
    end = (end_ms + _JITTER_MS - MINUTE_MS // 2) // MINUTE_MS + 1
    which, covered = expand(first, np.maximum(end - first, 0))
    empty = ~np.isin(covered, middle)
    telegram, minute = np.append(usable, usable[which[empty]]), np.append(middle, covered[empty])
    within = (minute >= span[0]) & (minute < span[1])
    return telegram[within], minute[within] - span[0]


def _by_size(spectra: Spectra, gauge: Gauge) -> Iterator[tuple[float, Floats, Floats]]:
    """Yield each size that has raindrops, with each telegram's rain in mm, and its drop-seconds.

    A drop that falls at v m/s through A mm² stands for 10^6 / (A v) drops in a m³, for one second.
    """
    for model, classes in CLASSES.items():
        passes = _is_raindrop(classes, gauge)
        cells = spectra.model[spectra.telegram] == model
        cells &= (spectra.size < passes.shape[0]) & (spectra.speed < passes.shape[1])
        cells[cells] = passes[spectra.size[cells], spectra.speed[cells]]
        telegram, size, speed, drops = (column[cells] for column in spectra[4:])
        drops_mm2 = drops / ((gauge.beam_area_mm2 or classes.area_mm2) * classes.seen[size])
        rain_mm = drops_mm2 * np.pi / 6 * classes.size_mm[size] ** 3
        drop_seconds = drops_mm2 * 1e6 / classes.speed_m_s[speed]
        for number in np.unique(size).tolist():
            own = size == number
            sums = (
                floats(np.bincount(telegram[own], column[own], len(spectra.end_ms)))
                for column in (rain_mm, drop_seconds)
            )
            yield float(classes.size_mm[number]), next(sums), next(sums)


def _is_raindrop(classes: Classes, gauge: Gauge) -> Bools:
    """Say which cells, as sizes x speeds, pass the filter. Splashes, drips and insects do not."""
    smallest_mm, largest_mm, tolerance = gauge.drop_filter()
    size_mm = classes.size_mm[:, None]
    fall_m_s = 9.65 - 10.3 * np.exp(-0.6 * size_mm)  # Atlas, Srivastava and Sekhon 1973
    passes: Bools = np.abs(classes.speed_m_s - fall_m_s) <= tolerance * fall_m_s
    return passes & (size_mm >= smallest_mm) & (size_mm <= largest_mm)


def _median_diameter_mm(drops_m3: Mapping[float, Floats], count: int) -> Floats:
    """Return the diameter that halves the water in the air. It is spread evenly within a class."""
    volumes = {size: drops * size**3 for size, drops in drops_m3.items()}
    half, below = sum(volumes.values(), np.zeros(count)) / 2, np.zeros(count)
    median_mm = np.full(count, np.nan)
    for size, volume in volumes.items():
        here = (below < half) & (below + volume >= half)
        median_mm[here] = size + WIDTHS_MM[size] * ((half - below)[here] / volume[here] - 0.5)
        below += volume
    return median_mm


def _reflectivity_dbz(drops_m3: Mapping[float, Floats], count: int) -> Floats:
    """Return the sum of D^6 in a m³, which is what a radar of long wavelength sees."""
    total = sum((drops * size**6 for size, drops in drops_m3.items()), np.zeros(count))
    return 10 * np.log10(np.where(total > 0, total, np.nan))
