"""The manual's examples are run, so that they stay true."""

import re
from pathlib import Path

import pytest

from rainfade.station import load_station
from rainfade_drivers.contract import DeviceSettings
from rainfade_drivers.registry import driver_names
from tests.drivers.kit import build, transcript, values

DOCS = Path(__file__).parents[2] / "docs"
TEXT = "".join(
    (DOCS / name).read_text("utf-8")
    for name in ("instruments.md", "disdrometers.md", "drivers.md", "radios.md")
)


def blocks(language, start):
    return re.findall(rf"```{language}\n({re.escape(start)}.*?)```", TEXT, re.DOTALL)


@pytest.mark.parametrize("tables", blocks("toml", "[buses."), ids=lambda text: text.split("\n")[0])
def test_station_examples_load(tmp_path, tables):
    path = tmp_path / "station.toml"
    path.write_text(f'[station]\nid = "docs"\n{tables}', "utf-8")
    assert load_station(path).devices


def test_the_profile_example_is_a_driver(tmp_path):
    (tmp_path / "acme.toml").write_text(blocks("toml", "description")[0], "utf-8")
    assert list(build("acme.toml", tmp_path, inputs=[0, 2]).channels) == [
        "count0",
        "count2",
        "supply",
    ]


def test_the_radio_profile_example_is_a_driver(tmp_path):
    (tmp_path / "acme.toml").write_text(blocks("toml", 'description = "Acme link')[0], "utf-8")
    assert list(build("acme.toml", tmp_path, index=2).channels) == ["level", "tx_level"]


def test_the_python_example_polls(connect):
    names = {}
    exec(blocks("python", "from rainfade_drivers")[0], names)
    driver = names["AcmeGauge"](DeviceSettings(bus="b", driver="acme-gauge"))
    with transcript((b"ACC?\r\n", b"ACC 12\r\n")) as port:
        assert values(driver.poll(connect("serial", port=port))) == {"tips": 12}


def test_every_driver_is_in_the_manual():
    assert [name for name in driver_names() if not re.search(f'[`"]{name}[`"]', TEXT)] == []
