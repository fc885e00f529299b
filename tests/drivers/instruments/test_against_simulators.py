"""Each named driver against its simulator, which shares no code with it."""

import re
import subprocess
from pathlib import Path

import pytest

from rainfade_drivers.registry import driver_names, find_driver
from rainfade_simulators import ModbusDevice, Register
from rainfade_simulators import instruments as sim
from tests.drivers.kit import attempt, build, good, poll_until, transcript, values
from tests.support.shared import program

AIR = {"temperature": 16.1, "humidity": 79.3}
WIND = {"wind_speed": 2.7, "wind_direction": 229}
WXT = AIR | WIND | {"pressure": 1004.7, "wind_gust": 4, "rain_total": 13.84}
NMEA = AIR | WIND | {"pressure": 1004.7}
DRY = {"total": 41.25, "spectrum": 0}
ABOUT_A_SPECTRUM = {("spectrum", value) for value in (100001, 100002, 200060, 300000)}
SDI12 = {"channels": {"first": {"position": 1}, "last": {"position": 8}}}
EIGHT = {f"v{n}": n + 0.125 for n in range(8)}


def one_word_sen0575():
    device = sim.DfrobotSen0575().set(count=70000)
    device.max_words = 1
    return device


CASES = [
    (
        "moxa-e1200",
        {"inputs": [0, 15]},
        lambda: sim.MoxaE1210().set(count0=5, count15=70000),
        {"count0": 5, "count15": 70000},
    ),
    ("adam-6050", {"inputs": [11]}, lambda: sim.Adam6050().set(count11=70000), {"count11": 70000}),
    ("adam-6051", {"inputs": [13]}, lambda: sim.Adam6051().set(count13=70000), {"count13": 70000}),
    (
        "adam-4150",
        {"word_order": "low-first"},
        lambda: sim.Adam4150().set(count0=70000),
        {"count0": 70000},
    ),
    (
        "lambrecht-raine",
        {},
        lambda: sim.LambrechtRainE().set(total_mm=2999.123, intensity_mm_h=30),
        {"total": 2999.123, "intensity": 30},
    ),
    ("dfrobot-sen0575", {}, one_word_sen0575, {"tips": 70000, "total": 19558}),
    (
        "ott-pluvio2",
        {},
        lambda: sim.OttPluvio2().set(total_mm=41.25, intensity_mm_h=12.6),
        {"total": 41.25, "intensity": 12.6, "bucket": 61.25, "status": 0},
    ),
    ("ott-parsivel", {}, lambda: sim.OttParsivel(every_s=0.02).set(total_mm=41.25), DRY),
    (
        "ott-parsivel",
        {"free_running": False},
        lambda: sim.OttParsivel(every_s=None).set(total_mm=41.25),
        DRY,
    ),
    ("thies-lpm", {}, lambda: sim.ThiesLpm(every_s=0.02).set(total_mm=41.25), DRY),
    ("adam-4017", {"inputs": [7]}, lambda: sim.Adam4017().set(input7=-1.4567), {"volts7": -1.4567}),
    (
        "adam-4117",
        {"checksum": True},
        lambda: sim.Adam4017(checksum=True).set(input0=0.12345, range=0x0C),
        {"volts0": 0.12345},
    ),
    ("adam-4117-modbus", {}, lambda: sim.Adam4117().set(input0=3.0), {"volts0": 3.0}),
    (
        "waveshare-ai8",
        {"inputs": [3]},
        lambda: sim.WaveshareAnalog8().set(input3=2.345),
        {"volts3": 2.345},
    ),
    ("satnms-lbrx", {}, sim.SatNmsLbrx, {"level": -52.31}),
    ("satnms-lbrx", {}, lambda: sim.SatNmsLbrx().set(level_dbm=-170), {"level": -120}),
    ("scpi", {}, sim.ScpiMeter, {"level": -47.3}),
    ("vaisala-wxt", {}, lambda: sim.VaisalaWxt().set(total_mm=13.84), WXT),
    (
        "vaisala-wxt",
        {"messages": [0], "crc": False},
        lambda: sim.VaisalaWxt().set(total_mm=13.84),
        WXT,
    ),
    (
        "vaisala-wxt",
        {"free_running": True},
        lambda: sim.VaisalaWxt(every_s=0.02).set(total_mm=13.84),
        WXT,
    ),
    ("vaisala-hmp", {}, sim.VaisalaHmp, AIR),
    (
        "lufft-ws",
        {},
        lambda: sim.LufftWs().set(total_mm=400),
        AIR | WIND | {"sea_level_pressure": 1004.7, "rain_total": 400},
    ),
    ("gill-windsonic", {}, lambda: sim.GillWindSonic(every_s=0.02), WIND),
    (
        "gill-windsonic",
        {"node": "B", "free_running": False},
        lambda: sim.GillWindSonic("B", unit="K", every_s=None),
        WIND,
    ),
    ("nmea", {}, lambda: sim.NmeaStation(every_s=0.02), NMEA),
    ("nmea", {"queries": ["MWV", "XDR"]}, lambda: sim.NmeaStation(every_s=None), NMEA),
    ("sdi12", SDI12, lambda: sim.Sdi12Sensor(EIGHT, wait_s=9), {"first": 0.125, "last": 7.125}),
    (
        "sdi12",
        SDI12 | {"command": "C"},
        lambda: sim.Sdi12Sensor(EIGHT),
        {"first": 0.125, "last": 7.125},
    ),
]
each_case = pytest.mark.parametrize(
    ("name", "keys", "make", "expected"), CASES, ids=[c[0] for c in CASES]
)


