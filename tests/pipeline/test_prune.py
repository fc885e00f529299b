"""`keep_raw_days`."""

import numpy as np
from numpy.testing import assert_allclose

from rainfade.pipeline.prune import prune_raw
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0, run

OLD = """
[devices.old]
bus = "roof"
driver = "modbus"
unit = 2
channels.x = { register = 0, type = "int16" }
"""


def poll(site, first_day, end_day, device="io"):
    """Record one poll at noon of each day."""
    at = np.arange(first_day, end_day) * DAY + 720
    site.record(f"{device}.@poll", 0 * at + 20, at=at)
    site.record("level" if device == "io" else "old.x", 0 * at - 45, at=at)


def prune(site, today):
    while site.archive.tidy((T0 + LATER) * 60_000):
        pass
    prune_raw(site.station, site.archive, 7, T0 // DAY + today)


def first_day(site, name):
    return (
        site.archive.readings.span_ms(site.archive.readings.live(name))[0] // 60_000 - T0
    ) // DAY


def test_readings_are_not_pruned_before_they_are_derived(rig):
    site = rig(LINK)
    poll(site, 0, 20)
    site.derive().record("level", [-51], start=5 * DAY)  # it waited for the clock, say
    prune(site, 20)
    assert first_day(site, "io.level") == 4
    assert site.derive().series("l.level_dbm", 5 * DAY, 5 * DAY + 1) == -51
    prune(site, 20)
    assert first_day(site, "io.level") == 13


def test_pruning_goes_on_after_a_device_is_removed(rig):
    site = rig(LINK + OLD)
    poll(site, 0, 2, "old")
    site.derive()
    poll(site, 2, 3, "old")  # the reload comes before this minute has ended
    poll(site.rewrite(OLD, ""), 0, 20)
    prune(site.derive(), 20)
    assert (first_day(site, "io.level"), first_day(site, "old.x")) == (13, 2)


def test_pruning_goes_on_while_an_import_waits_for_its_owner(rig):
    site = rig(LINK)
    site.take_in("g.rain_mm", [0.2], start=1, interval_s=60)
    poll(site, 0, 20)
    prune(site.derive(), 20)
    assert first_day(site, "io.level") == 13


def test_the_rain_of_an_outage_longer_than_the_limit_is_booked_and_stays(rig):
    site = rig(GAUGE)
    site.record("tips", [100, 100])
    site.record("tips", [np.nan] * 20, start=720, every_s=86_400, quality=1)
    poll(site, 0, 20)
    prune(site.derive(now=20 * DAY), 20)
    site.record("tips", [150, 150], start=20 * DAY + 30)
    poll(site, 20, 22)
    assert site.derive().total_mm() == 10
    prune(site, 22)
    assert first_day(site, "io.tips") == 15
    run(site, "reprocess", "--erase")
    assert_allclose(site.total_mm(), 10)
