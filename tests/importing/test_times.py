"""Times that are split over columns, spelled in a way of their own, or given as two ends."""

import shlex

import pytest

RAIN = "--map rain=g.rain_mm --timezone UTC"


def take(site, text, options):
    return site.run("import", site.write("in.csv", text), *shlex.split(options))


def refuse(site, text, options):
    return site.fail("import", site.write("in.csv", text), *shlex.split(options))


def every_column(row):
    """Return the options for a row with no header: its last cell is a level."""
    count = row.count(";")
    times = " ".join(f"--time {column + 1}" for column in range(count))
    return f"{times} --map {count + 1}=l.level_dbm --timezone UTC"


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("2025;103;2330 2025;103;2400 2025;104;30", ""),
        ("2025;103;23;30 2025;104;0;0 2025;104;0;30", ""),
        ("13;4;2025;23.30 14;4;2025;0.00 14;4;2025;0.30", ""),
        ("4;13;25;23.5 4;14;25;0 4;14;25;0.5", ""),
        ("20250413;84600 20250414;0 20250414;1800", ""),
        ("2025-04-13;11;30;PM 2025-04-14;12;0;AM 2025-04-14;12;30;AM", ""),
        ("23:30;2025-04-13 00:00;2025-04-14 00:30;2025-04-14", ""),
        ("2025/04/13;下午11时30分00秒 2025/04/14;上午12时00分00秒 2025/04/14;上午12时30分00秒", ""),
        ("103;2330 104;0 104;30", "--time 2025"),
        ("13|04|25x23h30 13|04|25x24h00 14|04|25x00h30", "--time-format '%d|%m|%yx%Hh%M'"),
        ("Apr13;2330 Apr14;0000 Apr14;0030", "--time 2025 --time-format '%b%d %H%M'"),
    ],
)
def test_named_columns_are_used_whatever_they_hold(site, rows, options):
    lines = [f"{row};-45.5\n" for row in rows.split()]
    take(site, "".join(lines), f"{options} {every_column(lines[0])}")
    assert list(site.values("l.level_dbm")) == [
        "2025-04-13T23:30",
        "2025-04-14T00:00",
        "2025-04-14T00:30",
    ]


def test_numbers_that_fit_two_orders_are_refused(site):
    text = "3;4;2025;10;-45\n3;4;2025;11;-45\n"
    options = every_column("3;4;2025;10;-45")
    assert "--date-order dmy or --date-order mdy" in refuse(site, text, options)
    take(site, text, f"{options} --date-order mdy")
    assert min(site.values("l.level_dbm")) == "2025-03-04T10:00"


def test_a_file_without_a_year_may_not_run_into_the_next(site):
    text = "".join(f"{day};1200;-45\n" for day in (363, 364, 365, 1))
    assert "line 4 is in the next year" in refuse(site, text, f"--time 2024 {every_column(';;')}")


def test_a_time_that_cannot_be_read_is_shown_and_no_option_is_asked_twice(site):
    text = "when,rain\nday 103 at 10,0.2\nday 103 at 11,0.2\n"
    said = refuse(site, text, f"{RAIN} --time when")
    assert ("'day 103 at 11'" in said, "--time-format" in said, "--time " in said) == (1, 1, 0)
    said = refuse(site, text, f"{RAIN} --time when --time-format %j")
    assert ("'day 103 at 11'" in said, "--time" in said) == (True, False)


def test_rows_outside_a_span_are_left_out(site):
    text = "date,rain\n1951-01-01,9\n1951-01-02,9\n2025-01-01,1\n2025-01-02,2\n2025-01-03,9\n"
    assert "--from 1971-01-01" in refuse(site, text, RAIN)
    assert "skipped 3 lines" in take(site, text, f"{RAIN} --from 1971-01-01 --to 2025-01-03")
    assert site.total() == 3


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("from,to", "{d} 23:30,{d} 23:40|{d} 23:40,{n} 00:00"),
        ("TIMESTAMP_START,TIMESTAMP_END", "202504132330,202504132340|202504132340,202504140000"),
        ("date,start,end", "{d},23:30,23:40|{d},23:40,00:00"),
        ("begin,end", "{d} 23:30,{d} 23:39|{d} 23:40,{d} 23:59"),
        ("Från,Till", "{d} 23:30:01,{d} 23:40:00|{d} 23:40:01,{n} 00:00:00"),
    ],
)
def test_a_row_with_a_start_and_an_end_covers_just_that(site, header, rows):
    rows = rows.format(d="2025-04-13", n="2025-04-14").split("|")
    take(site, f"{header},rain\n{rows[0]},1\n{rows[1]},4\n", RAIN)
    rain = site.values("g.rain_mm")
    assert (min(rain), list(rain.values())) == ("2025-04-13T23:30", [0.1] * 10 + [0.2] * 20)


def test_running_sums_over_the_last_day_are_refused(site):
    rows = "".join(f"2025-04-12 {hour}:00,2025-04-13 {hour}:00,5\n" for hour in (10, 11, 12))
    assert "lines 2, 3 overlap" in refuse(site, f"start,end,rain\n{rows}", RAIN)
