import re

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.station import load_station
from rainfade_drivers.registry import driver_names


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def test_init_writes_a_valid_file_whose_examples_are_valid_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("init", "--id", "hill").exit_code == 0
    path = tmp_path / "station.toml"
    assert load_station(path).site.id == "hill"
    path.write_text(re.sub(r"(?m)^# ", "", path.read_text()))
    station = load_station(path)
    assert (list(station.devices), list(station.links)) == (["io", "probe"], ["h18"])


def test_init_gives_valid_tables_for_every_driver(tmp_path):
    names = driver_names()
    path = tmp_path / "new" / "site.toml"
    assert run("init", path, *(f"--driver={name}" for name in names)).exit_code == 0
    station = load_station(path)
    assert [device.settings.driver for device in station.devices.values()] == names
    lufft = next(device for id_, device in station.devices.items() if id_.startswith("lufft"))
    assert station.buses[lufft.settings.bus].line == "19200 8E1"


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["kept.toml"], "exists already"),
        (["kept.toml/below.toml"], "Cannot write"),
        (["--id", "My Site"], "--id"),
        (["--driver", "vaisala-hpm"], "Did you mean `vaisala-hmp`"),
    ],
)
def test_init_refuses_and_changes_nothing(tmp_path, monkeypatch, arguments, says):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.toml").write_text("mine")
    result = run("init", *arguments)
    assert result.exit_code != 0
    assert says in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_drivers_lists_every_instrument_with_its_channels():
    listing = run("drivers").stdout
    assert re.findall(r"(?m)^\S+", listing) == driver_names()
    assert "channels: total, intensity" in listing


def test_drivers_describes_one():
    details = run("drivers", "lambrecht-raine").stdout
    for part in ("19200 8E1", "wraps at 3000", 'driver = "lambrecht-raine"'):
        assert part in details
    assert "no driver 'nothing'" in run("drivers", "nothing").stderr
