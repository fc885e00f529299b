"""A small station on simulated Modbus devices and a stepped clock."""

import resource
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import pytest

from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.series.flags import flag_words
from rainfade.series.times import parse_minute
from rainfade.service import Daemon
from rainfade.station import load_station
from rainfade_simulators import Bench, ModbusDevice, Register

START = parse_minute("2027-06-01T10:00Z")

STATION = """\
[station]
id = "rig"

[buses.roof]
kind = "modbus-tcp"
address = "{address}"
timeout_s = 20

[devices.io]
bus = "roof"
driver = "modbus"
channels.tips = {{ register = 0, type = "uint16" }}
channels.level = {{ register = 1, type = "int16", scale = 0.01, sentinels = [0x8000] }}
channels.lock = {{ register = 2, type = "uint16" }}

[gauges.g]
source = "io.tips"
mm_per_tip = 0.2
position_km = 1

[links.h]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 5
source = "io.level"
lock_source = "io.lock"
clear_air_dbm = -45
"""


@contextmanager
def no_room(beyond_bytes=0):
    """Make every write to a file fail, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (beyond_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


class Rig:
    """The gauge tips once a minute, on the half minute, of true time. Minutes count from START."""

    def __init__(self, folder, stack):
        self.clock = SteppedClock(START * 60)
        self.stack = stack
        self.bench = stack.enter_context(Bench())
        registers = [
            Register("tips", 0, "uint16", counter=True),
            Register("level", 1, "int16", scale=0.01),
            Register("lock", 2, "uint16"),
        ]
        self.io = ModbusDevice(registers, now=self.clock.monotonic_s)
        self.io.set(tips=lambda t: 500 + (t + 30) // 60, level=-45.0, lock=1)
        self.line = self.bench.modbus_tcp(self.io)
        self.path = folder / "station.toml"
        self.path.write_text(STATION.format(address=self.line.address))
        self.archive_path = folder / "archive.db"
        self.daemon = None
        stack.callback(self.stop)

    def add(self, text):
        self.path.write_text(self.path.read_text() + text)

    def start(self, **options):
        daemon = Daemon(load_station(self.path), self.clock, **options)
        daemon.start()
        self.daemon = daemon
        self.clock.advance(0)
        return daemon

    def stop(self):
        daemon, self.daemon = self.daemon, None
        if daemon:
            self.clock.advance(0)
            daemon.stop()

    def run_to(self, minute, second=1):
        """Run until a true time."""
        self.clock.advance(minute * 60 + second - self.clock.monotonic_s())

    def step_clock(self, minutes):
        self.clock.set_wall(self.clock.now_s() + minutes * 60)

    def read(self, series, start, end):
        owner, quantity = series.split(".")
        with Archive(self.archive_path) as archive:
            column = archive.minutes.read(owner, [quantity], START + start, START + end)[quantity]
        if quantity == "flags":
            return [
                set(flag_words(bits).split("+")) - {"", "provisional"} for bits in column.tolist()
            ]
        return [None if value != value else value for value in column.tolist()]

    def total_mm(self):
        with Archive(self.archive_path) as archive:
            start, end = archive.minutes.span("g")
        return sum(filter(None, self.read("g.rain_mm", start - START, end - START)))

    def alarms(self):
        return {(alarm.kind, alarm.subject) for alarm in self.daemon.status().alarms}

    @contextmanager
    def other_connection(self):
        with closing(sqlite3.connect(self.archive_path, isolation_level=None)) as connection:
            yield connection


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        yield Rig(tmp_path, stack)
