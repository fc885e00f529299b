"""What an import means for the minutes."""

import resource
import subprocess
import sys

import pytest

from rainfade.archive import Archive
from rainfade.archive.readings import ReadingStore

DAY = "2025-06-01T"


def log(rows, header="time,value"):
    """Spell `10:00=0.2 10:05=0` as a file."""
    return f"{header}\n" + "".join(f"{DAY}{row.replace('=', 'Z,')}\n" for row in rows.split())


def at(**minutes):
    return {f"{DAY}{clock[1:3]}:{clock[3:]}": value for clock, value in minutes.items()}


def test_a_tip_list_is_dry_between_tips_and_missing_outside(site):
    site.take(log("10:00:30=0.2 12:00:10=0.2 12:00:10=0.2"), "--map 2=g.tip_mm")
    rows = site.rows(f"--series g --from {DAY}09:59 --to {DAY}12:02")
    assert [row["g.rain_mm"] for row in rows] == ["", "0.2", *["0.0"] * 119, "0.4", ""]


@pytest.mark.parametrize(
    ("target", "values"),
    [
        ("tip_mm", [0, *[0.2] * 13]),
        ("count", range(50, 64)),
        ("total_mm", [n / 5 for n in range(14)]),
    ],
)
def test_each_tip_counts_in_one_second_and_after_a_clock_set_back(site, target, values):
    clocks = ["10:00:07"] * 2 + ["10:20:11"] * 9 + ["10:31:40", "10:10:05", "10:50:59"]
    rows = " ".join(f"{clock}={value}" for clock, value in zip(clocks, values, strict=True))
    said = site.take(log(rows), f"--map 2=g.{target}")
    assert "2.6 mm" in said
    assert "goes back on line 14" in said
    assert site.wet() == at(t1000=0.2, t1010=0.2, t1020=1.8, t1031=0.2, t1050=0.2)


def test_a_bare_list_of_times_is_one_tip_each(site):
    site.take(f"{DAY}10:00:00Z\n{DAY}10:00:00Z\n{DAY}11:30:20Z\n", "--map 1=g.count")
    assert site.wet() == at(t1000=0.4, t1130=0.2)


def test_a_counter_read_by_the_clock_is_spread_unless_said_otherwise(site):
    text = log("10:00=7 10:10=7 10:20=8 10:30=8")
    site.take(text, "--map 2=g.count")
    assert site.wet() == {f"{DAY}10:1{n}": 0.02 for n in range(10)}
    site.take(text, "--map 2=g.count --tip-log --replace")
    assert site.wet() == at(t1020=0.2)


def test_a_count_may_wrap_and_may_pass_a_number_that_marks_no_value(site):
    site.take(
        log("10:00=7997 10:01=7999 10:02=8000 10:03=-9999 10:04=1"), "--map 2=g.count --wrap 8002"
    )
    assert site.total() == 1.2


def test_a_count_needs_the_size_of_a_tip(site):
    assert "mm_per_tip" in site.refuse(log("10:00=1 10:07=2"), "--map 2=h.count")
    assert "g.total_mm" in site.refuse(log("10:00=1.2 10:07=1.4"), "--map 2=g.count")


def test_a_count_takes_the_tip_of_its_date(new_site):
    change = f"[[gauges.g.changes]]\nfrom = {DAY}11:00:00Z\nmm_per_tip = 0.1"
    site = new_site(f'[station]\nid = "s"\n[gauges.g]\nmm_per_tip = 0.2\n{change}')
    assert "0.3 mm in 2 tips" in site.take(log("10:00=0 10:07:03=1 11:31=2"), "--map 2=g.count")
    assert site.wet() == at(t1007=0.2, t1131=0.1)


