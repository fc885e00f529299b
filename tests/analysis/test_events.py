import csv
import json

import numpy as np
import pytest

from rainfade.analysis import record
from rainfade.analysis.events import finished_events, list_events
from rainfade.series.flags import Flag
from tests.analysis.stations import LOW_LINK, START, TWO_GAUGES, Minutes, rainfade, shower, two_rays

NAN = np.nan


@pytest.fixture
def day(tmp_path):
    return Minutes(tmp_path, 1440)


@pytest.fixture
def pair(tmp_path):
    return Minutes(tmp_path, 1440, TWO_GAUGES + LOW_LINK)


def classes(minutes):
    return [event["class"] for event in minutes.ask(list_events) if event["link"] == "high"]


def test_a_rain_fade(pair):
    event, low = pair.rain(600, shower(19)).ask(list_events)
    assert event["id"] == "high/2027-07-01T10:00:00Z"
    assert (event["end"], event["duration_min"]) == ("2027-07-01T10:20:00Z", 20)
    assert (event["class"], event["peak_db"], event["peak_at_least"]) == ("rain", 19, False)
    assert event["rain_mm"] == pytest.approx(200 / 60, abs=1e-4)
    assert (event["r2_path"], event["r2_gauges"]) == (1, {"near": 1, "far": 1})
    assert event["links"] == {"low": {"r2": 1, "exponent": 2, "hysteresis_db": 0}}
    assert (low["link"], low["duration_min"]) == ("low", 16)


def test_each_other_link_is_compared_on_the_minutes_that_it_has(tmp_path):
    top = LOW_LINK.replace("low", "top").replace("= 10\npol", "= 40\npol")
    short = LOW_LINK.replace("low", "short").replace("length_km = 10", "length_km = 4")
    day, fade = Minutes(tmp_path, 1440, TWO_GAUGES + LOW_LINK + top + short), shower(20, 40)
    day.put("high", 600, fade).put("low", 600, [NAN] * 35).put("short", 600, fade / 2)
    day.put("top", 600, 3 * fade + np.repeat([1, -1], 20)).put("top", 610, [NAN] * 3)
    (links,) = (event["links"] for event in day.ask(list_events) if event["link"] == "high")
    assert links["low"] == {"r2": None, "exponent": None, "hysteresis_db": None}
    assert links["short"] == {"r2": 1, "exponent": None, "hysteresis_db": 0}
    assert links["top"]["hysteresis_db"] == 2
    assert links["top"]["exponent"] == pytest.approx(np.log2(3), abs=0.01)
    assert links["top"]["r2"] == pytest.approx(1 - 1 / (9 * fade.var() + 1), abs=5e-4)


def test_marked_minutes_make_no_event(day):
    assert classes(day.put("high", 60, shower(30), Flag.MARKED)) == []


def test_lost_lock_holds_an_event_together(day):
    day.rain(100, shower(40, 60)).put("high", 120, [NAN] * 20, Flag.UNLOCKED)
    (event,) = day.ask(list_events)
    assert (event["duration_min"], event["peak_at_least"], event["r2_path"]) == (60, True, 1)
    assert event["peak_db"] == pytest.approx(1 + 39 * 19 / 29, abs=1e-3)


def test_a_signal_that_vanishes_in_clear_air_is_unknown(day):
    (event,) = day.put("high", 120, [NAN] * 20, Flag.UNLOCKED).ask(list_events)
    assert (event["class"], event["peak_db"]) == ("unknown", None)


def test_coarse_gauges_are_compared_at_their_own_interval(day):
    day.coarse_min = 15
    totals = np.repeat(shower(30, 12) + np.arange(12) / 10, 15)
    day.put("high", 305, totals + np.tile([-0.7, 0.7, 0], 60))
    for gauge in ("near", "far"):
        day.put(gauge, 0, np.zeros(1440), Flag.COARSE).put(gauge, 305, totals, Flag.COARSE)
    day.values["high"][305:308] = 1
    (event,) = day.ask(list_events)
    assert (event["interval_min"], event["r2_path"]) == (15, 1)


def test_a_span_gives_whole_events(day):
    day.rain(100, shower(9, 200)).rain(900, shower(9))
    (event,) = day.ask(list_events, START + 250, START + 260)
    assert (event["start_minute"], event["duration_min"]) == (START + 100, 200)


def test_pieces_cut_no_event(day, monkeypatch):
    day.rain(100, shower(9, 600)).put("high", 900, shower(9))
    at_once = day.ask(list_events)
    monkeypatch.setattr(record, "PIECE_MINUTES", 120)
    assert day.ask(list_events) == at_once
    assert len(at_once) == 2


def test_an_event_is_finished_once_it_is_over_and_settled(day):
    day.rain(100, shower(9)).rain(500, shower(9)).rain(1415, shower(9))
    day.put("high", 500, shower(9), Flag.PROVISIONAL)
    states = [(event["provisional"], event["ongoing"]) for event in day.ask(list_events)]
    assert states == [(False, False), (True, False), (False, True)]
    assert [e["start_minute"] for e in day.ask(finished_events, START + 120)] == [START + 100]
    assert day.ask(finished_events, START + 121) == []
    assert day.ask(finished_events, START, START + 119) == []


def test_the_command_prints_three_formats(pair):
    path = pair.rain(600, shower(19)).put("high", 59, two_rays(shower(6, 10))).save().path
    assert "2027-07-01 01:00  high  multipath" in rainfade("events", path).stdout
    events = json.loads(rainfade("events", path, "--json", "--from", "2027-07-01T05:00").stdout)
    assert [event["link"] for event in events] == ["high", "low"]
    (row,) = csv.DictReader(rainfade("events", path, "--csv", "--min-peak", 7).stdout.splitlines())
    assert (row["near.r2"], row["low.exponent"]) == ("1.0", "2.0")
    assert "Its links: high, low" in rainfade("events", path, "--link", "x", fails=True).stderr
    assert "not both" in rainfade("events", path, "--json", "--csv", fails=True).stderr
