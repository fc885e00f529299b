"""Small files, as people type them and as other programs write them."""

import pytest

DAY = "2025-06-01T"
RAIN = "--map rain=g.rain_mm --timezone UTC"


def table(cells, header="time,rain", minutes=None):
    """Spell one row a minute from 10:01 on, or at `minutes` past 10:00."""
    seconds = [round(60 * minute) for minute in minutes or range(1, len(cells) + 1)]
    clocks = [f"{10 + s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    rows = [f"{DAY}{clock}Z,{cell}\n" for clock, cell in zip(clocks, cells, strict=True)]
    return f"{header}\n{''.join(rows)}"


def rates(site):
    return list(site.values("g.rain_rate_mm_h").values())


@pytest.mark.parametrize("last", [0, 1, 0.5])
def test_a_short_last_number_needs_no_line_end(site, last):
    said = site.take(table([0.25] * 6 + [last]).rstrip(), RAIN)
    assert list(site.values("g.rain_mm").values()) == [0.25] * 6 + [last]
    assert "Line 8 has no line end" in said


@pytest.mark.parametrize(
    "cells", [[-45.25] * 6 + [-4], ["-45.50"] * 6 + [-45], [-45.25] * 30 + [-45.2]]
)
def test_a_last_number_that_lost_digits_is_left_out(site, cells):
    assert "cut short" in site.take(table(cells).rstrip(), "--map 2=l.level_dbm")
    assert len(site.values("l.level_dbm")) == len(cells) - 1


def test_a_row_may_leave_out_its_empty_last_cell(site):
    site.take(table(["0.2,1", "0.4", "0.2,1", "0.2,1"], "time,g.rain_mm,h.rain_mm"))
    assert (site.total("g"), site.total("h")) == (1.0, 3.0)


@pytest.mark.parametrize(("blank", "option"), [("", ""), ("NaN", ""), ("", "--interval 5min")])
def test_a_slow_gauge_in_a_table_of_minutes_keeps_its_own_interval(site, blank, option):
    site.take(table([*[blank] * 4, 1.0] * 3), f"{RAIN} {option}")
    assert rates(site) == [12] * 15


def test_a_few_cells_without_a_value_are_no_longer_interval(site):
    site.take(table([0.2, "NAN", 0.2, "NAN", 0.2]), RAIN)
    assert rates(site) == [12] * 3


def test_a_loggers_notes_between_the_rows_shorten_no_interval(site):
    site.take(table([1, "", 1, "", 1], minutes=[5, 5.2, 10, 12.5, 15]), RAIN)
    assert rates(site) == [12] * 15


@pytest.mark.parametrize(
    ("minutes", "amounts_mm", "measured"),
    [
        ([5, 10, 25, 65, 75, 205], [1] * 6, 30),
        ([8, 10, 15, 20, 25, 30], [1, 0.4, 1, 1, 1, 1], 27),
        ([10, 20, 30, 33, 40, 50, 60], [2, 2, 2, 0.6, 1.4, 2, 2], 60),
    ],
)
def test_holes_and_odd_rows_leave_the_interval_plain(site, minutes, amounts_mm, measured):
    site.take(table(amounts_mm, minutes=minutes), RAIN)
    assert rates(site) == [12] * measured


@pytest.mark.parametrize("minutes", [[0.75, 1.5, 2.25, 3], [5, 10.2, 15, 20.15, 24.95, 30.1]])
def test_an_unusual_or_wavering_interval_keeps_all_rain(site, minutes):
    site.take(table([1] * len(minutes), minutes=minutes), RAIN)
    assert site.total() == len(minutes)


LAYOUTS = {
    "half of the day apart": "date,time,half,rain\n{us},01:01,PM,0.2\n{us},01:02,PM,0.4\n",
    "half after a whole time": "time,half,rain\n{us} 01:01,PM,0.2\n{us} 01:02,PM,0.4\n",
    "date in parts": "Year,Month,Day,Time,rain\n2025,6,21,13:01,0.2\n2025,6,21,13:02,0.4\n",
    "spaces": "time rain\n2025-06-21 13:01 0.2\n2025-06-21 13:02 0.4\n",
    "spaces and halves": "date time rain\n{us} 01:01 PM 0.2\n{us} 01:02 PM 0.4\n",
    "spaces and units": "date time air (C) rain wind\n{us} 13:01 9 0.2 3\n{us} 13:02 9 0.4 3\n",
    "spaces in the date": "time;rain\n21. 6. 2025 13:01;0,2\n21. 6. 2025 13:02;0,4\n",
    "rows in one cell": '"time,""rain"""\n"{us} 13:01,0.2"\n"{us} 13:02,0.4"\n',
    "dated titles": "From,{us}\nTo,{us}\nSaved,{us}\ntime,rain\n{us} 13:01,0.2\n{us} 13:02,0.4\n",
    "sums below": "time,rain\n{us} 13:01,0.2\n{us} 13:02,0.4\nSum,0.6\nMean,0.3\nMax,0.4\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_other_layouts_give_the_same_minutes(site, name):
    site.take(LAYOUTS[name].format(us="06/21/2025"), RAIN)
    assert site.wet() == {"2025-06-21T13:00": 0.2, "2025-06-21T13:01": 0.4}


def test_names_that_spaces_have_split_point_at_no_column(site):
    text = "date time air temp rain wind\n2025-06-21 13:01 9 0.2 3\n2025-06-21 13:02 9 0.4 3\n"
    assert "use numbers" in site.refuse(text, RAIN)
    site.take(text, "--map 4=g.rain_mm --timezone UTC")
    assert site.total() == 0.6


@pytest.mark.parametrize(
    ("name", "series"), [("f", "w.temperature_c"), ("v", "l.tx_level_dbm"), ("M", "g.rain_mm")]
)
def test_a_name_of_one_letter_is_no_unit(site, name, series):
    site.take(table([1.5, 1.5], f"time,{name}"), f"--map 2={series}")
    assert set(site.values(series).values()) == {1.5}


def test_a_comma_that_cannot_mark_thousands_is_a_decimal_mark(site):
    site.take(f"time;l.level_dbm\n{DAY}10:00Z;-45,125\n")
    assert site.values("l.level_dbm") == {f"{DAY}10:00": -45.125}


def test_levels_whose_seconds_were_dropped_all_count(site):
    site.take(table([-45, -45, -51, -46], "time,l.level_dbm", minutes=[0, 0, 0, 1]))
    assert list(site.values("l.level_dbm").values()) == [-47, -46]


def test_an_event_logger_may_count_several_tips_in_a_row(site):
    site.take(table([0, 1, 3, 6], "time,Event", minutes=[0, 125, 367.2, 490]), "--map 2=g.count")
    assert site.wet() == {f"{DAY}12:05": 0.2, f"{DAY}16:07": 0.4, f"{DAY}18:10": 0.6}
    assert len(rates(site)) == 491


def test_a_tip_of_unknown_size_is_no_dry_minute(site):
    site.take(table([0.2, "NAN", 0.2]), "--map 2=g.tip_mm")
    assert [row["g.flags"] for row in site.rows("--series g")] == ["", "lower_bound+no_reading", ""]


def test_a_reset_in_a_tip_log_is_no_wrap(site):
    counts, minutes = [4119, 4120, 0, 1, 2, 3], [0, 3.1, 17, 18.4, 25, 44]
    site.take(table(counts, minutes=minutes), "--map 2=g.count --wrap 65536")
    assert site.total() == 0.8


@pytest.mark.parametrize(
    ("counts", "every", "rain_mm"),
    [
        ([830, 830, 0, 0, 830, 831], 60, 0.2),
        ([430, 430, 0, 0, 430, 431], 10, 0.2),
        ([0, 2, 5, 5, 0, 0, 3, 3, 7, 7], 1, 2.4),
    ],
)
def test_a_count_that_leaps_back_was_misread_and_one_that_climbs_was_reset(
    site, counts, every, rain_mm
):
    site.take(table(counts, minutes=range(0, every * len(counts), every)), "--map 2=g.count")
    assert site.total() == rain_mm


@pytest.mark.parametrize(
    ("counts", "rain_mm"), [([830, 831, 832, 0, 0, 833, 834], 0.8), ([1, 2, 3, 5000, 5001], 0.6)]
)
def test_a_leap_in_a_tip_log_is_no_rain(site, counts, rain_mm):
    minutes = [0, 3.1, 9.2, 20, 31.5, 40.1, 44][: len(counts)]
    site.take(table(counts, minutes=minutes), "--map 2=g.count --tip-log")
    assert site.total() == rain_mm


@pytest.mark.parametrize(
    ("counts", "minutes", "rain_mm"),
    [([13], [40.2], 0.6), ([12, 14], [17.1, 40.2], 0.8), ([15, 15, 17], [30, 40, 50], 1.4)],
)
def test_no_tip_is_lost_between_a_tip_log_and_a_file_that_looks_like_none(
    site, counts, minutes, rain_mm
):
    site.take(table([10, 11, 12], minutes=[0, 3.3, 17.1]), "--map 2=g.count", "a.csv")
    site.take(table(counts, minutes=minutes), "--map 2=g.count", "b.csv")
    assert site.total() == rain_mm


def test_a_links_export_spans_its_path_rain_without_levels(site):
    site.take(table(["0.2,0.2"] * 3, "time,g.rain_mm,h.rain_mm"))
    assert list(site.values("l.path_rain_rate_mm_h").values()) == [12] * 3


@pytest.mark.parametrize("clocks", [("10.00", "11.00"), ("10", "11")])
def test_hours_are_not_taken_for_minutes_past_midnight(site, clocks):
    text = "date;time;rain\n21.06.2025;{};0,2\n21.06.2025;{};0,2\n".format(*clocks)
    assert "10:30" in site.refuse(text, RAIN)


@pytest.mark.parametrize("time", ["time", "minute_start"])
def test_a_slow_gauge_in_a_table_of_minutes_may_lack_an_amount(site, time):
    site.take(table([1 if n in (0, 5, 15, 20) else "" for n in range(21)], f"{time},rain"), RAIN)
    assert rates(site) == [12] * 20


def test_a_daily_gauge_exported_without_flags_keeps_its_minutes(site, new_site):
    site.take("time,rain\n2025-06-01,1\n2025-06-02,0\n2025-06-03,2\n", RAIN)
    other = new_site()
    other.take(site.run("export", "--series", "g.rain_mm"))
    assert other.wet() == site.wet() == {"2025-05-31T23:59": 1, "2025-06-02T23:59": 2}


def test_a_tip_list_mapped_as_amounts_is_pointed_out(site):
    assert "g.tip_mm" in site.take(table([0.2] * 5, minutes=[0, 1, 7, 19, 55]), RAIN)
