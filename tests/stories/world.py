"""A station on simulated instruments, and all that truly happens to it.

Times are true seconds from START, whatever the station's clock reads. Two gauges catch the same
rain: `g` is polled, and `n` is a node that dates its own counts. The link's level tells the minute.
"""

import heapq
import shutil
from contextlib import ExitStack
from itertools import count
from unittest import mock

from click.testing import CliRunner

from rainfade.cli import main
from rainfade.common.clock import SteppedClock
from rainfade.series.times import iso_time, parse_minute
from rainfade.service import Daemon
from rainfade.station import load_station
from rainfade_drivers import registry
from rainfade_drivers.modbus.driver import ModbusDriver
from rainfade_simulators import Bench, ModbusDevice, Register
from tests.stories.gauge import TIP_MM, TipCounter

START = parse_minute("2027-06-01T23:50Z")  # so that most stories cross a midnight
BOOT_S = 90  # from switching on to the daemon's start
UNSAVED_S = 12.25  # what a kill may lose, by the manual

STATION = """\
[station]
id = "story"

[buses.roof]
kind = "modbus-tcp"
address = "{address}"
timeout_s = 20

[devices.{io}]
bus = "roof"
driver = "modbus"
every_s = {every_s}
channels.{tips} = {{ register = 0, type = "uint16", wrap = {wrap} }}
channels.level = {{ register = 1, type = "int16", scale = 0.01 }}

[devices.node]
bus = "roof"
driver = "story-node"
unit = 2
every_s = 30
channels.tips = {{ register = 0, type = "uint16", wrap = {wrap} }}
channels.stamp = {{ register = 1, type = "int32" }}

[gauges.{g}]
source = "{io}.{tips}"
mm_per_tip = {tip_mm}
position_km = {position_km}

[gauges.n]
source = "node.tips"
mm_per_tip = {tip_mm}

[links.h]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 5
source = "{io}.level"
clear_air_dbm = {clear_air_dbm}
{more}"""


def level_dbm(minute):
    """Return the level of a true minute. It comes again only after 2,000 minutes."""
    return round(-40 - 0.01 * (minute % 2000), 2)


class Node(ModbusDriver):
    """Dates its count by a register. Unlike the MQTT driver, it lets every stray date through."""

    def poll(self, bus):
        read = {reading.channel: reading for reading in super().poll(bus)}
        if read["stamp"].quality:
            return []
        return [read["tips"]._replace(time_s=START * 60 + read["stamp"].value)]


