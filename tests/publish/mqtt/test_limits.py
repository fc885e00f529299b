"""Brokers that lack a feature, limit the size of a message, or refuse some topics."""

from contextlib import ExitStack

import pytest

from rainfade.health import Alarm, DeviceHealth
from rainfade.publish import probe_sinks
from tests.publish.rig import T0, probe_errors, wait_for_state
from tests.support.servers import Mosquitto, wait_until

STATUS = "rainfade/site/status"
NO_ANSWER = "No answer from unit 1 within 1 s. Check the cable, the address and the unit. " * 3


@pytest.fixture
def broker_with(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("rainfade.publish.mqtt.refusals._PAUSE_S", 0.2)

    def start(*config, rules=None, **keys):
        if rules:
            (tmp_path / "acl").write_text("\n".join(["topic subscriber/#", "topic read #", *rules]))
            config = [*config, f"acl_file {tmp_path / 'acl'}"]
        broker = stack.enter_context(Mosquitto(tmp_path, config=config))
        rig.mqtt(broker, **keys)
        return broker, stack.enter_context(broker.subscriber())

    with ExitStack() as stack:
        yield start


def rain(subscriber):
    return [minute["rain_mm"] for minute in subscriber.minutes("g1").values()]


def store_link(rig, start=T0):
    rig.store("h18", "link", start, level_dbm=[-45.0])


@pytest.mark.parametrize(
    ("limit", "version"),
    [
        ("max_packet_size 2048", "5"),
        ("message_size_limit 2048", "5"),
        ("max_packet_size 2048", "3.1.1"),
    ],
)
def test_five_dead_devices_shorten_the_status_and_minutes_go_on(rig, broker_with, limit, version):
    broker, heard = broker_with(limit, version=version)
    dead = [
        DeviceHealth(f"d{n}", "roof", "silent", None, 9, 9, 0, 1.0, NO_ANSWER) for n in range(5)
    ]
    rig.change_status(devices=dead, alarms=[Alarm("silent", d.id, NO_ANSWER) for d in dead])
    rig.rain(T0, [0.1, 0.2])
    with rig.publishing() as publisher:
        rig.drain(publisher)
        status = broker.retained()[STATUS]
    assert (status["state"], status["shortened"], status["alarm_count"]) == ("online", True, 5)
    assert status["devices"][4] == {"id": "d4", "state": "silent"}
    heard.flush()
    assert rain(heard) == [0.1, 0.2]
    assert len(heard.payloads("rainfade/site/alarms")) == 5


@pytest.mark.parametrize(
    ("config", "note"),
    [
        (["max_qos 0"], "only QoS 0"),
        (["retain_available false"], "retains nothing"),
        (["max_qos 0", "retain_available false"], "only QoS 0"),
    ],
)
def test_a_broker_that_lacks_a_feature_gets_every_minute(rig, broker_with, config, note):
    _, heard = broker_with(*config)
    error, notes = probe_sinks(rig.station)["mqtt"]
    assert error is None
    assert note in notes[0]
    amounts_mm = [n / 10 for n in range(300)]
    rig.rain(T0 - 300, amounts_mm)
    rig.publish()
    wait_until(lambda: rain(heard) == amounts_mm, "the minutes")
    wait_until(lambda: heard.payloads(STATUS)[-1]["state"] == "offline")


def test_at_qos_0_a_broker_that_hangs_has_accepted_nothing(rig, broker_with):
    broker, _ = broker_with("max_qos 0", timeout_s=1)
    with rig.publishing() as publisher:
        rig.drain(publisher)
        broker.freeze()
        rig.rain(T0, [0.2] * 5)
        publisher.wake()
        wait_for_state(publisher, "down")
        assert rig.archive.outbox.backlog("mqtt") == 5
        broker.thaw()


@pytest.mark.parametrize("limit", ["message_size_limit 300", "max_packet_size 350"])
def test_a_minute_that_is_too_large_is_named_and_waits_alone(rig, broker_with, limit):
    broker, heard = broker_with(limit)
    error = probe_errors(rig.station)["mqtt"]
    assert "rainfade/site/h18/minute" in error
    assert "too large" in error
    assert "g1" not in error
    store_link(rig)
    rig.rain(T0, [0.1, 0.2])
    rig.change_status(alarms=[Alarm("silent", "io", NO_ANSWER)])
    with rig.publishing() as publisher:
        assert "h18/minute" in wait_for_state(publisher, "denied").last_error
        heard.flush()
        assert (rain(heard), rig.archive.outbox.backlog("mqtt")) == ([0.1, 0.2], 1)
        wait_until(lambda: broker.retained()[STATUS]["state"] == "online")
        assert heard.payloads("rainfade/site/alarms")[0]["shortened"]
        broker.stop()
        broker.config.clear()
        broker.start()
        rig.drain(publisher)
    assert publisher.health().refused == 0


@pytest.mark.parametrize("denied", ["devices/#", "status", "+/latest", "alarms"])
def test_only_a_denied_topic_waits(rig, broker_with, denied):
    broker, heard = broker_with(rules=["topic write #", f"topic deny rainfade/site/{denied}"])
    rig.store("device:io", "device", T0 - 2000, polls=[15] * 2000)
    rig.change_status(alarms=[Alarm("silent", "io", "io does not answer")])
    rig.rain(T0, [0.2])
    with rig.publishing() as publisher:
        error = wait_for_state(publisher, "denied").last_error
        store_link(rig, T0 - 1000)
        store_link(rig)
        wait_until(lambda: publisher.wake() or len(heard.minutes("h18")) == 2, "the link")
        assert denied.strip("+#") in error
        assert "access list" in error
        if denied == "devices/#":
            wait_until(lambda: rig.archive.outbox.backlog("mqtt") == 2000)
        broker.stop()
        broker.config.clear()
        broker.start()
        rig.drain(publisher)


def test_trying_a_denied_topic_again_does_not_make_the_station_look_offline(rig, broker_with):
    broker, heard = broker_with("log_type all", rules=["topic write #", "topic deny +/+/g1/minute"])
    rig.rain(T0, [0.2])

    def wait_for_tries(count):
        wait_until(lambda: publisher.wake() or broker.log_file.read_text().count("Denied") >= count)
        heard.flush()

    with rig.publishing() as publisher:
        wait_for_tries(2)
        heard.messages.clear()
        wait_for_tries(6)
        assert {status["state"] for status in heard.payloads(STATUS)} <= {"online"}
        assert broker.retained()[STATUS]["state"] == "online"
        assert publisher.health().state == "denied"
    assert broker.retained()[STATUS]["state"] == "offline"


def test_the_probe_logs_in_as_the_daemon_and_leaves_no_data(rig, broker_with):
    broker, heard = broker_with("log_type all")
    assert probe_sinks(rig.station) == {"mqtt": (None, [])}
    heard.flush()
    assert [message.payload for message in heard.messages] == [{"probe": True}] * 3
    assert broker.retained() == {}
    log = broker.log_file.read_text()
    assert " as rainfade-site (" in log
    assert "Will message specified (39 bytes) (r1, q1)" in log


def test_the_probe_names_a_denied_topic_but_needs_no_right_of_its_own(rig, broker_with):
    _, heard = broker_with(rules=["topic write rainfade/site/status", "topic write +/+/g1/minute"])
    error = probe_errors(rig.station)["mqtt"]
    assert error.startswith("A message on rainfade/site/h18/minute was refused")
    assert "g1" not in error
    heard.flush()
    (minute,) = heard.minutes("g1").values()
    assert (minute["revision"], minute["rain_mm"], minute["flags"]) == (0, None, "missing")
