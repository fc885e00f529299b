"""Single stories, on modelled wires. A poll comes every 4 s, and the timeout is 1 s."""

import pytest

from rainfade_simulators import TextDevice
from tests.acquire.misbehaviour.test_wired_buses import bare_number, registers, voltmeter
from tests.acquire.misbehaviour.world import Gateway, Line, World
from tests.drivers.kit import build

TCP = {"kind": "modbus-tcp", "address": "127.0.0.1:1"}
RTU = {"kind": "modbus-rtu", "port": "/dev/modelled"}
SERIAL = {"kind": "serial", "port": "/dev/modelled"}
BARE = r"(?P<level>-?[\d.]+)"


@pytest.fixture
def world():
    return World()


def run(world, table, instruments, far_end, until_s, every_s=4):
    drivers = {
        n: build(each.driver, every_s=every_s, **each.keys) for n, each in instruments.items()
    }
    world.poll(table, drivers, until_s, far_end)


def units(count, make=registers):
    instruments = {n: make(n) for n in range(1, count + 1)}
    return instruments, [each.simulator for each in instruments.values()]


def samples(world, device, start_s, end_s):
    """Count the polls that gave a value."""
    return len({at_s for at_s, *_ in world.values(device) if start_s <= at_s < end_s})


@pytest.mark.parametrize("every_s", [2, 4, 10, 60])
@pytest.mark.parametrize("outage_s", [40, 41, 42, 43])
def test_a_dead_unit_behind_a_patient_gateway_starves_no_other(world, every_s, outage_s):
    instruments, simulators = units(3)
    gateway = Gateway(world, simulators, wait_s=2.5)
    world.at(outage_s, gateway.spoil, "reset")
    world.at(outage_s, setattr, gateway, "new_state", None)
    world.at(outage_s, simulators[1].fail, "silence")
    world.at(outage_s + 12, setattr, gateway, "new_state", "up")
    end_s = outage_s + 12 + 30 * every_s
    run(world, TCP, instruments, gateway, end_s, every_s)
    for unit in (1, 3):
        assert samples(world, unit, outage_s + 12, end_s) >= 0.75 * 30


def test_one_of_twenty_dead_units_is_read_within_a_minute_of_its_return(world):
    instruments, simulators = units(21)
    for each in simulators[1:]:
        each.fail("silence")
    world.at(300, simulators[10].mend)
    run(world, RTU, instruments, Line(world, simulators), 360)
    assert samples(world, 11, 300, 360)
    assert samples(world, 1, 0, 360) == 90


def test_a_device_that_is_deaf_after_each_reply_gives_every_sample_with_a_pause(world):
    instruments, simulators = units(1)
    run(world, RTU | {"pause_s": 0.1}, instruments, Line(world, simulators, deaf_s=0.05), 59)
    assert sorted(channel for _, channel, _ in world.values(1)) == ["a"] * 15 + ["b"] * 15


@pytest.mark.parametrize("table", [TCP, RTU], ids=["tcp", "rtu"])
def test_the_pause_also_follows_connecting(world, table):
    instruments, simulators = units(1)
    keys = {"wait_s": 1} if table is TCP else {}
    far_end = (Gateway if table is TCP else Line)(world, simulators, boot_s=0.4, **keys)
    run(world, table | {"pause_s": 0.5}, instruments, far_end, 3)
    assert len(world.values(1)) == 2


def test_an_adapter_that_restarts_at_each_opening_returns_after_a_long_silence(world):
    instruments, simulators = units(1)
    world.at(30, simulators[0].fail, "silence")
    world.at(600, simulators[0].mend)
    run(world, RTU, instruments, Line(world, simulators, boot_s=2), 660)
    assert samples(world, 1, 600, 660)


@pytest.mark.parametrize("fault", ["noise", "cut"])
@pytest.mark.parametrize("outage_s", range(0, 32, 4))
def test_a_neighbour_that_forces_new_connections_starves_no_other(world, fault, outage_s):
    instruments, simulators = units(2)
    gateway = Gateway(world, simulators, wait_s=2, boot_s=1.2)
    world.at(30, simulators[0].fail, fault)
    world.at(60 + outage_s, gateway.spoil, "deaf")
    run(world, TCP, instruments, gateway, 400)
    assert samples(world, 2, 160, 400) >= 0.75 * 60


def test_a_gateway_with_no_ids_that_is_slow_to_start_is_still_read(world):
    """Each timeout takes a new connection, and a request on a new one times out."""
    instruments, simulators = units(1)
    gateway = Gateway(world, simulators, wait_s=1, ids=False, boot_s=1.5)
    run(world, TCP | {"transaction_ids": False}, instruments, gateway, 59)
    assert samples(world, 1, 0, 60) == 14


