"""`rainfade stats` over ten years, beside a plain read of the same series."""

import sys
from pathlib import Path

from benchmarks.harness import Figure, in_turns, measure, within
from rainfade.analysis.record import PIECE_MINUTES
from rainfade.archive import Archive
from rainfade.station import Station, load_station

_RUNS = 3


def run(workshop, folder):
    path = workshop.decade().path
    ours, plain = in_turns(
        _RUNS,
        lambda: measure("-m", "rainfade", "stats", path, "--json"),
        lambda: measure("-m", __name__, path),
    )
    taken, read = (Figure([usage.wall_s for usage in each], "s") for each in (ours, plain))
    row = within(10, "`rainfade stats` over ten years", taken)
    yield row._replace(beside=f"reading the same series: {read}", ratio=taken / read)
    yield within(
        500,
        "`rainfade stats` over ten years: memory",
        Figure([usage.peak_bytes / 1e6 for usage in ours], "MB"),
    )


def _read(station: Station) -> None:
    wanted = dict.fromkeys(station.gauges, ("rain_rate_mm_h", "flags"))
    wanted |= dict.fromkeys(
        station.links, ("attenuation_db", "xpd_db", "path_rain_rate_mm_h", "flags")
    )
    with Archive(station.archive) as archive:
        start, end = archive.minutes.span()
        for minute in range(start, end, PIECE_MINUTES):
            for owner, quantities in wanted.items():
                archive.minutes.read(owner, quantities, minute, min(minute + PIECE_MINUTES, end))


if __name__ == "__main__":
    _read(load_station(Path(sys.argv[1])))
