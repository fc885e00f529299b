"""`reprocess` and `mark`, through the command line."""

import threading

import numpy as np
import pytest
from click.testing import CliRunner
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.archive import Archive
from rainfade.cli import main
from rainfade.pipeline import derive_pending
from rainfade.pipeline.reprocess import reprocess
from rainfade.version import __version__
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0, run

HALVED = GAUGE.replace("0.2", "0.1")
FIRST_TEN = ("--from", "2026-05-01T00:00Z", "--to", "2026-05-01T00:10Z")


def test_a_corrected_setting_waits_for_reprocess(raining):
    raining.derive(now=100).edit(HALVED + LINK)
    raining.record("tips", [101], start=101)
    assert_allclose(raining.derive(now=101).series("g.rain_mm", 0, 65), 0.2)
    assert_allclose(raining.series("g.rain_mm", 65, 101), 0.1)  # these were provisional
    assert "g: 65 minutes revised" in run(raining.derive(), "reprocess")
    assert_allclose(raining.series("l.path_rain_rate_mm_h", 0, 101), 6)
    assert "No minute changed" in run(raining, "reprocess")


def test_reprocess_keeps_to_its_span_and_records_the_settings(raining):
    raining.derive().edit(HALVED + LINK)
    run(raining, "reprocess", *FIRST_TEN)
    assert_allclose(raining.series("g.rain_mm", 0, 100), [0.1] * 10 + [0.2] * 90)
    spans = raining.archive.provenance.spans("g")
    assert [(a - T0, b - T0, each["mm_per_tip"]) for a, b, each in spans] == [
        (0, 10, 0.1),
        (10, 100, 0.2),
    ]
    assert spans[0].settings["version"] == __version__


def test_reprocess_of_one_gauge_reaches_its_links(raining):
    raining.derive().edit(HALVED + LINK)
    run(raining, "reprocess", "--owner", "g")
    assert_allclose(raining.series("l.path_rain_rate_mm_h", 0, 100), 6)
    assert "Did you mean `g`" in run(raining, "reprocess", "--owner", "gg", code=1)


def test_reprocess_derives_an_owner_that_was_added_later(raining):
    raining.derive().edit(GAUGE + LINK + LINK.replace("links.l", "links.m"))
    run(raining, "reprocess")
    assert_allclose(raining.series("m.level_dbm", 0, 100), -50)


def test_an_empty_span_is_said_to_be_empty(raining):
    assert "Nothing is recorded" in run(raining.derive(), "reprocess", "--to", "2020-01-01")


def test_pruned_spans_stay_as_they_are_but_take_marks_and_late_gauges(rig):
    late = "[gauges.late]\nposition_km = 2\n"
    site = rig(GAUGE + late + LINK)
    for name, values in {"tips": np.arange(2 * DAY + 1), "level": [-45] * 2 * DAY}.items():
        site.record(name, values, start=-0.25)
    site.derive().archive.readings.prune((T0 + DAY) * 60_000)
    site.edit(HALVED + late + LINK)
    assert "are gone" in run(site, "reprocess")
    assert_allclose(site.series("g.rain_mm", 0, 2 * DAY), [0.2] * (DAY + 1) + [0.1] * (DAY - 1))
    assert_allclose(site.series("l.level_dbm", 0, DAY), -45)
    site.take_in("late.rain_mm", [0], start=1, interval_s=60)
    assert site.derive().series("l.path_rain_rate_mm_h", 0, 2).tolist() == [9, 12]
    run(site, "mark", "g", *FIRST_TEN, "--reason", "snow")
    assert site.flags("g", 9, 11) == ["marked", ""]
    assert_allclose(site.series("g.rain_mm", 0, 20), 0.2)


def test_pruned_minutes_outlive_their_source_in_the_station_file(raining):
    raining.derive().archive.tidy((T0 + LATER) * 60_000)
    raining.archive.readings.prune((T0 + DAY) * 60_000)
    raining.edit("[gauges.g]")
    run(raining, "reprocess")
    assert raining.total_mm() == 20


