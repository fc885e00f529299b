import errno

import pytest
import serial

from rainfade_drivers.contract import Quality
from rainfade_drivers.probe import ProbeRow, probe_device
from rainfade_simulators import ModbusDevice, Register
from rainfade_simulators import instruments as sim
from tests.drivers.kit import build, transcript


@pytest.fixture
def probe(bench, connect):
    """Probe one channel of a device that holds -47.3 twice, and a count of 5."""
    registers = [
        Register("level", 0, "float32", low_word_first=True),
        Register("level", 8, "int16", scale=0.1),
        Register("tips", 16, "uint32", "input", low_word_first=True),
    ]
    line = bench.modbus_tcp(ModbusDevice(registers).set(level=-47.3, tips=5))
    bus = connect("modbus-tcp", address=line.address)
    return lambda **spec: probe_device(build("modbus", channels={"x": spec}), bus)


def test_raw_words_stand_beside_the_value(probe):
    result = probe(register=0, type="float32", word_order="low-first", unit="dBm")
    assert result.rows == [ProbeRow("x", "0x3333 0xC23D", -47.3, "dBm", Quality.GOOD)]
    assert (result.ok, result.hints) == (True, [])


@pytest.mark.parametrize(
    ("spec", "hint"),
    [
        ({"register": 0, "type": "float32"}, 'word_order = "low-first" it reads -47.3'),
        ({"register": 16, "type": "uint32", "table": "input"}, '"low-first" it reads 5'),
        ({"register": 8, "type": "uint16", "scale": 0.1}, 'type = "int16" it reads -47.3'),
        ({"register": 9, "type": "int16"}, "register 8 can be read. The address may be off by one"),
        ({"register": 40009, "type": "int16"}, 'table = "holding", register = 8'),
        ({"register": 16, "type": "uint32"}, 'Try table = "input"'),
        ({"register": 8, "type": "int16", "valid_range": [0, 9]}, "-473 is unlikely"),
        ({"register": 99, "type": "int16"}, "Check table and register"),
    ],
)
def test_mistakes_in_a_register_map_get_a_hint(probe, spec, hint):
    assert hint in "\n".join(probe(**spec).hints)


def test_silence_hints_at_the_unit_and_the_factory_settings(bench, connect):
    bus = connect("modbus-rtu", port=bench.serial().port, timeout_s=0.05)
    result = probe_device(build("lambrecht-raine"), bus)
    assert not result.ok
    assert "no answer" in result.error
    for hint in ("baud rate", "`unit`", "set to 9600 8N1; this instrument ships as 19200 8E1"):
        assert hint in "\n".join(result.hints)


def test_garbage_hints_at_the_baud_rate(connect):
    with transcript((b"levl=?\r", b"\xf8\x80\x1b\x00\xfe")) as port:
        result = probe_device(build("satnms-lbrx"), connect("serial", port=port, timeout_s=1))
    assert "made no sense. Check the baud rate" in result.hints[0]
    assert result.error.isprintable()


def test_a_missing_or_forbidden_port_names_the_fix(connect, tmp_path, monkeypatch):
    bus = connect("serial", port=str(tmp_path / "absent"))
    assert "no such port" in probe_device(build("satnms-lbrx"), bus).error

    def forbid(*_, **__):  # root, who runs some test machines, may open anything
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", forbid)
    assert "dialout" in probe_device(build("satnms-lbrx"), bus).error


def test_a_stopped_counter_says_so(bench, connect):
    line = bench.modbus_tcp(sim.MoxaE1210().set(running0=0))
    result = probe_device(build("moxa-e1200"), connect("modbus-tcp", address=line.address))
    assert not result.ok
    assert "count0: the counter is stopped" in result.hints[0]


def test_a_wxt_that_clears_its_total_is_found_out(bench, connect):
    bus = connect("serial", port=bench.serial(sim.VaisalaWxt(rain_reset="A")).port)
    assert "0RU,Z=M" in probe_device(build("vaisala-wxt"), bus).hints[0]


def test_a_free_running_device_is_listened_to(bench, connect):
    bus = connect("serial", port=bench.serial(sim.GillWindSonic(every_s=0.05)).port)
    result = probe_device(build("gill-windsonic"), bus, listen_s=60)
    assert [row.value for row in result.rows] == [2.7, 229]
    assert result.rows[0].raw.startswith(r"'\x02Q,229,002.70")
    silent = connect("serial", port=bench.serial().port)
    assert "sent nothing" in probe_device(build("gill-windsonic"), silent, listen_s=0.1).error
