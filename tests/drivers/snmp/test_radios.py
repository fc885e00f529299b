"""Simulated radios: from the keys of the station file to the minutes in the archive."""

import math
import subprocess
import sys

import pytest
from click.testing import CliRunner
from pydantic import ValidationError

from rainfade.cli import main
from rainfade_drivers.buses import BUS_KINDS
from rainfade_drivers.cures import find_cure
from rainfade_drivers.probe import probe_device
from rainfade_simulators import SnmpAgent, SnmpObject
from rainfade_simulators import instruments as sim
from tests.drivers.kit import attempt, build, values


def test_level_and_power_come_in_one_request(bench, connect):
    radio = sim.RacomRay3().set(level_dbm=-47.3, tx_level_dbm=8)
    bus = connect("snmp", address=bench.snmp(radio).address)
    assert values(build("racom-ray3").poll(bus)) == {"level": -47.3, "tx_level": 8}
    assert len(radio.requests) == 1


def test_a_receiver_without_lock_gives_its_level_as_a_bound(bench, connect):
    bus = connect("snmp", address=bench.snmp(sim.RacomRay3().set(level_dbm=math.nan)).address)
    level = build("racom-ray3").poll(bus)[0]
    assert (level.value, level.quality.name) == (-100, "UNLOCKED")


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        *((fault, {}) for fault in ("silence", "late", "cut", "checksum", "noise", "exception")),
        ("sentinel", {"level": "UNLOCKED", "tx_level": "MUTED"}),
    ],
)
def test_a_fault_gives_no_value_and_the_next_good_reply_is_its_own(bench, connect, fault, expected):
    radio = sim.EricssonMiniLink()
    line, driver = bench.snmp(radio), build("ericsson-minilink-6600", index=1)
    bus = connect("snmp", address=line.address, retries=0, timeout_s=10 if expected else 0.05)
    radio.fail(fault, times=1, seconds=1)
    assert values(attempt(driver, bus)) == expected
    radio.set(level_dbm=-61.2)
    bus._settings = bus._settings.model_copy(update={"timeout_s": 20})
    assert values(driver.poll(bus)) == {"level": -61.2, "tx_level": 18}


# The OIDs after 1.3.6.1.4.1 are those of the makers' MIBs. No recorded walk has these states.
@pytest.mark.parametrize(
    ("driver", "objects", "expected"),
    [
        ("ericsson-minilink-tn", {"193.81.3.4.3.1.3.1.10.1": -453}, (-45.3, "NO_READING")),
        ("ericsson-minilink-tn", {"193.81.3.4.3.1.3.1.1.1": 12}, ("NO_READING", 12)),
        (
            "ericsson-minilink-6600",
            {"193.81.3.4.3.1.8.1.7.1": 0, "193.81.3.4.3.1.2.1.7.1": 4},
            ("NO_READING", "MUTED"),
        ),
        (
            "ceragon-ip20",
            {"2281.10.5.1.1.2.1": -84, "2281.10.7.1.1.2.1": -9900},
            ("UNLOCKED", "NO_READING"),
        ),
        ("siae-alfoplus2", {"3373.1103.80.12.1.7.1": 1}, ("NO_READING", "MUTED")),
        (
            "siae-alfoplus2",
            {"3373.1103.80.12.1.4.1": 9, "3373.1103.80.12.1.7.1": 2},
            ("NO_READING", 9),
        ),
        ("saf-integra-x", {"7571.100.1.1.7.10.2.1.6.0": 1}, ("NO_READING", "MUTED")),
        ("aviat-wtm", {"2509.9.5.2.1.1.4.1": 1}, ("NO_READING", "MUTED")),
        ("racom-ray10", {"33555.1.1.3.2": 2}, ("UNLOCKED", "NO_READING")),
        (
            "racom-ray2",
            {"33555.1.3.2.1.0": -609, "33555.1.1.3.8.0": 5, "33555.1.2.1.17.0": 4},
            (-60.9, 4),
        ),
        (
            "ubiquiti-airfiber",
            {"41112.1.3.2.1.11.1": -60, "41112.1.3.2.1.12.1": 2},
            ("NO_READING", "NO_READING"),
        ),
        ("nec-ipasolink", {"119.2.3.69.501.8.1.1.6.1": -453}, ("OUT_OF_RANGE", "NO_READING")),
    ],
)
def test_a_radios_states_are_known(bench, connect, driver, objects, expected):
    agent = SnmpAgent([SnmpObject(oid, f"1.3.6.1.4.1.{oid}") for oid in objects]).set(**objects)
    keys = {} if driver.startswith("racom") else {"index": 1}
    got = values(build(driver, **keys).poll(connect("snmp", address=bench.snmp(agent).address)))
    assert (got["level"], got["tx_level"]) == expected


