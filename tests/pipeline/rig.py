"""A station with an archive, fed with readings by hand."""

import numpy as np
from click.testing import CliRunner

from rainfade.archive import Archive
from rainfade.archive.raw import RECORD, Readings
from rainfade.cli import main
from rainfade.pipeline import derive_pending
from rainfade.series.flags import flag_words
from rainfade.series.quantities import QUANTITIES
from rainfade.series.times import iso_minute, parse_minute
from rainfade.station import load_station

T0 = parse_minute("2026-05-01T00:00Z")  # all times in these tests count from here
DAY = 1440
LATER = 30 * DAY  # everything has settled by then

DEVICE = """
[station]
id = "test"
{site}

[buses.roof]
kind = "modbus-tcp"
address = "127.0.0.1:5020"

[devices.io]
bus = "roof"
driver = "modbus"
channels.tips = {{ register = 0, type = "uint16"{tips} }}
channels.tips2 = {{ register = 1, type = "uint16" }}
channels.total = {{ register = 2, type = "float32", unit = "mm" }}
channels.level = {{ register = 4, type = "int16" }}
channels.tx = {{ register = 5, type = "int16" }}
channels.cross = {{ register = 6, type = "int16" }}
channels.lock = {{ register = 7, type = "int16" }}
channels.a = {{ register = 8, type = "int16" }}
channels.b = {{ register = 9, type = "int16" }}
channels.c = {{ register = 10, type = "int16" }}
"""

GAUGE = """
[gauges.g]
source = "io.tips"
mm_per_tip = 0.2
position_km = 1.0
"""

LINK = """
[links.l]
kind = "terrestrial"
frequency_ghz = 23
polarization = "vertical"
length_km = 2
source = "io.level"
"""


class Rig:
    def __init__(self, folder, text, **keys):
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / "station.toml"
        self.edit(text, **keys)
        self.archive = Archive(self.station.archive, create=True)
        self.archive.database.rows("PRAGMA synchronous = OFF")

    def edit(self, text, site="", tips=""):
        self.path.write_text(DEVICE.format(site=site, tips=tips) + text)
        self.station = load_station(self.path)

    def record(self, source, values, start=0.0, every_s=60, quality=0, at=None):
        """Store live readings, from minute `start` on or at the minutes `at`."""
        readings = _readings(values, start, every_s, quality, at)
        stream = self.archive.readings.stream(source if "." in source else f"io.{source}")
        if len(readings) > 500:
            self.archive.readings.add(stream, readings)
            return
        records = np.zeros(len(readings), RECORD)
        records["stream"], records["time_ms"] = stream.id, readings.time_ms
        records["value"], records["quality"] = readings.value, readings.quality
        self.archive.readings.append(records, {stream.id: stream})

    def take_in(self, name, values, start=0.0, every_s=60, at=None, **meta):
        """Store a file's readings as an import does, and return the import's id."""
        values = np.asarray(values, float)
        readings = _readings(values, start, every_s, 2 * np.isnan(values), at)
        if meta.get("tip_log"):
            meta |= {"first_ms": int(readings.time_ms[0]), "last_ms": int(readings.time_ms[-1])}
        number = self.archive.imports.add(name, "", 0.0, {})
        self.archive.readings.add(self.archive.readings.stream(name, number, meta), readings)
        return number

    def undo(self, number):
        for stream in self.archive.readings.streams():
            if stream.origin == number:
                first_ms, last_ms = self.archive.readings.span_ms(stream)
                span = (first_ms // 60_000, last_ms // 60_000 + 1)
                self.archive.stale.add(stream.name.partition(".")[0], *span)
        self.archive.imports.remove(number)

    def rewrite(self, *words):
        """Replace words throughout the station file: old, new, old, new and so on."""
        for old, new in zip(words[::2], words[1::2], strict=True):
            self.path.write_text(self.path.read_text().replace(old, new))
        self.station = load_station(self.path)
        return self

    def import_file(self, text, *options):
        """Take in a CSV file through the command line."""
        file = self.path.with_name("logger.csv")
        file.write_text(text)
        return run(self, "import", str(file), *options)

    def prune(self, before):
        while self.archive.tidy((T0 + LATER) * 60_000):
            pass
        self.archive.readings.prune((T0 + before) * 60_000)
        return self

    def derive(self, now=LATER):
        derive_pending(self.station, self.archive, (T0 + now) * 60 + 2)
        return self

    def series(self, name, start, end):
        owner, quantity = name.split(".")
        return self.archive.minutes.read(owner, [quantity], T0 + start, T0 + end)[quantity]

    def flags(self, owner, start, end):
        return [flag_words(int(bits)) for bits in self.series(f"{owner}.flags", start, end)]

    def total_mm(self, gauge="g"):
        return round(float(np.nansum(self.series(f"{gauge}.rain_mm", -2 * DAY, LATER))), 6)

    def everything(self, start, end):
        return {
            f"{owner}.{quantity.name}": self.series(f"{owner}.{quantity.name}", start, end)
            for owner, kind in self.station.kinds().items()
            for quantity in QUANTITIES[kind]
        }


def run(site, command, *arguments, code=0):
    result = CliRunner().invoke(main, [command, str(site.path), *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def between(start, end):
    return "--from", iso_minute(T0 + start), "--to", iso_minute(T0 + end)


def assert_same(one, other):
    for name, column in one.items():
        np.testing.assert_array_equal(column, other[name], err_msg=name)


def _readings(values, start, every_s, quality, at):
    minutes = start + np.arange(len(values)) * every_s / 60 if at is None else np.asarray(at)
    return Readings.of(T0 * 60_000 + np.rint(minutes * 60_000).astype(int), values, quality)
