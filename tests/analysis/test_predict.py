import json

import numpy as np
import pytest

from rainfade.analysis.rows import select
from tests.analysis.stations import (
    TWO_GAUGES,
    WET_ANTENNAS,
    Minutes,
    antenna_db,
    rainfade,
    shower,
    two_rays,
)

HOP = ["--frequency", 18.6, "--polarization", "horizontal", "--length", 15.4]
OWN_LAW = ["--a", 0.06, "--b", 1.11]
P530 = [*HOP, "--r001", 42, "--model", "p530"]
BEACON = ["--frequency", 11.5, "--elevation", 23, "--freezing-height", 3.4]


def rows(*arguments):
    return json.loads(rainfade("predict", *arguments, "--json").stdout)


def curve(found, model):
    return {row["percent"]: row["attenuation_db"] for row in select(found, model=model)}


@pytest.fixture
def rain_file(tmp_path):
    path = tmp_path / "rain.csv"
    path.write_text("percent,rain_rate_mm_h\n1,5\n0.1,30\n0.01,100\n")
    return path


def test_the_calculator():
    found = curve(rows(*P530), "p530")
    assert [found[p] for p in (0.1, 0.01, 0.001)] == pytest.approx([12.98, 34.34, 66.42], abs=0.006)
    assert max(found) == 1
    assert "0.01        34.34" in rainfade("predict", *P530).stdout
    assert rainfade("predict", *P530, "--csv").stdout.startswith("model,percent,attenuation_db\n")


def test_one_rate_gives_the_other_models_one_point():
    assert list(curve(rows(*HOP, "--r001", 42), "crane")) == [0.01]
    assert "for 0.01 % only" in rainfade("predict", *HOP, "--r001", 42).stderr


def test_a_distribution_from_a_file(rain_file):
    found = rows(*HOP, *OWN_LAW, "--rain", rain_file)
    assert [curve(found, "crane")[p] for p in (1, 0.1, 0.01)] == pytest.approx(
        [8.06, 29.17, 71.84], abs=0.006
    )
    assert len({row["model"] for row in found}) == 5
    slant = rows(*BEACON, *OWN_LAW, "--rain", rain_file, "--latitude", 52)
    assert curve(slant, "exponential")[0.1] == pytest.approx(17.19, abs=0.006)
    assert {row["model"] for row in slant} == {
        "crane",
        "exponential",
        "exponential-original",
        "p618",
    }
    at_100_mm_h = [curve(slant, name)[0.01] for name in ("exponential-original", "exponential")]
    assert at_100_mm_h == pytest.approx([65.2, 46.6], abs=0.06)


def test_rain_reaches_360_m_above_the_freezing_height(rain_file):
    slant = ["--frequency", 11.5, "--elevation", 23, *OWN_LAW, "--rain", rain_file]
    found = rows(*slant, "--rain-height", 3.76)
    assert curve(found, "exponential")[0.1] == pytest.approx(17.19, abs=0.006)  # H0 = 3.4 km
    assert curve(rows(*slant, "--freezing-height", 3.4), "crane") == curve(found, "crane")


def test_a_station_with_no_freezing_height_takes_it_from_the_rain_height(tmp_path):
    slant = 'kind = "satellite"\nelevation_deg = 30\nrain_height_km = 3.36'
    text = TWO_GAUGES.replace('kind = "terrestrial"', slant).replace("length_km = 10", "")
    path = Minutes(tmp_path, 2000, text).rain(100, [8] * 100).save().path
    # 0.1 dB/km for each mm/h, over 3 km / sin 30°.
    assert curve(rows(path)["attenuation"], "exponential")[1] == pytest.approx(0.8 * 6)


@pytest.mark.parametrize(
    "text",
    [
        "1,5\n0.1,30\n",
        "\ufeffRain rate (mm/h);Time (%)\r\n30;0,1\r\n5;1\r\n",
        "# site\np,R\n.1,30\n1,5",
        "share of time;percent;rate\n;1%;5\n;0,1 %;30\n",
        "1%,5\n0.1%,30\n",
        "sep=,\nRain at the site\n,percent,rate\n,(%),(mm/h)\n,0.1,30\n,,\n,1,5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rain_files_in_other_layouts(rain_file, text, encoding):
    rain_file.write_text(text, encoding)
    found = curve(rows(*HOP, *OWN_LAW, "--rain", rain_file), "crane")
    assert found[0.1] == pytest.approx(29.17, abs=0.006)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rain rate"),
        ("a,b\n1,2", "does not name"),
        ("1,5\n0.1,lots", "line 2"),
        ("1,5\n0.1,nan", "line 2"),
        ("1,5\n#DIV/0!,30", "line 2"),
        ("0,5", "above 0"),
        ("1,50\n0.1,5", "not an exceedance curve"),
        pytest.param("1,5\n" * 300_000, "too large", id="large"),
    ],
)
def test_bad_rain_files(rain_file, text, message):
    rain_file.write_text(text)
    assert message in rainfade("predict", *HOP, "--rain", rain_file, fails=True).stderr


