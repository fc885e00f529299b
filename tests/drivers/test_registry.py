import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from rainfade_drivers.buses import BUS_KINDS
from rainfade_drivers.registry import driver_names, find_driver
from tests.drivers.kit import Registers, build, values

PROFILE = """
description = "A meter, in °C."
unit = 7
input_count = 4
[channels]
"t{n}" = { register = 10, step = 2, type = "int16", scale = 0.1 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_profile_is_a_driver_whose_keys_the_station_can_change(tmp_path, encoding):
    (tmp_path / "meter.toml").write_text(PROFILE, encoding=encoding)
    driver = build("meter.toml", tmp_path, inputs=[0, 3], channels={"t3": {"offset": 1}})
    assert (driver.settings.unit, driver.__doc__) == (7, "A meter, in °C.")
    assert values(driver.poll(Registers({10: 182, 16: 183}))) == {"t0": 18.2, "t3": 19.3}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (None, "cannot read the profile"),
        ("channels = [", "not valid TOML"),
        ("", "name a channel"),
        ("channels = 5", "channels: "),
        (PROFILE.replace("scale", "scael"), "channels.t0.scael: unknown key"),
        (PROFILE.replace("step = 2,", ""), "needs a whole register and step"),
        ("#" * (1 << 20) + "\n", "over 1 MiB"),
    ],
    ids=range(7),
)
def test_a_bad_profile_is_named_with_its_mistake(tmp_path, text, says):
    if text is not None:
        (tmp_path / "meter.toml").write_text(text, encoding="utf-8")
    with pytest.raises(LookupError, match=says):
        find_driver("meter.toml", tmp_path)


@pytest.mark.parametrize(
    ("name", "keys", "says"),
    [
        ("moxa-e1200", {"inputs": [16]}, "from 0 to 15"),
        ("moxa-e1200", {"inputs": 3}, "must list"),
        ("vaisala-hmp", {"inputs": [0]}, "no numbered inputs"),
        ("adam-4150", {}, "add word_order"),
        ("scpi", {"query": "*RST;FETC?"}, "never changes a setting"),
        ("sdi12", {"command": "A1", "channels": {"x": {"position": 1}}}, "command"),
        ("gill-windsonic", {"free_running": False}, "add node"),
        ("mqtt", {"topic": "field/+", "channels": {"x": {}}}, "own topic"),
    ],
)
def test_mistakes_in_a_device_name_the_fix(name, keys, says):
    with pytest.raises(ValidationError, match=says):
        build(name, **keys)


def test_a_profiles_condition_can_be_switched_off():
    driver = build("adam-6050", channels={"count0": {"fault_unless": False}})
    assert values(driver.poll(Registers({0: 5, 1: 0}))) == {"count0": 5}


@pytest.mark.parametrize(("name", "nearest"), [("modbsu", "modbus"), ("WXT", "vaisala-wxt")])
def test_an_unknown_name_gets_the_nearest(name, nearest):
    with pytest.raises(LookupError, match=f"Did you mean `{nearest}`"):
        find_driver(name, Path())


def test_another_package_registers_a_driver(tmp_path, monkeypatch):
    (tmp_path / "acme_meter.py").write_text(
        "from rainfade_drivers.instruments.receivers import Lbrx\nclass Meter(Lbrx): pass\n"
    )
    info = tmp_path / "acme-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[rainfade.drivers]\nacme = acme_meter:Meter\nbroken = acme_meter:Gone\nodd = os:sep\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "acme" in driver_names()
    assert type(build("acme")).__name__ == "Meter"
    for name, says in (("broken", "does not load"), ("odd", "subclass of Driver")):
        with pytest.raises(LookupError, match=says):
            find_driver(name, Path())


def test_building_drivers_imports_no_bus_library():
    script = """
import pathlib, sys
from rainfade_drivers import buses, catalogue, registry
for name in registry.driver_names():
    assert catalogue.sample(registry.find_driver(name, pathlib.Path()), name), name
print([name for name in ("pymodbus", "serial", "paho", "pysnmp", "pyasn1") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def bus(kind, **keys):
    return BUS_KINDS[kind].model_validate({"kind": kind} | keys, context={"folder": Path("/site")})


def test_a_bare_ttyusb_name_gets_a_warning():
    assert "by-id" in bus("serial", port="/dev/ttyUSB0").warnings()[0]
    assert bus("serial", port="/dev/serial/by-id/usb-x").warnings() == []


def test_a_bus_has_the_usual_port_and_serial_settings_by_default():
    port = bus("modbus-rtu", port="pty")
    assert (port.port, port.line) == ("/site/pty", "9600 8N1")
    assert bus("serial", port="x", parity="even").line == "9600 8E1"
    assert bus("modbus-tcp", address="[::1]").endpoint == ("::1", 502)
    assert bus("mqtt", address="broker", tls=True).endpoint == ("broker", 8883)


@pytest.mark.parametrize(
    ("kind", "keys", "says"),
    [
        ("modbus-tcp", {"address": "tcp://host:502"}, "host:port"),
        ("modbus-tcp", {"address": "host:99999"}, "host:port"),
        ("modbus-tcp", {"address": "a..b:502"}, "host:port"),
        ("serial", {"port": "socket://host"}, "host:port"),
        ("serial", {"port": "tcp://host:4001"}, "socket://"),
        ("mqtt", {"address": "h", "password_env": "X"}, "add `username`"),
        ("mqtt", {"address": "h", "ca_file": "ca.pem"}, "add tls"),
    ],
)
def test_mistakes_in_a_bus_name_the_fix(kind, keys, says):
    with pytest.raises(ValidationError, match=says):
        bus(kind, **keys)
