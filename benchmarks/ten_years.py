"""Statistics over ten years of the testbed, beside a plain read of the same series.

Run: python benchmarks/ten_years.py [--years N] [--keep DIR]
One simulated year of minutes is stored again and again. Each figure is of a process of its own.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rainfade.analysis.record import PIECE_MINUTES
from rainfade.archive import Archive
from rainfade.bundle import bundled
from rainfade.flags import Flag
from rainfade.propagation.path import path_rain
from rainfade.station import Station, load_station
from rainfade.times import DAY_MINUTES, parse_minute
from rainfade_simulators.weather import Weather

START = parse_minute("2027-01-01")
YEAR = 365 * DAY_MINUTES
RUNS = 3


def simulated_year(station: Station) -> dict[str, dict[str, np.ndarray]]:
    weather, days = Weather(1, START * 60), []
    for minute in range(START, START + YEAR, DAY_MINUTES):
        record = weather.record(minute * 60, (minute + DAY_MINUTES) * 60)
        by_minute = {name: values.reshape(DAY_MINUTES, -1) for name, values in record.items()}
        days.append(
            {n: v[:, -1].copy() if n.endswith("count") else v.mean(1) for n, v in by_minute.items()}
        )
    year = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
    owners = {}
    for name, dated in station.gauges.items():
        rate = np.diff(year[f"{name}.count"], prepend=0) * dated.latest.mm_per_tip * 60
        owners[name] = {"rain_rate_mm_h": rate, "flags": np.zeros(YEAR)}
    rates = [columns["rain_rate_mm_h"] for columns in owners.values()]
    positions_km = [dated.latest.position_km for dated in station.gauges.values()]
    for name, dated in station.links.items():
        level_dbm = year[f"{name}.level_dbm"]
        owners[name] = {
            "attenuation_db": year[f"{name}.clear_air_dbm"] - level_dbm,
            "xpd_db": level_dbm - year.get(f"{name}.cross_dbm", np.nan),
            "path_rain_rate_mm_h": path_rain(rates, positions_km, dated.latest.length_km or 8.9)[0],
            "flags": np.where(level_dbm <= dated.latest.floor_dbm + 1, Flag.FLOOR, 0),
        }
    return owners


def fill(station: Station, years: int) -> None:
    owners = simulated_year(station)
    with Archive(station.archive, create=True) as archive:
        for year in range(years):
            for owner, columns in owners.items():
                archive.minutes.write(owner, station.kinds()[owner], START + year * YEAR, columns)


def plain_read(station: Station) -> None:
    wanted = dict.fromkeys(station.gauges, ("rain_rate_mm_h", "flags"))
    wanted |= dict.fromkeys(
        station.links, ("attenuation_db", "xpd_db", "path_rain_rate_mm_h", "flags")
    )
    with Archive(station.archive) as archive:
        start, end = archive.minutes.span()
        for minute in range(start, end, PIECE_MINUTES):
            for owner, quantities in wanted.items():
                archive.minutes.read(owner, quantities, minute, min(minute + PIECE_MINUTES, end))


def measure(*arguments: object) -> tuple[float, float, float]:
    """Return a Python process's wall seconds, CPU seconds and peak MB."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return (
        time.perf_counter() - began,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e6,
    )


def compare(folder: Path, years: int) -> None:
    path = folder / "station.toml"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(bundled("config/miedzeszyn.toml"), path)
        measure(__file__, "--years", years, "--fill", path)
    commands = {
        "plain read": (__file__, "--read", path),
        "rainfade stats --json": ("-m", "rainfade", "stats", path, "--json"),
    }
    runs = [[measure(*command) for command in commands.values()] for _ in range(RUNS)]
    print(f"{years} years, 5 gauges and 3 links; median (least to most) of {RUNS} runs")
    medians = []
    for label, own in zip(commands, zip(*runs, strict=True), strict=True):
        wall_s, cpu_s, peak_mb = zip(*own, strict=True)
        medians.append(statistics.median(cpu_s))
        print(
            f"{label:22} {statistics.median(wall_s):5.1f} s"
            f" ({min(wall_s):.1f} to {max(wall_s):.1f})"
            f"  CPU {medians[-1]:4.1f} s  {max(peak_mb):4.0f} MB"
        )
    print(f"ratio of CPU time {medians[1] / medians[0]:.2f}; the target is under 10 s and 500 MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--keep", type=Path, help="build the archive here, or reuse it")
    parser.add_argument("--fill", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fill:
        fill(load_station(options.fill), options.years)
    elif options.read:
        plain_read(load_station(options.read))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            compare(options.keep or Path(scratch), options.years)


if __name__ == "__main__":
    main()
