"""Baseline, attenuation and rain for one link-year in memory, beside pycomlink."""

import subprocess
import sys

import numpy as np

from benchmarks.harness import (
    CHECKOUT,
    Figure,
    MissingPeerError,
    Row,
    answer,
    at_most,
    in_turns,
)
from benchmarks.workshop import end_of
from rainfade.archive import Archive
from rainfade.series.times import DAY_MINUTES

_PEER = "pycomlink==0.6.0"
_ENVIRONMENT = CHECKOUT / ".venv/pycomlink"
_RUNS = 3


def run(workshop, folder):
    python, path = _peer_python(), folder / "year.npz"
    np.savez(path, **_link_year(workshop.derived(365)))
    timing = ("-m", "benchmarks.chain_timing")
    ours, theirs = in_turns(
        _RUNS,
        lambda: answer(*timing, "rainfade", path),
        lambda: answer(*timing, "pycomlink", path, python=python),
    )
    assert all(100 < runs[0][2] < 2000 for runs in (ours, theirs)), "that is no year's rain in mm"
    (first, warm), (their_first, their_warm) = (
        [Figure([1000 * each[n] for each in runs], "ms") for n in (0, 1)] for runs in (ours, theirs)
    )
    work = "Baseline, attenuation and rain of a link-year"
    yield at_most(1, work, warm, "pycomlink, warm", their_warm)
    yield Row("The first call", first, f"pycomlink: {their_first}", first / their_first)


def _link_year(station):
    end = end_of(station)
    span = (end - 365 * DAY_MINUTES, end)
    with Archive(station.archive) as archive:
        read = archive.minutes.read
        rain = [read(gauge, ["rain_mm"], *span)["rain_mm"] > 0 for gauge in station.gauges]
        return read("h18", ["level_dbm"], *span) | {"rain": np.any(rain, axis=0)}


def _peer_python():
    """Install pycomlink apart, at first use. It brings numba, and may want another numpy."""
    python, stamp = _ENVIRONMENT / "bin/python", _ENVIRONMENT / _PEER
    if not stamp.exists():
        print(f"Installing {_PEER} into {_ENVIRONMENT}", file=sys.stderr)
        for command in (
            [sys.executable, "-m", "venv", _ENVIRONMENT],
            [python, "-m", "pip", "install", "--quiet", _PEER, "bottleneck"],
        ):
            if subprocess.run(command, stdout=sys.stderr).returncode:
                raise MissingPeerError(f"pip could not install `{_PEER}`.")
        stamp.touch()
    return python