def test_every_named_driver_has_a_case():
    generic = {"modbus", "text", "mqtt", "rainfade-station"}
    # Radios are tested in tests/drivers/snmp, against recorded walks and the values of their MIBs.
    radios = {name for name in driver_names() if "snmp" in find_driver(name, Path()).bus_kinds}
    assert {case[0] for case in CASES} == set(driver_names()) - generic - radios


@pytest.fixture
def wire_up(bench, connect):
    def plug(name, device, echo=False, **keys):
        if name.startswith(("moxa", "adam-6")):
            return connect("modbus-tcp", address=bench.modbus_tcp(device).address, **keys)
        kind = "modbus-rtu" if isinstance(device, ModbusDevice) else "serial"
        return connect(kind, port=bench.serial(device, echo=echo).port, **keys)

    return plug


@each_case
@pytest.mark.parametrize("echo", [False, True])
def test_the_driver_reads_what_the_instrument_measures(wire_up, name, keys, make, expected, echo):
    driver = build(name, **keys)
    bus = wire_up(name, make(), echo)
    if driver.free_running:
        readings = poll_until(driver, bus, lambda read: read.keys() == expected.keys())
    else:
        readings = driver.poll(bus)
    assert values(readings) == expected
    assert all(driver.raw(channel) for channel in expected)


@pytest.mark.parametrize("name", sorted({case[0] for case in CASES}))
def test_faults_give_no_wrong_value(wire_up, name):
    _, keys, make, expected = next(case for case in CASES if case[0] == name)
    driver, device = build(name, **keys), make()
    bus = wire_up(name, device, timeout_s=0.05)
    readings = []
    for fault in ("checksum", "cut", "late"):
        device.fail(fault, times=1, seconds=0.09)
        readings += attempt(driver, bus)
        readings += poll_until(driver, bus, lambda read: read == expected)
    assert good(readings) - ABOUT_A_SPECTRUM == set(expected.items())


@pytest.mark.parametrize(
    ("name", "keys", "device", "channel"),
    [
        ("moxa-e1200", {}, sim.MoxaE1210().set(running0=0), "count0"),
        ("adam-6050", {}, sim.Adam6050().set(running0=0), "count0"),
        ("adam-4150", {"word_order": "low-first"}, sim.Adam4150().set(mode0=4), "count0"),
        ("ott-pluvio2", {}, sim.OttPluvio2().set(status=128), "total"),
        ("waveshare-ai8", {}, sim.WaveshareAnalog8().set(mode0=3), "volts0"),
        ("adam-4117-modbus", {}, sim.Adam4117().set(range0=0x07), "volts0"),
        ("adam-4017", {}, sim.Adam4017().set(format=1), "volts0"),
        ("adam-4017", {}, sim.Adam4017().set(range=0x07, plus=0), "volts0"),
        (
            "gill-windsonic",
            {"node": "Q", "free_running": False},
            sim.GillWindSonic(every_s=None).set(status=1),
            "wind_speed",
        ),
    ],
)
def test_an_instrument_that_is_not_measuring_is_a_fault(wire_up, name, keys, device, channel):
    assert values(build(name, **keys).poll(wire_up(name, device)))[channel] == "FAULT"


@pytest.mark.parametrize(
    "name", ["lambrecht-raine", "lufft-ws", "vaisala-hmp", "vaisala-wxt", "scpi"]
)
def test_an_instruments_mark_for_no_reading_is_not_a_number(wire_up, name):
    device = next(make for case, _, make, _ in CASES if case == name)()
    device.fail("sentinel")
    assert set(values(build(name).poll(wire_up(name, device))).values()) == {"NO_READING"}


