"""The wires, through real sockets and pseudo-terminals."""

import re
import socket
import subprocess
from pathlib import Path

import pytest
import serial

from rainfade_simulators import ModbusDevice, Register, TextDevice
from rainfade_simulators.instruments import SatNmsLbrx
from tests.support.shared import program

PATIENCE_S = 20


def meter(unit, value):
    return ModbusDevice([Register("value", 4, "float32", "input")], unit).set(value=value)


def mbpoll(*arguments):
    options = ["-1", "-0", "-o", "10", "-r", "4", "-t", "3:float", "-B"]
    command = [program("mbpoll", "mbpoll"), *options, *arguments]
    output = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    return [float(value) for value in re.findall(r"^\[4\]:\s+(\S+)", output, re.MULTILINE)]


def test_mbpoll_reads_two_units_over_tcp(bench):
    line = bench.modbus_tcp(meter(1, -47.25), meter(2, 8.5))
    read = [mbpoll("-a", unit, "-p", str(line.tcp_port), "127.0.0.1") for unit in "12"]
    assert read == [[-47.25], [8.5]]


def test_mbpoll_reads_two_units_over_rtu(bench):
    line = bench.serial(meter(1, -47.25), meter(2, 8.5))
    read = [mbpoll("-a", unit, "-m", "rtu", "-P", "none", line.port) for unit in "12"]
    assert read == [[-47.25], [8.5]]


def test_modbus_tcp_keeps_the_transaction_id_and_takes_split_frames(bench):
    line = bench.modbus_tcp(meter(7, 1.0))
    request = bytes.fromhex("BEEF 0000 0006 07 04 0004 0002")
    with socket.create_connection(("127.0.0.1", line.tcp_port), PATIENCE_S) as client:
        client.sendall(request + request[:9])
        replies = client.makefile("rb")
        first = replies.read(13)
        client.sendall(request[9:])
        assert first == replies.read(13) == bytes.fromhex("BEEF 0000 0007 07 04 04 3F800000")


@pytest.fixture(params=["serial", "device_server"])
def serve(request, bench):
    return getattr(bench, request.param)


def opened(line):
    return serial.serial_for_url(line.port, timeout=PATIENCE_S)


def test_an_echo_comes_ahead_of_the_reply(serve):
    with opened(serve(SatNmsLbrx(), echo=True)) as port:
        port.write(b"levl=?\r")
        assert port.readline() == b"levl=?\rlevl=-52.31\r\n"


@pytest.mark.parametrize("fault", ["late", "pause"])
def test_a_slow_reply_holds_up_the_next(serve, fault):
    device = TextDevice({"A?": "215", "B?": "7"})
    device.fail(fault, times=1, seconds=0.1)
    with opened(serve(device)) as port:
        port.write(b"A?\rB?\r")
        assert port.read(8) == b"215\r\n7\r\n"


def test_a_free_running_device_follows_the_clock_that_it_is_given(serve):
    device = TextDevice(values={"t": lambda t: t}, message="{t:g}", every_s=0.01, now=lambda: 42)
    with opened(serve(device)) as port:
        port.readline()
        assert port.readline() == b"42\r\n"


def test_unplugging_breaks_the_open_port_and_replugging_keeps_the_name(serve):
    line = serve(SatNmsLbrx())
    with opened(line) as port:
        line.unplug()
        with pytest.raises(serial.SerialException):
            port.read(1)
        with pytest.raises(serial.SerialException):
            opened(line)
        line.replug()
    with opened(line) as port:
        port.write(b"levl=?\r")
        assert port.readline() == b"levl=-52.31\r\n"


def test_a_link_never_replaces_a_file_and_goes_with_the_bench(bench, tmp_path):
    taken = tmp_path / "taken"
    taken.write_text("mine")
    with pytest.raises(FileExistsError):
        bench.serial(SatNmsLbrx(), link=taken)
    line = bench.serial(SatNmsLbrx(), link=tmp_path / "free")
    bench.close()
    assert taken.read_text() == "mine"
    assert not Path(line.port).is_symlink()
