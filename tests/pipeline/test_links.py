import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rainfade_drivers.contract import Quality
from tests.pipeline.rig import DAY, GAUGE, LINK

POSITIONS_KM = [0, 2.7, 4.9, 8.7, 12.1]
RATES_MM_H = [2.82, 56.4, 11.28, 0, 28.2]
FIVE_GAUGES = "".join(f"[gauges.g{n}]\nposition_km = {km}\n" for n, km in enumerate(POSITIONS_KM))
OWN_LAW = '[links.l]\nfrequency_ghz = 11.5\npolarization = "horizontal"\na = 0.06\nb = 1.11\n'
TERRESTRIAL = OWN_LAW + 'kind = "terrestrial"\nlength_km = 15.4\n'
SLANT = OWN_LAW + 'kind = "satellite"\nelevation_deg = 23\nrain_height_km = 4\n'


def with_rain(site, rates=RATES_MM_H):
    for number, rate_mm_h in enumerate(rates):
        site.take_in(f"g{number}.rain_mm", [rate_mm_h / 60], start=1, interval_s=60)
    return site.derive()


def test_a_minutes_level_is_the_mean_in_db(rig):
    site = rig(LINK + 'cross_source = "io.cross"')
    site.record("level", [-44, nan, -46, -48], every_s=15, quality=[0, Quality.NO_READING, 0, 0])
    site.record("cross", [-76])
    minute = {name: column[0] for name, column in site.derive().everything(0, 1).items()}
    names = ["level_dbm", "level_min_dbm", "level_max_dbm", "level_std_db", "samples", "xpd_db"]
    assert [minute[f"l.{name}"] for name in names] == [-46, -48, -44, 1.633, 3, 30]


@pytest.mark.parametrize("table", ["[[1, -90], [5, -30]]", "[[-5, -30], [-1, -90]]"])
def test_volts_are_calibrated_and_flagged_outside_the_table(rig, table):
    site = rig(LINK + f"calibration = {table}\nclear_air_dbm = -45")
    site.record("level", np.array([4, 0.5, 5.5]) * (-1 if "-5" in table else 1))
    assert_allclose(site.derive().series("l.attenuation_db", 0, 3), [0, 45, nan])
    assert site.flags("l", 1, 3) == ["assumed_baseline+floor+out_of_range", "missing+out_of_range"]


def test_a_deep_fade_is_data_and_silence_is_not(rig):
    site = rig(LINK + 'floor_dbm = -80\nlock_source = "io.lock"')
    site.record("level", [-45] * 300)
    quality = [0, Quality.UNLOCKED, 0, Quality.NO_ANSWER]
    site.record("level", [-80, nan, -120, nan], start=300, quality=quality)
    site.record("lock", [1, 1, 0, 0], start=300)
    assert_allclose(site.derive().series("l.attenuation_db", 300, 304), [35, 35, 35, nan])
    assert site.flags("l", 300, 304) == ["floor", "unlocked", "unlocked", "missing+no_answer"]


def test_an_unlocked_receiver_with_no_known_floor_is_still_not_missing(rig):
    site = rig(LINK + "clear_air_dbm = -45")
    site.record("level", [nan, -70], quality=Quality.UNLOCKED)
    assert_allclose(site.derive().series("l.attenuation_db", 0, 2), [nan, 25])
    assert site.flags("l", 0, 2) == ["assumed_baseline+unlocked"] * 2


@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.parametrize("tips_a_minute", [None, 0, 1])
def test_a_first_start_in_rain_has_no_baseline(rig, tips_a_minute, start):
    site = rig(GAUGE + LINK)
    site.record("level", [-52] * 40, start=start)
    if tips_a_minute is not None:
        site.record("tips", np.arange(41) * tips_a_minute, start=start)
    site.derive(now=start + 40)
    for name in ("l.attenuation_db", "l.link_rain_rate_mm_h"):
        assert np.isnan(site.series(name, 0, 45)).all()
    assert set(site.flags("l", start, start + 40)) == {"no_baseline+provisional"}
    site.record("level", [-45] * 300, start=start + 40)
    assert_allclose(site.derive().series("l.attenuation_db", start, start + 40), 7)


def test_clear_air_stands_in_until_there_is_dry_history(rig):
    site = rig(LINK + "clear_air_dbm = -45")
    site.record("level", [-52] * 40)
    assert_allclose(site.derive(now=40).series("l.attenuation_db", 0, 40), 7)
    assert set(site.flags("l", 0, 40)) == {"assumed_baseline+provisional"}


