import subprocess
import sys

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.health import Alarm, SinkHealth
from rainfade.series.flags import Flag
from tests.publish.rig import T0, probe_errors, wait_for_state
from tests.support.servers import Mosquitto, wait_until

NAN = float("nan")
STATUS = "rainfade/site/status"
LATEST = "rainfade/site/g1/latest"
SILENT = Alarm("silent", "io", "io does not answer", 5.0)


@pytest.fixture
def heard(rig, mosquitto):
    rig.mqtt(mosquitto)
    with mosquitto.subscriber() as subscriber:
        yield subscriber


def payloads(subscriber, topic):
    subscriber.flush()
    return subscriber.payloads(f"rainfade/site/{topic}")


def alarms(subscriber):
    return [(alarm["state"], alarm["subject"]) for alarm in payloads(subscriber, "alarms")]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_each_minute_and_revision_is_a_message(rig, mosquitto, heard, version):
    rig.mqtt(mosquitto, version=version)
    rig.rain(T0, [0.2], Flag.PROVISIONAL)
    rig.publish()
    rig.rain(T0, [NAN], Flag.MISSING | Flag.NO_ANSWER)
    rig.publish()
    first, second = payloads(heard, "g1/minute")
    assert first == {
        "station": "site",
        "id": "g1",
        "kind": "gauge",
        "minute_start": "2024-06-01T10:00:00Z",
        "revision": 1,
        "rain_mm": 0.2,
        "rain_rate_mm_h": 12.0,
        "rain_rate_spread_mm_h": 12.0,
        "samples": 15,
        "flags": "provisional",
    }
    assert (second["revision"], second["rain_mm"], second["flags"]) == (
        2,
        None,
        "missing+no_answer",
    )
    assert {message.qos for message in heard.messages} == {1}
    assert mosquitto.retained().keys() == {STATUS, LATEST}


def test_no_id_makes_two_topics_the_same(rig, mosquitto):
    rig.mqtt(mosquitto, topic_prefix="lab/rain")
    owners = ["status", "alarms", "events", "devices", "latest"]
    for owner in owners:
        rig.rain(T0, [0.2], owner=owner)
    rig.store("device:latest", "device", T0, polls=[15])
    rig.publish()
    assert len(mosquitto.retained("lab/rain/site/#")) == 7
    assert sorted(p["id"] for p in mosquitto.retained("lab/rain/site/+/+").values()) == sorted(
        owners
    )
    assert mosquitto.retained("lab/rain/site/devices/+/latest").popitem()[1]["polls"] == 15


def test_latest_never_goes_back_for_a_backlog_or_an_old_revision(rig, mosquitto, heard):
    with rig.publishing() as publisher:
        rig.drain(publisher)
        rig.rain(T0 - 700, [0.1] * 700)
        rig.drain(publisher)
        rig.rain(T0 - 5, [0.5])
        rig.drain(publisher)
        assert {p["minute_start"] for p in payloads(heard, "g1/latest")} == {"2024-06-01T09:59:00Z"}
        rig.rain(T0 - 1, [0.7])
        rig.drain(publisher)
        assert mosquitto.retained()[LATEST]["rain_mm"] == 0.7


def test_latest_follows_an_import_that_is_undone(rig, mosquitto, heard):
    rig.rain(T0, [0.1, 0.2])
    with rig.publishing() as publisher:
        rig.drain(publisher)
        rig.rain(T0 + 1, [NAN], Flag.MISSING)
        rig.drain(publisher)
        assert mosquitto.retained()[LATEST]["rain_mm"] == 0.1
        rig.rain(T0, [NAN], Flag.MISSING)
        rig.drain(publisher)
        assert LATEST not in mosquitto.retained()


def test_a_late_broker_that_restarts_three_times_gets_each_minute_once(rig, mosquitto):
    rig.mqtt(mosquitto)
    mosquitto.stop()
    rig.rain(T0, [0.1])
    with rig.publishing() as publisher:
        for _ in range(4):
            mosquitto.stop(kill=True)
            wait_for_state(publisher, "down")
            mosquitto.start()
            rig.drain(publisher)
        retained = mosquitto.retained()
        assert (retained[STATUS]["state"], retained[LATEST]["rain_mm"]) == ("online", 0.1)
        with mosquitto.subscriber() as subscriber:
            rig.rain(T0 + 1, [0.2, 0.3])
            rig.drain(publisher)
            assert [p["rain_mm"] for p in payloads(subscriber, "g1/minute")] == [0.2, 0.3]


