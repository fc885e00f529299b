"""An edit of the station file erases nothing, and doubles no rain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rainfade.pipeline import provenance
from rainfade.series.times import iso_minute
from tests.pipeline.rig import DAY, GAUGE, LINK, T0, assert_same, between, run

MAST = '[weather.w]\ntemperature_c = "io.a"\nhumidity_pct = "io.b"\n'
STATION = GAUGE + MAST + LINK + 'tx_source = "io.tx"\nclear_air_dbm = -45\n'
EDITS = {
    "device renamed": ("devices.io", "devices.box", '"io.', '"box.'),
    "channel renamed": ("tips", "count"),
    "source that was never read": ('"io.level"', '"io.cross"'),
    "source removed": ('source = "io.tips"', ""),
    "transmit power removed": ('tx_source = "io.tx"', ""),
    "one weather source removed": ('humidity_pct = "io.b"', ""),
    "gauge removed": (GAUGE, ""),
    "gauge renamed": ("gauges.g", "gauges.other"),
    "gauge off the path": ("position_km = 1.0", ""),
    "no baseline left": ("clear_air_dbm = -45", ""),
    "levels past the calibration": (
        "length_km = 2",
        "length_km = 2\ncalibration = [[-90, -90], [-80, -80]]",
    ),
}


@pytest.fixture
def site(rig):
    """100 minutes of rain, of which the last are still provisional."""
    site = rig(STATION)
    site.record("tips", np.arange(101))
    for name, value in {"level": -50, "tx": 10, "a": 12, "b": 90}.items():
        site.record(name, [value] * 100)
    return site.derive(now=100)


def edit(site, name):
    return site.rewrite(*EDITS[name])


def stored(site, names):
    return {name: site.series(name, 0, 100) for name in names}


def values(site):
    return {name: column for name, column in site.everything(0, 100).items() if "flags" not in name}


def lost(site, before):
    after = stored(site, before)
    return {name for name in before if (np.isnan(after[name]) & ~np.isnan(before[name])).any()}


@pytest.mark.parametrize("name", EDITS)
def test_neither_a_reload_nor_reprocess_erases_a_value_unasked(site, name):
    before = values(site)
    assert not lost(edit(site, name).derive(now=101).derive(), before)
    for owner in site.station.owners:
        assert not any("provisional" in flags for flags in site.flags(owner, 0, 100))
    output = run(site, "reprocess")
    assert not lost(site, before)
    assert ("--erase" in output) == (name != "gauge renamed")


@pytest.mark.parametrize(
    ("name", "series"),
    [
        ("device renamed", "g.rain_mm"),
        ("one weather source removed", "w.humidity_pct"),
        ("gauge removed", "l.path_rain_rate_mm_h"),
    ],
)
def test_erase_keeps_to_its_span_and_the_old_file_brings_the_values_back(site, name, series):
    before = site.derive().everything(0, 100)
    run(edit(site, name), "reprocess", "--erase", *between(20, 30))
    assert np.flatnonzero(np.isnan(site.series(series, 0, 100))).tolist() == list(range(20, 30))
    site.edit(STATION)
    run(site, "reprocess")
    assert_same(before, site.everything(0, 100))


def test_marking_a_gauge_erases_no_level_of_an_edited_link(site):
    edit(site.derive(), "levels past the calibration")
    assert "l: 10 minutes" in run(site, "mark", "g", *between(0, 10), "--reason", "poured")
    assert_allclose(site.series("l.level_dbm", 0, 100), -50)


def test_erase_spares_the_minutes_whose_readings_are_pruned(site):
    edit(site.derive().prune(DAY), "source removed")
    assert "are gone" in run(site, "reprocess", "--erase")
    assert site.total_mm() == 20


def test_a_corrected_source_takes_over_where_it_has_readings(site):
    site.record("tips2", 20 * np.arange(6), start=50, every_s=600)  # two tips a minute
    site.derive().rewrite('"io.tips"', '"io.tips2"')
    assert "g: 50 minutes between" in run(site, "reprocess")
    assert_allclose(site.series("g.rain_mm", 0, 100), [0.2] * 50 + [0.4] * 50)


@pytest.mark.parametrize("minutes", [20, 50, 300, 3 * DAY])
def test_a_source_that_is_changed_and_changed_back_counts_its_rain_once(rig, minutes):
    """One counter, a tip a minute, is read under another name for a while."""
    site, back = rig(GAUGE), 100 + minutes
    site.record("tips", np.arange(101))
    site.derive(now=100).rewrite('"io.tips"', '"io.tips2"')
    site.record("tips2", np.arange(100, back + 1), start=100)
    site.derive(now=back).rewrite('"io.tips2"', '"io.tips"')
    site.record("tips", np.arange(back, back + 11), start=back)
    assert site.derive(now=back + 10).derive().total_mm() == pytest.approx(0.2 * (back + 10))
    run(site, "reprocess")
    assert site.total_mm() == pytest.approx(0.2 * (back + 10))


def test_rain_that_a_setting_moves_to_a_gap_is_not_kept_twice(rig):
    """Under the new limit, the reads in the middle are bad, and their rain would go to the end."""
    site = rig(GAUGE)
    site.record("tips", [0, 1, 2, 900, 900, 30, 31, 32], at=[0, 1, 2, 40, 80, 120, 121, 122])
    site.rewrite("position_km", "max_rate_mm_h = 600\nposition_km").derive()
    before = site.total_mm()
    run(site.rewrite("600", "60"), "reprocess")
    assert site.total_mm() == before
    run(site, "reprocess", "--erase")
    assert site.total_mm() == 6.4


def test_an_owner_that_is_removed_and_restored_loses_nothing(site):
    site.rewrite(GAUGE, "")
    site.record("tips", np.arange(101, 401), start=101)
    site.derive(now=400).edit(STATION)
    site.record("tips", [401], start=401)
    assert site.derive().flags("g", 99, 251)[::151] == ["", "missing"]
    run(site, "reprocess")
    assert_allclose(site.series("g.rain_mm", 0, 401), 0.2)


def test_minutes_of_an_older_method_stay_until_reprocess(site, monkeypatch):
    site.derive().archive.minutes.write("g", "gauge", T0 + 90, {"rain_mm": [7.0]})
    monkeypatch.setattr(provenance, "_DERIVATION", provenance._DERIVATION + 1)
    site.record("tips", [101], start=101)
    assert site.derive().series("g.rain_mm", 90, 91) == 7
    run(site, "reprocess")
    assert site.series("g.rain_mm", 90, 91) == 0.2


def logged(first, last, rain_mm, every=1):
    """Return a file with `rain_mm` in each interval of a span."""
    rows = [f"{iso_minute(T0 + minute)},{rain_mm}" for minute in range(first, last, every)]
    return "\n".join(["minute_start,g.rain_mm", *rows])


@pytest.fixture
def outage(rig):
    """A tip a minute for 600 minutes, with no answer from minute 100 to 500."""
    site, at = rig(GAUGE), np.r_[0:101, 500:601]
    site.record("tips", at, at=at)
    site.record("@poll", 0 * at + 20, at=at - 0.01)
    return site.derive()


def test_a_file_under_changed_settings_says_so_and_still_shares_the_gap(outage):
    outage.rewrite("position_km = 1.0", "position_km = 1.5")
    assert "other settings" in outage.import_file(logged(100, 200, 0.2))
    assert outage.series("g.rain_mm", 499, 500) == 60
    assert outage.total_mm() == 120
    outage.rewrite("position_km = 1.5", "position_km = 1.8")
    run(outage, "import", "--undo", "1")
    assert np.isnan(outage.series("g.rain_mm", 100, 200)).all()
    assert outage.total_mm() == 120


def test_a_file_does_not_double_a_gap_whose_readings_are_pruned(outage):
    outage.import_file(logged(400, 405, 0.2))
    outage.prune(DAY).import_file(logged(100, 200, 0.2))
    assert outage.total_mm() == 120


def test_a_file_does_not_double_a_gap_during_which_the_settings_changed(rig):
    site = rig(GAUGE)
    site.record("tips", [1000, 1001])
    site.derive(now=2).rewrite("position_km = 1.0", "position_km = 1.5")
    site.record("tips", [1500, 1501], start=500)
    site.derive().rewrite('"io.tips"', '"io.tips2"').import_file(logged(100, 200, 0.2))
    assert site.total_mm() == 100.2


@pytest.fixture
def stopped(rig):
    """A tip a minute for 100 minutes, and then nothing."""
    site = rig(GAUGE)
    site.record("tips", np.arange(101))
    site.record("@poll", [20] * 100)
    return site.derive()


@pytest.mark.parametrize("pruned", ["before the import", "after it"])
@pytest.mark.parametrize(("every", "rain_mm"), [(1, 0.2), (60, 12), (120, 24)])
def test_an_import_in_a_pruned_span_adds_only_its_own_rain_and_can_be_undone(
    stopped, pruned, every, rain_mm
):
    before = stopped.everything(0, 400)
    if pruned == "before the import":
        stopped.prune(DAY)
    stopped.import_file(logged(0, 360, rain_mm, every))
    assert stopped.prune(DAY).total_mm() == 72
    run(stopped, "import", "--undo", "1")
    assert_same(before, stopped.everything(0, 400))