def test_dry_history_outlasts_a_restart(rig):
    site = rig(LINK)
    site.record("level", [-45] * 180)
    site.derive(now=180)
    site.record("level", [-52] * 40, start=DAY)
    assert_allclose(site.derive(now=DAY + 40).series("l.attenuation_db", DAY, DAY + 40), 7)


@pytest.mark.parametrize(("polarization", "rate_mm_h"), [("vertical", 26.4), ("horizontal", 21.8)])
def test_polarisation_reaches_the_rain_formula(rig, polarization, rate_mm_h):
    site = rig(LINK.replace("vertical", polarization) + "wet_antenna_db = 0")
    site.record("level", [-45, -45.2] * 150 + [-51.1] * 10)
    found = site.derive().series("l.link_rain_rate_mm_h", 0, 310)
    assert_allclose(found[300:], rate_mm_h, atol=0.05)
    assert not found[:240].any()


def test_attenuation_is_never_clipped(rig):
    site = rig(LINK)
    site.record("level", [-45] * 300 + [-42])
    assert site.derive().series("l.attenuation_db", 300, 301) == -3


def test_the_baseline_follows_the_transmit_power(rig):
    site = rig(LINK + 'tx_source = "io.tx"')
    site.record("level", [-45] * 300 + [-60, -60])
    site.record("tx", [10] * 300 + [16])
    assert_allclose(site.derive().series("l.attenuation_db", 299, 302), [0, 21, 21])
    assert site.flags("l", 300, 302) == ["", "assumed_tx"]


def test_new_hardware_starts_a_new_baseline(rig):
    site = rig(LINK + "[[links.l.changes]]\nfrom = 2026-05-02T00:00:00Z\nfrequency_ghz = 38")
    site.record("level", [-45] * DAY + [-55] * DAY)
    assert_allclose(site.derive().series("l.attenuation_db", 0, 2 * DAY), 0)


@pytest.mark.parametrize(("cut", "modelled_db"), [("false", 28.04), ("true", 24.74)])
def test_the_testbeds_worked_minute(rig, cut, modelled_db):
    site = with_rain(rig(FIVE_GAUGES + TERRESTRIAL + f"cell_cut = {cut}"))
    assert site.series("l.path_rain_rate_mm_h", 0, 1) == pytest.approx(20.573, abs=1e-3)
    assert site.series("l.modelled_attenuation_db", 0, 1) == pytest.approx(modelled_db, abs=0.01)
    assert_allclose(site.series("l.path_coverage", 0, 2), [1, nan])


@pytest.mark.parametrize("height", ["3.4", "[0, 0, 0, 0, 3.4, 0, 0, 0, 0, 0, 0, 0]"])
def test_the_worked_minute_on_a_slant_path(rig, height):
    site = with_rain(rig(FIVE_GAUGES + SLANT, site=f"freezing_height_km = {height}"))
    assert site.series("l.modelled_attenuation_db", 0, 1) == pytest.approx(20.77, abs=0.01)


def test_without_a_freezing_height_it_lies_just_below_the_rain_height(rig):
    # 0.06 x 10^1.11 dB/km, over (4 - 0.36) / sin 23° km, times B = 0.961
    site = with_rain(rig("[gauges.g0]\nposition_km = 0\n" + SLANT), [10])
    assert site.series("l.modelled_attenuation_db", 0, 1) == pytest.approx(6.92, abs=0.01)


def test_a_stated_wet_antenna_loss_comes_off_the_rain_but_not_the_attenuation(rig):
    site = rig(LINK + "a = 0.5\nb = 1\nwet_antenna_db = 2")
    site.record("level", [-45] * 300 + [-52] * 10)
    assert site.derive().series("l.attenuation_db", 305, 306) == 7
    assert site.series("l.link_rain_rate_mm_h", 305, 306) == 5


def test_the_other_gauges_share_a_missing_ones_stretch(rig):
    site = with_rain(rig(FIVE_GAUGES + TERRESTRIAL), [6, 6, 6, 6, nan])
    assert site.series("l.path_rain_rate_mm_h", 0, 1) == 6
    assert site.series("l.path_coverage", 0, 1) == pytest.approx(1 - 0.325, abs=1e-3)


def test_a_path_inherits_its_gauges_doubts(rig):
    site = rig(GAUGE + LINK + "clear_air_dbm = -45")
    site.record("tips", [90, 0, 0, 2], at=[0, 1, 2, 4])
    site.record("level", [-45] * 3)
    words = [flags.replace("assumed_baseline", "") for flags in site.derive().flags("l", 0, 4)]
    assert words == ["+lower_bound", "", "+coarse", "coarse+missing"]