def test_a_clean_stop_sends_what_waits_and_says_offline(rig, mosquitto, heard):
    with rig.publishing() as publisher:
        rig.drain(publisher)
        status = mosquitto.retained()[STATUS]
        assert (status["state"], status["recording"], status["alarms"]) == ("online", True, [])
        rig.rain(T0, [0.2])
    assert mosquitto.retained()[STATUS] == {"state": "offline", "station": "site"}
    assert len(payloads(heard, "g1/minute")) == 1


def test_after_a_kill_a_late_subscriber_is_published_offline(rig, mosquitto, heard, pytestconfig):
    program = (
        "import pathlib, sys, time; from tests.publish.rig import probe_errors, Rig, load_station\n"
        "rig = Rig(pathlib.Path(sys.argv[1]).parent); rig.station = load_station(sys.argv[1])\n"
        "with rig.publishing(): time.sleep(120)"
    )
    command = [sys.executable, "-c", program, rig.station.path]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath) as process:
        try:
            assert wait_until(lambda: heard.payloads(STATUS))[0]["state"] == "online"
        finally:
            process.kill()
    wait_until(lambda: heard.payloads(STATUS)[-1]["state"] == "offline")
    assert mosquitto.retained()[STATUS]["state"] == "offline"


def test_three_days_wait_in_the_archive_and_then_arrive(rig, tmp_path):
    with Mosquitto(tmp_path, persistence=True) as broker, broker.subscriber() as subscriber:
        rig.mqtt(broker)
        with rig.publishing() as publisher:
            rig.drain(publisher)
            broker.stop()
            wait_for_state(publisher, "down")
            rig.rain(T0 - 4320, np.arange(4320) / 10)
            wait_until(lambda: publisher.health().backlog == 4320)
            broker.start()
            rig.drain(publisher)
        subscriber.flush()
        assert [p["rain_mm"] for p in subscriber.minutes("g1").values()] == list(
            np.arange(4320) / 10
        )
        assert broker.retained()[LATEST]["minute_start"] == "2024-06-01T09:59:00Z"


def test_only_the_acknowledgement_counts_as_sent(rig, mosquitto):
    rig.mqtt(mosquitto, timeout_s=0.5)
    with rig.publishing() as publisher:
        rig.drain(publisher)
        mosquitto.freeze()
        rig.rain(T0, [0.2] * 50)
        publisher.wake()
        wait_for_state(publisher, "down")
        assert rig.archive.outbox.backlog("mqtt") == 50
        mosquitto.stop(kill=True)
        mosquitto.start()
        rig.drain(publisher)


def test_a_message_that_the_access_list_forbids_keeps_waiting(rig, tmp_path):
    rules = tmp_path / "acl"
    rules.write_text("topic rainfade/site/status\ntopic rainfade/site/+/latest\n")
    with Mosquitto(tmp_path, config=[f"acl_file {rules}"]) as broker:
        rig.mqtt(broker)
        rig.rain(T0, [0.2])
        with rig.publishing() as publisher:
            error = wait_for_state(publisher, "denied").last_error
    assert "rainfade/site/g1/minute" in error
    assert "access list" in error
    assert rig.archive.outbox.backlog("mqtt") == 1


def test_an_alarm_is_published_once_each_way_and_shows_in_the_status(rig, mosquitto, heard):
    with rig.publishing() as publisher:
        rig.change_status(alarms=[SILENT], last_minute_s=NAN)
        publisher.wake()
        wait_until(lambda: alarms(heard))
        status = mosquitto.retained()[STATUS]
        assert status["alarms"][0]["message"] == "io does not answer"
        assert status["last_minute_s"] is None
        rig.change_status(alarms=[Alarm("silent", "io", "still no answer", 5.0)])
        rig.rain(T0, [0.2])
        rig.drain(publisher)
        rig.change_status(alarms=[])
    assert alarms(heard) == [("raised", "io"), ("cleared", "io")]


