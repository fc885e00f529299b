import math
import re

import jsonschema
import pytest

from rainfade.health import Alarm, LastReading, SinkHealth
from rainfade.series.flags import Flag
from rainfade.web.api import ENDPOINTS
from rainfade_drivers.contract import Quality
from tests.support.process import rainfade
from tests.web.support import NAME, START, STATION, span


def test_station_names_its_parts_but_no_address_or_path(site):
    answer = site.serve().get("/api/v1/station")
    station = answer.json
    assert (station["name"], station["timezone"]) == (NAME, "Europe/Warsaw")
    assert [(g["name"], g["position_km"]) for g in station["gauges"]] == [(NAME, 1), ("far", 9)]
    assert station["links"][0]["gauges"] == ["near", "far"]
    assert "5020" not in answer.text
    assert "archive.db" not in answer.text


def test_station_shows_the_settings_of_today(site):
    later = "[[gauges.far.changes]]\nfrom = 2030-01-01T00:00:00Z\nposition_km = 5\n"
    assert site.serve(text=STATION + later).api("station")["gauges"][1]["position_km"] == 9


def test_series_come_with_units(site):
    units = {series["name"]: series["unit"] for series in site.serve().api("series")}
    assert units["h.attenuation_db"] == "dB"
    assert units["near.rain_rate_mm_h"] == "mm/h"


def test_range_gives_null_and_a_reason_for_a_missing_minute(site):
    site.write("near", 0, [Flag.COARSE, Flag.MISSING | Flag.NO_ANSWER], rain_mm=[0.2, math.nan])
    assert site.serve().api(f"range?series=near.rain_mm,near.flags&{span(0, 3)}") == {
        "columns": ["minute_start", "near.rain_mm", "near.flags"],
        "units": ["", "mm", ""],
        "rows": [
            ["2027-06-01T10:00:00Z", 0.2, "coarse"],
            ["2027-06-01T10:01:00Z", None, "missing+no_answer"],
            ["2027-06-01T10:02:00Z", None, "missing"],
        ],
    }


def test_range_of_many_pieces_loses_no_row(site):
    site.write("near", 0, rain_mm=range(9000))
    rows = site.serve().api("range?series=near.rain_mm")["rows"]
    assert [value for _, value in rows] == list(range(9000))


def test_range_sums_rain_over_longer_intervals_and_reads_an_offset(site):
    site.write_storm()
    rows = site.serve().api("range?series=far.rain_mm&every=1h&from=2027-06-01T12:00+02:00")["rows"]
    assert rows == [["2027-06-01T10:00:00Z", pytest.approx(210 / 60), ""]]


def test_csv_is_what_export_writes(site):
    site.write_storm()
    site.write("near", 60, rain_mm=range(2000))
    answer = site.serve().get("/api/v1/range.csv")
    assert answer.text == rainfade("export", site.path).stdout
    assert 'filename="test_2027-06-01T1000Z_' in answer.headers["Content-Disposition"]


def test_latest_dates_each_value_and_never_carries_one_forward(site):
    site.write("near", 0, [0, Flag.MISSING | Flag.NO_ANSWER], rain_mm=[0.2, math.nan])
    series = site.serve().api("latest")["series"]
    assert series["near.rain_mm"] == {
        "minute_start": "2027-06-01T10:00:00Z",
        "value": 0.2,
        "flags": "",
    }
    assert series["near.flags"]["minute_start"] == "2027-06-01T10:01:00Z"
    assert series["far.rain_mm"] is None


@pytest.mark.parametrize(
    ("volts", "quality", "lock", "level_dbm", "flags"),
    [
        (3.0, Quality.GOOD, 1, -60.0, ""),
        (1.2, Quality.GOOD, 1, -87.0, "floor"),
        (3.0, Quality.GOOD, 0, -85.0, "unlocked"),
        (6.0, Quality.GOOD, 1, None, "out_of_range"),
        (3.0, Quality.FAULT, 1, None, "fault"),
        (math.nan, Quality.NO_ANSWER, 0, None, "no_answer"),
    ],
)
def test_polled_level_is_calibrated(site, volts, quality, lock, level_dbm, flags):
    site.daemon.readings = {
        "io.volts": LastReading(100.0, volts, quality),
        "io.lock": LastReading(100.0, lock, Quality.GOOD),
    }
    levels = site.serve().api("latest")["levels"]
    assert levels == {"h": {"time_s": 100.0, "level_dbm": level_dbm, "flags": flags}}


def test_correlation_of_a_storm_worked_on_paper(site):
    site.write_storm()
    site.write("h", 40, Flag.UNLOCKED, attenuation_db=[40])
    site.write("h", 41, Flag.MARKED, attenuation_db=[30])
    found = site.serve().api(f"correlation?link=h&{span(0, 60)}&points=10")
    assert (found["minutes"], found["r2_path"]) == (20, 1.0)
    # 1..20 has a variance of 33.25, and each gauge adds a swing of variance 1.
    assert found["r2_gauges"] == dict.fromkeys(["near", "far"], round(33.25 / 34.25, 4))
    assert found["law"] == {"a": 0.1, "b": 1.0, "length_km": 10}
    assert len(found["time_s"]) == 10
    assert found["attenuation_db"]["h"][-5:] == [16, 17, 18, 19, 20]


