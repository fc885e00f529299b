"""`rainfade check`, on devices with manners of their own."""

import time

import pytest

from rainfade_drivers import cures, probe
from rainfade_simulators import Bench, ModbusDevice, Register
from rainfade_simulators import instruments as sim
from tests.support.servers import Mosquitto

REGISTERS = """driver = "modbus"
channels.a = { register = 0, type = "int16" }
channels.b = { register = 100, type = "int16" }
"""
LINK = """
[links.h]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 5
source = "d.a"
"""


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(cures, "_BUDGET_S", 120)  # for a loaded machine
    with Bench() as running:
        yield running


def meter(kind=ModbusDevice, a=-44):
    return kind([Register("a", 0, "int16"), Register("b", 100, "int16")]).set(a=a, b=7)


def station(bus, device=REGISTERS):
    return f'[station]\nid = "s"\n[buses.b]\n{bus}\n[devices.d]\nbus = "b"\n{device}'


def rtu(line):
    return f'kind = "modbus-rtu"\nport = "{line.port}"\ntimeout_s = 0.5'


def tcp(line):
    return f'kind = "modbus-tcp"\naddress = "{line.address}"\ntimeout_s = 0.5'


def failed_probe(new_site, text):
    result = new_site(text).invoke("check", "--probe")
    assert result.exit_code == 1, result.output
    return result.stdout


def test_the_probe_finds_the_pause_that_a_deaf_device_needs(bench, new_site):
    class Deaf(ModbusDevice):
        replied_s = 0.0

        def hear(self, heard):
            if time.monotonic() < self.replied_s + 0.4:
                heard.clear()
            if bursts := super().hear(heard):
                self.replied_s = time.monotonic()
            return bursts

    bus = rtu(bench.serial(meter(Deaf)))
    said = failed_probe(new_site, station(bus))
    assert "Cure: it answers with pause_s = 0.5. Set that in [buses.b]" in said
    assert "): ok" in new_site(station(f"{bus}\npause_s = 0.5")).run("check", "--probe")


def test_the_probe_shows_a_reply_with_transaction_id_0_and_names_the_key(bench, new_site):
    class Forgetful(ModbusDevice):
        def answer_tcp(self, frame):
            return super().answer_tcp(bytes(2) + frame[2:])

    bus = tcp(bench.modbus_tcp(meter(Forgetful)))
    said = failed_probe(new_site, station(bus))
    assert "00 00 00 00 00 05 01 03 02 ff d4 came, but its transaction id is 0, not 1" in said
    assert "Cure: it answers with transaction_ids = false" in said
    assert "`unit`" not in said
    assert "-44" in new_site(station(f"{bus}\ntransaction_ids = false")).run("check", "--probe")


def test_the_probe_finds_the_timeout_that_a_slow_device_needs(bench, new_site):
    device = meter()
    device.fail("late", seconds=0.6)
    said = failed_probe(new_site, station(tcp(bench.modbus_tcp(device))))
    assert "Cure: it answers with timeout_s = 1.5" in said


def test_the_probe_finds_a_key_of_the_device(bench, new_site):
    port = bench.serial(sim.Adam4017(checksum=True)).port
    bus = f'kind = "serial"\nport = "{port}"\ntimeout_s = 0.5\npause_s = 0'
    said = failed_probe(new_site, station(bus, 'driver = "adam-4017"'))
    assert "Cure: it answers with checksum = true. Set that in [devices.d]" in said


def test_the_probe_tells_a_device_server_from_a_gateway(bench, new_site):
    line = bench.device_server(meter())
    said = failed_probe(new_site, station(tcp(line)))
    assert f'kind = "modbus-rtu", port = "{line.port}". Set that in [buses.b], in place of' in said


def test_a_passing_fault_is_not_credited_to_a_key(bench, new_site):
    device = meter()
    device.fail("exception", times=1)
    said = failed_probe(new_site, station(tcp(bench.modbus_tcp(device))))
    assert "Cure: a second try worked with no change" in said


def test_no_cure_is_named_for_a_device_that_is_gone(bench, new_site):
    line = bench.modbus_tcp(meter())
    line.unplug()
    assert "Cure" not in failed_probe(new_site, station(tcp(line)))


@pytest.mark.parametrize("clear_air", ["", "clear_air_dbm = -44"])
def test_the_probe_asks_whether_a_high_level_is_the_transmit_power(bench, new_site, clear_air):
    def text(level_dbm):
        return station(tcp(bench.modbus_tcp(meter(a=level_dbm)))) + LINK + clear_air

    assert "Is d.a the transmit power?" in failed_probe(new_site, text(12))
    assert "transmit" not in new_site(text(-38)).run("check", "--probe")


def test_silence_on_an_mqtt_bus_hints_at_the_access_list(tmp_path, new_site, monkeypatch):
    monkeypatch.setitem(probe.probe_device.__kwdefaults__, "listen_s", 0.2)
    (tmp_path / "acl").write_text("topic read other/#\n")
    with Mosquitto(tmp_path, config=[f"acl_file {tmp_path / 'acl'}"]) as broker:
        bus = f'kind = "mqtt"\naddress = "{broker.address}"\ntimeout_s = 30'
        said = failed_probe(new_site, station(bus, 'driver = "mqtt"\ntopic = "n"\nchannels.x = {}'))
    assert "access list" in said
    assert "Cure" not in said


@pytest.mark.parametrize(
    ("second", "warns"),
    [
        ('kind = "modbus-tcp"\naddress = "LocalHost"', True),
        ('kind = "modbus-rtu"\nport = "socket://127.0.0.1:502"', True),
        ('kind = "modbus-tcp"\naddress = "127.0.0.1:503"', False),
    ],
)
def test_two_buses_on_one_gateway_get_a_warning_that_names_both(new_site, second, warns):
    text = station('kind = "modbus-tcp"\naddress = "127.0.0.1:502"') + f"[buses.c]\n{second}"
    said = new_site(text).invoke("check").stderr
    assert ("buses.b and buses.c both use 127.0.0.1:502" in said) == warns


def test_two_names_of_one_serial_port_get_a_warning(new_site):
    text = (
        station('kind = "modbus-rtu"\nport = "tty"') + '[buses.c]\nkind = "serial"\nport = "by-id"'
    )
    site = new_site(text)
    (site.folder / "by-id").symlink_to("tty")
    assert "buses.b and buses.c both use" in site.invoke("check").stderr
