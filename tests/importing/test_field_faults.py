"""The ways in which logger files go wrong in the field."""

import os
import subprocess
import sys

import pytest

BERLIN = "--map 2=g.rain_mm --timezone Europe/Berlin"


def test_the_order_of_rows_tells_the_two_passes_of_an_hour(site):
    site.take("t,mm\n2025-10-26 02:30,0.2\n2025-10-26 02:30,0.4\n", BERLIN.replace("rain", "tip"))
    assert site.wet() == {"2025-10-26T00:30": 0.2, "2025-10-26T01:30": 0.4}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("day", "clocks", "first", "last"),
    [
        (
            "2025-10-26",
            "01:30 02:00 02:30 02:00 02:30 03:00",
            "2025-10-25T23:00",
            "2025-10-26T01:59",
        ),
        (
            "2025-03-30",
            "00:30 01:00 01:30 03:00 03:30 04:00",
            "2025-03-29T23:00",
            "2025-03-30T01:59",
        ),
    ],
)
def test_both_nights_keep_their_rain(site, day, clocks, first, last, newest_first):
    rows = [f"{day} {clock},0.6\n" for clock in clocks.split()]
    site.take("t,mm\n" + "".join(rows[::-1] if newest_first else rows), BERLIN)
    rain = site.values("g.rain_mm")
    assert (min(rain), max(rain), len(rain)) == (first, last, 180)
    assert set(rain.values()) == {0.02}


def test_a_row_that_order_cannot_place_is_kept_and_reported(site):
    text = "t,mm\n2025-10-26 01:10,0.2\n2025-10-26 02:30,0.2\n2025-10-26 04:00,0.2\n"
    assert "line 3 came twice" in site.take(text, BERLIN.replace("rain", "tip"))
    assert site.total() == 0.6


def test_a_fixed_offset_logger_is_never_shifted(site):
    text = 'n,"Date Time, GMT+01:00",mm\n1,2025-03-30 02:30,0.2\n2,2025-03-30 04:30,0.2\n'
    said = site.take(text, "--map 3=g.tip_mm --timezone Europe/Berlin")
    assert "--timezone is not used" in said
    assert site.wet() == {"2025-03-30T01:30": 0.2, "2025-03-30T03:30": 0.2}


def test_a_time_that_the_zone_skipped_names_the_fixed_offset(site):
    text = "t,mm\n2025-03-30 01:00,0\n2025-03-30 02:00,0\n2025-03-30 03:00,0\n"
    said = site.refuse(text, BERLIN)
    assert "line 3" in said
    assert "--timezone=+0100" in said


def test_a_daily_row_may_fall_on_the_change_of_clocks(site):
    text = "t,mm\n2017-10-14 00:00,1\n2017-10-15 00:00,3\n2017-10-16 00:00,2\n"
    site.take(text, "--map 2=g.rain_mm --timezone America/Sao_Paulo")
    assert site.total() == 6


AIR = "Zeit,Luft °C\n2025-06-01T10:00Z,18.5\n2025-06-01T10:01Z,18.7\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_every_encoding_gives_the_same_rows(site, encoding):
    path = site.write("air.csv", AIR.encode(encoding))
    site.run("import", path, "--time", "Zeit", "--map", "Luft °C=w.temperature_c")
    assert site.values("w.temperature_c") == {"2025-06-01T10:00": 18.5, "2025-06-01T10:01": 18.7}


def test_an_ascii_locale_reads_the_same(site):
    path = site.write("air.csv", AIR.encode("cp1252"))
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = ["import", site.path, path, "--map", "Luft °C=w.temperature_c"]
    subprocess.run(
        [sys.executable, "-m", "rainfade", *command], env=os.environ | locale, check=True
    )
    assert list(site.values("w.temperature_c").values()) == [18.5, 18.7]


def test_the_encoding_can_be_set(site):
    text = AIR.replace("Luft °C", "Ciepło").encode("cp1250")
    site.take(text, "--map Ciepło=w.temperature_c --encoding cp1250")
    assert len(site.values("w.temperature_c")) == 2


