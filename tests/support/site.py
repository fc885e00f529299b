import csv
import io
from pathlib import Path

import pytest
from click.testing import CliRunner

from rainfade.cli import main

STATION = """
[station]
id = "test"
latitude = 52.2
longitude = 21.2

[gauges.g]
mm_per_tip = 0.2
position_km = 0.0

[gauges.h]
position_km = 2.0

[links.l]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 3.0
clear_air_dbm = -45.0

[weather.w]
height_m = 2
"""


class Site:
    """A station in a scratch folder, worked through the command line."""

    def __init__(self, folder, text=STATION):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.path = self.write("station.toml", text)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def invoke(self, command, *arguments):
        words = [command, *map(str, (self.path, *arguments))]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    def run(self, command, *arguments):
        result = self.invoke(command, *arguments)
        assert result.exit_code == 0, result.output
        return result.stdout

    def fail(self, command, *arguments):
        result = self.invoke(command, *arguments)
        assert result.exit_code != 0, result.output
        return result.stderr

    def take(self, content, options="", name="in.csv"):
        return self.run("import", self._file(content, name), *options.split())

    def refuse(self, content, options="", name="in.csv"):
        return self.fail("import", self._file(content, name), *options.split())

    def rows(self, options=""):
        return list(csv.DictReader(io.StringIO(self.run("export", *options.split()))))

    def values(self, series):
        """Return the minutes that have a value, by `YYYY-MM-DDTHH:MM`."""
        rows = self.rows(f"--series {series}")
        return {row["minute_start"][:16]: float(row[series]) for row in rows if row[series]}

    def wet(self, gauge="g"):
        return {minute: mm for minute, mm in self.values(f"{gauge}.rain_mm").items() if mm}

    def total(self, gauge="g"):
        return round(sum(self.values(f"{gauge}.rain_mm").values()), 6)

    def _file(self, content, name):
        return content if isinstance(content, Path) else self.write(name, content)


@pytest.fixture(scope="session")
def new_site(tmp_path_factory):
    return lambda text=STATION: Site(tmp_path_factory.mktemp("site"), text)


@pytest.fixture
def site(new_site):
    return new_site()
