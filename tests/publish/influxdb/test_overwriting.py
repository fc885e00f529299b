import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.archive.outbox import MinuteBatch
from rainfade.errors import RainfadeError
from rainfade.publish.influxdb.api import InfluxApi
from rainfade.publish.influxdb.layouts import split_runs
from rainfade.publish.sink import SinkError
from rainfade.series.flags import Flag
from rainfade.station import load_station
from tests.publish.rig import T0, probe_errors, wait_for_state
from tests.support.servers import InfluxDB, wait_until

NAN = float("nan")


def column(influxdb, field, measurement="gauge"):
    return [point.get(field) for point in influxdb.points(measurement)]


@pytest.fixture
def writes(monkeypatch):
    """The lines of each write that was tried."""
    bodies, write = [], InfluxApi.write

    def spy(self, lines):
        bodies.append(lines.splitlines())
        write(self, lines)

    monkeypatch.setattr(InfluxApi, "write", spy)
    return bodies


def test_a_minute_becomes_a_point_in_a_database_that_is_created(rig, influxdb):
    rig.influx(influxdb)
    rig.rain(T0, [0.2], Flag.COARSE | Flag.PROVISIONAL)
    health = rig.publish()
    assert influxdb.points("gauge") == [
        {
            "time": 1717236000,
            "station": "site",
            "id": "g1",
            "rain_mm": 0.2,
            "rain_rate_mm_h": 12,
            "rain_rate_spread_mm_h": 12,
            "samples": 15,
            "flags": "coarse+provisional",
            "revision": 1,
        }
    ]
    assert {row["tagKey"] for row in influxdb.query("SHOW TAG KEYS")} == {"station", "id"}
    assert (health.last_delivery_s, health.last_error) == (1717236000, None)


def test_a_device_and_a_gauge_may_share_an_id(rig, influxdb):
    rig.influx(influxdb)
    rig.rain(T0, [0.2])
    rig.store("device:g1", "device", T0, polls=[15], errors=[1])
    rig.publish()
    assert [(p["id"], p["errors"]) for p in influxdb.points("device")] == [("g1", 1)]
    assert column(influxdb, "rain_mm") == [0.2]


def test_a_revision_overwrites_its_point_and_empties_its_flags(rig, influxdb):
    rig.influx(influxdb)
    rig.rain(T0, [0.2], Flag.PROVISIONAL)
    rig.publish()
    rig.rain(T0, [0.4])
    rig.publish()
    (point,) = influxdb.points("gauge")
    assert (point["rain_mm"], point["flags"], point["revision"]) == (0.4, "", 2)


def test_a_database_that_vanishes_is_created_again(rig, influxdb, caplog):
    rig.influx(influxdb, database='odd "name"')
    with rig.publishing() as publisher:
        rig.drain(publisher)
        influxdb.query(r'DROP DATABASE "odd \"name\""')
        rig.rain(T0, [0.2])
        rig.drain(publisher)
    assert len(influxdb.points("gauge", database='odd "name"')) == 1
    assert "rainfade republish" in caplog.text


def test_six_hours_of_outage_with_a_restart_all_arrive(rig, influxdb, caplog):
    rig.influx(influxdb)
    influxdb.stop()
    rain_mm = [minute / 10 for minute in range(360)]
    with rig.publishing() as publisher:
        assert "Connection refused" in wait_for_state(publisher, "down").last_error
        rig.rain(T0, rain_mm[:180])
        wait_until(lambda: publisher.health().backlog == 180)
    assert caplog.text.count("Cannot reach") == 1
    with rig.publishing() as publisher:
        rig.rain(T0 + 180, rain_mm[180:])
        wait_for_state(publisher, "down")
        influxdb.start()
        rig.drain(publisher)
    assert column(influxdb, "rain_mm") == rain_mm
    assert column(influxdb, "time") == list(range(1717236000, 1717236000 + 21600, 60))


def test_a_server_that_hangs_has_accepted_nothing(rig, influxdb):
    rig.influx(influxdb, timeout_s=0.5)
    with rig.publishing() as publisher:
        rig.drain(publisher)
        influxdb.freeze()
        rig.rain(T0, [0.2])
        publisher.wake()
        assert "did not answer in time" in wait_for_state(publisher, "down").last_error
    assert rig.archive.outbox.backlog("influxdb") == 1