class World:
    def __init__(self, folder, *, wrap=65536, first_count=500, every_s=20):
        self.folder, self.path = folder, folder / "station.toml"
        self.archive_path = folder / "archive.db"
        self.stack = ExitStack()  # closed when the story ends
        self.tips_s = []
        self.counters = {name: TipCounter(self.tips_s, wrap, first_count) for name in "gn"}
        self.levels_s = []  # when the level was read
        self.strays_s = []  # the errors of the node's next stamps
        self.killed_s = []  # (start, end): readings of these times may be lost
        self.wrong_clock_s = []  # (start, end)
        self.unproven_s = []  # (start, end) of boots whose right clock nothing could confirm
        self.proven_at_s = 0  # when the clock of this boot will have been right for long enough
        self.clock_error_s = 0
        self.has_time_server = False
        self.imports = []  # files that are imported now
        self.busy = set()  # what an act has begun, and has yet to end
        # What the station file says. `io`, `tips` and `g` are names, which an act may change.
        self.keys = {"io": "io", "tips": "tips", "g": "g", "wrap": wrap, "every_s": every_s}
        self.keys |= {"tip_mm": TIP_MM, "position_km": 1, "clear_air_dbm": -40, "more": ""}
        self.daemon = None
        self._due, self._order = [], count()
        self.booted_s, self.clock = 0, SteppedClock(0)
        self.boot(-BOOT_S)

    def __enter__(self):
        with self.stack:
            self._plug_in()
            self.stack.callback(self.stop)
            self.write_station()
            self.start()
            self.stack = self.stack.pop_all()
        return self

    def __exit__(self, *error):
        self.stack.close()

    @property
    def now_s(self):
        return round(self.booted_s + self.clock.monotonic_s(), 3)

    def iso(self, minute):
        return iso_time(60 * (START + minute))

    def later(self, seconds, action):
        """Have something happen after a while, amid the acts that follow."""
        heapq.heappush(self._due, (self.now_s + seconds, next(self._order), action))

    def wait(self, seconds):
        end_s = self.now_s + seconds
        while self._due and self._due[0][0] <= end_s:
            due_s, _, action = heapq.heappop(self._due)
            self.clock.advance(max(due_s - self.now_s, 0))
            action()
        self.clock.advance(max(end_s - self.now_s, 0))

    def finish(self):
        """Let every act end, and the station run undisturbed until it has caught up."""
        while self._due:
            self.wait(self._due[0][0] - self.now_s)
        while self.strays_s or any(counter.garbage for counter in self.counters.values()):
            self.wait(30)
        # A correction may wait for as long as the clock was wrong.
        caught_up_s = [2 * end_s - start_s - self.now_s for start_s, end_s in self.wrong_clock_s]
        self.wait(max([0, *caught_up_s]) + 60)
        self.wait(124 - self.now_s % 60)
        self.stop()

    def write_station(self, **keys):
        self.keys |= keys
        self.path.write_text(self.station_text())

    def station_text(self):
        return STATION.format(**self.keys)

    def archive_files(self):
        return {path: path.read_bytes() for path in self.folder.glob("archive.db*")}

    def start(self):
        daemon = Daemon(load_station(self.path), self.clock)
        daemon.start()
        self.daemon = daemon
        self.clock.advance(0)

    def reload(self):
        if self.daemon:
            self.daemon.reload()
            self.clock.advance(0)

    def stop(self):
        daemon, self.daemon = self.daemon, None
        if daemon:
            daemon.stop()

    def kill(self):
        """Leave the files as they are now, as if the daemon had had no time to stop."""
        files = self.archive_files()
        self.stop()
        for path in self.folder.glob("archive.db*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        for path, content in files.items():
            if not path.name.endswith("-shm"):
                path.write_bytes(content)
        self.killed_s.append((self.now_s - UNSAVED_S, self.now_s))

    def boot(self, since_s):
        """Give the station a new boot, with a right clock, that began at a true time."""
        self.booted_s, self.clock = since_s, SteppedClock(START * 60 + since_s)
        self.clock.synchronised = lambda: self.has_time_server and not self.clock_error_s
        self.clock.advance(BOOT_S)

    def set_clock(self, error_s):
        """Make the station's clock wrong by so much, or with 0 right again."""
        if self.clock_error_s:
            self.wrong_clock_s[-1] = (self.wrong_clock_s[-1][0], self.now_s)
        if error_s:
            self.wrong_clock_s.append((self.now_s, None))
        self.clock.set_wall(self.clock.now_s() + error_s - self.clock_error_s)
        self.clock_error_s = error_s

    def command(self, name, *arguments):
        """Run a command as the operator does, on the station's own clock."""
        with mock.patch("time.time", self.clock.now_s):
            words = [name, *map(str, (self.path, *arguments))]
            result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    def _plug_in(self):
        named = registry._named
        self.stack.enter_context(
            mock.patch.object(
                registry, "_named", lambda name: Node if name == "story-node" else named(name)
            )
        )
        tips = Register("tips", 0, "uint16")
        self.io = ModbusDevice(
            [tips, Register("level", 1, "int16", scale=0.01)], now=lambda: self.now_s
        ).set(tips=self.counters["g"].read, level=self._read_level)
        self.node = ModbusDevice(
            [tips, Register("stamp", 1, "int32")], unit=2, now=lambda: self.now_s
        ).set(tips=self._read_node, stamp=lambda _: self.counters["n"].reads[-1].time_s)
        line = self.stack.enter_context(Bench()).modbus_tcp(self.io, self.node)
        self.keys["address"] = line.address

    def _read_level(self, time_s):
        self.levels_s.append(time_s)
        return level_dbm(time_s // 60)

    def _read_node(self, time_s):
        stray_s = self.strays_s.pop(0) if self.strays_s else 0
        second = time_s // 1  # its stamps are whole seconds
        return self.counters["n"].read(second, second + stray_s, stray=stray_s != 0)
