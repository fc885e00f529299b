"""A network is derived a few links at a time, each over many days."""

import numpy as np
import pytest

from rainfade.pipeline import Deriver
from rainfade.pipeline.reprocess import reprocess
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0


def link(name, *gauges):
    return LINK.replace("links.l", f"links.{name}").replace(
        'source = "io.level"', f"gauges = {list(gauges)}"
    )


def network(rig, links, days):
    site = rig("".join(link(f"l{n}") for n in range(links)))
    for name in site.station.links:
        site.take_in(f"{name}.level_dbm", np.full(24 * days, -45.0), every_s=3600)
    return site


def test_owners_that_share_a_gauge_or_a_device_are_one_group(rig):
    gauges = "".join(f"[gauges.{name}]\nposition_km = 1\n" for name in "abc")
    links = link("ab", "a", "b") + link("c_", "c") + link("bg", "b", "g") + link("alone")
    site = rig(GAUGE + gauges + links)
    deriver = Deriver(site.station, site.archive)
    assert deriver.group("ab").members == {"a", "b", "ab", "bg", "g", "device:io"}
    assert deriver.group("erase:c").members == {"c", "c_"}
    assert deriver.group("mark:alone").members == {"alone"}


def test_a_piece_holds_some_links_whole(rig):
    site = network(rig, links=8, days=20)
    assert Deriver(site.station, site.archive).step((T0 + 2 * LATER) * 60)
    days = [len(site.archive.minutes.days(name)) for name in site.station.links]
    assert sorted(days) == 6 * [0] + 2 * [20]  # a piece holds just under 60 days of lone links


@pytest.mark.parametrize("way", ["derive", "reprocess"])
def test_every_link_gets_its_turn(rig, way):
    site = network(rig, links=8, days=20)
    if way == "derive":
        site.derive(now=2 * LATER)
    else:
        reprocess(site.station, site.archive, now_s=(T0 + 2 * LATER) * 60)
    for name in site.station.links:
        assert site.series(f"{name}.samples", 0, 20 * DAY).sum() == 20 * 24


def test_a_link_whose_readings_wait_for_a_later_piece_settles_with_them(rig):
    site = rig(link("a") + link("b"))
    site.take_in("b.level_dbm", np.full(10, -45.0), start=-70 * DAY)
    site.derive(now=-70 * DAY + 10)
    site.take_in("a.level_dbm", [-45.0, -45.0], at=[-59 * DAY, DAY - 1])
    site.take_in("b.level_dbm", [-45.0], at=[-DAY])
    deriver = Deriver(site.station, site.archive)
    assert deriver.step((T0 + LATER) * 60)  # the 60 days of `a` fill the piece
    assert "provisional" in site.flags("b", -70 * DAY, -70 * DAY + 1)[0]
    assert "provisional" not in site.derive().flags("b", -70 * DAY, -70 * DAY + 1)[0]
