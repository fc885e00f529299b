"""Remote gauges, through a real Mosquitto."""

import json
import math
import time
from datetime import datetime

import pytest
from paho.mqtt.publish import multiple

from rainfade_drivers.buses import mqtt
from rainfade_drivers.contract import BusError, DeviceError
from tests.drivers.kit import attempt, build, values
from tests.support.servers import Mosquitto, wait_until

START_S = 1_780_000_020  # 2026-05-28T20:27:00Z
NOW_S = START_S + 3600


def node(topic="field/a"):
    return build("mqtt", topic=topic, channels={"tips": {"key": "gauge.count"}})


def send(broker, counts, topic="field/a", retain=False):
    payloads = (json.dumps({"time": START_S + n, "gauge": {"count": n}}) for n in counts)
    multiple(
        [(topic, payload, 1, retain) for payload in payloads],
        "127.0.0.1",
        broker.port,
        auth={"username": broker.username, "password": broker.password}
        if broker.password
        else None,
        tls={"ca_certs": str(broker.ca_file)} if broker.ca_file else None,
    )


def collect(driver, bus, last, *, store=False):
    """Poll until the count `last` has come, and return every count on the way."""
    counts = []

    def has_come():
        for reading in attempt(driver, bus):
            assert reading.time_s == START_S + reading.value
            counts.append(reading.value)
        if store and (stored := bus.receipt()):
            stored()
        return last in counts

    wait_until(has_come, f"the count {last}")
    return counts


def subscribed(broker, driver, bus, topic="field/a"):
    """A retained message comes whether or not it beats the subscription."""
    send(broker, [0], topic, retain=True)
    assert collect(driver, bus, 0) == [0]
    assert attempt(driver, bus) == []
    bus.receipt()()
    return bus


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_what_was_not_stored_comes_again_and_what_was_does_not(mosquitto, connect, version):
    def start():
        return connect("mqtt", "site", address=mosquitto.address, version=version)

    driver = node()
    bus = subscribed(mosquitto, driver, start())
    send(mosquitto, [1, 2])
    assert collect(driver, bus, 2, store=True) == [1, 2]
    send(mosquitto, [3])
    assert collect(driver, bus, 3) == [3]
    bus.receipt()  # the station dies before it commits
    bus.close()
    send(mosquitto, [4])
    assert [count for count in collect(node(), start(), 4) if count] == [3, 4]


def test_a_backlog_waits_for_every_device_and_needs_no_commit_to_flow(mosquitto, connect):
    bus = connect("mqtt", "site", address=mosquitto.address)
    subscribed(mosquitto, node(), bus)
    subscribed(mosquitto, node("field/b"), bus, "field/b")
    bus.close()
    send(mosquitto, range(1, 101))
    send(mosquitto, range(1, 4), "field/b")
    bus = connect("mqtt", "site", address=mosquitto.address)
    assert set(collect(node(), bus, 100)) >= set(range(1, 101))
    if stored := bus.receipt():  # none while a message for the second device is first in line
        stored()
    assert set(collect(node("field/b"), bus, 3)) >= {1, 2, 3}


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_the_queue_is_bounded_and_loses_nothing(mosquitto, connect, monkeypatch, version):
    monkeypatch.setattr(mqtt, "MAX_HELD", 5)
    driver = node()
    bus = connect("mqtt", "site", address=mosquitto.address, version=version)
    subscribed(mosquitto, driver, bus)
    send(mosquitto, range(1, 31))
    first = collect(driver, bus, 5)
    assert len(bus._held) == 5
    assert first + collect(driver, bus, 30, store=True) == list(range(1, 31))


def test_a_broker_that_starts_late_or_restarts_is_found(tmp_path, connect):
    with Mosquitto(tmp_path) as broker:
        broker.stop()
        driver, bus = node(), connect("mqtt", "site", address=broker.address)
        with pytest.raises(BusError, match="cannot connect"):
            driver.poll(bus)
        broker.start()
        subscribed(broker, driver, bus)
        broker.stop(kill=True)
        broker.start()
        send(broker, [7], retain=True)
        assert collect(driver, bus, 7) == [7]