def test_an_interrupted_reprocess_leaves_whole_pieces_and_can_be_run_again(rig):
    site = rig(GAUGE)
    site.record("tips", [0, 1, 1, 2], at=[0, 1, 100 * DAY, 100 * DAY + 1])
    site.derive(now=101 * DAY).edit(HALVED)

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reprocess(site.station, site.archive, progress=interrupt)
    assert site.series("g.rain_mm", 0, 101 * DAY)[[0, 100 * DAY]].tolist() == [0.1, 0.2]
    assert not site.archive.stale.spans()  # a daemon would take them up, with its old settings
    run(site, "reprocess")
    assert site.series("g.rain_mm", 100 * DAY, 100 * DAY + 1) == 0.1


def test_two_processes_share_the_work(rig):
    site = rig(GAUGE)
    site.take_in("g.rain_mm", [0.6] * 24 * 200, start=-200 * DAY, every_s=3600, interval_s=3600)

    def other():
        with Archive(site.station.archive) as archive:
            derive_pending(site.station, archive, (T0 + LATER) * 60)

    thread = threading.Thread(target=other)
    thread.start()
    site.derive()
    thread.join()
    assert_allclose(site.series("g.rain_mm", -200 * DAY, -60), 0.01)
    assert site.series("g.revision", -200 * DAY, 0).max() == 1


def test_a_marked_gauge_keeps_its_values_and_leaves_the_path(raining):
    assert "Added mark 1" in run(raining.derive(), "mark", "g", *FIRST_TEN, "--reason", "poured")
    assert_allclose(raining.series("g.rain_mm", 0, 100), 0.2)
    assert raining.flags("g", 9, 11) == ["marked", ""]
    assert_allclose(raining.series("l.path_rain_rate_mm_h", 9, 11), [nan, 12])
    listed = "1  g  2026-05-01T00:00:00Z to 2026-05-01T00:10:00Z  poured\n"
    run(raining, "mark", "g", *FIRST_TEN, "--reason", "poured")
    assert run(raining, "mark", "--list") == listed
    assert "no marks" in run(raining, "mark", "l", "--list")
    run(raining, "mark", "--remove", "1")
    assert set(raining.flags("g", 0, 100)) == {""}
    assert_allclose(raining.series("l.path_rain_rate_mm_h", 0, 100), 12)


def test_a_mark_changes_no_value_under_a_changed_station_file(raining):
    raining.derive().edit(HALVED + LINK + "clear_air_dbm = -40")
    run(raining, "mark", "g", *FIRST_TEN, "--reason", "poured")
    assert raining.flags("g", 9, 11) == ["marked", ""]
    assert_allclose(raining.series("g.rain_mm", 0, 100), 0.2)
    assert_allclose(raining.series("l.path_rain_rate_mm_h", 9, 11), [nan, 12])


def test_marked_levels_stay_out_of_the_baseline(rig):
    site = rig(LINK)
    site.record("level", [-45] * DAY + [-40] * 120 + [-45] * 300)
    assert site.derive().series("l.baseline_dbm", DAY + 60, DAY + 61) == -40
    run(site, "mark", "l", "--from", "2026-05-02", "--to", "2026-05-02T02:00Z", "--reason", "work")
    assert_allclose(site.series("l.baseline_dbm", 0, DAY + 420), -45)
    assert site.flags("l", DAY - 1, DAY + 1) == ["", "marked"]


def test_a_mark_waits_for_minutes_still_to_come(raining):
    run(raining, "mark", "g", "--from", "1970-01-01", "--to", "2200-01-01", "--reason", "test")
    assert raining.derive().flags("g", 99, 101) == ["marked", "missing"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gg", *FIRST_TEN, "--reason", "x"), "Did you mean `g`"),
        (("g", *FIRST_TEN), "needs --reason"),
        (("g", *FIRST_TEN, "--reason", " "), "Give a reason"),
        (("g", *FIRST_TEN, "--reason", "\x1b[2J"), "plain text"),
        (("g", "--from", "2026-05-02", "--to", "2026-05-01", "--reason", "x"), "later than"),
        (("--remove", "7"), "no mark 7"),
        (("--remove", "7", "--list"), "one thing"),
    ],
)
def test_a_mistaken_mark_is_explained(raining, arguments, message):
    result = CliRunner().invoke(main, ["mark", str(raining.path), *arguments])
    assert result.exit_code != 0
    assert message in result.output
    assert not raining.archive.marks.all()