def test_a_lognormal_climate():
    (row,) = rows(
        *HOP, *OWN_LAW, "--lognormal", 0, 1.2, "--model", "misme-fimbel", "--percent", 0.0069
    )
    assert row["attenuation_db"] == pytest.approx(20, rel=0.01)


def test_the_other_tables():
    at_001 = [*P530, "--percent", 0.01]
    assert rows(*at_001, "--to-frequency", 11.5)[0]["ccir_db"] == pytest.approx(
        34.34 / 2.2736, abs=0.01
    )
    assert rows(*at_001, "--to-length", 30.8)[0]["scaled_db"] == pytest.approx(
        34.34 * 2**0.4, abs=0.01
    )
    # U = 38.085 + 0.53 + 9.718, less 23 log 34.34.
    assert rows(*at_001, "--table", "xpd")[0]["xpd_1988_db"] == pytest.approx(13.01, abs=0.01)
    (deep,) = select(rows(*HOP, "--table", "multipath"), attenuation_db=20)
    assert deep["percent"] == pytest.approx(0.00373, abs=6e-6)


def test_phase_shift():
    link = ["--frequency", 20, "--length", 2, "--r001", 10, "--model", "exponential"]
    (row,) = rows(*link, "--table", "phase")
    assert row["phase_difference_deg"] == pytest.approx(
        2 * (2.532 * 10**0.848 - 2.372 * 10**0.8356), abs=1e-3
    )


def test_the_longest_hop_uses_up_its_margin():
    (hop,) = rows(*P530, "--margin", 60)
    for extra_km, holds in [(0, True), (0.1, False)]:
        length_km = hop["longest_hop_km"] + extra_km
        (fade,) = rows(*P530, "--length", length_km, "--percent", 1.2e-4 * length_km)
        assert (fade["attenuation_db"] <= 60 - 20 * np.log10(length_km / 15.4)) == holds
    assert "extrapolated" in rainfade("predict", *P530, "--margin", 20).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give a STATION"),
        (HOP, "Give the rain"),
        ([*P530, "--length", 70], "up to 60 km"),
        ([*P530, "--percent", 3], "from 0.001 to 1 %"),
        ([*P530, "--length", "nan"], "not a number"),
        ([*P530, "--a", 1], "together"),
        ([*P530, "--frequency", 38, "--coefficients", 1988], "10 to 30 GHz"),
        ([*P530, "--frequency", 38, "--table", "phase"], "10 to 30 GHz"),
        ([*P530, "--margin", 30, "--to-length", 3], "one table"),
        ([*P530, "--from", "2027-01-01"], "need a STATION"),
        ([*BEACON, "--r001", 42, "--model", "p618"], "latitude"),
        ([*BEACON, "--table", "multipath"], "terrestrial"),
    ],
)
def test_what_cannot_be_predicted_is_said(arguments, message):
    assert message in rainfade("predict", *arguments, fails=True).stderr


@pytest.mark.parametrize(
    ("keys", "ceiling_db"), [("wet_antenna_db = 0", 0), ("wet_antenna_max_db = 9", 9)]
)
def test_the_model_that_made_the_record_ranks_first(tmp_path, keys, ceiling_db):
    rates = np.sort(np.append(100 / np.arange(1, 2001) ** 0.45, np.ones(6000)))
    decay = np.log(np.maximum(rates, 10.0001) / 10) / 22
    season = Minutes(tmp_path, 130_000, WET_ANTENNAS + keys).rain(1000, rates)
    rain_db = 0.1 * rates * (1 - np.exp(-10 * decay)) / decay  # 1 dB means 1 mm/h along the path
    season.put("high", 1000, rain_db + antenna_db(ceiling_db, rain_db))
    # Neither multipath, nor rain that fell while the link was down, may enter the comparison.
    season.put("high", 50_000, two_rays(shower(45, 40)))
    season.rain(60_000, shower(200, 200)).put("high", 60_000, [np.nan] * 200)
    result = rows(season.save().path)
    best, fitted = result["scores"][0], result["scores"][-1]
    assert (best["model"], best["rank"], best["ccir_rms_pct"]) == ("exponential", 1, 0)
    assert (fitted["rank"], fitted["g"]) == (None, 0.045)
    assert len(result["scores"]) == 6
    assert any("whole years" in note for note in result["notes"])
    antennas = "wet antennas (up to 9 dB)" if ceiling_db else "wet antennas (no loss)"
    assert any(antennas in note for note in result["notes"])
    assert "Exponential, fitted" in rainfade("predict", season.path).stdout
    assert (
        "Leave out --length" in rainfade("predict", season.path, "--length", 3, fails=True).stderr
    )


def test_a_short_record_is_not_scored(tmp_path):
    result = rows(Minutes(tmp_path, 1440).rain(100, shower(30, 100)).save().path)
    assert result["scores"] == []
    assert any("No model is scored" in note for note in result["notes"])