def test_tls_verifies_and_the_password_stays_secret(tmp_path, connect, monkeypatch):
    with Mosquitto(tmp_path, tls=True, password="s3cret") as broker:
        monkeypatch.setenv("WRONG", "n0t-this")
        (tmp_path / "secret").write_text("s3cret\n")
        keys = {"address": broker.address, "tls": True, "username": broker.username}
        trusting = keys | {"ca_file": broker.ca_file}
        subscribed(broker, node(), connect("mqtt", password_file=tmp_path / "secret", **trusting))
        for wrong, says in [
            (keys | {"password_file": tmp_path / "secret"}, "certificate"),
            (trusting | {"password_env": "WRONG"}, "Check username and password"),
            (trusting | {"password_env": "RAINFADE_UNSET"}, "is not set"),
            (trusting | {"password_file": tmp_path / "absent"}, "Cannot read"),
            (keys | {"ca_file": tmp_path / "absent"}, "Cannot load"),
        ]:
            with pytest.raises(BusError, match=says) as caught:
                node().poll(connect("mqtt", **wrong))
            assert "s3cret" not in str(caught.value)
            assert "n0t-this" not in str(caught.value)


def test_bad_messages_cost_no_good_ones(mosquitto, connect, caplog):
    driver = node()
    bus = subscribed(mosquitto, driver, connect("mqtt", address=mosquitto.address))
    bad = [b"\xff\x00", b"[" * 9000, b" " * 20000 + b"{}", b'{"time": 5']
    multiple([("field/a", payload, 1, False) for payload in bad], "127.0.0.1", mosquitto.port)
    send(mosquitto, [1])
    assert collect(driver, bus, 1) == [1]
    assert "4 refused so far" in caplog.text


def test_messages_wait_while_our_own_clock_is_unset(mosquitto, connect, monkeypatch):
    send(mosquitto, [1], retain=True)
    driver, bus = node(), connect("mqtt", address=mosquitto.address)
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 100.0)
        assert driver.poll(bus) == []
    assert collect(driver, bus, 1) == [1]


def test_stamps_refused_by_a_clock_two_days_behind_count_once_it_is_set(
    mosquitto, connect, monkeypatch
):
    send(mosquitto, [1], retain=True)
    driver, bus = node(), connect("mqtt", address=mosquitto.address)
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: START_S - 2 * 86400)
        (undated,) = wait_until(lambda: attempt(driver, bus), "the refusal")
        assert math.isnan(undated.time_s)
        assert driver.raw("tips") == "''"
    assert collect(driver, bus, 1) == [1]


def parse(driver, **message):
    return driver.parse(json.dumps(message).encode(), NOW_S)


@pytest.mark.parametrize(
    "stamp",
    [START_S, str(START_S), 1000 * START_S, "2026-05-28T20:27:00Z", "2026-05-28 22:27+02:00"],
)
def test_a_stamp_is_iso_8601_or_unix_seconds_or_milliseconds(stamp):
    assert [r.time_s for r in parse(node(), time=stamp, gauge={"count": 1})] == [START_S]


@pytest.mark.parametrize(
    "stamp", [0, 86400, NOW_S + 3600, "2000-01-01T00:05:00Z", "2026-05-28T20:27:00", None, True]
)
def test_absurd_and_zoneless_stamps_are_refused(stamp):
    with pytest.raises(DeviceError, match="stamp"):
        parse(node(), time=stamp, gauge={"count": 1})


@pytest.mark.parametrize(
    "unused",
    [
        b"nan",
        b"-nan",
        b"NaN",
        b"inf",
        b"-inf",
        b"ovf",
        b"1.#QNAN",
        b"",
        b"007",
        b'"\xb0C"',
        b"[nan, 1]",
    ],
)
def test_a_field_that_is_not_json_spoils_no_other(unused):
    payload = b'{"note":"a: nan,","t":%s,"time":%d,"gauge":{"count":7}}\0' % (unused, START_S)
    assert values(node().parse(payload, NOW_S)) == {"tips": 7}


