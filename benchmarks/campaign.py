"""The fault campaign: kill the daemon at random, take its world away, and count every tip.

The daemon is a real process with real servers. Only its clock is fast. With --power-cuts, each kill
also drops all that the daemon had not synced to its disk.
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.fast_daemon import SharedClock
from benchmarks.harness import CHECKOUT
from benchmarks.power import Disk, PowerCutError
from benchmarks.workshop import sinks_text, station_in
from rainfade.archive import Archive
from rainfade.common.files import sync
from rainfade.demo.serving import serve_testbed
from rainfade.health.status_socket import ask_status
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from rainfade_simulators.weather import Storm, Weather
from tests.support.agreement import disagreements
from tests.support.servers import InfluxDB, Mosquitto, wait_until

START_S = parse_minute("2027-07-01T12:00Z") * 60.0
SPEED = 30.0
_OUTAGE_CHANCE = 0.1  # for each part, at each kill
_RETURN_CHANCE = 0.4
_UNSURE = int(Flag.MISSING | Flag.COARSE | Flag.GAP)

Switch = tuple[Callable[[], object], Callable[[], object]]


@dataclass
class Outcome:
    kills: int
    readings: int  # that had been committed before the last kill
    outages: Counter[str]
    minutes: int
    points: int
    tips: dict[str, tuple[int, float]]  # the simulator's, and the archive's
    faults: list[str]


class Campaign:
    def __init__(self, folder: Path, seed: int, stack: ExitStack, disk: Disk | None) -> None:
        self._folder = folder
        self._disk = disk
        self._committed: dict[str, np.ndarray] = {}
        self._random = random.Random(seed)
        self._clock = SharedClock(START_S, SPEED, time.monotonic())
        storms = [Storm(START_S + 300 + 1500 * n, peak_mm_h=60) for n in range(100)]
        self._weather = Weather(seed, START_S - 3600, storminess=8, storms=storms)
        # The weather stands still before the first count is stored, and again before the last.
        self._until_s = START_S
        self._influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        self._broker = stack.enter_context(Mosquitto(folder / "broker", persistence=True))
        self._subscriber = stack.enter_context(self._broker.subscriber())
        served = stack.enter_context(serve_testbed(self._weather, self._weather_s, ptys=True))
        sinks = sinks_text(self._influxdb, self._broker)
        self._station = station_in(disk.path if disk else folder, served.station_text + sinks)
        sync(self._station.path)
        self._switches: dict[str, Switch] = {
            "InfluxDB": (lambda: self._influxdb.stop(kill=True), self._influxdb.start),
            "broker": (self._broker.stop, self._broker.start),
            **{f"bus {name}": (bus.unplug, bus.replug) for name, bus in served.buses.items()},
        }
        self._down: set[str] = set()
        self._outages: Counter[str] = Counter()

    def run(self, kills: int) -> Outcome:
        with self._daemon():
            wait_until(self._has_counts, "the first counts")
        self._until_s, lost = float("inf"), []
        for kill in range(1, kills + 1):
            self._shake()
            with self._daemon() as process:
                # Most kills fall on a daemon at work; the rest fall anywhere in its start.
                if self._random.random() < 0.8:
                    wait_until(lambda: ask_status(self._station.archive), "the daemon")
                time.sleep(self._random.uniform(0.0, 2.5))
                # Only beside a daemon at work: the last connection to close syncs the archive.
                if (ask_status(self._station.archive) or {}).get("last_minute_s"):
                    lost += [
                        f"a kill before number {kill} lost readings of {name}"
                        for name in self._lost()
                    ]
                if self._disk:
                    process.send_signal(signal.SIGSTOP)  # it must not live to see the disk fail
                    self._disk.cut()
            if self._disk:
                self._disk.restore()
        for part in sorted(self._down):
            self._switches[part][1]()
        self._until_s = self._clock.now_s()
        self._finish()
        points, faults = disagreements(self._station, self._influxdb, self._subscriber)
        readings = sum(map(len, self._committed.values()))
        faults = [*lost, *(f"the last kill lost readings of {n}" for n in self._lost()), *faults]
        minutes, tips = self._count_tips(faults)
        with Archive(self._station.archive) as archive:
            if (verdict := archive.database.value("PRAGMA integrity_check(1)")) != "ok":
                faults.append(f"the archive is damaged: {verdict}")
        if "Traceback" in (self._folder / "daemon.log").read_text():
            faults.append("the daemon logged a traceback")
        return Outcome(kills, readings, self._outages, minutes, points, tips, faults)

    def _lost(self) -> list[str]:
        """Return the streams that lack a reading which they had at the last call."""
        with Archive(self._station.archive) as archive, archive.snapshot():
            found = {
                stream.name: archive.readings.read(stream, 0, 2**60).time_ms
                for stream in archive.readings.streams()
            }
        before, self._committed = self._committed, found
        return [name for name in before if not np.isin(before[name], found.get(name, [])).all()]

    def _weather_s(self) -> float:
        return min(self._clock.now_s(), self._until_s)

    @contextmanager
    def _daemon(self) -> Iterator[subprocess.Popen[bytes]]:
        arguments = [self._station.path, START_S, SPEED, self._clock.zero_s]
        with (self._folder / "daemon.log").open("ab") as log:
            command = [sys.executable, "-m", "benchmarks.fast_daemon", *map(str, arguments)]
            process = subprocess.Popen(command, cwd=CHECKOUT, stderr=log)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def _shake(self) -> None:
        for part, (cut, mend) in self._switches.items():
            chance = self._random.random()
            if part in self._down and chance < _RETURN_CHANCE:
                mend()
                self._down.remove(part)
            elif part not in self._down and chance < _OUTAGE_CHANCE:
                cut()
                self._down.add(part)
                self._outages[part] += 1

    def _has_counts(self, after_s: float = 0.0) -> bool:
        """Say whether every gauge has a whole minute of its own counts, from a time on.

        The rain of an outage does not do: part of it may lie in the minute that is still open.
        """
        if not ask_status(self._station.archive):
            return False
        end = int(self._clock.now_s() // 60)
        start = max(int(after_s // 60) + 1, end - 10)
        with Archive(self._station.archive) as archive:
            return start < end and all(
                (archive.minutes.read(gauge, ["flags"], start, end)["flags"] & _UNSURE == 0).any()
                for gauge in self._station.gauges
            )

    def _finish(self) -> None:
        """Run until the last counts are in, and a clean stop leaves nothing to deliver."""

        def backlog() -> int:
            with Archive(self._station.archive) as archive:
                return archive.outbox.backlog("influxdb") + archive.outbox.backlog("mqtt")

        for _ in range(10):
            with self._daemon() as process:
                wait_until(lambda: self._has_counts(self._until_s), "the last counts")
                wait_until(lambda: not backlog(), "the sinks to catch up", 200)
                process.terminate()
                process.wait(30)
            if not backlog():
                break
        self._subscriber.flush()

    def _count_tips(self, faults: list[str]) -> tuple[int, dict[str, tuple[int, float]]]:
        tips, minutes = {}, 0
        with Archive(self._station.archive) as archive:
            for gauge, settings in self._station.gauges.items():
                span = archive.minutes.span(gauge) or (0, 0)
                rain_mm = archive.minutes.read(gauge, ["rain_mm"], *span)["rain_mm"]
                count = self._weather.source(f"{gauge}.count")
                true = round(count(self._until_s) - count(START_S))
                tips[gauge] = (true, float(np.nansum(rain_mm)) / settings.latest.mm_per_tip)
                if abs(true - tips[gauge][1]) > 1e-4:
                    faults.append(f"{gauge} tipped {true} times, not {tips[gauge][1]}")
                minutes = len(rain_mm)
        return minutes, tips


def run_campaign(folder: Path, kills: int, seed: int, *, power_cuts: bool = False) -> Outcome:
    with ExitStack() as stack:
        disk = stack.enter_context(Disk(folder)) if power_cuts else None
        return Campaign(folder, seed, stack, disk).run(kills)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the archive and log in")
    parser.add_argument("--power-cuts", action="store_true", help="on an image file; needs root")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        try:
            outcome = run_campaign(
                folder, options.kills, options.seed, power_cuts=options.power_cuts
            )
        except PowerCutError as error:
            sys.exit(str(error))
    what = "power cuts" if options.power_cuts else "kills"
    print(f"{outcome.kills} {what} in {outcome.minutes} station minutes")
    print(f"{outcome.readings} committed readings looked for after the {what}")
    print("outages:", ", ".join(f"{part} {n}" for part, n in sorted(outcome.outages.items())))
    for gauge, (true, stored) in outcome.tips.items():
        print(f"{gauge}: {true} tips simulated, {stored:.4f} archived")
    print(f"{outcome.points} points compared, {len(outcome.faults)} faults")
    sys.exit("\n".join(outcome.faults[:20]) or None)


if __name__ == "__main__":
    main()
