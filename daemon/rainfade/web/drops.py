"""Each disdrometer's spectrum through a span, as the drops in a m³ for each mm of diameter."""

import numpy as np

from rainfade.archive import Archive
from rainfade.derive.drops import drops_by_size, size_columns
from rainfade.derive.drops.spectra import WIDTHS_MM
from rainfade.errors import RainfadeError
from rainfade.propagation.arrays import Bools, Floats
from rainfade.series.columns import has
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_RATE
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.station import Station
from rainfade.web.models import Drops, Spectrum

MAX_DAYS = 31


def drop_spectra(station: Station, archive: Archive, start: int, end: int, points: int) -> Drops:
    if end - start > MAX_DAYS * DAY_MINUTES:
        raise RainfadeError(f"A spectrum covers at most {MAX_DAYS} days. Give a later `from`.")
    step = -(-(end - start) // points)
    gauges = {
        gauge: _spectrum(archive, gauge, start, end, step)
        for gauge in station.gauges
        if DROP_RATE in (each.name for each in archive.minutes.quantities(gauge, "gauge"))
    }
    return {"from": iso_minute(start), "step_s": 60 * step, "gauges": gauges}


def _spectrum(archive: Archive, gauge: str, start: int, end: int, step: int) -> Spectrum:
    names = [DROP_RATE, "flags", *size_columns(archive.minutes.column_names(gauge, "gauge"))]
    columns = archive.minutes.read(gauge, names, start, end)
    rate_mm_h, snow = columns[DROP_RATE], has(columns["flags"], Flag.SNOW)
    valid = ~np.isnan(rate_mm_h) & ~snow & ~has(columns["flags"], Flag.MARKED)
    rainy = valid & (rate_mm_h > 0)
    drops = {size: each / WIDTHS_MM[size] for size, each in drops_by_size(columns).items()}
    drops = {size: each for size, each in drops.items() if each[valid].any()}
    return {
        "diameter_mm": list(drops),
        "width_mm": [WIDTHS_MM[size] for size in drops],
        "drops_m3_mm": [_means(each, valid, step) for each in drops.values()],
        "rain_rate_mm_h": _means(rate_mm_h, valid, step),
        "snow_minutes": np.add.reduceat(snow.astype(float), np.arange(0, end - start, step)),
        "rainy_minutes": int(rainy.sum()),
        "mean_drops_m3_mm": np.array([each[rainy].mean() for each in drops.values()]).round(4),
        "mean_rain_rate_mm_h": round(float(rate_mm_h[rainy].mean()), 4) if rainy.any() else None,
    }


def _means(values: Floats, valid: Bools, step: int) -> Floats:
    firsts = np.arange(0, len(values), step)
    counts = np.add.reduceat(valid.astype(float), firsts)
    sums = np.add.reduceat(np.where(valid, values, 0.0), firsts)
    means: Floats = (sums / np.where(counts > 0, counts, np.nan)).round(4)
    return means
