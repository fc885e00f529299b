"""What is no measurement, and what is no rain."""

import numpy as np
import pytest
from click.testing import CliRunner
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.cli import main
from rainfade.pipeline.reprocess import reprocess
from rainfade_drivers.contract import Quality
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0, assert_same

DRY = [-45] * 300
BEACON = LINK.replace("terrestrial", "satellite").replace(
    "length_km = 2", "elevation_deg = 30\nrain_height_km = 3"
)


def rainfade(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("code", [-99.9, np.float32(-99.9), -99, -100, -128, -999, -3276.8, 0, 255])
def test_a_sentinel_in_clear_air_is_missing(rig, code):
    site = rig(LINK)
    site.record("level", [*DRY, code, code, -45])
    assert_allclose(site.derive().series("l.link_rain_rate_mm_h", 299, 303), [0, nan, nan, 0])
    assert site.flags("l", 300, 303) == ["missing+sentinel"] * 2 + [""]


@pytest.mark.parametrize("code", [-99.9, -999, -9999, 255])
def test_an_imported_sentinel_is_judged_like_a_live_one(rig, tmp_path, code):
    site, levels = rig(LINK), [*DRY, code, -45, -70, code, -70]
    times = np.arange(T0, T0 + len(levels)).astype("datetime64[m]")
    rows = [f"{time}:00Z,{level}\n" for time, level in zip(times, levels, strict=True)]
    (tmp_path / "levels.csv").write_text("".join(["time,l.level_dbm\n", *rows]))
    assert rainfade("import", site.path, tmp_path / "levels.csv").exit_code == 0
    site.derive()
    assert_allclose(site.series("l.level_dbm", 300, 305), [nan, -45, -70, nan, -70])
    flags = [words.replace("provisional+", "") for words in site.flags("l", 300, 305)]
    assert flags[::3] == ["missing+sentinel", "sentinel+unlocked"]


@pytest.mark.parametrize(("floor", "fade_db"), [("", nan), ("floor_dbm = -85", 40)])
@pytest.mark.parametrize(("before", "after"), [(-72, -75), (-56, -47), (-47, -56)])
def test_a_sentinel_in_a_deep_fade_is_a_blackout(rig, floor, fade_db, before, after):
    site = rig(LINK + floor)
    site.record("level", [*DRY, before, nan, *[-99.9] * 40, after, *DRY])
    assert_allclose(site.derive().series("l.attenuation_db", 302, 342), fade_db)
    assert set(site.flags("l", 302, 342)) == {"sentinel+unlocked"}
    assert site.flags("l", 301, 302) == ["missing+no_reading"]


@pytest.mark.parametrize(
    ("link", "flags"), [(LINK, "missing+sentinel"), (BEACON, "sentinel+unlocked")]
)
def test_a_downlink_blacks_out_in_a_shallower_fade(rig, link, flags):
    site = rig(link)
    site.record("level", [*DRY, -52, -99.9, -52])
    assert site.derive().flags("l", 301, 302) == [flags]


def test_a_radio_that_dies_in_a_fade_is_not_unlocked_for_ever(rig):
    site = rig(LINK)
    site.record("level", [*DRY, -70, *[-99.9] * 200])
    assert site.derive().flags("l", 420, 422) == ["sentinel+unlocked", "missing+sentinel"]


def test_a_blackout_is_withdrawn_when_late_levels_show_no_fade(rig):
    site = rig(LINK + "floor_dbm = -85")
    site.record("level", [*DRY, -70, *[nan] * 30, -99.9])
    assert site.derive().series("l.level_dbm", 331, 332) == -85
    site.take_in("l.level_dbm", [-45], start=305)
    assert_allclose(site.derive().series("l.level_dbm", 331, 332), nan)
    assert site.flags("l", 331, 332) == ["missing+sentinel"]


def test_a_sentinel_among_a_minutes_readings_is_left_out_of_the_mean(rig):
    site = rig(LINK + "clear_air_dbm = -45")
    site.record("level", [-45, -99.9, -46, -70, -99.9, -72], every_s=20)
    assert_allclose(site.derive().series("l.level_dbm", 0, 2), [-45.5, -71])
    assert site.flags("l", 0, 2) == [f"assumed_baseline+sentinel{end}" for end in ("", "+unlocked")]


def test_an_unlocked_receivers_sentinel_is_no_level(rig):
    site = rig(LINK)
    site.record("level", [*DRY, -99.9, -45], quality=[0] * 300 + [Quality.UNLOCKED, 0])
    assert_allclose(site.derive().series("l.level_dbm", 300, 301), nan)
    assert site.flags("l", 300, 301) == ["unlocked"]


def test_a_weak_beacon_can_really_be_at_a_sentinels_value(rig):
    site, levels = rig(BEACON), [-98.7, -99.9, -100.4, -99, -100, -99.9]
    for minute, level in enumerate(levels):
        site.record("level", [level], start=5 * minute)
        site.derive(now=5 * minute + 1)
    assert_allclose(site.series("l.level_dbm", 0, 30)[::5], levels)


@pytest.mark.parametrize(
    ("before_dbm", "minutes", "level_dbm"), [(-97, 15, -99.9), (-97, 16, nan), (-96.8, 1, nan)]
)
def test_only_a_near_and_recent_level_vouches_for_a_code(rig, before_dbm, minutes, level_dbm):
    site = rig(BEACON)
    site.record("level", [before_dbm, -99.9], at=[0, minutes])
    assert_allclose(site.derive().series("l.level_dbm", minutes, minutes + 1), level_dbm)


@pytest.mark.parametrize("key", ["clear_air_dbm = -99", "floor_dbm = -99.9"])
def test_a_stated_level_is_no_sentinel(rig, key):
    site = rig(BEACON + key)
    site.record("level", [-99.9] * 30)
    assert_allclose(site.derive().series("l.level_dbm", 0, 30), -99.9)


@pytest.mark.parametrize(("level_dbm", "flags"), [(-99.9, "missing+sentinel"), (-100, "floor")])
def test_a_floor_near_a_sentinel_does_not_make_it_a_fade(rig, level_dbm, flags):
    site = rig(LINK + "floor_dbm = -98")
    site.record("level", [*DRY, level_dbm, -45])
    assert site.derive().flags("l", 300, 301) == [flags]


@pytest.mark.parametrize("code", [255, -99, -100])
def test_a_sentinel_is_no_transmit_power(rig, code):
    site = rig(LINK + 'tx_source = "io.tx"')
    site.record("level", [*DRY, -45])
    site.record("tx", [10] * 300 + [code])
    assert site.derive().series("l.attenuation_db", 300, 301) == 0
    assert site.flags("l", 300, 301) == ["assumed_tx"]


def test_reprocess_takes_out_a_sentinel_that_was_stored_as_a_level(rig):
    site = rig(LINK)
    site.record("level", [*DRY, -99.9, -45])
    site.derive()
    as_released = {"level_dbm": np.array([-99.9]), "flags": np.zeros(1, int)}
    site.archive.minutes.write("l", "link", T0 + 300, as_released)
    reprocess(site.station, site.archive, now_s=60 * (T0 + LATER))
    assert site.flags("l", 300, 301) == ["missing+sentinel"]


@pytest.mark.parametrize(
    ("station", "real_dbm", "unreal_dbm"), [(LINK + "clear_air_dbm = -44", -24, -23), (LINK, 5, 12)]
)
def test_a_level_far_above_any_enhancement_is_out_of_range(rig, station, real_dbm, unreal_dbm):
    site = rig(station)
    site.record("level", [real_dbm, unreal_dbm])
    assert_allclose(site.derive().series("l.level_dbm", 0, 2), [real_dbm, nan])
    assert site.flags("l", 1, 2) == ["missing+out_of_range"]


def test_a_modems_ratio_may_be_high_and_its_attenuation_leaves_out_the_skys_noise(rig):
    site = rig(BEACON + 'level_is = "es/n0"')
    site.record("level", [12] * 300 + [9, 2] + [12] * 100)
    assert_allclose(site.derive().series("l.attenuation_db", 299, 302), [0, 0.969, 5.133])


def test_a_terrestrial_link_has_no_sky_noise(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        '[station]\nid = "s"\n' + LINK.replace('source = "io.level"', 'level_is = "c/n"')
    )
    assert "only a satellite link" in rainfade("check", path).output


@pytest.mark.parametrize(
    ("ghz", "km", "warned"), [(6.5, 28.6, True), (23, 2, False), (23, 1, True)]
)
def test_check_names_a_link_too_insensitive_for_light_rain(rig, ghz, km, warned):
    site = rig(LINK.replace("= 23", f"= {ghz}").replace("km = 2", f"km = {km}"))
    result = rainfade("check", site.path)
    assert result.exit_code == 0
    assert ("links.l: too insensitive for light rain" in result.stderr) == warned


def test_check_merges_the_warnings_of_many_links(rig):
    link = LINK.replace("= 23", "= 6").replace('source = "io.level"', "")
    site = rig("".join(link.replace("links.l", f"links.l{n}") for n in range(4)))
    (warning,) = (
        line for line in rainfade("check", site.path).stderr.splitlines() if "rain" in line
    )
    assert warning.startswith("Warning: 4 links are too insensitive")
    assert warning.endswith("l0, l1, l2, l3")


def test_a_level_that_flips_between_whole_decibels_is_no_rain(rig):
    """Polled often, the minutes' means hide the step. Their lowest levels show it."""
    site, poll = rig(LINK), np.arange(6 * DAY)
    low = (poll % 1200 > 1100) & (poll % 3 > 0)
    site.record("level", -45.0 - low, every_s=10)
    assert not site.derive().series("l.link_rain_rate_mm_h", 300, DAY).any()


def test_live_a_steps_false_fade_is_withdrawn_within_hours(rig):
    site = rig(LINK)
    site.record("level", [-45] * DAY + [-49] * 60)
    assert site.derive(now=DAY + 60).series("l.attenuation_db", DAY + 30, DAY + 31) == 4
    site.record("level", [-49] * 240, start=DAY + 60)
    site.derive(now=DAY + 300)
    for name in ("l.attenuation_db", "l.link_rain_rate_mm_h"):
        assert_allclose(site.series(name, DAY - 60, DAY + 300), 0)


@pytest.mark.parametrize("seed", range(3))
def test_live_steps_settle_to_what_one_derivation_gives(rig, seed):
    """Two weeks of showers, steady rain, steps, sentinels and outages, derived as they come."""
    random, count = np.random.default_rng(seed), 14 * DAY
    lengths = random.choice([20, 90, 300, 1000, 2500], 99)
    depth_db = np.repeat(random.choice([0, 0, 0, 0, 1, 3, 14, nan], 99), lengths)[:count]
    restless = np.repeat(random.random(99) < 0.5, lengths)[:count]
    depth_db *= 1 + restless * 0.5 * np.sin(np.arange(count) / 9)
    level_dbm = np.round(-45 - depth_db + random.normal(0, 0.15, count), 1)
    level_dbm[np.repeat(random.random(count // 30) < 0.03, 30)] = -99.9
    rain_mm = np.where(restless & (depth_db > 2), depth_db / 100, 0).round(2)
    polled = np.flatnonzero(~np.isnan(level_dbm))

    whole, live = (rig(GAUGE + LINK + "floor_dbm = -85") for _ in range(2))
    for site in (whole, live):
        site.take_in("g.rain_mm", rain_mm[: count * min(seed, 1) + 1], start=1, interval_s=60)
    whole.record("level", level_dbm[polled], at=polled)
    start = 0
    for now in [*np.sort(random.choice(np.arange(6 * DAY, count), 70, False)).tolist(), count]:
        if len(new := polled[(polled >= start) & (polled < now)]):
            live.record("level", level_dbm[new], at=new)
        live.derive(start := now)
    assert_same(whole.derive().everything(0, count), live.derive().everything(0, count))
