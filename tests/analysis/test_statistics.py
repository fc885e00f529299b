import json

import numpy as np
import pytest

from rainfade.analysis import record
from rainfade.analysis.rows import select
from rainfade.analysis.statistics import TABLES
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from tests.analysis.stations import (
    LOW_LINK,
    START,
    TWO_GAUGES,
    WET_ANTENNAS,
    Minutes,
    antenna_db,
    rainfade,
    shower,
    statistics,
    two_rays,
)

NAN = np.nan
FADE = "high.attenuation_db"


@pytest.fixture
def week(tmp_path):
    return Minutes(tmp_path, 10_000)


def above(stats, series, period="all"):
    rows = select(stats["exceedance"], series=series, period=period)
    return {row["threshold"]: row["percent"] for row in rows}


def exceeded(stats, series):
    rows = select(stats["percentiles"], series=series, period="all")
    return {row["percent"]: row["value"] for row in rows}


def says(stats, words):
    return any(words in note for note in stats["notes"])


def test_shares_are_of_valid_minutes_with_availability_beside_them(week):
    week.rain(100, [12] * 80).put("high", 1000, [NAN] * 1000)
    stats = week.put("high", 3000, [50] * 1000, Flag.MARKED).ask(statistics)
    (row,) = select(stats["exceedance"], series=FADE, period="all", threshold=10)
    assert (row["percent"], row["availability_pct"]) == (1, 80)
    assert max(above(stats, FADE)) == 10
    assert min(exceeded(stats, FADE)) == 0.2
    assert says(stats, "not an average year")


def test_each_gauge_pooled_and_path(week):
    stats = week.put("near", 100, [30] * 100).put("far", 500, [8] * 200).ask(statistics)
    assert above(stats, "near.rain_rate_mm_h")[25] == 1
    pooled, path = (above(stats, f"high.{kind}_rain_rate_mm_h") for kind in ("pooled", "path"))
    assert (pooled[5], pooled[25]) == (1.7, 0.3)
    assert (path[5], path[7], max(path)) == (3, 1, 7)


@pytest.mark.parametrize(("flag", "level"), [(Flag.FLOOR, 22), (Flag.UNLOCKED, NAN)])
def test_minutes_beyond_the_range_count_and_the_curve_stops(week, flag, level):
    stats = week.rain(100, [22] * 50).put("high", 150, [level] * 50, flag).ask(statistics)
    assert (above(stats, FADE)[20], max(above(stats, FADE))) == (1, 20)
    assert min(exceeded(stats, FADE)) == 1
    assert says(stats, "the curve stops at 22.0 dB")


def test_a_floor_that_was_not_declared_is_pointed_out(week):
    assert not says(week.rain(100, shower(90, 400)).ask(statistics), "pile up")
    week.put("high", 100, np.minimum(shower(90, 400), 50))
    assert says(week.ask(statistics), "pile up from about 45 dB")


def test_rain_that_the_link_missed_is_pointed_out(week):
    stats = week.rain(100, [30] * 60).put("high", 140, [NAN] * 20).ask(statistics)
    assert says(stats, "10.0 mm of the path's 30.0 mm")


def test_a_large_bucket_can_give_its_spread_rates(tmp_path):
    path, tips = tmp_path / "station.toml", tmp_path / "tips.csv"
    path.write_text('[station]\nid = "test"\n[gauges.g]\n')
    times = (f"2020-05-01T{minute // 60:02}:{minute % 60:02}:30Z" for minute in range(0, 1200, 4))
    tips.write_text("time,mm\n" + "".join(f"{time},0.2\n" for time in times))
    rainfade("import", path, tips, "--map", "mm=g.tip_mm")
    counted, spread = (
        json.loads(rainfade("stats", path, "--json", *o).stdout) for o in ([], ["--spread"])
    )
    assert [exceeded(stats, "g.rain_rate_mm_h")[5] for stats in (counted, spread)] == [12, 3]
    assert says(counted, "--spread")
    assert says(spread, "rates are spread")


def test_a_lower_bound_is_no_rate(week):
    stats = week.put("near", 100, [90] * 100, Flag.LOWER_BOUND).ask(statistics)
    assert above(stats, "near.rain_rate_mm_h") == above(stats, "high.path_rain_rate_mm_h") == {}


def test_marked_rain_enters_no_statistic(week):
    stats = week.put("near", 100, [90] * 1000, Flag.MARKED).ask(statistics)
    for series in ("near.rain_rate_mm_h", "high.pooled_rain_rate_mm_h"):
        assert above(stats, series) == {}
    (row,) = select(stats["availability"], series="near.rain_rate_mm_h", period="all")
    assert row["valid_minutes"] == 9000