def test_a_restart_neither_repeats_an_alarm_nor_clears_it_early(rig, heard):
    rig.change_status(alarms=[SILENT])
    rig.publish()
    rig.publish()
    rig.change_status(alarms=[])
    rig.publish()
    assert alarms(heard) == [("raised", "io")]
    rig.change_status(time_s=T0 * 60.0 + 600)
    rig.publish()
    assert alarms(heard) == [("raised", "io"), ("cleared", "io")]


def test_an_alarm_that_came_and_went_in_an_outage_is_still_published(rig, mosquitto):
    rig.mqtt(mosquitto)
    mosquitto.stop()
    rig.change_status(alarms=[SILENT])
    with rig.publishing() as publisher:
        wait_for_state(publisher, "down")
        rig.change_status(alarms=[])
    with mosquitto.start().subscriber() as subscriber:
        rig.publish()
        assert alarms(subscriber) == [("raised", "io"), ("cleared", "io")]


def fade(rig, start, flags=0):
    depth_db = np.zeros(240)
    depth_db[100:110] = 8.0
    rig.store("h18", "link", start, flags, attenuation_db=depth_db, level_dbm=-45 - depth_db)


def test_an_event_is_published_once_it_has_settled_and_never_again(rig, heard):
    fade(rig, T0, Flag.PROVISIONAL)
    fade(rig, T0 + 240)
    rig.publish()
    assert [event["id"] for event in payloads(heard, "events")] == ["h18/2024-06-01T15:40:00Z"]
    fade(rig, T0)
    rig.publish()
    rig.publish()
    _, event = payloads(heard, "events")
    assert (event["start"], event["duration_min"]) == ("2024-06-01T11:40:00Z", 10)
    assert (event["station"], event["peak_db"]) == ("site", 8.0)


def test_the_events_of_a_long_outage_are_all_published(rig, heard, monkeypatch):
    monkeypatch.setattr("rainfade.publish.mqtt.status._EVENTS_EVERY_S", 0)
    for day in (0, 7, 14, 20):
        fade(rig, T0 + day * 1440 - (105 if day else 0))  # two straddle a step of the search
    with rig.publishing() as publisher:
        wait_until(lambda: publisher.wake() or len(payloads(heard, "events")) >= 4)
    rig.publish()
    days = [event["start"][:10] for event in payloads(heard, "events")]
    assert days == ["2024-06-01", "2024-06-08", "2024-06-15", "2024-06-21"]


def test_a_fault_in_finding_events_holds_up_no_minute(rig, heard, monkeypatch, caplog):
    monkeypatch.setattr("rainfade.publish.mqtt.status.finished_events", lambda *_: 1 / 0)
    fade(rig, T0)
    rig.publish()
    assert len(payloads(heard, "h18/minute")) == 240
    assert caplog.text.count("cannot find the events") == 1


def test_a_port_that_speaks_no_mqtt_is_named(rig, influxdb):
    error = probe_errors(rig.mqtt(influxdb, timeout_s=0.3))["mqtt"]
    assert influxdb.address in error


def test_events_go_on_after_minutes_from_the_future_were_withdrawn(rig, heard):
    fade(rig, T0)
    with Archive(rig.station.archive) as archive:
        archive.state.set("mqtt.events", {"since": T0 + 10**6, "told": {}})
    rig.publish()
    assert [event["id"] for event in payloads(heard, "events")] == ["h18/2024-06-01T11:40:00Z"]


def test_a_restart_does_not_clear_the_alarm_of_a_sink_that_is_still_down(rig, heard):
    down = SinkHealth("influxdb", "down", None, 9, 0, "refused")
    rig.change_status(alarms=[Alarm("sink_behind", "influxdb", "behind")], sinks=[down])
    rig.publish()
    rig.change_status(alarms=[], time_s=T0 * 60.0 + 600)
    rig.publish()
    assert alarms(heard) == [("raised", "influxdb")]
    rig.change_status(sinks=[SinkHealth("influxdb", "ok", None, 0, 0, None)])
    rig.publish()
    assert alarms(heard) == [("raised", "influxdb"), ("cleared", "influxdb")]
