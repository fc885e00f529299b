"""Text through real ptys and sockets."""

import time

import pytest
from pydantic import ValidationError

from rainfade_drivers.contract import BusError, DeviceError, SilenceError
from rainfade_simulators import TextDevice
from rainfade_simulators.instruments import Adam4017, SatNmsLbrx
from tests.drivers.kit import attempt, build, good, inject, poll_until, transcript, values

TIMEOUT_S = 0.1
BARE = r"(?P<level>-?[\d.]+)"


@pytest.fixture(params=["pty", "echo", "socket"])
def text_line(request, bench, connect):
    def wire_up(*devices, **keys):
        serve = bench.device_server if request.param == "socket" else bench.serial
        line = serve(*devices, echo=request.param == "echo")
        return line, connect("serial", port=line.port, **keys)

    return wire_up


@pytest.mark.parametrize("pause_s", [0.13, 0.2, 0.35])
def test_a_polled_line_that_pauses_is_whole_or_nothing(text_line, pause_s):
    device = TextDevice({"L?": "{db}"}, values={"db": -47.3}, line_end="\n")  # "-47" then ".3"
    _, bus = text_line(device, timeout_s=TIMEOUT_S)
    device.fail("pause", times=1, seconds=pause_s)
    driver = build("text", command="L?", pattern=BARE)
    assert good(poll_until(driver, bus, bool) + poll_until(driver, bus, bool)) == {("level", -47.3)}


def test_the_rest_of_a_line_is_not_the_next_reply(connect):
    script = [
        (b"L?\r\n", b"-4"),
        (b"L?\r\n", b"7.3\r\n-48.1\r\n"),
        *[(b"L?\r\n", b"-48.1\r\n")] * 2,
    ]
    driver = build("text", command="L?", pattern=BARE)
    with transcript(*script) as port:
        bus = connect("serial", port=port, timeout_s=1, quiet_s=0)
        with pytest.raises(SilenceError, match="only '-4' came"):
            driver.poll(bus)
        assert values(driver.poll(bus)) == {"level": -48.1}


def test_a_free_running_line_is_whole_and_the_first_is_dropped(text_line):
    line, bus = text_line()
    driver = build("text", pattern=BARE)
    assert driver.poll(bus) == []
    inject(line, b"2.5\r\n-46.0\r\n-4")
    readings = poll_until(driver, bus, bool) + driver.poll(bus)
    inject(line, b"7.3\r\n")
    assert [r.value for r in readings + poll_until(driver, bus, bool)] == [-46.0, -47.3]


def test_after_a_replug_no_halves_are_joined(text_line):
    line, bus = text_line()
    driver = build("text", pattern=BARE)
    driver.poll(bus)
    inject(line, b"\n-46.0\n-4")
    poll_until(driver, bus, bool)
    line.unplug()
    with pytest.raises(BusError):
        driver.poll(bus)
    line.replug()
    driver.poll(bus)
    inject(line, b"1.5\n-47.3\n")
    assert good(poll_until(driver, bus, bool)) == {("level", -47.3)}


def test_lines_after_a_replug_are_not_dated_into_the_outage(text_line, monkeypatch):
    line, bus = text_line(TextDevice({}, values={"db": -47.3}, message="{db}", every_s=0.002))
    driver = build("text", pattern=BARE)
    poll_until(driver, bus, bool)
    line.unplug()
    with pytest.raises(BusError):
        driver.poll(bus), driver.poll(bus), driver.poll(bus)
    monotonic = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 3600)
    line.replug()
    readings = poll_until(driver, bus, bool)
    assert max(reading.age_s for reading in readings) < 60


def test_lines_between_two_polls_keep_their_order_in_time(text_line):
    line, bus = text_line()
    driver, other = build("text", pattern=BARE), build("text", pattern="T(?P<t>.*)")
    driver.poll(bus), other.poll(bus)
    inject(line, b"\n1\n2\nT9\n3\n")
    readings = poll_until(driver, bus, bool)
    assert [reading.value for reading in readings] == [1, 2, 3]
    assert readings[0].age_s > readings[1].age_s > readings[2].age_s == 0
    assert values(other.poll(bus)) == {"t": 9}


@pytest.mark.parametrize("fault", ["silence", "late", "cut", "checksum", "noise", "exception"])
def test_a_spoilt_reply_gives_nothing_wrong_and_polls_resume(text_line, fault):
    device = SatNmsLbrx()
    _, bus = text_line(device, timeout_s=TIMEOUT_S)
    device.fail(fault, times=1, seconds=2 * TIMEOUT_S)
    assert good(poll_until(build("satnms-lbrx"), bus, bool)) == {("level", -52.31)}


