import pytest

from rainfade.errors import RainfadeError

INFLUX = {"url": "http://127.0.0.1:8086", "database": "d"}
MQTT = {"address": "127.0.0.1:1883"}


@pytest.mark.parametrize(
    ("sink", "keys", "fix"),
    [
        ("influxdb", INFLUX | {"url": "http://me:s3cret@host:8086"}, "`password_env`"),
        ("influxdb", INFLUX | {"url": "http://host/?u=me&p=s3cret"}, "`password_env`"),
        ("influxdb", INFLUX | {"url": "http://me:s3cret"}, "write it like"),
        ("influxdb", INFLUX | {"url": "host:8086"}, "write it like"),
        ("influxdb", INFLUX | {"url": "http://[::1"}, "write it like"),
        ("influxdb", INFLUX | {"url": "http://host/a b"}, "write it like"),
        ("influxdb", INFLUX | {"url": "http://host/api/v2/write"}, "without /api/v2"),
        ("influxdb", {"url": "http://host"}, "add `database`"),
        ("influxdb", INFLUX | {"bucket": "b"}, "keep one set"),
        ("influxdb", INFLUX | {"database": "a\nb"}, "one line"),
        ("influxdb", INFLUX | {"token": "s3cret"}, "`token_env`"),
        ("influxdb", INFLUX | {"token_env": "s3cret=="}, "name of a variable"),
        ("influxdb", INFLUX | {"token_env": "T", "token_file": "t"}, "not both"),
        ("influxdb", INFLUX | {"token_env": "T", "username": "me"}, "not both"),
        ("influxdb", INFLUX | {"ca_file": "ca.pem"}, "https://"),
        ("mqtt", {"address": "me:s3cret@host:1883"}, "`password_env`"),
        ("mqtt", {"address": "mqtts://host"}, "tls = true"),
        ("mqtt", {"address": "host:0"}, "1 to 65535"),
        ("mqtt", MQTT | {"password": "s3cret"}, "`password_env`"),
        ("mqtt", MQTT | {"password_env": "P"}, "add `username`"),
        ("mqtt", MQTT | {"ca_file": "ca.pem"}, "tls = true"),
        ("mqtt", MQTT | {"tls": True, "key_file": "k"}, "add `cert_file`"),
        ("mqtt", MQTT | {"topic_prefix": "lab/#"}, "no wildcard"),
    ],
)
def test_a_mistake_names_its_fix_and_repeats_no_secret(rig, sink, keys, fix):
    with pytest.raises(RainfadeError) as raised:
        rig.configure(**{sink: keys})
    (mistake,) = raised.value.mistakes
    assert fix in mistake
    assert "s3cret" not in mistake


def test_the_port_follows_tls(rig):
    assert rig.configure(mqtt={"address": "host"}).mqtt["mqtt"].endpoint == ("host", 1883)
    assert rig.configure(mqtt={"address": "[::1]", "tls": True}).mqtt["mqtt"].endpoint == (
        "::1",
        8883,
    )


@pytest.mark.parametrize(
    ("url", "warns"), [("http://db", True), ("https://db", False), ("http://localhost", False)]
)
def test_a_secret_sent_in_the_clear_is_warned_of(rig, url, warns):
    station = rig.configure(influxdb={"url": url, "bucket": "b", "token_env": "T"})
    assert bool(station.warnings) is warns