def test_a_users_profile_can_take_the_power_from_another_row(bench, connect, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'channels.level = { oid = "iso.3.6.1.4.1.9.1.{index}", unlocked = [""] }\n'
        'channels.tx_level = { oid = "enterprises.9.2.{index}" }\n'
    )
    objects = [SnmpObject("rx", "1.3.6.1.4.1.9.1.4.1", type="text")]
    agent = SnmpAgent([*objects, SnmpObject("tx", "1.3.6.1.4.1.9.2.7")]).set(rx=math.nan, tx=5)
    driver = build("mine.toml", tmp_path, index="4.1", channels={"tx_level": {"index": 7}})
    bus = connect("snmp", address=bench.snmp(agent).address)
    assert values(driver.poll(bus)) == {"level": "UNLOCKED", "tx_level": 5}


@pytest.mark.parametrize(
    ("name", "keys", "says"),
    [
        ("snmp", {"channels": {"x": {"oid": "RAY-MIB::rss.0"}}}, "in numbers"),
        ("snmp", {"channels": {"x": {"oid": "1.3.6.4294967296"}}}, "in numbers"),
        ("snmp", {"channels": {"x": {"oid": "33555.4.3.2.1.0"}}}, "whole OID"),
        ("snmp", {"channels": {"x": {"oid": []}}}, "whole OID"),
        ("snmp", {"channels": {}}, "name 1 to 32"),
        ("racom-ray3", {"index": 1}, "leave out index"),
        ("aviat-wtm", {"index": 1.10}, "in quotes"),
        ("racom-ray3", {"channels": {"level": {"status": {"when": [1]}}}}, "either"),
    ],
)
def test_mistakes_in_a_radio_name_the_fix(name, keys, says):
    with pytest.raises(ValidationError, match=says):
        build(name, **keys)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"version": 3}, "needs a `username`"),
        ({"version": "v2c", "username": "u"}, "belong to version 3"),
        ({"username": "u", "community_env": "C"}, "not communities"),
        ({"username": "u", "privacy_password_env": "P"}, "add `auth_password_env`"),
        ({"username": "u", "auth_password_env": "A", "privacy_protocol": "aes128"}, "add `privacy"),
        ({"community_env": "C", "community_file": "c"}, "not both"),
    ],
)
def test_mistakes_in_a_login_name_the_fix(keys, says):
    with pytest.raises(ValidationError, match=says):
        BUS_KINDS["snmp"].model_validate({"address": "127.0.0.1"} | keys)


def check(tmp_path, address, bus_keys, *options):
    path = tmp_path / "station.toml"
    path.write_text(
        f'[station]\nid = "s"\n[buses.b]\nkind = "snmp"\naddress = "{address}"\n{bus_keys}\n'
        '[devices.r]\nbus = "b"\ndriver = "ericsson-minilink-6600"\n'
    )
    return CliRunner().invoke(main, ["check", str(path), *options]).output


def test_the_probe_lists_the_rows_of_a_radio_that_has_no_index_yet(bench, tmp_path):
    address = bench.snmp(sim.EricssonMiniLink(2146435217)).address
    output = check(tmp_path, address, "timeout_s = 20", "--probe")
    assert "devices.r: it has no `index`" in output
    assert "2146435217  -45 dBm  18 dBm    18600 MHz      19610 MHz" in output


