"""Modbus through real ptys and sockets, with devices that misbehave."""

import subprocess
import time

import pytest

from rainfade_drivers.contract import BusError, DeviceError, RefusalError, SilenceError
from rainfade_simulators import ModbusDevice, Register
from tests.drivers.kit import attempt, build, good, poll_until, transcript, values
from tests.support.servers import free_port
from tests.support.shared import program

TIMEOUT_S = 0.1
TRUTH = {"ten": 215, "twenty": 7}


def two_registers(unit=1):
    device = ModbusDevice([Register("ten", 10), Register("twenty", 20)], unit).set(**TRUTH)
    channels = {
        "ten": {"register": 10, "type": "int16"},
        "twenty": {"register": 20, "type": "int16"},
    }
    return device, build("modbus", unit=unit, channels=channels)


def is_whole(read):
    return read == TRUTH


@pytest.mark.parametrize("timeouts", [1.4, 4.2], ids=["in the quiet time", "after it"])
def test_a_late_reply_is_never_stored_under_another_channel(modbus_line, timeouts):
    device, driver = two_registers()
    _, bus = modbus_line(device, timeout_s=TIMEOUT_S)
    device.fail("late", times=1, seconds=timeouts * TIMEOUT_S)
    readings = poll_until(driver, bus, is_whole) + poll_until(driver, bus, is_whole)
    assert good(readings) == set(TRUTH.items())


def test_a_reply_that_waits_for_the_next_request(connect):
    """The worst case: register 10's reply comes exactly when the next one is due."""
    ask_10, ask_20 = bytes.fromhex("0103000a0001a408"), bytes.fromhex("010300140001c40e")
    holds_215, holds_7 = bytes.fromhex("01030200d7f81a"), bytes.fromhex("0103020007f986")
    ask_none, refusal = bytes.fromhex("01030014000005ce"), bytes.fromhex("0183030131")
    script = [
        (ask_10, b""),
        (ask_none, holds_215 + refusal),
        (ask_20, holds_7),
        (ask_10, holds_215),
    ]
    _, driver = two_registers()
    with transcript(*script) as port:
        bus = connect("modbus-rtu", port=port, timeout_s=1, quiet_s=0)
        with pytest.raises(SilenceError):
            driver.poll(bus)
        assert values(driver.poll(bus)) == TRUTH


def test_a_device_that_is_always_late_gives_nothing_wrong(modbus_line):
    device, driver = two_registers()
    _, bus = modbus_line(device, timeout_s=TIMEOUT_S)
    device.fail("late", times=4, seconds=1.9 * TIMEOUT_S)
    assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())


def test_two_devices_with_one_unit_do_not_swap_replies(bench, connect):
    device, _ = two_registers()
    bus = connect("modbus-rtu", port=bench.serial(device).port, timeout_s=TIMEOUT_S)
    first = build("modbus", channels={"ten": {"register": 10, "type": "int16"}})
    second = build("modbus", channels={"twenty": {"register": 20, "type": "int16"}})
    device.fail("late", times=1, seconds=2 * TIMEOUT_S)
    readings = attempt(first, bus) + poll_until(second, bus, bool) + poll_until(first, bus, bool)
    assert good(readings) == set(TRUTH.items())


def test_a_device_that_ignores_an_empty_read_returns_after_the_late_limit(bench, connect):
    class Aloof(ModbusDevice):
        def _reply(self, request):
            return b"\xff" if request.endswith(b"\0\0") else super()._reply(request)

    device = Aloof([Register("ten", 10), Register("twenty", 20)]).set(**TRUTH)
    bus = connect("modbus-rtu", port=bench.serial(device).port, timeout_s=0.05)
    device.fail("silence", times=1)
    assert good(poll_until(two_registers()[1], bus, is_whole)) == set(TRUTH.items())


@pytest.mark.parametrize("fault", ["silence", "checksum", "cut", "pause", "noise", "exception"])
def test_a_spoilt_reply_gives_nothing_wrong_and_polls_resume(modbus_line, fault):
    device, driver = two_registers()
    _, bus = modbus_line(device, timeout_s=TIMEOUT_S)
    device.fail(fault, times=1, seconds=2 * TIMEOUT_S)
    assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())


def test_noise_ahead_of_an_rtu_reply_costs_no_reading(bench, connect):
    device, driver = two_registers()
    device.fail("noise")
    assert values(driver.poll(connect("modbus-rtu", port=bench.serial(device).port))) == TRUTH


def test_zero_bytes_around_an_rtu_reply_cost_no_reading(bench, connect):
    """eModbus/eModbus#40."""

    class Padded(ModbusDevice):
        def hear(self, heard):
            return [each._replace(data=b"\0" + each.data + b"\0") for each in super().hear(heard)]

    device = Padded([Register("ten", 10), Register("twenty", 20)]).set(**TRUTH)
    driver, bus = two_registers()[1], connect("modbus-rtu", port=bench.serial(device).port)
    assert [values(driver.poll(bus)) for _ in range(3)] == [TRUTH] * 3


def test_a_refused_block_leaves_the_others(modbus_line):
    device, _ = two_registers()
    _, bus = modbus_line(device)
    absent = {"absent": {"register": 5, "type": "int16"}}
    driver = build("modbus", channels=absent | {"ten": {"register": 10, "type": "int16"}})
    assert values(driver.poll(bus)) == {"absent": "NO_ANSWER", "ten": 215}
    with pytest.raises(RefusalError, match="holding register 5: exception 2"):
        build("modbus", channels=absent).poll(bus)


