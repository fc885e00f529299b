"""A link's rain beside a reference: their running totals, and the antenna that reconciles them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from rainfade.analysis.classify import COVERED
from rainfade.analysis.record import Record, recorded_span, records
from rainfade.analysis.rows import Row, heading, number
from rainfade.archive import Archive
from rainfade.derive.link.rain import insensitivity, rain_rate_mm_h, wet_antenna
from rainfade.propagation.arrays import Bools, Floats, Ints
from rainfade.series.quantities import RADAR_SCANS
from rainfade.series.times import iso_minute
from rainfade.station import Link, Station
from rainfade.station.geometry import geometry

LEAST_RAIN_MM = 5.0  # each half then has a dozen tips of a common 0.2 mm bucket
_AMPLE_RAIN_MM = 50.0  # several storms, so that no single one decides the fit
_CLEARLY_WORSE_PCT = 5.0  # about the error of a gauge
_LONGEST_SCAN_STEP_MIN = 60
_HIGHEST_CEILING_DB = 100.0  # the most that `wet_antenna_max_db` takes
OUTDATED = "The stored rain is from other settings or an earlier release. Run rainfade reprocess."


class Reference(NamedTuple):
    """A source of the true rain along a link.

    `rate_mm_h(record, link)` gives the path's mean rate in each minute, or NaN if it is unknown.
    A source that measures less often, such as a radar, repeats each rate until the next is due.
    """

    name: str
    rate_mm_h: Callable[[Record, str], Floats]


def _gauges_mm_h(record: Record, name: str) -> Floats:
    link = record.links[name]
    return np.where(link.coverage >= COVERED, link.path.rate_mm_h, np.nan)


def _radar_mm_h(record: Record, name: str) -> Floats:
    if radar := record.radar.get(name):
        return radar.held(radar.measured_mm_h, _LONGEST_SCAN_STEP_MIN)
    return np.full(record.end - record.start, np.nan)


GAUGES, RADAR = Reference("gauges", _gauges_mm_h), Reference("radar", _radar_mm_h)


@dataclass(frozen=True)
class RainMinutes:
    """The minutes in which a link measured, and either it or the reference had rain."""

    minute: Ints
    fade_db: Floats  # 0 where the link counts as dry
    link_mm_h: Floats  # as stored
    due_mm_h: Floats  # as the settings of that minute would give it today
    reference_mm_h: Floats  # NaN where it is unknown

    def __getitem__(self, index: slice | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def compared(self) -> Self:
        """Keep the minutes that the reference has too."""
        return self[~np.isnan(self.reference_mm_h)]

    @property
    def reference_mm(self) -> float:
        return float(np.nansum(self.reference_mm_h)) / 60

    @property
    def outdated(self) -> bool:
        return not np.isclose(self.link_mm_h.sum(), self.due_mm_h.sum(), rtol=0.01, atol=0.1)

    def link_mm(self, link: Link) -> float:
        """Return the link's total under these settings."""
        return float(rain_rate_mm_h(link, self.fade_db).sum()) / 60


def read_rain(
    station: Station,
    archive: Archive,
    start: int,
    end: int,
    reference: Reference = GAUGES,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, RainMinutes]:
    """Return each link's rainy minutes, on the path that it had at the end of the span.

    Marked minutes are left out, and so are those beyond the receiver's range.
    """
    pieces = {name: [np.empty((5, 0))] for name in station.links}
    for record in records(station, archive, start, end):
        for name, link in record.links.items():
            if geometry(link.settings) == geometry(station.links[name].at(end - 1)):
                link_mm_h, true_mm_h = link.rain_mm_h, reference.rate_mm_h(record, name)
                fade_db = np.where(link_mm_h > 0, link.measured_db, 0.0)
                kept = ~np.isnan(link.measured_db + link_mm_h) & ((link_mm_h > 0) | (true_mm_h > 0))
                due_mm_h = rain_rate_mm_h(link.settings, fade_db)
                columns = (
                    np.arange(record.start, record.end),
                    fade_db,
                    link_mm_h,
                    due_mm_h,
                    true_mm_h,
                )
                pieces[name].append(np.array([column[kept] for column in columns]))
        progress((record.end - start) / (end - start))
    joined = {name: np.hstack(each) for name, each in pieces.items()}
    return {name: RainMinutes(rows[0].astype(int), *rows[1:]) for name, rows in joined.items()}


