"""`rainfade reprocess` on a year of raw readings, beside the reading and writing alone.

Both start with no minutes stored, so both write them all. A device's health is not reprocessed.
"""

import sys
import time
from pathlib import Path

from benchmarks.harness import Figure, answer, at_most, in_turns, measure, within
from benchmarks.workshop import copy
from rainfade.archive import Archive
from rainfade.series.quantities import QUANTITIES
from rainfade.series.times import DAY_MINUTES, MINUTE_MS
from rainfade.station import load_station

_RUNS = 2
_PIECE_MINUTES = 7 * DAY_MINUTES


def run(workshop, folder):
    raw, derived = workshop.raw(365), workshop.derived(365)
    ours, plain_s = in_turns(
        _RUNS,
        lambda: measure("-m", "rainfade", "reprocess", copy(raw, folder).path),
        lambda: answer("-m", __name__, copy(raw, folder).path, derived.archive),
    )
    taken = Figure([usage.wall_s for usage in ours], "s")
    work, plain = "Reprocessing a year of the testbed", Figure(plain_s, "s")
    yield at_most(1.5, work, taken, "reading and writing alone", plain)
    yield within(3.5, "Reading that year's readings, and writing its minutes", plain)
    yield within(300, f"{work}: memory", Figure([usage.peak_bytes / 1e6 for usage in ours], "MB"))


def _read_and_write_s(station, archive: Archive, finished: Archive) -> float:
    """Read each source once, and store minutes that are ready-made. Fetching those is not timed."""
    owners = station.kinds()
    sources = {name for each in station.owners.values() for name in each.latest.sources().values()}
    streams = [stream for stream in archive.readings.streams() if stream.name in sources]
    (start, end), taken_s = finished.minutes.span(), 0.0
    for first in range(start - start % DAY_MINUTES, end, _PIECE_MINUTES):
        last = first + _PIECE_MINUTES
        minutes = {
            owner: finished.minutes.read(owner, [q.name for q in QUANTITIES[kind]], first, last)
            for owner, kind in owners.items()
        }
        began_s = time.perf_counter()
        with archive.transaction():
            for stream in streams:
                archive.readings.read(stream, first * MINUTE_MS, last * MINUTE_MS)
            for owner, columns in minutes.items():
                archive.minutes.write(owner, owners[owner], first, columns)
        taken_s += time.perf_counter() - began_s
    return taken_s


if __name__ == "__main__":
    testbed = load_station(Path(sys.argv[1]))
    with Archive(testbed.archive) as target, Archive(Path(sys.argv[2])) as source:
        print(_read_and_write_s(testbed, target, source))
