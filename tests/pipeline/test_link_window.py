"""How much of the archive a live link minute reads, and what it publishes again."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.pipeline.inputs import Inputs
from tests.pipeline.rig import DAY, GAUGE, LINK, T0

NOW = 12 * DAY


@pytest.fixture
def first_read(monkeypatch):
    """Give a function that says how far back any read of stored minutes has gone since the last."""
    starts, stored = [], Inputs.stored

    def noted(self, owner, names, span):
        starts.append(span[0] - T0)
        return stored(self, owner, names, span)

    def earliest():
        first, starts[:] = min(starts), []
        return first

    monkeypatch.setattr(Inputs, "stored", noted)
    return earliest


def test_a_minute_of_fair_weather_reads_under_five_days_back(rig, first_read):
    site = rig(LINK)
    site.record("level", [-45] * NOW)
    site.derive(now=NOW)
    first_read()
    site.record("level", [-45], start=NOW)
    site.derive(now=NOW + 1)
    assert NOW - first_read() < 5 * DAY


def test_a_minute_after_a_long_outage_still_finds_the_dry_level_before_it(rig):
    """Behind that level lies a dip that only the older levels reveal."""
    site = rig(LINK)
    site.record("level", [-45] * 8 * DAY + [-45] * 60 + [-50] * 120)
    site.derive(now=11 * DAY - 1)
    site.record("level", [-52], start=11 * DAY - 1)
    assert site.derive(now=11 * DAY).series("l.attenuation_db", 11 * DAY - 1, 11 * DAY) == 7


def test_a_late_file_of_the_last_hours_revises_the_long_rain_before_them(rig):
    site, rain_db = rig(GAUGE + LINK), 8 + 3 * np.sin(np.arange(DAY) / 9)
    site.record("tips", [7] * (NOW + 1))
    site.record("level", [-45] * (NOW - DAY - 600) + list(-45 - rain_db))
    site.take_in("l.level_dbm", [-45] * 600, start=NOW - 600)
    middle = (NOW - 600 - DAY // 2, NOW - 599 - DAY // 2)
    assert site.derive(now=NOW).series("l.baseline_dbm", *middle) == -45
    site.take_in("l.level_dbm", [-44] * 600, start=NOW - 600)
    assert site.derive(now=NOW + 1).series("l.baseline_dbm", *middle) == pytest.approx(
        -44.5, abs=0.05
    )


@pytest.mark.parametrize(("rise_db", "revision"), [(0.8, 1), (3, 2)])
def test_a_provisional_minute_is_sent_again_only_if_its_baseline_moves_far(rig, rise_db, revision):
    site = rig(LINK)
    site.record("level", [-45] * 120 + [-55] * 20)
    site.derive(now=140)
    site.record("level", [-45 + rise_db] * 240, start=140)
    site.derive(now=380)
    assert site.flags("l", 130, 131) == ["provisional"]
    assert site.series("l.revision", 130, 131) == revision


@pytest.mark.parametrize(("gauge", "flags"), [(GAUGE, ""), ("", "provisional")])
def test_a_dry_gauge_lets_a_new_links_minutes_settle_within_hours(rig, gauge, flags):
    site = rig(gauge + LINK)
    site.record("level", [-45] * 300)
    site.record("tips", [7] * 301)
    assert site.derive(now=300).flags("l", 100, 101) == [flags]


def test_each_period_has_its_own_settings_and_r2_runs_through_them(rig):
    changed = "[[links.l.changes]]\nfrom = 2026-05-01T05:20:00Z\nwet_antenna_db = 2"
    site = rig(GAUGE + LINK + f"a = 0.5\nb = 1\nwet_antenna_db = 0\n{changed}")
    rain_mm_h = np.array([0] * 300 + [6, 12] * 20 + [0] * 300)
    site.record("level", -45 - rain_mm_h)
    site.take_in("g.rain_mm", rain_mm_h / 60, start=1, interval_s=60)
    assert_allclose(site.derive().series("l.link_rain_rate_mm_h", 318, 322), [6, 12, 4, 10])
    assert_allclose(site.series("l.r2", 308, 330), [nan] + [1] * 21)