def test_an_undecodable_file_is_named_with_its_line(site):
    said = site.refuse(AIR.encode() + b"2025-06-01T10:02Z,\x81\n", "--map 2=w.temperature_c")
    assert "in.csv: line 4" in said
    assert "--encoding" in said


HOBO = '"Plot Title: roof"\n"#","Date Time, GMT+02:00","Level"\n1,04/05/06 01:00:00 PM,-45\n'


def test_several_orders_are_refused(site):
    assert "--date-order dmy for 2006-05-04" in site.refuse(HOBO, "--map 3=l.level_dbm")


@pytest.mark.parametrize(
    ("order", "day"), [("dmy", "2006-05-04"), ("mdy", "2006-04-05"), ("ymd", "2004-05-06")]
)
def test_the_stated_order_and_the_headers_offset_give_utc(site, order, day):
    site.take(HOBO, f"--map 3=l.level_dbm --date-order {order}")
    assert site.values("l.level_dbm") == {f"{day}T11:00": -45}


@pytest.mark.parametrize("option", ["", "--date-order dmy"])
def test_rows_are_never_guessed_one_by_one(site, option):
    text = "t,dbm\n13/05/2006 10:00,-45\n05/14/2006 10:00,-45\n"
    assert "line 3" in site.refuse(text, f"--map 2=l.level_dbm --timezone UTC {option}")


TOTALS = "t,rain\n" + "".join(f"2025-06-01T10:0{n}Z,{mm}\n" for n, mm in enumerate((3, 3, 3.4, 4)))


def test_the_map_must_say_how_rain_is_counted(site):
    assert "--map" in site.refuse(TOTALS)
    assert "g.total_mm" in site.refuse(TOTALS, "--map rain=g")


def test_a_dry_run_prints_the_sum_and_stores_nothing(site):
    assert "1.0 mm" in site.take(TOTALS, "--map rain=g.total_mm --dry-run")
    misread = site.take(TOTALS, "--map rain=g.rain_mm --dry-run")
    assert "13.4 mm" in misread
    assert "map them to g.total_mm" in misread
    assert not (site.folder / "archive.db").exists()


def test_the_first_row_of_a_total_only_sets_the_start(site):
    site.take(TOTALS, "--map rain=g.total_mm")
    assert site.wet() == {"2025-06-01T10:01": 0.4, "2025-06-01T10:02": 0.6}


def toa5(minutes, **odd):
    head = '"TOA5","x","CR1000"\n"TIMESTAMP","RECORD","Rain","Air"\n"TS","RN","mm","Deg C"\n"","","Tot","Avg"\n'  # noqa: E501
    clocks = (f"{10 + n // 60}:{n % 60:02}" for n in minutes)
    rows = (
        f'"2025-06-01 {c}:00",1,{odd.get("at_" + c.replace(":", ""), "0.2,15")}\n' for c in clocks
    )
    return head + "".join(rows)


def test_overlapping_files_double_nothing(site):
    options = "--map Rain=g.rain_mm --map Air=w.temperature_c --timezone UTC --stamp start"
    first, second = toa5(range(60)), toa5(range(30, 90), at_1040="0.6,15", at_1105='"NAN",16')
    site.take(first, options, "a.dat")
    said = site.take(second, options, "b.dat")
    assert "1 conflict: 2025-06-01T10:41:00Z is 0.6 here, 0.2 there" in said
    assert "the newest import" in said
    before = site.rows()
    assert len(before) == 90
    assert (before[40]["g.rain_mm"], before[41]["g.rain_mm"]) == ("0.6", "0.2")
    assert (before[65]["g.rain_mm"], before[65]["w.temperature_c"]) == ("", "16.0")
    assert site.total() == pytest.approx(88 * 0.2 + 0.6)

    assert "Nothing changed" in site.take(first, options, "a.dat")
    assert site.rows() == before
