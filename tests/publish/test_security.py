import base64
import logging
import ssl

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from tests.publish.rig import T0, probe_errors, wait_for_state
from tests.support.servers import Certificate, InfluxDB, Mosquitto, VictoriaMetrics, make_authority

RIGHT, WRONG = "c0rrect-Kępa:&=", "wr0ng-guess"


def assert_no_secret(*outputs):
    text = repr(outputs)
    for secret in (RIGHT, WRONG):
        assert secret not in text
        assert base64.b64encode(f"station:{secret}".encode()).decode() not in text


def configure(rig, server, **keys):
    keys = {"username": server.username, "password_file": "secret", **keys}
    if isinstance(server, Mosquitto):
        return rig.mqtt(server, tls=server.ca_file is not None, **keys)
    return rig.influx(server, **keys)


@pytest.fixture(params=[InfluxDB, Mosquitto])
def guarded(request, tmp_path):
    with request.param(tmp_path, tls=True, password=RIGHT) as server:
        yield server


def test_a_missing_or_wrong_secret_is_denied_loses_nothing_and_is_read_again(rig, guarded, caplog):
    caplog.set_level(logging.DEBUG)
    station = configure(rig, guarded, ca_file=guarded.ca_file)
    rig.rain(T0, [0.1, 0.2])
    with rig.publishing() as publisher:
        missing = wait_for_state(publisher, "denied")
    assert "Cannot read the secret" in missing.last_error

    (rig.folder / "secret").write_text(WRONG)
    commands = [["check", str(station.path), "--probe"], ["republish", str(station.path)]]
    results = [CliRunner().invoke(main, command) for command in commands]
    assert all(result.exit_code == 1 and "password" in result.output for result in results)
    with rig.publishing() as publisher:
        wrong = wait_for_state(publisher, "denied")
        assert "password" in wrong.last_error
        assert (wrong.backlog, wrong.refused) == (2, 0)
        (rig.folder / "secret").write_text(f"{RIGHT}\n", encoding="utf-8")
        rig.drain(publisher)
    arrived = guarded.points("gauge") if station.influxdb else guarded.retained().values()
    assert 0.2 in [point.get("rain_mm") for point in arrived]
    stored = b"".join(file.read_bytes() for file in rig.folder.glob("archive.db*"))
    outputs = [result.output for result in results]
    assert_no_secret(wrong, outputs, caplog.text, station, arrived, stored.decode(errors="ignore"))


def test_a_certificate_is_verified_by_default_and_by_name(rig, guarded):
    (rig.folder / "secret").write_text(RIGHT, encoding="utf-8")
    (error,) = probe_errors(configure(rig, guarded)).values()
    assert "is not trusted" in error
    assert "`ca_file`" in error
    guarded.address = f"localhost:{guarded.port}"  # the certificate names 127.0.0.1
    (error,) = probe_errors(configure(rig, guarded, ca_file=guarded.ca_file)).values()
    assert "Hostname mismatch" in error


def test_a_home_made_authority_works_under_the_strict_default_of_python_3_13(rig, monkeypatch):
    def strict(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    default = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict)
    broker = Mosquitto(rig.folder)
    authority, broker.certificate = make_authority(rig.folder)
    stranger = Certificate.make(rig.folder, "stranger").cert_file
    with broker:
        assert probe_errors(rig.mqtt(broker, tls=True, ca_file=authority)) == {"mqtt": None}
        assert "not trusted" in probe_errors(rig.mqtt(broker, tls=True, ca_file=stranger))["mqtt"]
        broker.address = f"localhost:{broker.port}"
        assert "mismatch" in probe_errors(rig.mqtt(broker, tls=True, ca_file=authority))["mqtt"]


def test_tls_on_the_server_only_is_explained(rig, guarded):
    (rig.folder / "secret").write_text(RIGHT, encoding="utf-8")
    guarded.certificate = guarded.ca_file = None
    (error,) = probe_errors(configure(rig, guarded)).values()
    assert "scheme" in error or "`tls`" in error


def test_a_broker_that_wants_a_client_certificate(rig, tmp_path):
    ours = Certificate.make(tmp_path, "client")
    config = [f"cafile {ours.cert_file}", "require_certificate true"]
    with Mosquitto(tmp_path, tls=True, config=config) as broker:
        keys = {"tls": True, "ca_file": broker.ca_file}
        assert "`cert_file`" in probe_errors(rig.mqtt(broker, **keys))["mqtt"]
        assert probe_errors(rig.mqtt(broker, **keys, **ours._asdict())) == {"mqtt": None}
        broken = rig.mqtt(broker, **keys, cert_file=rig.station.path)
        assert "must be PEM" in probe_errors(broken)["mqtt"]


def test_a_user_who_may_only_write_needs_the_database_made(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUX_PASSWORD", "pen")
    with InfluxDB(tmp_path, password=RIGHT) as influxdb:
        influxdb.query("CREATE USER writer WITH PASSWORD 'pen'")
        station = rig.influx(influxdb, username="writer", password_env="INFLUX_PASSWORD")
        assert "Ask its administrator" in probe_errors(station)["influxdb"]
        influxdb.query("CREATE DATABASE rainfade")
        assert "right to write" in probe_errors(station)["influxdb"]
        influxdb.query("GRANT WRITE ON rainfade TO writer")
        rig.rain(T0, [0.2])
        rig.publish()
        assert len(influxdb.points("gauge")) == 1


def test_a_login_works_on_the_2x_api(rig, tmp_path, monkeypatch):
    with VictoriaMetrics(tmp_path, tls=True, password=RIGHT) as server:
        keys = {"url": server.url, "bucket": "b", "ca_file": server.ca_file}
        station = rig.configure(influxdb={**keys, "username": "station", "password_env": "SECRET"})
        monkeypatch.setenv("SECRET", WRONG)
        assert "401" in probe_errors(station)["influxdb"]
        monkeypatch.setenv("SECRET", RIGHT)
        assert probe_errors(station) == {"influxdb": None}


def test_a_secret_of_two_lines_is_refused_without_being_shown(rig, influxdb):
    (rig.folder / "token").write_text(f"{WRONG}\n{WRONG}")
    error = probe_errors(rig.influx(influxdb, token_file="token"))["influxdb"]
    assert "one line" in error
    assert_no_secret(error)