@pytest.mark.parametrize(
    "replies",
    [
        pytest.param([b"215\r\n7\r\n", b"7\r\n"], id="before its own"),
        pytest.param([b"7\r\n215\r\n", b"7\r\n"], id="after its own"),
        pytest.param([b"7\r\n", b"215\r\n7\r\n", b"7\r\n"], id="at the second asking"),
        pytest.param([b"215\r\n", b"7\r\n"], id="in place of its own"),
    ],
)
def test_a_late_line_is_not_another_commands_reply(connect, replies):
    script = [(b"A?\r\n", b""), *((b"B?\r\n", reply) for reply in replies)]
    first, second = (build("text", command=command, pattern=BARE) for command in ("A?", "B?"))
    with transcript(*script) as port:
        bus = connect("serial", port=port, timeout_s=1, quiet_s=0)
        assert attempt(first, bus) == []
        assert values(second.poll(bus)) == {"level": 7}


@pytest.mark.parametrize("between", [b"", b"ERROR\r\n"], ids=["at once", "after another line"])
def test_the_rest_of_one_devices_line_is_not_anothers_value(connect, between):
    script = [(b"$012\r", b"!0109"), (b"B?\r\n", between + b"0600\r"), (b"B?\r\n", b"7\r\n")]
    with transcript(*script) as port:
        bus = connect("serial", port=port, timeout_s=1, quiet_s=0)
        assert attempt(build("adam-4017"), bus) == []
        assert values(build("text", command="B?", pattern=BARE).poll(bus)) == {"level": 7}


def test_a_dead_neighbour_with_the_same_kind_of_reply_costs_no_reading(bench, connect):
    line = bench.serial(TextDevice({"B?": "7"}))
    bus = connect("serial", port=line.port, timeout_s=0.5, quiet_s=0)
    first, second = (build("text", command=command, pattern=BARE) for command in ("A?", "B?"))
    assert attempt(first, bus) == []
    assert values(second.poll(bus)) == {"level": 7}


def test_a_late_dcon_value_is_not_another_modules(connect):
    script = [
        (b"$012\r", b"!01090600\r"),
        (b"$018C0\r", b"?01\r"),
        (b"#010\r", b""),
        (b"$022\r", b"!02090600\r"),
        (b"$028C0\r", b"?02\r"),
        (b"#020\r", b">+1.1111\r>+2.2222\r"),
        (b"#020\r", b">+2.2222\r"),
    ]
    with transcript(*script) as port:
        bus = connect("serial", port=port, timeout_s=1, quiet_s=0)
        assert attempt(build("adam-4017", address=1), bus) == []
        assert values(build("adam-4017", address=2).poll(bus)) == {"volts0": 2.2222}


def test_a_dead_dcon_module_is_asked_once_and_delays_no_other(bench, connect):
    dead, alive = Adam4017(1), Adam4017(2).set(input0=2.5)
    dead.fail("silence")
    bus = connect("serial", port=bench.serial(dead, alive).port, timeout_s=0.5, quiet_s=0)
    assert attempt(build("adam-4017", address=1, inputs=[0, 1, 2]), bus) == []
    assert values(build("adam-4017", address=2).poll(bus)) == {"volts0": 2.5}
    assert (len(dead.requests), len(alive.requests)) == (1, 3)


def test_a_prompt_after_each_reply_is_harmless(connect):
    driver = build("text", command="L?", terminator="\r", pattern=BARE)
    with transcript((b"L?\r", b"1.5\r\n> "), (b"L?\r", b"2.5\r\n> ")) as port:
        bus = connect("serial", port=port)
        assert [values(driver.poll(bus)) for _ in range(2)] == [{"level": 1.5}, {"level": 2.5}]


def test_the_text_driver_scales_and_flags(connect):
    driver = build(
        "text",
        command="GET",
        terminator=";",
        pattern=r"L=(?P<level>\S*) N=(?P<tips>\d+)",
        unlocked_pattern="NO LOCK",
        channels={"level": {"scale": 0.1, "sentinels": [-9999], "valid_range": [-120, 0]}},
    )
    replies = [b"L=-473 N=5;", b"GET;L=-9999 N=5;", b"L=--- N=6;", b"L=55 N=6;", b"NO LOCK;"]
    with transcript(*((b"GET;", reply) for reply in replies)) as port:
        bus = connect("serial", port=port)
        assert [tuple(values(driver.poll(bus)).values()) for _ in replies] == [
            (-47.3, 5),
            ("NO_READING", 5),
            ("NO_READING", 6),
            ("OUT_OF_RANGE", 6),
            ("UNLOCKED", "UNLOCKED"),
        ]


def test_a_peer_that_never_stops_does_not_hold_the_bus(bench, connect):
    line = bench.device_server(TextDevice(message="x" * 5000, every_s=0.001, line_end=""))
    with pytest.raises(DeviceError):
        build("satnms-lbrx").poll(connect("serial", port=line.port, timeout_s=TIMEOUT_S))


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"pattern": "(?P<level>"}, "no regular expression"),
        ({"pattern": r"(\d+)"}, "needs a group"),
        ({"pattern": BARE, "channels": {"tips": {}}}, "no group for tips"),
        ({"pattern": BARE, "terminator": r"\r\n"}, "single quotes"),
        ({"pattern": BARE, "command": "€"}, "not one byte"),
    ],
)
def test_mistakes_in_a_text_device_name_the_fix(keys, says):
    with pytest.raises(ValidationError, match=says):
        build("text", **keys)