def calibrate(
    station: Station,
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    reference: Reference | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """Return the result of `calibrate_link` for each link, under `links`.

    By default, a link takes its gauges. If they gave it too little rain, it takes the radar.
    """
    start, end = recorded_span(station, archive, start, end) or (0, 0)
    usual = [GAUGES, RADAR] if archive.blobs.span_ms(RADAR_SCANS) else [GAUGES]
    links: dict[str, Row] = {}
    for each in [reference] if reference else usual:
        for name, rain in read_rain(station, archive, start, end, each, progress).items():
            if name not in links or links[name]["rain_mm"] < min(LEAST_RAIN_MM, rain.reference_mm):
                links[name] = calibrate_link(station.links[name].at(end - 1), rain, each.name)
    return heading(station, start, end) | {"links": links}


def calibrate_link(link: Link, rain: RainMinutes, reference: str) -> Row:
    """Fit the wet antennas to all the rain, and test the method on rain that it did not see.

    The record is cut where half of the rain has fallen. Each half is judged with the antennas that
    were fitted to the other half.
    """
    rain = rain.compared()
    result: Row = {"settings": {}, "reference": reference, "rain_mm": number(rain.reference_mm, 4)}
    result |= {"error_before_pct": None, "error_after_pct": None, "halves": []}
    fallen_mm = np.cumsum(rain.reference_mm_h) / 60
    middle = int(np.searchsorted(fallen_mm, rain.reference_mm / 2)) + 1
    first, second = rain[:middle], rain[middle:]
    if rain.reference_mm < LEAST_RAIN_MM or not second.reference_mm:
        too_little = (
            f"Too little rain to calibrate: {rain.reference_mm:.1f} mm from the {reference} while "
            f"the link measured, and it takes {LEAST_RAIN_MM:g} mm."
        )
        if not len(rain.minute):
            too_little += f" Check that the archive has rain from the {reference} on its path."
        return result | {"notes": [too_little]}

    ceiling_db = fit_ceiling_db(link, rain)
    if ceiling_db == _HIGHEST_CEILING_DB:
        too_high = (
            f"The link reads too much for wet antennas to be the cause. Check its frequency and "
            f"length, and that the {reference} missed no rain."
        )
        return result | {"notes": [too_high]}

    result["settings"] = {"wet_antenna_max_db": ceiling_db}
    result["halves"] = [_judged(link, first, second), _judged(link, second, first)]
    for key in ("error_before_pct", "error_after_pct"):
        result[key] = number(np.mean([abs(half[key]) for half in result["halves"]]), 3)
    return result | {"notes": list(_notes(link, rain, ceiling_db, result))}


def fit_ceiling_db(link: Link, rain: RainMinutes) -> float:
    """Return the `wet_antenna_max_db`, to 0.1 dB, at which the link's total is the reference's.

    Totals are matched, and not minutes, since a gauge and a path see a shower at different times.
    """
    # A higher ceiling always leaves less rain, so the answer can be found by halving.
    low_db, high_db = 0.0, _HIGHEST_CEILING_DB
    while high_db - low_db > 0.01:
        trial_db = (low_db + high_db) / 2
        too_much = rain.link_mm(_with_ceiling(link, trial_db)) > rain.reference_mm
        low_db, high_db = (trial_db, high_db) if too_much else (low_db, trial_db)
    return round(low_db, 1)


def _with_ceiling(link: Link, ceiling_db: float) -> Link:
    return link.model_copy(update={"wet_antenna_max_db": ceiling_db})


def _judged(link: Link, unseen: RainMinutes, seen: RainMinutes) -> Row:
    ceiling_db = fit_ceiling_db(link, seen)
    before_mm, after_mm = unseen.link_mm(link), unseen.link_mm(_with_ceiling(link, ceiling_db))
    return {
        "from": iso_minute(int(unseen.minute[0])),
        "to": iso_minute(int(unseen.minute[-1]) + 1),
        "rain_mm": number(unseen.reference_mm, 4),
        "before_mm": number(before_mm, 4),
        "after_mm": number(after_mm, 4),
        "error_before_pct": number(100 * (before_mm / unseen.reference_mm - 1), 3),
        "error_after_pct": number(100 * (after_mm / unseen.reference_mm - 1), 3),
        "wet_antenna_max_db": ceiling_db,
    }


def _notes(link: Link, rain: RainMinutes, ceiling_db: float, result: Row) -> Iterator[str]:
    if rain.reference_mm < _AMPLE_RAIN_MM:
        yield (
            f"The fit rests on under {_AMPLE_RAIN_MM:g} mm of rain. Repeat it after more storms."
        )
    if result["error_after_pct"] > result["error_before_pct"] + _CLEARLY_WORSE_PCT:
        yield "On rain that it did not see, the fit does worse than the present settings."
    missing_pct = 100 * (1 - rain.link_mm(_with_ceiling(link, ceiling_db)) / rain.reference_mm)
    if not ceiling_db and missing_pct >= 1:
        yield f"The link reads {missing_pct:.0f} % too low even with a ceiling of 0 dB."
    if constant_db := wet_antenna(link).constant_db:
        yield f"The fit adds to the link's wet_antenna_db = {constant_db:g}. Keep that line."
    if result["reference"] == RADAR.name:
        yield "The reference is the radar, so the fit also takes in the radar's own bias."
    if link.kind == "satellite":
        yield "On a slant path, the fit also takes in any error of rain_height_km."
    if warning := insensitivity(link):
        yield f"The link is {warning}."
    if rain.outdated:
        yield OUTDATED