@pytest.mark.parametrize(("code", "volts"), [(0x49, 4.0), (0x0B, -0.3), (0x4B, 0.4)])
def test_an_adam_4117_is_read_in_its_one_sided_and_millivolt_ranges(wire_up, code, volts):
    bus = wire_up("adam-4117-modbus", sim.Adam4117().set(range0=code, input0=volts))
    assert values(build("adam-4117-modbus").poll(bus)) == {"volts0": volts}


def test_an_adams_current_input_is_not_read_as_volts_beside_a_voltage_input(wire_up):
    device = sim.Adam4017().set(input0=2.5, input1=12, range1=0x07)
    read = build("adam-4017", inputs=[0, 1]).poll(wire_up("adam-4017", device))
    assert values(read) == {"volts0": 2.5, "volts1": "FAULT"}


class IgnoresRanges(sim.Adam4017):
    ignores = True

    def _reply(self, command):
        return "" if self.ignores and command[3:5] == "8C" else super()._reply(command)


def test_a_plain_adam_that_ignores_the_question_of_its_ranges_is_not_asked_at_each_poll(wire_up):
    device, driver = IgnoresRanges().set(input0=2.5), build("adam-4017")
    bus = wire_up("adam-4017", device, timeout_s=0.3, quiet_s=0)
    assert good(poll_until(driver, bus, bool)) == {("volts0", 2.5)}
    device.requests.clear()
    poll_until(driver, bus, bool)
    assert set(device.requests) == {b"$012", b"#010"}


def test_a_lost_range_reply_does_not_turn_a_current_into_volts(wire_up):
    device, driver = IgnoresRanges().set(input0=12, range0=0x07), build("adam-4017")
    bus = wire_up("adam-4017", device, timeout_s=0.3, quiet_s=0)
    device.ignores = False
    poll_until(driver, bus, bool)
    device.ignores = True
    assert attempt(driver, bus) == []


@pytest.mark.parametrize(("bucket_mm", "read"), [(-9.5, -9.5), (-25, "OUT_OF_RANGE")])
def test_an_empty_weighing_bucket_may_read_a_little_below_zero(connect, bucket_mm, read):
    script = [
        (b"0M!\r\n", b"00009\r\n"),
        (b"0D0!\r\n", b"0+0+0+0+41.25%+.2f%+.2f+15.5+0+0\r\n" % (bucket_mm, bucket_mm)),
    ]
    with transcript(*script) as port:
        readings = build("ott-pluvio2", crc=False).poll(connect("serial", port=port))
    assert values(readings)["bucket"] == read


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_mbpoll_reads_the_same_values_as_the_driver(bench, connect, mode):
    device = ModbusDevice(
        [
            Register("word", 0, "uint16"),
            Register("tips", 16, "int32", "input"),
            Register("level", 4, "float32", low_word_first=True),
            Register("locked", 3, "bit", "coil"),
        ]
    ).set(word=40000, tips=70001, level=-47.3, locked=1)
    cases = {
        "word": ({"register": 0, "type": "uint16"}, ["-t4"]),
        "tips": ({"register": 16, "type": "int32", "table": "input"}, ["-t3:int", "-B"]),
        "level": ({"register": 4, "type": "float32", "word_order": "low-first"}, ["-t4:float"]),
        "locked": ({"register": 3, "table": "coil"}, ["-t0"]),
    }
    if mode == "tcp":
        line = bench.modbus_tcp(device)
        bus, where = (
            connect("modbus-tcp", address=line.address),
            [f"-p{line.tcp_port}", "127.0.0.1"],
        )
    else:
        line = bench.serial(device)
        bus, where = connect("modbus-rtu", port=line.port), ["-b9600", "-Pnone", line.port]

    theirs = {}
    for name, (spec, options) in cases.items():
        command = [program("mbpoll", "mbpoll"), f"-m{mode}", "-0", "-1", "-o10", *options]
        output = subprocess.check_output(
            [*command, f"-r{spec['register']}", *where], text=True, timeout=60
        )
        theirs[name] = float(re.search(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)[1])
    driver = build("modbus", channels={name: spec for name, (spec, _) in cases.items()})
    assert (
        values(driver.poll(bus))
        == theirs
        == {"word": 40000, "tips": 70001, "level": -47.3, "locked": 1}
    )