def test_a_device_whose_poll_is_longer_than_its_period_starves_no_other(world):
    instruments, simulators = units(2, voltmeter)
    simulators[0].fail("late", seconds=0.95)  # five commands a poll
    run(world, SERIAL | {"pause_s": 0.1}, instruments, Line(world, simulators), 240)
    assert samples(world, 2, 0, 240) >= 0.75 * 60
    assert samples(world, 1, 0, 240) >= 29


def test_one_dead_device_does_not_have_its_bus_opened_anew(world):
    instruments, simulators = units(2, bare_number)
    simulators[0].fail("silence")
    line = Line(world, simulators)
    run(world, SERIAL, instruments, line, 600)
    assert len(line.handles) == 1


def test_a_connection_that_gives_only_empty_values_is_replaced(world):
    instruments, simulators = units(1)
    instruments[1].keys["channels"] = {
        "a": {"register": 0, "type": "uint16", "sentinels": [0xFFFF]}
    }
    simulators[0].fail("sentinel")
    line = Line(world, simulators)
    run(world, RTU, instruments, line, 60)
    assert len(line.handles) > 1


@pytest.mark.parametrize("period_s", [45, 60, 120, 600])
def test_a_device_that_sends_seldom_loses_only_its_first_line(world, period_s):
    line = Line(world, [])
    world.every(period_s, lambda: line.handles[-1].deliver(b"-47.3\r\n"), first_s=10)
    world.poll(SERIAL, {1: build("text", pattern=BARE)}, 10 * period_s, line)
    assert len(world.values(1)) == 9
    assert line.handles[-1].opened_s < 2 * period_s + 20  # by then its pace is known


@pytest.mark.parametrize("every_s", [1, 4, 30])
@pytest.mark.parametrize("first_s", [10, 27.5, 29.5, 30.5, 57.5, 59.5])
def test_new_connections_do_not_fall_in_step_with_a_line_that_comes_each_minute(
    world, every_s, first_s
):
    """The line takes 2.3 s on the wire, as a disdrometer's does."""
    line = Line(world, [])
    world.every(60, lambda: line.handles[-1].deliver(b"-4"), first_s)
    world.every(60, lambda: line.handles[-1].deliver(b"7.3\r\n"), first_s + 2.3)
    world.poll(SERIAL, {1: build("text", pattern=BARE, every_s=every_s)}, 1200, line)
    assert {value for *_, value in world.values(1)} == {-47.3}
    assert samples(world, 1, 600, 1200) >= 9


def test_the_rest_of_a_line_is_not_a_value_on_a_new_connection(world):
    line = Line(world, [TextDevice(message="-47.3", every_s=1)])
    world.at(30, line.spoil, "deaf")
    world.at(30, line.instruments[0].fail, "silence")
    world.at(70, lambda: line.handles[-1].deliver(b"7.3\r\n-47.3\r\n"))
    world.poll(SERIAL, {1: build("text", pattern=BARE)}, 80, line)
    assert {value for at_s, _, value in world.values(1) if at_s > 60} == {-47.3}


def test_a_stalled_stream_leaves_its_fade_in_the_minute_of_the_fade(world):
    """The fade lasts from 80 to 120 s. What is sent from 80 to 130 s arrives at 130 s."""
    line, held = Line(world, []), bytearray()

    def send():
        held.extend(b"-60\r\n" if 80 <= world.now_s < 120 else b"-45\r\n")
        if not 80 <= world.now_s < 130:
            line.handles[-1].deliver(bytes(held))
            held.clear()

    world.every(1, send, first_s=0.5)
    world.poll(SERIAL, {1: build("text", pattern=BARE)}, 182, line)
    dated = [
        (at_s - each.age_s, each.value)
        for at_s, each in world.readings[1]
        if each.channel == "level"
    ]
    faded_s = [at_s for at_s, value in dated if value == -60]
    assert len(faded_s) >= 39
    assert faded_s[0] == pytest.approx(80.5, abs=1.5)
    assert faded_s[-1] == pytest.approx(119.5, abs=1.5)


def test_a_port_that_answers_nonsense_until_it_is_opened_anew_needs_no_person(world):
    """MarcoGos/davis_vantage#33."""
    instruments, simulators = units(1, bare_number)
    line = Line(world, simulators)
    world.at(100, line.spoil, "babbling")
    run(world, SERIAL, instruments, line, 160, every_s=5)
    assert samples(world, 1, 101, 160)