def test_coarse_rates_stay_out_of_a_one_minute_record(week):
    stats = week.put("near", 100, [9] * 5).put("near", 200, [9] * 40, Flag.COARSE).ask(statistics)
    assert above(stats, "near.rain_rate_mm_h") == {}
    assert says(stats, "For 40 minutes, the rain is not known as")


def test_coarse_rates_alone_are_converted_and_said_to_be(tmp_path):
    season = Minutes(tmp_path, 100_000).put("near", 0, np.zeros(100_000), Flag.COARSE)
    season.put("near", 100, np.repeat([5, 20, 20, 7, 3], 10), Flag.COARSE).put("far", 0, [2] * 500)
    stats = season.ask(statistics)
    assert exceeded(stats, "near.rain_rate_mm_h")[0.01] == pytest.approx(20 * 1.271, abs=0.01)
    assert says(stats, "near: The rain comes as 10-minute totals")
    assert above(stats, "high.pooled_rain_rate_mm_h") == above(stats, "far.rain_rate_mm_h")


def test_provisional_minutes_are_said_to_be(week):
    assert says(week.put("high", 9990, [1] * 10, Flag.PROVISIONAL).ask(statistics), "provisional")


def test_months_seasons_years_and_the_worst_month(tmp_path, monkeypatch):
    start, june, july = (parse_minute(f"2027-{month}-01") for month in ("05", "06", "07"))
    spring = Minutes(tmp_path, july - start + 100, start=start)
    spring.rain(june - start - 30, [12] * 246).rain(500, [4] * 1086).rain(july - start, [12] * 99)
    stats = spring.ask(statistics)
    assert above(stats, FADE, "2027-05")[10] == pytest.approx(3000 / 44_640, rel=1e-4)
    assert above(stats, FADE, "2027-06")[10] == 0.5
    assert above(stats, FADE, "JJA")[10] == pytest.approx(31_500 / 43_300, rel=1e-4)
    assert above(stats, FADE, "2027") == above(stats, FADE)
    worst = above(stats, FADE, "worst-month")
    assert (worst[3], worst[10]) == (2.5, 0.5)
    monkeypatch.setattr(record, "PIECE_MINUTES", 31 * 1440)
    assert spring.ask(statistics) == stats


def test_minutes_of_another_frequency_are_not_pooled(tmp_path):
    change = "[[links.high.changes]]\nfrom = 2027-07-02T00:00:00Z\nfrequency_ghz = 38\n"
    days = Minutes(tmp_path, 2880, TWO_GAUGES + change).rain(100, [30] * 72).rain(2000, [4] * 72)
    stats = days.ask(statistics)
    assert above(stats, FADE) == {1: 5, 2: 5, 3: 5}
    assert says(stats, "another frequency or path for 24 hours")
    assert above(days.ask(statistics, None, START + 1440), FADE)[25] == 5


def test_durations_and_slopes(week):
    stats = week.rain(100, [4, 6, 8, 4]).rain(200, [6] * 12).rain(300, [6] * 15).ask(statistics)
    rows = select(stats["durations"], threshold_db=5)
    assert [(r["from_min"], r["fades"], r["minutes"]) for r in rows] == [(2, 1, 2), (10, 2, 27)]
    slopes = {r["from_db_min"]: r["minutes"] for r in select(stats["slopes"], threshold_db=5)}
    assert slopes == {-5: 2, -1: 1, 0: 23, 2: 3}


def test_multipath_is_kept_apart_and_binned_by_local_time(week):
    stats = week.put("high", 109, two_rays([12] * 30)).rain(900, [12] * 20).ask(statistics)
    shares = [above(stats, f"high.{kind}_db")[10] for kind in ("rain_attenuation", "multipath")]
    assert (shares, above(stats, FADE)[10]) == ([0.2, 0.3], 0.5)
    rows = select(stats["multipath_cycle"], threshold_db=10)
    assert len(rows) == 12
    assert {row["local_hour"]: row["minutes"] for row in rows if row["minutes"]} == {2: 10, 4: 20}


def test_the_fits_find_the_laws_that_made_the_record(tmp_path):
    week, rates = Minutes(tmp_path, 10_000, TWO_GAUGES + LOW_LINK), shower(60, 200)
    high_db = 10 * 0.07 * rates**1.1
    week.rain(100, rates).put("high", 100, high_db).put("low", 100, (high_db / 3) ** 1.25)
    week.xpd_db[100:300] = 50 - 21 * np.log10(high_db)
    stats = week.ask(statistics)
    for table, keys, law in [("coefficients", "ab", [0.07, 1.1]), ("xpd", "uv", [50, 21])]:
        (row,) = select(stats[table], link="high")
        assert [row[key] for key in keys] == pytest.approx(law, rel=2e-3)
    (row,) = stats["scaling"]
    assert (row["link"], row["m"], row["n"]) == ("low", 3, 0.2)


