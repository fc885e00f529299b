"""What the benchmarks share: figures with their spread, the table, and measured processes."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rainfade.health.status_socket import ask_status
from rainfade.station import Station

CHECKOUT = Path(__file__).parents[1]
HEADING = "| Name | Work | rainfade | Beside | Ratio | Target | |\n|---|---|---|---|---|---|---|"

# A process starts out with its parent's peak memory, so a small parent must stand between.
_TIMER = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - began} {used.ru_utime + used.ru_stime} {used.ru_maxrss * 1024}")
sys.exit(status != 0)
"""


class MissingPeerError(Exception):
    """A peer is not installed. The message says how to get it."""


@dataclass(frozen=True)
class Figure:
    """One value for each run. It prints as the median, with the least and the most."""

    runs: Sequence[float]
    unit: str = ""

    @property
    def median(self) -> float:
        return statistics.median(self.runs)

    def __truediv__(self, peer: "Figure") -> "Figure":
        """Divide run by run, since neighbouring runs share the machine's mood."""
        return Figure([ours / theirs for ours, theirs in zip(self.runs, peer.runs, strict=True)])

    def __str__(self) -> str:
        middle, least, most = map(digits, (self.median, min(self.runs), max(self.runs)))
        return f"{middle} {self.unit}".strip() + (f" ({least}–{most})" if least != most else "")


class Row(NamedTuple):
    work: str
    ours: object
    beside: object = ""
    ratio: object = ""
    target: str = ""
    met: bool | None = None

    def markdown(self, name: str) -> str:
        verdict = "" if self.met is None else "met" if self.met else "**missed**"
        return f"| `{name}` | {' | '.join(map(str, (*self[:-1], verdict)))} |"


def at_least(times: float, work: str, ours: Figure, peer: str, theirs: Figure) -> Row:
    ratio = ours / theirs
    return Row(work, ours, f"{peer}: {theirs}", ratio, f"≥ {times:g} ×", ratio.median >= times)


def at_most(times: float, work: str, ours: Figure, peer: str, theirs: Figure) -> Row:
    ratio = ours / theirs
    return Row(work, ours, f"{peer}: {theirs}", ratio, f"≤ {times:g} ×", ratio.median <= times)


def within(limit: float, work: str, ours: Figure) -> Row:
    """Every run must keep a limit, not just the median."""
    return Row(work, ours, target=f"≤ {limit:g} {ours.unit}", met=max(ours.runs) <= limit)


def digits(value: float) -> str:
    """Spell three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_bytes: float
    output: str


def measure(*arguments: object, python: object = sys.executable) -> Usage:
    """Run Python to its end."""
    command = map(str, [sys.executable, "-S", "-c", _TIMER, python, *arguments])
    done = subprocess.run(list(command), cwd=CHECKOUT, capture_output=True, text=True)
    assert not done.returncode, done.stderr or done.stdout
    output, _, used = done.stdout.rstrip().rpartition("\n")
    return Usage(*map(float, used.split()), output)


def answer(*arguments: object, python: object = sys.executable):
    """Run Python to its end, and return the JSON that it printed."""
    return json.loads(measure(*arguments, python=python).output)


def in_turns(runs: int, *ways) -> Iterable[tuple]:
    """Call each way in turn, several times over. Return the results of each."""
    return zip(*([way() for way in ways] for _ in range(runs)), strict=True)


@contextmanager
def started(log: Path, *command: object) -> Iterator[subprocess.Popen]:
    """Keep a program running, and then stop it cleanly."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)), cwd=CHECKOUT, stdout=output, stderr=output
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


@contextmanager
def daemon(station: Station, *python_options: str) -> Iterator[subprocess.Popen]:
    """Keep `rainfade run` running. It has derived what was due before this returns."""
    log = station.path.with_suffix(".log")
    command = (sys.executable, *python_options, "-m", "rainfade", "run", station.path)
    with started(log, *command) as process:
        deadline_s = time.monotonic() + 60
        while not is_up(station):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline_s, log.read_text()
            time.sleep(0.02)  # at an even pace, since start-up is timed by it
        yield process
    assert "Traceback" not in log.read_text(), log.read_text()


def is_up(station: Station) -> bool:
    return bool((ask_status(station.archive) or {}).get("last_minute_s"))


def cpu_s(pid: int) -> float:
    """Return the processor time of a running process, with all its threads."""
    return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid(3) names


def peak_mib(pid: int) -> float:
    return int(_field(Path(f"/proc/{pid}/status"), "VmHWM").split()[0]) / 1024


def resident_mib(pid: int) -> float:
    return int(_field(Path(f"/proc/{pid}/status"), "VmRSS").split()[0]) / 1024


def machine() -> str:
    processor = _field(Path("/proc/cpuinfo"), "model name") or os.uname().machine
    memory_gib = int(_field(Path("/proc/meminfo"), "MemTotal").split()[0]) / 2**20
    python = sys.version.split()[0]
    return f"{os.cpu_count()} cores of an {processor}, {memory_gib:.0f} GiB, Linux, Python {python}"


def _field(path: Path, name: str) -> str:
    lines = (line.partition(":") for line in path.read_text().splitlines())
    return next((value.strip() for key, _, value in lines if key.strip() == name), "")
