import re
import subprocess

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from tests.support.shared import program


@pytest.fixture
def units(tmp_path):
    station = tmp_path / "my site 100%" / "station.toml"
    station.parent.mkdir()
    station.write_text('[station]\nid = "s"\n')
    result = CliRunner().invoke(main, ["systemd", str(station), "-o", str(tmp_path / "units")])
    assert result.exit_code == 0
    return sorted((tmp_path / "units").glob("rainfade*"))


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)


def test_systemd_finds_no_fault_in_the_units(units):
    assert len(units) == 3
    assert "rainfade" not in analyze("verify", *units).stderr
    assert 'my site 100%%/station.toml"' in units[-1].read_text()


def test_the_services_are_hardened(units):
    for unit in (unit for unit in units if unit.suffix == ".service"):
        report = analyze("security", "--offline=true", unit).stdout
        assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.5


def test_the_daemon_may_lower_the_priority_of_its_children(units):
    def calls(name):
        if not name.startswith("@"):
            return {name}
        lines = map(str.strip, analyze("syscall-filter", name).stdout.splitlines()[1:])
        return set().union(*(calls(line) for line in lines if line and line[0] != "#"))

    allowed = set()
    for deny, names in re.findall(r"^SystemCallFilter=(~?)(.*)", units[-1].read_text(), re.M):
        named = set().union(*map(calls, names.split()))
        allowed = allowed - named if deny else allowed | named
    assert "setpriority" in allowed
    assert not allowed & {"setrlimit", "settimeofday"}
