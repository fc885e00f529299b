"""Importing and exporting a three-year tip log, beside pandas doing the same sums."""

import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import CHECKOUT, Figure, Row, in_turns, measure, within

REAL_TIPS = CHECKOUT.parent / "shared/data/loggers/imhea_piu_01.csv"
RUNS = 3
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


def run(workshop, folder):
    real = REAL_TIPS.exists()
    tips = REAL_TIPS if real else made_up_tips(folder / "made_up.csv", 3)
    yield from tip_log(folder, tips, "a real" if real else "a made-up")
    yield from tenfold(folder)
    yield from refusals(folder)


def rainfade(*arguments):
    return measure("-m", "rainfade", *arguments)


def new_station(folder: Path, text: str = STATION) -> Path:
    path = Path(tempfile.mkdtemp(dir=folder)) / "station.toml"
    path.write_text(text)
    return path


def made_up_tips(path: Path, years: int) -> Path:
    seconds = np.sort(np.random.default_rng(1).integers(0, years * 365 * 86_400, years * 8000))
    times = (np.datetime64("1996-01-13T00:00:00") + seconds.astype("m8[s]")).tolist()
    path.write_text("Date,mm\n" + "".join(f"{when:%d/%m/%Y %H:%M:%S},0.2\n" for when in times))
    return path


def made_up_levels(path: Path, rows: int) -> Path:
    times = np.datetime_as_string(
        np.datetime64("2020-01-01T00:00:00") + np.arange(rows) * np.timedelta64(10, "s")
    )
    levels = np.random.default_rng(1).normal(-45, 0.3, rows)
    lines = (f"{when}Z,{level:.1f}\n" for when, level in zip(times, levels, strict=True))
    path.write_text("time,l.level_dbm\n" + "".join(lines))
    return path


def tip_log(folder, tips, kind):
    stations, csv = [], folder / "minutes.csv"

    def take_in():
        stations.append(new_station(folder))
        return rainfade("import", stations[-1], tips, *TIP_OPTIONS)

    works = {
        f"Import {kind} three-year tip log": take_in,
        "Export three years as CSV": lambda: rainfade("export", stations[-1], "-o", csv),
        "Export three years as Parquet": lambda: rainfade(
            "export", stations[-1], "-o", folder / "minutes.parquet"
        ),
        "Export three years as NetCDF": lambda: rainfade(
            "export", stations[-1], "-o", folder / "minutes.nc"
        ),
    }
    *ours, peer = in_turns(
        RUNS, *works.values(), lambda: measure("-c", PANDAS, tips, folder / "peer")
    )
    for work, runs in zip(works, ours, strict=True):
        yield within(10, work, Figure([usage.wall_s for usage in runs], "s"))
        yield within(
            300, f"{work}: memory", Figure([usage.peak_bytes / 1e6 for usage in runs], "MB")
        )
    both = Figure([into.wall_s + out.wall_s for into, out in zip(*ours[:2], strict=True)], "s")
    theirs = Figure([usage.wall_s for usage in peer], "s")
    yield Row(
        "A three-year tip log: import and CSV export",
        both,
        f"pandas, `rain_mm` alone: {theirs}",
        both / theirs,
    )
    back = rainfade("import", new_station(folder), csv)
    cost = f"{Figure([back.wall_s], 's')}, {Figure([back.peak_bytes / 1e6], 'MB')}"
    yield Row("Import an exported CSV of 1.5 million rows", cost)


def tenfold(folder):
    def usages(size):
        station, tips = new_station(folder), made_up_tips(folder / "tips.csv", size)
        yield rainfade("import", station, tips, "--map", "2=g.tip_mm", "--timezone", "UTC")
        yield rainfade("export", station, "-o", folder / "minutes.csv")
        levels = made_up_levels(folder / "levels.csv", size * 100_000)
        yield rainfade("import", new_station(folder, STATION + LINK), levels)

    works = ("Import ten years of tips", "Export ten years of tips", "Import a million levels")
    for work, small, large in zip(works, list(usages(1)), usages(10), strict=True):
        tenth, whole = (Figure([usage.cpu_s], "CPU s") for usage in (small, large))
        ratio = whole / tenth
        yield Row(work, whole, f"a tenth: {tenth}", ratio, "≤ 12 ×", ratio.median <= 12)


def refusals(folder):
    contents = {
        "1 GiB, gzipped": (gzip.compress(b"0" * 2**24) * 64, b"512 MiB"),
        "11 million lines": (b"2020-01-01,0\n" * 11_000_000, b"10,000,000 lines"),
        "a line of 50 MB": (b"0," * 25_000_000, b"is longer than"),
    }
    for name, (content, cause) in contents.items():
        (path := folder / "large.csv").write_bytes(content)
        command = [sys.executable, "-m", "rainfade", "import", new_station(folder), path]
        began_s = time.monotonic()
        said = subprocess.run([*command, *TIP_OPTIONS], capture_output=True).stderr
        assert cause in said, said
        yield within(5, f"Refuse {name}", Figure([time.monotonic() - began_s], "s"))