@pytest.mark.parametrize(("stamp", "first"), [("", 0), ("--stamp start", 2)])
def test_an_amount_covers_its_own_interval_and_no_hole(site, stamp, first):
    site.take(log("10:02=0.4 10:04=0 10:20=0.2 10:22=0"), f"--map 2=g.rain_mm {stamp}")
    minutes = {0: 0.2, 1: 0.2, 2: 0, 3: 0, 18: 0.1, 19: 0.1, 20: 0, 21: 0}
    assert site.values("g.rain_mm") == {f"{DAY}10:{first + n:02}": mm for n, mm in minutes.items()}


def test_a_logger_may_change_its_interval(site):
    rows = [f"10:{n:02}=0.1" for n in [*range(1, 11), *range(15, 56, 5)]]
    assert "1 min and 5 min" in site.take(log(" ".join(rows)), "--map 2=g.rain_mm")
    assert list(site.values("g.rain_mm").values()) == [0.1] * 10 + [0.02] * 45


def test_rows_at_no_interval_are_refused_until_one_is_given(site):
    assert "g.tip_mm" in site.refuse(
        log("10:00:07=0.2 10:03:51=0.2 10:09:13=0.2"), "--map 2=g.rain_mm"
    )
    assert "--interval" in site.refuse(log("10:02=0.2"), "--map 2=g.rain_mm")
    site.take(log("10:02=0.2"), "--map 2=g.rain_mm --interval 2min")
    assert site.wet() == at(t1000=0.1, t1001=0.1)


@pytest.mark.parametrize(("rule", "rain_mm"), [("add", 0.6), ("first", 0.2), ("last", 0.4)])
def test_two_amounts_for_one_time_need_a_rule(site, rule, rain_mm):
    text = log("10:01=0 10:02=0.2 10:02=0.4 10:03=0")
    assert "lines 3, 4" in site.refuse(text, "--map 2=g.rain_mm")
    site.take(text, f"--map 2=g.rain_mm --repeats {rule}")
    assert site.wet() == at(t1001=rain_mm)


def test_a_clock_offset_is_added(site):
    site.take(log("10:00:30=0.2"), "--map 2=g.tip_mm --clock-offset -1min40s")
    assert site.wet() == at(t0958=0.2)


DRIFT = f"--clock-offset {DAY}10:00Z=0s --clock-offset {DAY}20:00Z=+10min"


def test_drift_lies_on_a_line_between_two_points(site):
    site.take(log("09:00=0.2 13:00=0.2 20:00=0.2"), f"--map 2=g.tip_mm {DRIFT}")
    assert site.wet() == at(t0900=0.2, t1303=0.2, t2010=0.2)


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("drift", [DRIFT, DRIFT.replace("+10", "-10")])
def test_drift_keeps_all_rain(site, every, drift):
    rows = [f"{10 + n // 60}:{n % 60:02}=0.1" for n in range(0, 600, every)]
    site.take(log(" ".join(rows)), f"--map 2=g.rain_mm {drift}")
    assert site.total() == pytest.approx(len(rows) / 10)


@pytest.mark.parametrize("offsets", ["soon", "5s --clock-offset 9s", "9999999999d", "x=5s"])
def test_a_bad_clock_offset_is_refused(site, offsets):
    said = site.refuse(log("10:00=0.2"), f"--map 2=g.tip_mm --clock-offset {offsets}")
    assert "--clock-offset" in said


def test_skipped_lines_are_named_with_the_reason(site):
    said = site.take(log("10:01=0.2 10:02=0") + "Total,0.2\n", "--map 2=g.rain_mm")
    assert f"2 rows, {DAY}10:01:00Z to {DAY}10:02:00Z" in said
    assert "skipped 1 line, no readable time: line 4" in said


LOCAL = "time,mm\n2025-06-01 10:00:20,0.2\n2025-06-01 10:30:40,0.2\n"


def test_the_same_readings_saved_another_way_change_nothing(site):
    site.take(LOCAL, "--map 2=g.tip_mm --timezone UTC")
    other = LOCAL.replace(",", ";").encode("utf-16")
    assert "as import 1" in site.take(other, "--map mm=g.tip_mm --timezone +00:00", "b.csv")
    assert len(site.run("import", "--list").splitlines()) == 1