@pytest.mark.parametrize(
    ("keys", "ceiling_db", "constant_db"),
    [("wet_antenna_max_db = 8", 8, 0), ("wet_antenna_db = 2", 0, 2)],
)
def test_the_fitted_law_leaves_out_the_wet_antennas(tmp_path, keys, ceiling_db, constant_db):
    week, rates = Minutes(tmp_path, 10_000, WET_ANTENNAS + keys), shower(60, 200)
    depths = 10 * 0.07 * rates**1.1 + antenna_db(ceiling_db, rates) + constant_db
    # The gauges see the storm five minutes before the path does.
    (row,) = week.rain(95, rates).put("high", 100, depths).ask(statistics)["coefficients"]
    assert [row["a"], row["b"]] == pytest.approx([0.07, 1.1], rel=0.01)
    assert (row["wet_antenna_max_db"], row["wet_antenna_db"]) == (ceiling_db, constant_db)


@pytest.mark.parametrize("first", [600, 603, 608])
def test_integration_time_does_not_depend_on_where_the_clock_cuts_a_shower(tmp_path, first):
    month = Minutes(tmp_path, 50_000)
    for day in range(30):
        month.rain(first + 1440 * day, [60] * 5)
    rows = select(month.ask(statistics)["integration"], percent=0.03)
    assert {row["interval_min"]: row["measured_ratio"] for row in rows} == {
        5: 1,
        10: 2,
        20: 4,
        60: 12,
    }


def test_a_sliding_window_reaches_across_pieces(week, monkeypatch):
    for gauge in ("near", "far"):
        week.put(gauge, 1430, shower(60))
    at_once = week.ask(statistics)["integration"]
    monkeypatch.setattr(record, "PIECE_MINUTES", 1440)
    assert week.ask(statistics)["integration"] == at_once != []


def test_hourly_totals_are_converted_only_with_a_climate_that_has_hourly_ratios(tmp_path):
    season = Minutes(tmp_path, 100_020).put("near", 0, np.zeros(100_020), Flag.COARSE)
    season.coarse_min = 60
    path = season.put("near", 120, np.repeat([10, 4], 60), Flag.COARSE).save().path
    plain, english = (
        json.loads(rainfade("stats", path, "--json", *o).stdout)
        for o in ([], ["--climate", "england"])
    )
    assert exceeded(plain, "near.rain_rate_mm_h")[0.01] == 10
    assert says(plain, "--climate england or berlin or nagoya can convert them")
    assert exceeded(english, "near.rain_rate_mm_h") == {0.01: 24.3}
    assert says(english, "with the ratios of england")


def test_the_figures_settle_year_by_year(tmp_path):
    # 0.01 % is 53 minutes of one year, 106 of two, and 158 of three.
    years = Minutes(tmp_path, 3 * 527_040).rain(1000, [80] * 60).rain(600_000, [50] * 60)
    path = years.rain(1_200_000, [30] * 60).save().path
    rows = json.loads(rainfade("stats", path, "--table", "settling", "--json").stdout)

    def by_year(figure, percent):
        return {row["years"]: row["value"] for row in select(rows, figure=figure, percent=percent)}

    assert by_year("high.pooled_rain_rate_mm_h", 0.01) == {1: 80, 2: 50, 3: 30}
    assert by_year("near.rain_rate_mm_h", 0.001) == {2: 80, 3: 80}
    # The 53rd highest mean of 20 minutes has 14 of them in the rain.
    assert by_year("ratio_20_min", 0.01)[1] == pytest.approx(20 / 14, abs=1e-3)
    assert "Pooled rain (mm/h) at 0.01 %" in rainfade("stats", path).stdout


def test_an_empty_span_says_so(week):
    stats = week.ask(statistics, START - 100, START - 50)
    assert stats["notes"] == ["Nothing is recorded in this span."]
    assert not any(stats[table] for table in TABLES.keys() - {"radar"})


def test_the_command_prints_three_formats(week):
    path = week.rain(100, shower(30, 200)).put("high", 3000, two_rays(shower(20))).save().path
    readable = rainfade("stats", path).stdout
    assert "minutes of multipath" in readable
    assert "Attenuation of all causes" in readable
    assert TABLES.keys() - json.loads(rainfade("stats", path, "--json").stdout).keys() == {"radar"}
    lines = rainfade(
        "stats", path, "--csv", "--series", FADE, "--period", "all"
    ).stdout.splitlines()
    assert lines[:2] == [
        "series,period,threshold,unit,percent,availability_pct,interval_min",
        f"{FADE},all,1.0,dB,2.16,100.0,1",
    ]
    assert "2027-07" in rainfade("stats", path, "--period", "July", fails=True).stderr
    for table in TABLES:
        result = rainfade("stats", path, "--table", table)
        assert table in result.stdout or "too little data" in result.stderr
