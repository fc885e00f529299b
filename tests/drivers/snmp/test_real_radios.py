"""Recorded values of real radios, served by net-snmp's agent."""

import json

import pytest

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.probe import probe_device
from tests.drivers.kit import build, values
from tests.support.servers import Snmpd

DRIVERS = {
    "aviat_wtm": "aviat-wtm",
    "ceragon_ip20": "ceragon-ip20",
    "ericsson_minilink_6600": "ericsson-minilink-6600",
    "nec_ipasolink_built": "nec-ipasolink",
    "racom_ray10": "racom-ray10",
    "saf_integra_x": "saf-integra-x",
    "siae_alfoplus2": "siae-alfoplus2",
    "ubiquiti_airfiber": "ubiquiti-airfiber",
}
CHANNELS = {
    "rx_dbm": "level",
    "rx_chain0_dbm": "level",
    "rx_chain1_dbm": "level1",
    "tx_dbm": "tx_level",
    "tx_set_dbm": "tx_level",
}
STATES = {"no signal (inferred)": "UNLOCKED", "off (inferred)": "MUTED", "invalid": "NO_READING"}


@pytest.fixture(scope="module")
def expected(shared_data):
    radios = json.loads((shared_data / "radios/expected.json").read_text())
    assert sorted(radios) == [f"{name}.snmprec" for name in DRIVERS]
    return {name: radios[f"{name}.snmprec"]["values"] for name in DRIVERS}


@pytest.fixture(scope="module")
def agent(shared_data, tmp_path_factory):
    """One agent has all the walks, since each maker has a tree of its own."""
    lines = (shared_data / f"radios/{name}.snmprec" for name in DRIVERS)
    lines = [line for path in lines for line in path.read_text().splitlines()]
    walk = "\n".join(line for line in lines if line.startswith("1.3.6.1.4.1."))
    with Snmpd(tmp_path_factory.mktemp("agent"), walk=walk) as running:
        yield running


@pytest.fixture(params=["1", "2c"])
def bus(request, agent, connect, monkeypatch):
    monkeypatch.setenv("COMMUNITY", agent.password)
    return connect("snmp", address=agent.address, version=request.param, community_env="COMMUNITY")


def index_of(value):
    return {"A": "1", "B": "2"}.get(value["index"], value["index"])


@pytest.mark.parametrize("name", DRIVERS)
def test_a_named_radio_gives_each_rows_level_and_power(bus, expected, name):
    wanted = [value for value in expected[name] if value["quantity"] in CHANNELS]
    assert wanted
    for value in wanted:
        driver = build(DRIVERS[name], **({"index": index_of(value)} if value["index"] else {}))
        got = values(driver.poll(bus))[CHANNELS[value["quantity"]]]
        assert got == STATES.get(value.get("state"), value["value"]), value


@pytest.mark.parametrize("name", DRIVERS)
def test_every_recorded_value_is_read_by_its_oid(bus, expected, name):
    channels = {f"c{n}": {"oid": value["oid"]} for n, value in enumerate(expected[name])}
    got = values(build("snmp", channels=channels).poll(bus))
    raws = [value["raw"] for value in expected[name]]
    assert list(got.values()) == ["NO_READING" if raw == "" else float(raw) for raw in raws]


@pytest.mark.parametrize("name", DRIVERS)
def test_the_probe_lists_each_row_with_its_level_and_frequencies(bus, expected, name):
    listing = probe_device(build(DRIVERS[name]), bus).listing
    rows = {line.split()[0]: f"{line} " for line in listing[1:]}
    levels = [each for each in expected[name] if CHANNELS.get(each["quantity"]) == "level"]
    assert list(rows) == [index_of(each) or "-" for each in levels]
    for each in expected[name]:
        if each["value"] and (each in levels or "frequency" in each["quantity"]):
            unit = "dBm" if each in levels else "MHz"
            assert f" {each['value']:.10g} {unit} " in rows[index_of(each) or "-"]


def test_a_wrong_row_or_family_is_an_error_and_the_probe_shows_the_way(bus):
    with pytest.raises(DeviceError, match="none of this device's OIDs"):
        build("aviat-wtm", index=1).poll(bus)
    assert len(probe_device(build("aviat-wtm", index=1), bus).listing) == 3
    assert "right driver" in probe_device(build("ericsson-minilink-tn"), bus).listing[0]


def test_the_probe_names_the_rows_of_an_oid_that_lacks_its_index(bus):
    driver = build("snmp", channels={"level": {"oid": ".1.3.6.1.4.1.2509.9.15.2.2.1.4"}})
    assert "1.3.6.1.4.1.2509.9.15.2.2.1.4.60 = -370" in probe_device(driver, bus).hints[0]