@pytest.mark.parametrize("count", [b"-nan", b"", b"7x", b"0x10"])
def test_a_used_field_that_is_not_json_is_no_reading(count):
    payload = b'{"time":%d,"gauge":{"count":%s}}' % (START_S, count)
    assert values(node().parse(payload, NOW_S)) == {"tips": "NO_READING"}


@pytest.mark.parametrize("end", [b"12", b"12}", b"1 2}}", b"1,5}}"])
def test_a_cut_or_ambiguous_message_is_not_repaired(end):
    with pytest.raises(DeviceError, match="expected a JSON object"):
        node().parse(b'{"time":%d,"gauge":{"count":%s' % (START_S, end), NOW_S)


def test_the_hour_that_comes_twice_is_told_by_the_time_of_arrival():
    driver = build("mqtt", topic="a", timezone="Europe/Berlin", channels={"tips": {}})
    payload = b'{"time": "2026-10-25 02:30:00", "tips": 1}'
    first_s = datetime.fromisoformat("2026-10-25T00:30Z").timestamp()
    for time_s in (first_s, first_s + 3600):
        assert driver.parse(payload, time_s + 5)[0].time_s == time_s
    with pytest.raises(DeviceError, match="ambiguous"):
        driver.parse(payload, first_s + 7200)


def test_a_stamp_may_be_weeks_older_than_the_nodes_newest_but_not_months():
    driver = node()
    parse(driver, time=START_S, gauge={"count": 5000})
    assert values(parse(driver, time=START_S - 29 * 86400, gauge={"count": 4000})) == {"tips": 4000}
    with pytest.raises(DeviceError, match="cannot be right"):
        parse(driver, time=START_S - 90 * 86400, gauge={"count": 0})


def test_a_retained_message_is_not_news_on_a_new_connection(mosquitto, connect):
    driver = node()
    bus = subscribed(mosquitto, driver, connect("mqtt", "site", address=mosquitto.address))
    bus.close()
    assert attempt(driver, bus) == []
    wait_until(lambda: bus._held, "the retained message")
    send(mosquitto, [1])
    assert collect(driver, bus, 1) == [1]


def test_another_stations_minute_is_an_amount_at_its_end_and_old_revisions_are_dropped():
    driver = build("rainfade-station", station="hill", owner="g")
    assert driver.channels["rain_mm"].interval_s == 60
    minute = {"minute_start": "2026-05-28T20:27:00Z", "flags": ""}
    (reading,) = parse(driver, **minute, revision=2, rain_mm=0.4)
    assert (reading.value, reading.time_s) == (0.4, START_S + 60)
    assert parse(driver, **minute, revision=1, rain_mm=0.2) == []
    assert values(parse(driver, **minute, revision=3, rain_mm=None)) == {"rain_mm": "NO_READING"}


@pytest.mark.parametrize(
    ("quantity", "value", "flags", "expected"),
    [
        ("rain_mm", None, "missing+no_answer", "NO_ANSWER"),
        ("rain_mm", None, "fault+missing", "FAULT"),
        ("rain_mm", 9.0, "marked", "FAULT"),
        ("rain_mm", 9.0, "gap", "GAP"),
        ("rain_mm", 0.1, "coarse", "COARSE"),
        ("rain_mm", 0.1, "lower_bound+reset", "LOWER_BOUND"),
        ("rain_mm", 0.1, "coarse+lower_bound+reset", "COARSE_AND_LOWER_BOUND"),
        ("rain_mm", 0.2, "provisional", 0.2),
        ("level_dbm", None, "unlocked", "UNLOCKED"),
        ("level_dbm", -90, "floor+provisional", "FLOOR"),
    ],
)
def test_another_stations_flags_carry_over(quantity, value, flags, expected):
    driver = build("rainfade-station", station="hill", owner="g", quantities=[quantity])
    read = parse(driver, minute_start=START_S, flags=flags, **{quantity: value})
    assert values(read) == {quantity: expected}