def test_live_minutes_do_not_wait_behind_the_backlog(rig, influxdb, writes):
    rig.influx(influxdb)
    rig.rain(T0 - 5000, [0.0] * 4000)
    rig.rain(T0 - 1, [0.2])
    rig.publish()
    assert [line.split()[-1] for line in writes[0]] == ["1717235940"]
    assert len(influxdb.points("gauge")) == 4001


def test_zero_is_a_float_and_one_conflict_in_a_hundred_is_rejected(rig, influxdb):
    rig.influx(influxdb)
    influxdb.query("CREATE DATABASE rainfade")
    influxdb.write(f"weather,id=old wind_gust_m_s=3i {T0 * 60}")
    gusts = [NAN] * 37 + [4.0] + [NAN] * 62
    rig.store("mast", "weather", T0, temperature_c=[0] * 100, wind_gust_m_s=gusts)
    assert rig.publish().refused == 1
    rig.store("mast", "weather", T0 + 100, temperature_c=[0.2])
    rig.publish()
    assert [p["temperature_c"] for p in influxdb.points("weather", "mast")] == [0] * 99 + [0.2]
    ((owner, minute, reason),) = rig.archive.outbox.refusals("influxdb")
    assert (owner, minute) == ("mast", T0 + 37)
    assert 'field type conflict: input field "wind_gust_m_s"' in reason