def test_a_dead_device_costs_one_request_a_poll_and_returns(modbus_line):
    devices, drivers = zip(*(two_registers(unit) for unit in range(1, 6)), strict=True)
    _, bus = modbus_line(*devices, timeout_s=0.3)
    devices[2].fail("silence")
    for _ in range(2):
        assert attempt(drivers[2], bus) == []
        for driver in drivers[:2] + drivers[3:]:
            assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())
    assert len(devices[2].requests) == 2
    devices[2].mend()
    assert good(poll_until(drivers[2], bus, is_whole)) == set(TRUTH.items())


def test_a_silent_block_does_not_starve_the_rest(bench, connect):
    class Stuck(ModbusDevice):
        def _reply(self, request):
            return b"\xff" if request == b"\x03\x00\x0a\x00\x01" else super()._reply(request)

    line = bench.serial(Stuck([Register("ten", 10), Register("twenty", 20)]).set(**TRUTH))
    bus = connect("modbus-rtu", port=line.port, timeout_s=TIMEOUT_S)
    readings = poll_until(two_registers()[1], bus, bool)
    assert values(readings) == {"twenty": 7, "ten": "NO_ANSWER"}


def test_an_unplugged_port_is_closed_and_opened_again_by_name(modbus_line, bench):
    device, driver = two_registers()
    line, bus = modbus_line(device)
    assert values(driver.poll(bus)) == TRUTH
    line.unplug()
    for _ in range(2):
        with pytest.raises(BusError):
            driver.poll(bus)
    bench.serial()  # takes the old number, so the adapter returns under another
    line.replug()
    assert values(driver.poll(bus)) == TRUTH


def test_a_reboot_between_two_polls_costs_no_reading(modbus_line):
    device, driver = two_registers()
    line, bus = modbus_line(device)
    driver.poll(bus)
    line.unplug()
    line.replug()
    assert values(driver.poll(bus)) == TRUTH


def test_a_timeout_does_not_follow_the_wall_clock(modbus_line, monkeypatch):
    device, driver = two_registers()
    _, bus = modbus_line(device, timeout_s=TIMEOUT_S)
    device.fail("silence")
    backwards = iter(range(2_000_000_000, 0, -600))
    monkeypatch.setattr(time, "time", lambda: next(backwards))
    with pytest.raises(SilenceError):
        driver.poll(bus)


ASK = bytes.fromhex("000100000006 0103000a0001")


@pytest.mark.parametrize(
    ("reply", "says"),
    [
        ("000100000005 01 040200d7", "does not fit"),
        ("000100000007 01 030400d70000", "does not fit"),
        ("000100000005 02 030200d7", "came, but it is from unit 2"),
        ("000000000005 01 030200d7", "came, but its transaction id is 0, not 1"),
        ("000100000003 01 830b", "did not answer the gateway"),
        (b"HTTP/1.1 400 Bad Request".hex(), "not Modbus TCP"),
    ],
    ids=["function", "length", "unit", "transaction", "gateway", "protocol"],
)
def test_a_tcp_reply_must_fit_its_request(connect, reply, says):
    driver = build("modbus", channels={"ten": {"register": 10, "type": "int16"}})
    with transcript((ASK, bytes.fromhex(reply)), over="tcp") as address:
        bus = connect("modbus-tcp", address=address, timeout_s=1 if "came" in says else 10)
        with pytest.raises(DeviceError, match=says):
            driver.poll(bus)


@pytest.mark.parametrize(
    ("reply", "says"),
    [
        ("02030200d7bc1a", "02 03 02 00 d7 bc 1a came, but it is from unit 2"),
        ("01030200d7f81b", "its CRC is wrong"),
        ("01030200", "it is cut short"),
        ("01040200d7f96e", "the reply should have function 3 and 2 bytes of data"),
        ("f8801b00fe", "it is no Modbus RTU frame"),
    ],
)
def test_a_refused_rtu_reply_is_shown_with_the_reason(connect, reply, says):
    driver = build("modbus", channels={"ten": {"register": 10, "type": "int16"}})
    script = (bytes.fromhex("0103000a0001a408"), bytes.fromhex(reply))
    with transcript(script) as port, pytest.raises(SilenceError, match=says):
        driver.poll(connect("modbus-rtu", port=port, timeout_s=1))


def test_without_transaction_ids_a_late_reply_is_still_never_another_registers(bench, connect):
    device, driver = two_registers()
    address = bench.modbus_tcp(device).address
    bus = connect("modbus-tcp", address=address, timeout_s=TIMEOUT_S, transaction_ids=False)
    device.fail("late", times=1, seconds=1.5 * TIMEOUT_S)
    assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_a_port_behind_an_rfc2217_server_is_read(bench, connect, tmp_path):
    device, driver = two_registers()
    port = free_port()
    (tmp_path / "ser2net.yaml").write_text(
        "connection: &line\n"
        f"  accepter: telnet(rfc2217),tcp,127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{bench.serial(device).port},9600n81,local\n"
    )
    command = [program("ser2net", "ser2net"), "-n", "-c", tmp_path / "ser2net.yaml"]
    with subprocess.Popen(command) as server:
        try:
            # A pseudo-terminal has no modem lines to set.
            bus = connect("modbus-rtu", port=f"rfc2217://127.0.0.1:{port}?ign_set_control")
            assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())
            bus.close()
            assert good(poll_until(driver, bus, is_whole)) == set(TRUTH.items())
        finally:
            server.kill()


def test_a_second_program_cannot_take_the_port(bench, connect):
    device, driver = two_registers()
    line = bench.serial(device)
    driver.poll(connect("modbus-rtu", port=line.port))
    with pytest.raises(BusError, match="another program holds the port"):
        driver.poll(connect("modbus-rtu", port=line.port))