def test_a_corrected_zone_does_not_double_the_rain(site):
    site.take(LOCAL, "--map 2=g.tip_mm --timezone UTC")
    assert "--undo 1" in site.refuse(LOCAL, "--map 2=g.tip_mm --timezone +02:00")
    site.take(LOCAL, "--map 2=g.tip_mm --timezone +02:00 --replace")
    assert site.wet() == at(t0800=0.2, t0830=0.2)


def test_another_column_of_the_same_file_can_follow(site):
    text = log("10:01=0.2,0.4 10:02=0,0", "time,a,b")
    site.take(text, "--map a=g.rain_mm")
    site.take(text, "--map a=g.rain_mm --map b=h.rain_mm")
    assert (site.total("g"), site.total("h")) == (0.2, 0.4)
    site.run("import", "--undo", "2")
    assert (site.total("g"), site.total("h")) == (0.2, 0)


@pytest.mark.parametrize("name", ["2", "b.csv"])
def test_undo_restores_the_minutes_before(site, name):
    site.take(log("10:10=1 10:20=2"), "--map 2=g.rain_mm", "a.csv")
    before = site.rows()
    site.take(log("09:00=0.2 10:15=0.2 11:00=0.2"), "--map 2=g.tip_mm", "b.csv")
    site.run("import", "--undo", name, "--dry-run")
    assert site.total() == 0.6
    assert "b.csv" in site.run("import", "--undo", name)
    assert site.rows() == before
    assert "--list" in site.fail("import", "--undo", name)


def test_one_bad_file_keeps_all_out(site):
    good, bad = site.write("a.csv", log("10:00=0.2")), site.write("b.csv", LOCAL)
    assert "b.csv" in site.fail("import", good, bad, "--map", "2=g.tip_mm")
    assert not (site.folder / "archive.db").exists()


def test_an_import_that_is_interrupted_leaves_nothing(site, monkeypatch):
    add = ReadingStore.add

    def add_or_stop(self, stream, readings):
        if stream.name == "h.rain_mm":
            raise KeyboardInterrupt
        add(self, stream, readings)

    monkeypatch.setattr(ReadingStore, "add", add_or_stop)
    site.refuse(log("10:01=0.2,0.4 10:02=0,0", "time,g.rain_mm,h.rain_mm"))
    with Archive(site.folder / "archive.db") as archive:
        assert archive.imports.all() == archive.readings.streams() == archive.stale.spans() == []


def test_future_rows_go_in_when_they_are_meant(site):
    site.take(log("10:00=0.2").replace("2025", "2150"), "--map 2=g.tip_mm --allow-future")
    assert site.wet() == {"2150-06-01T10:00": 0.2}


def test_late_gauge_data_revises_the_path(site):
    site.take(log("10:00=-50 10:01=-50"), "--map 2=l.level_dbm", "a.csv")
    assert site.values("l.path_rain_rate_mm_h") == {}
    site.take(log("10:01=0.2,0.2 10:02=0,0", "time,g.rain_mm,h.rain_mm"))
    assert site.values("l.path_rain_rate_mm_h") == at(t1000=12, t1001=0)


def test_a_full_disk_leaves_the_archive_as_it_was(site):
    site.take(log("10:00=0.2"), "--map 2=g.tip_mm")
    rows = "".join(f"{1_600_000_000 + 10 * n},{-45 - n * n % 997 / 100}\n" for n in range(60_000))
    command = ["import", site.path, site.write("long.csv", f"time,l.level_dbm\n{rows}")]
    result = subprocess.run(
        [sys.executable, "-m", "rainfade", *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (33_000, 33_000)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert len(site.run("import", "--list").splitlines()) == 1
    assert site.total() == 0.2
