"""The archive's size after a year of the testbed."""

from benchmarks.harness import Figure, Row, within
from rainfade.archive import Archive


def run(workshop, folder):
    station = workshop.derived(365)
    with Archive(station.archive) as archive:
        readings = archive.database.value("SELECT total(count) FROM chunks")
    total_mb, raw_mb = (each.archive.stat().st_size / 1e6 for each in (station, workshop.raw(365)))
    yield within(1000, "A station-year, with raw readings every 4 s", Figure([total_mb], "MB"))
    yield Row(
        f"The {readings / 1e6:.0f} million raw readings of a station-year", Figure([raw_mb], "MB")
    )
