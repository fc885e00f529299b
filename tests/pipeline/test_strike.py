"""`rainfade strike`."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from tests.pipeline.rig import DAY, GAUGE, LINK, assert_same, between, run


def strike(site, channel, start, end, code=0):
    return run(site, "strike", channel, *between(start, end), "--reason", "loose cable", code=code)


def test_struck_levels_are_gone_until_the_strike_is_removed(raining):
    before = raining.derive().everything(0, 100)
    raw = run(raining, "export", "--raw")
    assert "Added strike 1" in strike(raining, "io.level", 10, 12)
    assert_allclose(raining.series("l.level_dbm", 9, 13), [-50, nan, nan, -50])
    assert raining.flags("l", 10, 12) == ["missing+struck"] * 2
    assert run(raining, "export", "--raw") == raw
    assert "No minute changed" in run(raining, "reprocess")
    listed = "1  io.level  2026-05-01T00:10:00Z to 2026-05-01T00:12:00Z  loose cable\n"
    assert run(raining, "strike", "--list") == listed
    assert "no marks" in run(raining, "mark", "--list")
    assert "no mark 1" in run(raining, "mark", "--remove", "1", code=1)
    run(raining, "strike", "--remove", "1")
    assert_same(before, raining.everything(0, 100))


def test_a_struck_level_is_no_fade_though_the_receiver_lost_lock(rig):
    site = rig(LINK + 'lock_source = "io.lock"\nfloor_dbm = -80\nclear_air_dbm = -50\n')
    site.record("level", [-50, -79, -79, -50])
    site.record("lock", [1, 0, 0, 1])
    strike(site.derive(), "io.level", 1, 3)
    assert_allclose(site.series("l.attenuation_db", 0, 4), [0, nan, nan, 0])
    assert site.flags("l", 1, 3) == ["missing+struck"] * 2


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("every", [1, 10, 120])
def test_false_tips_in_a_struck_span_are_not_booked_after_it(rig, every, edited):
    """A dry day, but for 30 false tips at minute 600 and a true one at the end."""
    site, at = rig(GAUGE + LINK), np.arange(0, DAY + 1, every)
    site.record("tips", 30 * (at >= 600) + (at >= DAY), at=at)
    assert site.derive().total_mm() == 6.2
    if edited:
        site.rewrite("position_km = 1.0", "position_km = 1.5")
    strike(site, "io.tips", 595, 605)
    assert site.total_mm() == 0.2
    assert "struck" in site.flags("g", 600, 601)[0]
    assert not (site.series("l.path_rain_rate_mm_h", 0, 1000) > 0).any()
    run(site, "strike", "--remove", "1")
    assert site.total_mm() == 6.2


def test_an_import_fills_a_struck_span(raining):
    strike(raining.derive(), "io.level", 10, 12)
    raining.take_in("l.level_dbm", [-47, -48], start=10)
    assert_allclose(raining.derive().series("l.level_dbm", 9, 13), [-50, -47, -48, -50])


def test_a_strike_waits_for_readings_still_to_come(raining):
    strike(raining, "io.level", 99, 200)
    assert_allclose(raining.derive().series("l.level_dbm", 98, 100), [-50, nan])


def test_a_strike_that_could_have_no_effect_is_refused(raining):
    assert "`g` reads io.tips" in strike(raining, "g", 0, 10, code=1)
    assert "Did you mean `io.level`" in strike(raining, "io.levl", 0, 10, code=1)
    assert "rainfade mark" in strike(raining.derive().prune(DAY), "io.level", 0, 10, code=1)
    assert not raining.archive.strikes.all()
