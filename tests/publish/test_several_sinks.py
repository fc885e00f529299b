import pytest

from rainfade.errors import RainfadeError
from tests.publish.rig import T0, wait_for_state
from tests.support.agreement import differences
from tests.support.servers import free_port

OWN = {"url": "http://127.0.0.1:8086", "database": "rainfade"}
OTHER = {"url": "https://db.example.org", "bucket": "Rain"}


def test_each_sink_has_its_own_queue_and_a_table_keeps_its_queue_in_a_list(
    rig, influxdb, influxdb3
):
    own = {"url": influxdb.url, "database": "rainfade"}
    rig.configure(influxdb=own)
    rig.rain(T0, [0.1, 0.2])
    rig.publish()
    rig.rain(T0 + 2, [0.3])
    institute = {"id": "institute", "url": f"http://127.0.0.1:{free_port()}", "bucket": "rainfade"}
    rig.configure(influxdb=[institute, own])
    with rig.publishing("institute") as dead:
        wait_for_state(dead, "down")
        backlog = rig.archive.outbox.backlog
        assert (backlog("influxdb"), backlog("institute")) == (1, 3)
        rig.publish("influxdb")
    assert (differences(rig.archive.path, influxdb), backlog("institute")) == ([], 3)
    rig.configure(influxdb=[institute | {"url": influxdb3.url}, own])
    rig.publish("institute")
    assert differences(rig.archive.path, influxdb3) == []


def test_two_sinks_on_one_broker_do_not_disconnect_each_other(rig, mosquitto):
    first = {"address": mosquitto.address}
    rig.configure(mqtt=[first, first | {"id": "lab", "topic_prefix": "lab"}])
    rig.rain(T0, [0.2])
    with rig.publishing("mqtt") as one, rig.publishing("lab") as other:
        rig.drain(one)
        rig.drain(other)
        assert mosquitto.retained("+/site/g1/latest").keys() == {
            "rainfade/site/g1/latest",
            "lab/site/g1/latest",
        }
    assert "already connected" not in mosquitto.log_file.read_text()


def test_a_second_table_with_no_id_is_named_after_its_server(rig):
    station = rig.configure(influxdb=[OWN, OTHER])
    assert list(station.influxdb) == ["influxdb", "influxdb-db-example-org-rain"]
    assert "Give an `id` to all but the first" in station.warnings[0]


@pytest.mark.parametrize(
    ("sinks", "mistake"),
    [
        ({"influxdb": [OWN, OTHER | {"id": "influxdb"}]}, "influxdb[2].id: another sink has"),
        ({"influxdb": OWN | {"id": "mqtt"}, "mqtt": {"address": "host"}}, "mqtt.id: another sink"),
        ({"influxdb": [OWN, OTHER | {"bukket": "b"}]}, "influxdb[2].bukket: unknown key"),
        ({"influxdb": OWN | {"id": "a/sent"}}, "is not an id"),
        ({"influxdb": OWN | {"server": "3"}}, "'influxdb3'"),
    ],
)
def test_a_mistake_names_its_table(rig, sinks, mistake):
    with pytest.raises(RainfadeError) as raised:
        rig.configure(**sinks)
    assert mistake in str(raised.value)
