"""Sixty links, from a file of levels to stored rain, beside a pycomlink script."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.exchange import new_station, rainfade
from benchmarks.harness import CHECKOUT, Figure, MissingPeerError, at_most, in_turns, measure
from rainfade.series.times import DAY_MINUTES

_PEER = "pycomlink==0.6.0"
_ENVIRONMENT = CHECKOUT / ".venv/pycomlink"
_REAL = CHECKOUT.parent / "shared/data/network"
_RUNS = 3


def run(workshop, folder):
    python, source = _peer_python(), _REAL if _REAL.exists() else _made_up(folder)
    station, levels = source / "station.toml", next(source.glob("levels.csv*"))
    script = ("-m", "benchmarks.pycomlink_script", station, levels, folder / "rain.nc")
    runs = in_turns(
        _RUNS,
        lambda: rainfade("import", new_station(folder, station.read_text("utf-8")), levels),
        lambda: measure(*script, python=python),
    )
    ours, theirs = (Figure([usage.wall_s for usage in each], "s") for each in runs)
    kind = "real" if source == _REAL else "made-up"
    work = f"60 {kind} links, 11 days: from the file to stored rain"
    yield at_most(0.5, work, ours, "a pycomlink script", theirs)


def _made_up(folder: Path) -> Path:
    """Write a station file and its levels, with a shower on each day."""
    names, minute = [f"l{n}" for n in range(60)], np.arange(11 * DAY_MINUTES)
    link = 'kind = "terrestrial"\nfrequency_ghz = 23\npolarization = "vertical"\nlength_km = 5\n'
    tables = "".join(f"[links.{name}]\n{link}" for name in names)
    (folder / "station.toml").write_text(f'[station]\nid = "bench"\n{tables}')
    shower_db = 8 * np.sin(np.pi * np.minimum(minute % DAY_MINUTES / 120, 1))
    levels_dbm = np.random.default_rng(1).normal(-45, 0.2, (len(minute), 60)) - shower_db[:, None]
    rows = [["time", *(f"{name}.level_dbm,{name}.tx_level_dbm" for name in names)]]
    for when, row in zip(np.datetime64("2020-05-01T00:00") + minute, levels_dbm, strict=True):
        rows.append([f"{when}Z", *(f"{level:.1f},10" for level in row)])
    (folder / "levels.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return folder


def _peer_python():
    """Install pycomlink apart, at first use. It brings numba, and may want another numpy."""
    python, stamp = _ENVIRONMENT / "bin/python", _ENVIRONMENT / _PEER
    if not stamp.exists():
        print(f"Installing {_PEER} into {_ENVIRONMENT}", file=sys.stderr)
        for command in (
            [sys.executable, "-m", "venv", _ENVIRONMENT],
            [python, "-m", "pip", "install", "--quiet", _PEER],
        ):
            if subprocess.run(command, stdout=sys.stderr).returncode:
                raise MissingPeerError(f"pip could not install `{_PEER}`.")
        stamp.touch()
    return python
