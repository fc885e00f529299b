"""Times `rainfade import` and `rainfade export`, beside pandas doing the same sums.

    python -m benchmarks.exchange [TIP_FILE]

TIP_FILE is the three-year iMHEA tip log; without it, a made-up log of the same size stands in.
Each command runs in its own process. Exits 1 if a target is missed.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

REAL_TIPS = Path(__file__).resolve().parents[2] / "shared/data/loggers/imhea_piu_01.csv"
TIP_OPTIONS = ("--map", "2=g.tip_mm", "--timezone", "America/Lima")
STATION = """
[station]
id = "bench"
[gauges.g]
"""
LINK = """
[links.l]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "vertical"
length_km = 5
"""
PANDAS = """
import sys, pandas as pd
tips = pd.read_csv(sys.argv[1], usecols=[0, 1], names=["time", "mm"], header=0)
time = pd.to_datetime(tips.time, format="%d/%m/%Y %H:%M:%S").dt.tz_localize("America/Lima")
minutes = tips.mm.set_axis(time.dt.tz_convert("UTC")).resample("min").sum()
minutes.to_csv(sys.argv[2])
"""
# A child inherits its parent's peak of memory, so a small process in between does the measuring.
METER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, os.WEXITSTATUS(status))
"""
MOST_S, MOST_MB, MOST_RATIO, MOST_REFUSAL_S = 10.0, 300.0, 13.0, 5.0


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(label: str, *arguments: object, exit_code: int = 0) -> Cost:
    began_s = time.monotonic()
    command = [sys.executable, "-c", METER, sys.executable, *map(str, arguments)]
    cpu_s, peak_mb, code = map(float, subprocess.check_output(command).split())
    cost = Cost(time.monotonic() - began_s, cpu_s, peak_mb)
    if code != exit_code:
        sys.exit(f"{label} ended with {code:.0f}")
    print(f"{label:46}{cost.wall_s:8.1f}{cost.cpu_s:8.1f}{cost.peak_mb:8.0f}", flush=True)
    return cost


def rainfade(label: str, *arguments: object, exit_code: int = 0) -> Cost:
    return measure(label, "-m", "rainfade", *arguments, exit_code=exit_code)


def new_station(folder: Path, text: str = STATION) -> Path:
    path = Path(tempfile.mkdtemp(dir=folder)) / "station.toml"
    path.write_text(text)
    return path


def made_up_tips(path: Path, years: int) -> Path:
    seconds = np.sort(np.random.default_rng(1).integers(0, years * 365 * 86_400, years * 8000))
    times = (np.datetime64("1996-01-13T00:00:00") + seconds).tolist()
    path.write_text("Date,mm\n" + "".join(f"{when:%d/%m/%Y %H:%M:%S},0.2\n" for when in times))
    return path


def made_up_levels(path: Path, rows: int) -> Path:
    times = np.datetime_as_string(np.datetime64("2020-01-01T00:00:00") + 10 * np.arange(rows))
    levels = np.random.default_rng(1).normal(-45, 0.3, rows)
    lines = (f"{when}Z,{level:.1f}\n" for when, level in zip(times, levels, strict=True))
    path.write_text("time,l.level_dbm\n" + "".join(lines))
    return path


def tip_file(folder: Path, tips: Path) -> list[str]:
    station, csv = new_station(folder), folder / "minutes.csv"
    costs = {"import": rainfade("import the tip file", "import", station, tips, *TIP_OPTIONS)}
    for path in (csv, csv.with_suffix(".parquet"), csv.with_suffix(".nc")):
        costs[path.name] = rainfade(f"export it as {path.suffix}", "export", station, "-o", path)
    measure("pandas: tips to one CSV column of minutes", "-c", PANDAS, tips, folder / "peer.csv")
    rainfade("import the exported CSV", "import", new_station(folder), csv)
    return [name for name, cost in costs.items() if cost.wall_s > MOST_S or cost.peak_mb > MOST_MB]


def tenfold(folder: Path) -> list[str]:
    costs: dict[str, list[Cost]] = {"tips in": [], "tips out": [], "levels in": []}
    for size in (1, 10):
        station, tips = new_station(folder), made_up_tips(folder / "tips.csv", size)
        options = ("--map", "2=g.tip_mm", "--timezone", "UTC")
        costs["tips in"].append(
            rainfade(f"import tips, {size} a", "import", station, tips, *options)
        )
        costs["tips out"].append(rainfade(f"export them, {size} a", "export", station))
        levels = made_up_levels(folder / "levels.csv", rows := size * 100_000)
        station = new_station(folder, STATION + LINK)
        costs["levels in"].append(rainfade(f"import {rows:,} levels", "import", station, levels))
    ratios = {name: large.cpu_s / small.cpu_s for name, (small, large) in costs.items()}
    print("CPU for ten times the input:", ", ".join(f"{k} {v:.1f}x" for k, v in ratios.items()))
    return [f"tenfold {name}" for name, ratio in ratios.items() if ratio > MOST_RATIO]


def refusals(folder: Path) -> list[str]:
    contents = {
        "1 GiB, gzipped": gzip.compress(b"0" * 2**24) * 64,
        "11 million lines": b"2020-01-01,0\n" * 11_000_000,
        "one line of 50 MB": b"0," * 25_000_000,
    }
    slow = []
    for name, content in contents.items():
        (path := folder / "large.csv").write_bytes(content)
        arguments = ("import", new_station(folder), path, *TIP_OPTIONS)
        if rainfade(f"refuse {name}", *arguments, exit_code=1).wall_s > MOST_REFUSAL_S:
            slow.append(name)
    return slow


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, tips = Path(name), Path(sys.argv[1]) if sys.argv[1:] else REAL_TIPS
        if not sys.argv[1:] and not tips.exists():
            tips = made_up_tips(folder / "made_up.csv", 3)
        print(f"{tips.name}, load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        print(f"{'':46}{'wall s':>8}{'CPU s':>8}{'MB':>8}")
        missed = tip_file(folder, tips) + tenfold(folder) + refusals(folder)
    if missed:
        sys.exit(f"Missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
