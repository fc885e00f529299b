import csv

import pytest
from click.testing import CliRunner

from rainfade.archive.files import lock_for_daemon
from rainfade.cli import main
from tests.publish.rig import T0


def republish(rig, *options):
    return CliRunner().invoke(main, ["republish", str(rig.station.path), *options])


@pytest.mark.parametrize("settled_only", [False, True])
def test_an_emptied_server_is_refilled(rig, influxdb, settled_only):
    rig.influx(influxdb, settled_only=settled_only)
    rig.rain(T0 - 100_000, [0.1, 0.2])
    rig.rain(T0, [0.3, 0.4, 0.5])
    rig.publish()
    before = influxdb.points("gauge")
    influxdb.query("DROP DATABASE rainfade")
    result = republish(rig, "--from", "2024-06-01T10:01Z", "--to", "2024-06-01T10:02Z")
    assert result.stdout == "influxdb: 1 point queued.\ninfluxdb: all sent.\n"
    assert [point["rain_mm"] for point in influxdb.points("gauge")] == [0.4]
    assert republish(rig).exit_code == 0
    assert influxdb.points("gauge") == before
    assert len(before) == 5


def test_a_running_daemon_does_the_sending(rig, influxdb):
    rig.influx(influxdb)
    rig.rain(T0, [0.2])
    rig.publish()
    influxdb.query("DROP DATABASE rainfade")
    with lock_for_daemon(rig.archive.path):
        assert "the running daemon sends them" in republish(rig).stdout
        assert influxdb.points("gauge") == []
        rig.publish()
    assert len(influxdb.points("gauge")) == 1


def test_a_dead_sink_keeps_its_queue_and_the_other_is_served(rig, influxdb, mosquitto):
    influxdb.stop()
    rig.configure(
        influxdb={"url": influxdb.url, "database": "rainfade"}, mqtt={"address": mosquitto.address}
    )
    rig.rain(T0, [0.1, 0.2])
    with mosquitto.subscriber() as subscriber:
        result = republish(rig)
        subscriber.flush()
    assert result.exit_code == 1
    assert "Cannot reach" in result.stderr
    assert rig.archive.outbox.backlog("influxdb") == 2
    assert len(subscriber.minutes("g1")) == 2
    assert list(mosquitto.retained()) == ["rainfade/site/g1/latest"]
    assert republish(rig, "--sink", "mqtt").exit_code == 0


def test_refused_points_are_listed_and_can_be_tried_again(rig, influxdb):
    rig.influx(influxdb)
    influxdb.query("CREATE DATABASE rainfade")
    influxdb.write(f"gauge rain_mm=0i {T0 * 60}")
    rig.rain(T0, [0.1, 0.2])
    rig.store("mast", "weather", T0, temperature_c=[8.5])
    assert "2 points rejected" in republish(rig).stdout
    _, first, second = csv.reader(republish(rig, "--list-refused").stdout.splitlines())
    assert first[:3] == ["influxdb", "g1", "2024-06-01T10:00:00Z"]
    assert second[3].startswith('partial write: field type conflict: input field "rain_mm"')
    influxdb.query("DROP DATABASE rainfade")
    assert "2 points queued" in republish(rig, "--refused").stdout
    assert (len(influxdb.points("gauge")), influxdb.points("weather")) == (2, [])
    assert republish(rig, "--list-refused").stdout == "sink,owner,minute_start,reason\n"


@pytest.mark.parametrize(
    ("sinks", "words"),
    [({}, "no [influxdb] or [mqtt]"), ({"mqtt": {"address": "host"}}, "Did you mean")],
)
def test_a_sink_that_is_not_configured_is_named(rig, sinks, words):
    rig.configure(**sinks)
    result = republish(rig, "--sink", "mqt")
    assert result.exit_code == 1
    assert words in result.stderr
