"""However the work is cut up, the settled minutes come out the same."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rainfade.pipeline import Deriver, derive_pending
from rainfade.series.flags import Flag
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0, assert_same

STATION = (
    GAUGE + '[gauges.w]\nsource = "io.total"\nposition_km = 2\n' + LINK + 'tx_source = "io.tx"'
)


def weather(seed, minutes, spells, *, faults):
    """Return each channel's times and values, every 30 s."""
    random, count = np.random.default_rng(seed), 2 * minutes
    lengths = 2 * random.choice(spells, 400)
    kinds = np.tile([0, 1], 200) * random.choice([0.5, 3, 20], 400)
    rain_mm_h = np.repeat(kinds, lengths)[:count] * random.gamma(4, 0.25, count)
    fallen_mm = np.cumsum(rain_mm_h) / 120
    tx_dbm = 10.0 + 3 * (rain_mm_h > 15)
    channels = {
        "tips": (65500 + fallen_mm // 0.2) % 65536,
        "total": np.round(50 + fallen_mm + random.choice([0, -0.01], count), 2),
        "level": np.round(tx_dbm - 55 - 0.3 * rain_mm_h + random.normal(0, 0.2, count), 1),
        "tx": tx_dbm,
    }
    at, record = np.arange(count) / 2 + 0.001, {}
    channels["tips"][random.integers(1, count, 3)] = 30000
    for name, values in channels.items():
        kept = np.ones(count, bool)
        for start in random.integers(0, count, 4 * faults):
            kept[start : start + 2 * random.choice(spells)] = False
        if name == "tips" and faults:
            reset = random.integers(count)
            values[reset:] = (values[reset:] - values[reset]) % 65536
        record[name] = (at[kept], values[kept])
    return record


def feed(site, record, start, end):
    for name, (at, values) in record.items():
        part = (at >= start) & (at < end)
        site.record(name, values[part], at=at[part])


@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 1000), data=st.data())
def test_pieces_in_any_order_give_what_one_pass_gives(rig, seed, data):
    length = 20 * DAY
    record = weather(seed, length, [7, 50, 300, 2000, 5000], faults=True)
    whole, pieces = rig(STATION), rig(STATION)
    feed(whole, record, 0, length)
    edges = [0, *sorted(data.draw(st.sets(st.integers(1, length), min_size=2, max_size=4))), length]
    for place in data.draw(st.permutations(range(len(edges) - 1))):
        feed(pieces, record, edges[place], edges[place + 1])
        pieces.derive()
    assert_same(whole.derive().everything(0, length), pieces.everything(0, length))


@pytest.mark.parametrize(("seed", "every"), [(1, 1), (2, 13), (3, 29)])
def test_live_minutes_settle_to_what_one_pass_gives_and_then_stay(rig, seed, every):
    length = 260 if every == 1 else 60 * every
    record = weather(seed, length, [20, 40, 150] if every > 1 else [110], faults=False)
    whole, live = rig(STATION), rig(STATION)
    feed(whole, record, 0, length)
    final = whole.derive().everything(0, length)
    deriver = Deriver(live.station, live.archive)
    for now in range(every, length + 1, every):
        feed(live, record, now - every + 0.01 * (now > every), now + 0.01)
        while deriver.step((T0 + now) * 60 + 2):
            pass
        if now % 5 == 0:
            so_far = live.everything(0, now)
            for name, column in so_far.items():
                settled = so_far[name.split(".")[0] + ".flags"] & Flag.PROVISIONAL == 0
                np.testing.assert_array_equal(column[settled], final[name][:now][settled], name)
    assert "" in live.flags("l", 0, length)
    assert_same(final, live.derive().everything(0, length))
    assert np.median(live.series("l.revision", 0, length)) == 2
    assert max(live.series(f"{owner}.revision", 0, length).max() for owner in "gwl") <= 4


def test_minutes_settle_as_time_passes_with_no_new_readings(rig):
    site = rig(GAUGE + LINK)
    site.record("tips", [0] * 301)
    site.record("level", [-45] * 300)
    assert site.derive(now=300).flags("g", 264, 266) == ["", "provisional"]
    assert site.flags("l", 150, 300)[::149] == ["", "provisional"]
    assert set(site.derive(now=340).flags("g", 0, 300)) == {""}
    assert set(site.derive(now=5 * DAY).flags("l", 0, 300)) == {""}
    assert not Deriver(site.station, site.archive).step((T0 + 6 * DAY) * 60)


def test_an_open_minute_waits(rig):
    site = rig(LINK)
    site.record("level", [-45, -46])
    assert site.derive(now=1).series("l.samples", 0, 2).tolist() == [1, 0]
    assert site.derive(now=2).series("l.samples", 0, 2).tolist() == [1, 1]


def test_the_newest_minutes_come_first(rig):
    site = rig(LINK)
    site.take_in("l.level_dbm", [-45, -46], at=[-200 * DAY, 0])
    assert Deriver(site.station, site.archive).step((T0 + LATER) * 60)
    assert site.archive.minutes.span("l") == (T0, T0 + 1)
    shares = []
    derive_pending(site.station, site.archive, (T0 + LATER) * 60, shares.append)
    assert site.archive.minutes.span("l") == (T0 - 200 * DAY, T0 + 1)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_work_for_an_unknown_owner_is_left_to_a_newer_station_file(rig):
    site = rig("")
    site.take_in("g.rain_mm", [0.2], start=1, interval_s=60)
    site.derive().edit(GAUGE)
    assert site.derive().total_mm() == 0.2