def test_the_probe_finds_an_agent_that_has_only_version_1(bench):
    class OldRadio(sim.RacomRay3):
        def hear(self, heard):
            return super().hear(heard) if heard[2:5] == b"\2\1\0" else []

    settings = BUS_KINDS["snmp"](address=bench.snmp(OldRadio()).address, timeout_s=0.5)
    assert find_cure(build("racom-ray3"), settings).keys == {"version": "1"}


@pytest.mark.parametrize(
    ("raw", "says"),
    [(-999, "`unlocked` or `muted`"), (-453, "means -453, set offset = -429496729.6")],
)
def test_the_probe_asks_about_a_code_and_about_a_level_sent_without_sign(bench, connect, raw, says):
    level = SnmpObject("level", "1.3.6.1.4.1.9.0", type="gauge" if raw == -453 else "integer")
    bus = connect("snmp", address=bench.snmp(SnmpAgent([level]).set(level=raw)).address)
    driver = build("snmp", channels={"level": {"oid": level.oid, "scale": 0.1}})
    assert says in probe_device(driver, bus).hints[0]


@pytest.mark.parametrize("key", ["community", "auth_password", "privacy_password"])
def test_a_secret_in_the_station_file_is_refused_and_not_repeated(tmp_path, key):
    output = check(tmp_path, "127.0.0.1:1", f'{key} = "s3cret"')
    assert f"Use `{key}_env`" in output
    assert "s3cret" not in output


def test_only_version_3_loads_the_ciphers():
    script = "import sys, rainfade_drivers.buses.snmp; print('cryptography' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def add_radio(rig, name, radio, keys=""):
    address = rig.bench.snmp(radio).address
    rig.add(f'[buses.{name}]\nkind = "snmp"\naddress = "{address}"\ntimeout_s = 20\n{keys}\n')
    rig.add(f'[devices.{name}]\nbus = "{name}"\ndriver = "ericsson-minilink-6600"\n')
    rig.add("index = 1\nevery_s = 10\n")


def add_link(rig, far):
    rig.add('[links.r]\nkind = "terrestrial"\nfrequency_ghz = 18.6\npolarization = "vertical"\n')
    rig.add('length_km = 5\nclear_air_dbm = -45\nfloor_dbm = -90\nsource = "near.level"\n')
    rig.add(f'tx_source = "{far}.tx_level"\n')


@pytest.mark.parametrize("far", ["near", "far"])
@pytest.mark.parametrize("dead_dbm", [math.nan, -85], ids=["no signal", "noise"])
def test_no_signal_is_a_deep_fade_unless_the_transmitter_is_muted(rig, far, dead_dbm):
    def level_dbm(time_s):
        return math.nan if 60 <= time_s < 120 else dead_dbm if 205 <= time_s < 325 else -45

    for name in {"near", far}:
        radio = sim.EricssonMiniLink(now=rig.clock.monotonic_s).set(level_dbm=level_dbm)
        add_radio(rig, name, radio.set(tx_level_dbm=lambda t: math.nan if 205 <= t < 325 else 18))
    add_link(rig, far)
    rig.start()
    rig.run_to(7)
    assert rig.read("r.attenuation_db", 0, 7) == [0, 45, 0, 0, None, 0, 0]
    flags = [each & {"unlocked", "muted", "missing"} for each in rig.read("r.flags", 1, 7)]
    assert flags == [{"unlocked"}, set(), {"muted"}, {"muted", "missing"}, {"muted"}, set()]


def test_a_mended_community_is_used_with_no_restart(rig, tmp_path, caplog):
    (tmp_path / "community").write_text("wr0ng")
    add_radio(rig, "near", sim.EricssonMiniLink(1, "s3cret"), 'community_file = "community"')
    add_link(rig, "near")
    rig.path.write_text(rig.path.read_text().replace("20\ncommunity", "0.3\ncommunity"))
    rig.start()
    rig.run_to(1)
    (tmp_path / "community").write_text("s3cret")
    rig.run_to(3)
    assert rig.read("r.level_dbm", 0, 3)[::2] == [None, -45]
    assert "no answer" in caplog.text
    assert "wr0ng" not in caplog.text
