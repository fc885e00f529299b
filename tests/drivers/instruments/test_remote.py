"""Remote gauges, through a real Mosquitto."""

import json
import time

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
    bad = [b"\xff\x00", b"[" * 9000, b" " * 20000 + b"{}", b'{"time": 5, "gauge": {"count": 9}}']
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
        wait_until(lambda: attempt(driver, bus) or not driver.hints(bus), "the refusal")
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