def test_events_and_statistics_come_from_the_analysis(site):
    site.write_storm()
    (event,) = site.serve().api("events")["events"]
    assert (event["link"], event["class"], event["peak_db"]) == ("h", "rain", 20)
    assert event["end"] == "2027-06-01T10:40:00Z"
    assert site.api("statistics")["sections"][0]["id"] == "record"


def test_healthz_fails_once_recording_stops(site):
    assert site.serve().get("/healthz").status == 200
    site.daemon.changes = {"recording": False}
    assert site.get("/healthz").status == 503


def test_healthz_of_a_mere_archive_follows_its_newest_minute(site):
    assert site.serve(attached=False).get("/healthz").status == 503
    site.write_storm()
    assert site.get("/healthz").status == 200
    site.clock.advance(600)
    assert site.get("/healthz").status == 503


def test_metrics_give_health_and_only_fresh_values(site):
    site.write_storm()
    site.write("far", 60, Flag.MISSING | Flag.NO_ANSWER, rain_mm=[math.nan])
    site.daemon.changes = {
        "alarms": [Alarm("silent", 'a"b\n', "")],
        "sinks": [SinkHealth("mqtt", "down", None, 7, 0, None)],
    }
    lines = site.serve().get("/metrics").text.splitlines()
    assert {
        'rainfade_recording{station="test"} 1.0',
        "# TYPE rainfade_device_errors_total counter",
        'rainfade_device_errors_total{station="test",device="io"} 2.0',
        'rainfade_sink_up{station="test",sink="mqtt"} 0.0',
        'rainfade_sink_backlog{station="test",sink="mqtt"} 7.0',
        r'rainfade_alarm{station="test",kind="silent",subject="a\"b\n"} 1.0',
        'rainfade_level_dbm{station="test",id="h"} -45.0',
    } <= set(lines)
    assert not [line for line in lines if re.match(r'rainfade_rain.*id="far"', line)]
    site.clock.advance(600)
    assert "rainfade_level_dbm" not in site.get("/metrics").text


def test_metrics_in_base_units_have_no_unit_that_promtool_forbids(site):
    site.write_storm()
    site.write("far", 60, 0, rain_rate_mm_h=[36.0])
    site.clock.advance(60)
    assert (
        'rainfade_rain_rate_mm_h{station="test",id="far"} 36.0' in site.serve().get("/metrics").text
    )
    text = site.get("/metrics?units=base").text
    assert 'rainfade_rain_rate_meters_per_second{station="test",id="far"} 1e-05' in text
    names = [line.split()[2] for line in text.splitlines() if line.startswith("# TYPE")]
    assert not {word for name in names for word in name.split("_")} & {"h", "m", "s", "ms", "d"}


@pytest.mark.parametrize("filled", [True, False])
def test_every_answer_fits_the_openapi_document(site, filled):
    if filled:
        site.write_storm()
    ends = "latitude = 52\nlongitude = 21\nfar_latitude = 52.1\nfar_longitude = 21"
    placed = STATION.replace("length_km = 10", f"length_km = 10\n{ends}\ngauges = ['near', 'far']")
    document = site.serve(text=placed, attached=filled).api("openapi.json")
    assert list(document["paths"]) == [endpoint.path for endpoint in ENDPOINTS]
    for path, item in document["paths"].items():
        content = item["get"]["responses"]["200"]["content"].get("application/json")
        if content:
            answer = site.get(path + "?link=h" * path.endswith("correlation"))
            assert answer.status == 200, answer.text
            jsonschema.validate(answer.json, {**document, **content["schema"]})


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("range?series=h.atenuation_db", 400, "Did you mean `h.attenuation_db`"),
        ("range.csv?from=yesterday", 400, "`from`: 'yesterday' is not a time"),
        ("range?from=2027-02-01&to=2027-01-01", 400, "later than `from`"),
        ("range?to=9999-12-31", 400, "between the years"),
        ("range?from=1900-01-01&to=2199-01-01", 400, "200 years"),
        ("range?form=2027-01-01", 400, "Unknown parameter 'form'"),
        ("range?to=2027-01-01&to=2028-01-01", 400, "only once"),
        ("range?every=0", 400, "no interval"),
        ("range?every=366d", 400, "shorter `every`"),
        ("range?series=" + "h," * 300, 400, "at most 200"),
        ("range?series=%00%ff", 400, "no series"),
        ("plot?points=1e9", 400, "from 10 to 2000"),
        ("plot?from=1990-01-01&to=2100-01-01", 400, "fewer `series`"),
        ("correlation?link=near", 400, "This station has: h"),
        ("correlation?link=h&from=2020-01-01", 400, "366 days"),
        ("nothing", 404, "openapi.json"),
    ],
)
def test_bad_request_gets_its_cause(site, path, status, cause):
    answer = site.serve().get(f"/api/v1/{path}")
    assert answer.status == status
    assert cause in answer.json["error"]


def test_api_is_read_only(site):
    answer = site.serve().get("/api/v1/latest", method="DELETE")
    assert (answer.status, answer.json) == (405, {"error": "The API is read-only. Use GET."})


def test_unreadable_archive_is_reported_and_health_still_answers(site):
    site.serve(text=STATION.replace('id = "test"', 'id = "test"\narchive = "gone.db"'))
    answer = site.get("/api/v1/latest")
    assert answer.status == 503
    assert "no archive" in answer.json["error"]
    assert site.api("status")["time_s"] == (START + 60) * 60
    assert "rainfade_recording" in site.get("/metrics").text
