"""Servers that do not promise to overwrite a point: InfluxDB 3 and VictoriaMetrics."""

import pytest

from rainfade.archive.outbox import Outbox
from rainfade.errors import UnavailableArchiveError
from rainfade.publish import probe_sinks
from rainfade.series.flags import Flag
from tests.publish.rig import T0, wait_for_state
from tests.support.agreement import differences, held_minutes
from tests.support.servers import wait_until

NAN = float("nan")


@pytest.fixture(params=["influxdb3", "victoria_metrics"])
def server(request):
    return request.getfixturevalue(request.param)


def rain(server, owner="g1"):
    return [row.get("rain_mm") for _, row in sorted(held_minutes(server, owner, "gauge").items())]


def test_the_documented_query_follows_revisions_withdrawals_and_a_crash(rig, server, monkeypatch):
    rig.configure(influxdb={"url": server.url, "bucket": "rainfade"})
    rig.rain(T0, [0.1, 0.2, 0.3, 0.4], Flag.PROVISIONAL)
    rig.store("h18", "link", T0, Flag.PROVISIONAL, level_dbm=[-45, -50], attenuation_db=[0, 5])
    rig.publish()
    assert differences(rig.archive.path, server) == []  # provisional minutes do not wait

    def crash(*arguments):
        crashes.append(1)
        raise UnavailableArchiveError("The power failed after the server had answered.")

    rig.rain(T0, [0.1, 0.6, NAN, 0.8], [0, Flag.COARSE, Flag.MISSING, 0])
    with monkeypatch.context() as patch:
        crashes = []
        patch.setattr(Outbox, "done", crash)
        with rig.publishing():
            wait_until(lambda: crashes)
    for revision in range(3, 12):  # as text, 9 would sort after 11
        rig.rain(T0 + 3, [revision / 10])
        rig.store("h18", "link", T0, level_dbm=[-45, -50], attenuation_db=[NAN, 5.123])
        rig.publish() if revision in (3, 9, 11) else None
    assert differences(rig.archive.path, server) == []
    assert rain(server) == [0.1, 0.6, None, 1.1]
    assert getattr(server, "conflicts", []) == []


def test_an_undone_import_leaves_no_value(site, server):
    site.write(
        "station.toml",
        f'{site.path.read_text()}[influxdb]\nurl = "{server.url}"\nbucket = "rainfade"',
    )
    site.take("minute_start,g.rain_mm\n2024-06-01T10:00Z,0.2\n2024-06-01T10:01Z,0.4\n")
    site.take(
        "minute_start,g.rain_mm\n2024-06-01T10:02Z,0.6\n2024-06-01T10:03Z,0.8\n", name="b.csv"
    )
    site.run("republish")
    site.run("import", "--undo", "2")
    site.run("republish")
    assert differences(site.folder / "archive.db", server) == []
    assert rain(server, "g") == [0.2, 0.4, None, None]
    assert getattr(server, "conflicts", []) == []


def test_a_write_whose_answer_was_lost_is_not_overwritten(rig, influxdb3):
    rig.influx(influxdb3)
    influxdb3.lose_answers = True
    rig.rain(T0, [0.1] * 20)
    with rig.publishing() as publisher:
        wait_for_state(publisher, "down")
        rig.rain(T0, [0.2] * 20)
        influxdb3.lose_answers = False
        rig.drain(publisher)
    assert (rain(influxdb3), influxdb3.conflicts) == ([0.2] * 20, [])


def test_a_server_that_was_overwritten_before_gets_all_minutes_again(rig, influxdb3):
    rig.influx(influxdb3, server="influxdb2")
    for amount_mm in (0.1, 0.2):
        rig.rain(T0, [amount_mm] * 20)
        rig.publish()
    kept = {row["rain_mm"] for row in influxdb3.sql("SELECT rain_mm FROM gauge")}
    assert kept == {0.1, 0.2}  # the fault that the other layout prevents
    rig.influx(influxdb3)
    rig.publish()
    assert rain(influxdb3) == [0.2] * 20


def test_the_probe_creates_no_database_and_lists_the_existing_ones(rig, influxdb3):
    influxdb3.databases["rainfade"] = {}
    error, notes = probe_sinks(rig.influx(influxdb3, database="rainfaed"))["influxdb"]
    assert (error, list(influxdb3.databases)) == (None, ["rainfade"])
    assert "InfluxDB 3" in notes[0]
    assert "no database 'rainfaed'" in notes[1]
    assert notes[1].endswith("It has: rainfade.")
    assert probe_sinks(rig.influx(influxdb3))["influxdb"] == (None, notes[:1])


def test_a_server_with_no_room_for_a_database_rejects_no_point(rig, influxdb3):
    influxdb3.databases = {name: {} for name in "abcde"}
    rig.influx(influxdb3)
    rig.rain(T0, [0.2])
    with rig.publishing() as publisher:
        assert "limit of 5 databases" in wait_for_state(publisher, "denied").last_error
        del influxdb3.databases["a"]
        rig.drain(publisher)
    assert rain(influxdb3) == [0.2]
