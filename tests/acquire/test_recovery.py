"""A connection that is stuck, on real sockets and pseudo-terminals."""

import pytest

from rainfade_simulators import ModbusDevice, Register, TextDevice
from tests.support.servers import wait_until


def add_receiver(rig, kind, port):
    keys = {
        "serial": "driver = 'text'\npattern = '(?P<level>-[\\d.]+)'",
        "modbus-rtu": "driver = 'modbus'\nchannels.level = { register = 0, type = 'int16' }",
    }
    rig.add(f'[buses.hut]\nkind = "{kind}"\nport = "{port}"\ntimeout_s = 0.3\nquiet_s = 0\n')
    rig.add(f'[devices.rx]\nbus = "hut"\n{keys[kind]}\n')


def receiver(kind, level):
    if kind == "serial":
        return TextDevice(message=str(level), every_s=0.02)
    return ModbusDevice([Register("level", 0, "int16")]).set(level=level)


def wait_for_level(rig, level):
    def has_come():
        rig.clock.advance(4)
        last = rig.daemon.last_readings().get("rx.level")
        return last and last.value == level

    wait_until(has_come, f"the level {level}")


@pytest.mark.parametrize("kind", ["serial", "modbus-rtu"])
def test_a_silent_socket_is_replaced_within_a_minute(rig, kind):
    device = receiver(kind, -45)
    line = rig.bench.device_server(device)
    add_receiver(rig, kind, line.port)
    rig.start()
    wait_for_level(rig, -45)
    stuck = set(line._clients)
    for client in stuck:
        client.write = client._listen = lambda data: None
    rig.clock.advance(56)
    wait_until(lambda: set(line._clients) - stuck, "a new connection")
    device.set(level=-46) if kind != "serial" else setattr(device, "_unasked", "-46")
    wait_for_level(rig, -46)


@pytest.mark.parametrize("kind", ["serial", "modbus-rtu"])
def test_a_name_that_moves_to_another_port_is_followed(rig, tmp_path, kind):
    old, link = receiver(kind, -45), tmp_path / "by-id"
    link.symlink_to(rig.bench.serial(old).port)
    add_receiver(rig, kind, link)
    rig.start()
    wait_for_level(rig, -45)
    old.fail("silence")
    link.unlink()
    link.symlink_to(rig.bench.serial(receiver(kind, -46)).port)
    wait_for_level(rig, -46)


def test_the_alarm_of_a_silent_mqtt_device_names_the_access_list(rig, mosquitto):
    rig.add(f'[buses.field]\nkind = "mqtt"\naddress = "{mosquitto.address}"\ntimeout_s = 30\n')
    rig.add('[devices.n]\nbus = "field"\ndriver = "mqtt"\ntopic = "node"\nchannels.tips = {}\n')
    rig.start()
    rig.run_to(4)
    (alarm,) = [each for each in rig.daemon.status().alarms if each.subject == "n"]
    assert "access list" in alarm.message
