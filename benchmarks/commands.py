"""How soon the everyday commands answer, beside a process that only imports their libraries."""

from benchmarks.harness import Figure, at_most, daemon, in_turns, measure
from benchmarks.workshop import simulated_storm, station_in

_RUNS = 11
_IMPORTS = "import click, numpy, rich; from pydantic import BaseModel"


def run(workshop, folder):
    with simulated_storm(folder) as text, daemon(station := station_in(folder, text)):
        imports, help_, status = (
            Figure([1000 * usage.wall_s for usage in runs], "ms")
            for runs in in_turns(
                _RUNS,
                lambda: measure("-c", _IMPORTS),
                lambda: measure("-m", "rainfade", "--help"),
                lambda: measure("-m", "rainfade", "status", station.path),
            )
        )
    yield at_most(1.5, "`rainfade --help`", help_, "imports alone", imports)
    yield at_most(1.5, "`rainfade status`", status, "imports alone", imports)