def test_points_beyond_retention_are_counted_and_not_retried(rig, influxdb, writes):
    rig.influx(influxdb)
    influxdb.query("CREATE DATABASE rainfade WITH DURATION 30d")
    now = int(time.time() // 60)
    rig.rain(now - 45 * 1440, [0.1] * 20)
    rig.rain(now - 100, [0.2] * 80)
    assert rig.publish().refused == 20
    assert column(influxdb, "rain_mm") == [0.2] * 80
    assert "beyond retention policy" in rig.archive.outbox.refusals("influxdb")[0].reason
    kept = rig.archive.minutes.read("g1", ["rain_mm"], now - 45 * 1440, now - 44 * 1440)
    assert np.nansum(kept["rain_mm"]) == pytest.approx(2.0)
    writes.clear()
    rig.publish()
    assert writes == []


def test_a_week_beyond_retention_is_rejected_in_a_few_requests(rig, influxdb, writes):
    rig.influx(influxdb)
    influxdb.query("CREATE DATABASE rainfade WITH DURATION 30d")
    rig.rain(T0 - 20_000, [0.1] * 10_080)
    assert rig.publish().refused == 10_080
    assert len(writes) < 10


def test_a_missing_retention_policy_is_a_500_that_rejects_nothing(rig, influxdb):
    rig.influx(influxdb, retention_policy="decade")
    rig.rain(T0, [0.2])
    with rig.publishing() as publisher:
        assert "retention policy not found" in wait_for_state(publisher, "denied").last_error
        influxdb.query("CREATE RETENTION POLICY decade ON rainfade DURATION INF REPLICATION 1")
        rig.drain(publisher)
    assert [row["rain_mm"] for row in influxdb.query("SELECT * FROM decade.gauge")] == [0.2]


def test_a_request_that_is_too_large_is_split(rig, tmp_path):
    with InfluxDB(tmp_path, config=["max-body-size = 2000"]) as influxdb:
        rig.influx(influxdb)
        rig.rain(T0, [0.2] * 200)
        assert rig.publish().refused == 0
        assert len(influxdb.points("gauge")) == 200


def test_nan_and_infinity_are_left_out(rig, influxdb):
    rig.influx(influxdb)
    rig.store("mast", "weather", T0, temperature_c=[8.5], humidity_pct=[NAN], pressure_hpa=[np.inf])
    rig.publish()
    (point,) = influxdb.points("weather")
    assert point["temperature_c"] == 8.5
    assert not {"humidity_pct", "pressure_hpa"} & point.keys()


def test_an_id_that_would_break_a_tag_is_refused(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text("[station]\nid = 'Roof 2,a=b\\'\n")
    with pytest.raises(RainfadeError, match="is not an id"):
        load_station(path)


def test_a_withdrawn_value_is_deleted_and_its_neighbours_stay(rig, influxdb):
    rig.influx(influxdb)
    rig.rain(T0, [0.1, 0.2, 0.3, 0.4, 0.5])
    rig.rain(T0, [0.9] * 5, owner="g2")
    rig.publish()
    influxdb.write(f"gauge,station=other,id=g1 rain_mm=7 {(T0 + 1) * 60}")
    rig.rain(T0, [0.1, NAN, 0.3, NAN, 0.5])
    rig.publish()
    ours = influxdb.query("SELECT * FROM gauge WHERE station = 'site' AND id = 'g1'")
    assert [point["rain_mm"] for point in ours] == [0.1, None, 0.3, None, 0.5]
    assert [point["flags"] for point in ours] == [""] * 5
    assert len(influxdb.points("gauge")) == 11


def test_a_failure_between_delete_and_write_loses_nothing(rig, influxdb, monkeypatch):
    rig.influx(influxdb)
    rig.rain(T0, [0.1, 0.2, 0.3])
    rig.publish()
    rig.rain(T0, [NAN, 0.25, NAN])

    def fail(self, lines):
        raise SinkError("cut off")

    with monkeypatch.context() as patch:
        patch.setattr(InfluxApi, "write", fail)
        with rig.publishing() as publisher:
            wait_for_state(publisher, "down")
    assert influxdb.points("gauge") == []
    rig.publish()
    assert column(influxdb, "rain_mm") == [None, 0.25, None]


def test_a_value_that_cannot_be_deleted_is_flagged_until_it_is_overwritten(rig, influxdb):
    rig.influx(influxdb, delete=False)
    rig.rain(T0, [0.1, 0.2])
    rig.publish()
    rig.rain(T0, [0.1, NAN], [0, Flag.PROVISIONAL])
    rig.publish()
    assert column(influxdb, "flags") == ["", "provisional+withdrawn"]
    rig.rain(T0, [0.1, NAN], [0, Flag.FAULT])
    rig.publish()
    assert column(influxdb, "flags") == ["", "fault+withdrawn"]
    rig.rain(T0, [0.1, 0.3])
    rig.publish()
    assert column(influxdb, "flags") == ["", ""]
    assert column(influxdb, "rain_mm") == [0.1, 0.3]


def test_a_server_with_no_delete_api_gets_the_flag(rig, victoria_metrics, writes):
    rig.configure(influxdb={"url": victoria_metrics.url, "bucket": "rain", "server": "influxdb2"})
    rig.rain(T0, [0.1])
    rig.publish()
    rig.rain(T0, [NAN])
    rig.publish()
    assert 'flags="withdrawn"' in writes[-1][0]


@given(st.dictionaries(st.integers(350, 370), st.booleans(), min_size=1))
def test_runs_cover_what_is_withdrawn_and_span_no_other_minute(waiting):
    minutes = np.array(sorted(waiting))
    withdrawn = np.array([waiting[minute] for minute in minutes])
    rest, runs = split_runs(MinuteBatch("g1", "gauge", minutes, {}, withdrawn))
    assert not rest.withdrawn.any()
    assert sorted(m for part in [rest, *runs] for m in part.minutes) == sorted(waiting)
    assert all(run.minutes[-1] - run.minutes[0] + 1 == len(run) for run in runs)


def test_settled_only_sends_each_minute_once(rig, victoria_metrics):
    keys = {"url": victoria_metrics.url, "org": "lab", "bucket": "rain", "settled_only": True}
    rig.configure(influxdb=keys)
    rig.rain(T0, [0.1, 0.2, NAN], [0, Flag.PROVISIONAL, Flag.MISSING | Flag.NO_ANSWER])
    rig.publish()
    rig.rain(T0, [0.9, 0.4, 0.6], [0, 0, Flag.COARSE])
    rig.publish()

    def samples(field):
        return victoria_metrics.samples("gauge", field, "g1")

    wait_until(lambda: len(samples("rain_mm")) >= 3 and len(samples("flag_bits")) >= 3)
    assert samples("rain_mm") == [(1717236000, 0.1), (1717236060, 0.4), (1717236120, 0.6)]
    assert [bits for _, bits in samples("flag_bits")] == [0, 0, 64]


def test_a_probe_changes_nothing(rig, influxdb):
    assert probe_errors(rig.influx(influxdb)) == {"influxdb": None}
    assert influxdb.query("SHOW DATABASES") == []
    assert (
        "404"
        in probe_errors(rig.configure(influxdb={"url": influxdb.url, "bucket": "b"}))["influxdb"]
    )
    influxdb.stop()
    assert "Cannot reach" in probe_errors(rig.influx(influxdb))["influxdb"]
