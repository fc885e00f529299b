"""The law a R^b that a site's own drops follow, at the frequencies of its links."""

from collections.abc import Iterator

import numpy as np

from rainfade.analysis.rows import Row, number
from rainfade.archive import Archive
from rainfade.derive.drops import attenuation_db_km, size_columns
from rainfade.propagation.coefficients import TILT_DEG, p838
from rainfade.series.columns import Columns, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import DROP_RATE
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Link

LEAST_MM_H = 1.0  # a lighter minute has too few drops
FEWEST_MINUTES = 20
_PIECE_MINUTES = 30 * DAY_MINUTES


def rainy_minutes(archive: Archive, gauge: str, start: int, end: int) -> Columns | None:
    """Return the rate and the drops of a disdrometer's minutes of rain. None if it is no such."""
    sizes = size_columns(archive.minutes.column_names(gauge, "gauge"))
    if not sizes or start >= end:
        return None
    pieces = []
    for first in range(start, end, _PIECE_MINUTES):
        last = min(first + _PIECE_MINUTES, end)
        piece = archive.minutes.read(gauge, [DROP_RATE, "flags", *sizes], first, last)
        rain = (piece[DROP_RATE] >= LEAST_MM_H) & ~has(piece["flags"], Flag.SNOW | Flag.MARKED)
        pieces.append({name: column[rain] for name, column in piece.items()})
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def drop_coefficients(minutes: dict[str, Columns], links: dict[str, Link]) -> Iterator[Row]:
    """Fit each disdrometer's minutes at each link's frequency, by least squares on logarithms."""
    for gauge, rain in minutes.items():
        rate_mm_h = rain[DROP_RATE]
        if len(rate_mm_h) < FEWEST_MINUTES or rate_mm_h.max() < 2 * rate_mm_h.min():
            continue
        for name, link in links.items():
            db_km = attenuation_db_km(rain, link.frequency_ghz)
            b, log_a = np.polyfit(np.log(rate_mm_h), np.log(db_km), 1)
            law = p838(link.frequency_ghz, TILT_DEG[link.polarization], link.elevation_deg or 0.0)
            yield {
                "link": name,
                "gauge": gauge,
                "frequency_ghz": link.frequency_ghz,
                "a": number(np.exp(log_a), 4),
                "b": number(b, 4),
                "p838_a": number(law.a, 4),
                "p838_b": number(law.b, 4),
                "ratio": number(db_km.sum() / law.per_km(rate_mm_h).sum(), 3),
                "minutes": len(rate_mm_h),
                "highest_mm_h": number(rate_mm_h.max(), 3),
            }
