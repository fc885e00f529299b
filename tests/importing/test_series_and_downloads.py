"""One table may hold several series, or one series several times."""

import pytest

DAY = "2025-06-01T"


def log(rows, header="time,value"):
    """Spell `10:00=0.2 10:05=0` as a file. A `|` repeats the header."""
    lines = (header if row == "|" else DAY + row.replace("=", "Z,") for row in rows.split())
    return f"{header}\n" + "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("header", "rows", "where"),
    [
        ("time,value,Ort", "10:00=-40,a 10:00=-60,b 10:01=-41,a 10:01=-61,b", "Ort=a"),
        (
            "time,value,MHz",
            "10:00=-40,18.2 10:01=-41,18.2 10:00=-60,19.3 10:01=-61,19.3",
            "MHz=18.2",
        ),
        (
            "time,value,link",
            "10:00:01=-40,7 10:00:02=-60,8 10:01:01=-41,7 10:01:02=-61,8",
            "link=7",
        ),
    ],
)
def test_the_column_that_tells_series_apart_is_named(site, header, rows, where):
    assert f"--where {where}" in site.refuse(log(rows, header), "--map 2=l.level_dbm")
    site.take(log(rows, header), f"--map 2=l.level_dbm --where {where}")
    assert list(site.values("l.level_dbm").values()) == [-40, -41]


def test_a_measurement_is_not_taken_for_the_name_of_a_series(site):
    rows = (
        "10:00=-40,0,10 10:00=-42,1,11 10:01=-41,0,10 10:01=-41,0,10 10:02=-43,1,10 10:02=-45,0,10"
    )
    site.take(log(rows, "time,value,gauge,tx"), "--map 2=l.level_dbm")
    assert list(site.values("l.level_dbm").values()) == [-41, -41, -44]


def test_a_series_may_begin_far_down_and_a_wrong_name_shows_the_right_ones(site):
    rows = [f"{1_700_000_000 + 60 * n},{name},-4{n % 2}\n" for name in "ab" for n in range(1100)]
    text = "time,station,value\n" + "".join(rows[:1102])
    assert "'a', 'b'" in site.refuse(text, "--map 3=l.level_dbm --where station=c")
    site.take(text, "--map 3=l.level_dbm --where station=B")
    assert list(site.values("l.level_dbm").values()) == [-40, -41]


def test_tables_of_two_series_one_below_the_other_are_refused(site):
    text = log("10:00=-40 10:01=-41 10:02=-42 | 10:00=-60 10:01=-61 10:02=-62")
    assert "--repeats" in site.refuse(text, "--map 2=l.level_dbm")
    site.take(text, "--map 2=l.level_dbm --repeats last")
    assert list(site.values("l.level_dbm").values()) == [-60, -61, -62]


@pytest.mark.parametrize(
    "later", ["time,rain (in),wind", "time,wind,rain (mm)", "time (GMT+1),rain (mm),wind"]
)
def test_a_later_header_that_means_something_else_is_refused(site, later):
    text = log("10:01=1,3 10:02=1,3", "time,rain (mm),wind") + log("10:03=1,3", later)
    assert "line 4 starts another table" in site.refuse(text, "--map 2=g.rain_mm")


@pytest.mark.parametrize(
    ("target", "rows", "total_mm"),
    [
        # Exported again, with another size of tip. The later download wins.
        ("tip_mm", "10:00:07=0.2 10:03:11=0.2 | 10:00:07=0.25 10:03:11=0.25 10:09:30=0.25", 0.75),
        ("total_mm", "10:00=0 10:03:11=0.2 | 10:00=0 10:03:11=0.25 10:09:30=0.5", 0.5),
        # Cut between two tips of one second.
        ("tip_mm", "10:00:07=0.2 10:03:11=0.2 | 10:03:11=0.2 10:03:11=0.2 10:09:30=0.2", 0.8),
        ("count", "10:00=5 10:03:11=6 | 10:03:11=7 10:09:30=8", 0.6),
        # One tip before the logger was started anew is no bad read.
        ("count", "10:00=0 10:03:11=1 | 10:20:09=0 10:21:40=1 10:39:30=2", 0.6),
        # The clock was set back, and the count goes on.
        ("count", "10:00=0 10:33:11=1 10:20:09=2 10:39:30=3", 0.6),
        ("count", "10:00=0 10:33:11=1 | 10:20:09=2 10:39:30=3", 0.6),
        # The count resets by itself within the second download.
        ("count", "10:00=0 10:03:11=1 | 10:02:50=0 10:05:09=1 10:07:13=2 10:20=0 10:31:07=1", 0.8),
    ],
)
def test_each_tip_counts_once_and_the_printed_total_is_stored(site, target, rows, total_mm):
    assert f": {total_mm} mm" in site.take(log(rows), f"--map 2=g.{target}")
    assert site.total() == total_mm


def test_the_time_between_two_starts_of_a_logger_is_a_lower_bound(site):
    site.take(log("10:00=0 10:03:11=1 | 10:20:09=0 10:21:40=1 10:39:30=2"), "--map 2=g.count")
    flags = {row["minute_start"][11:16]: row["g.flags"] for row in site.rows("--series g")}
    assert {minute: words for minute, words in flags.items() if words} == {"10:20": "lower_bound"}


def test_two_counts_of_one_span_are_not_added(site):
    first, second = (" ".join(f"{10 + n}:{n * 7 + odd:02}={n}" for n in range(8)) for odd in (0, 3))
    assert "two counts" in site.refuse(
        log(f"{first} | {second.replace('=', '=10')}"), "--map 2=g.count"
    )


@pytest.mark.parametrize(
    ("totals", "total_mm"), [("0 3.0 0 3.4 4.0", 7), ("0 0.4 0.2 0.6 0.8", 1.2)]
)
def test_a_total_that_resets_each_day_is_pointed_out_and_can_be_declared(site, totals, total_mm):
    clocks = ["01 23:45", "01 23:55", "02 00:05", "02 00:15", "02 00:25"]
    rows = (f"2025-06-{clock},{mm}\n" for clock, mm in zip(clocks, totals.split(), strict=True))
    text, options = "time,rain\n" + "".join(rows), "--map 2=g.total_mm --timezone +02:00"
    assert "--daily-reset 00:00" in site.take(text, f"{options} --dry-run")
    said = site.take(text, f"{options} --daily-reset 00:00")
    assert (f": {total_mm:.1f} mm" in said, "--daily-reset" in said) == (True, False)
    assert site.total() == total_mm
    assert "running" in site.refuse(text, "--map 2=h.rain_mm --timezone UTC --daily-reset 00:00")
