"""A disdrometer's minutes and its links', from spectra that are worked on paper."""

import json
import math

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.pipeline.reprocess import reprocess
from rainfade_drivers.protocols.telegrams import Model, Telegram, spectrum_values
from tests.pipeline.rig import DAY, GAUGE, LATER, LINK, T0, assert_same, between, run

LPM = """
[buses.laser]
kind = "serial"
port = "loop://"
[devices.lpm]
bus = "laser"
driver = "thies-lpm"
[gauges.d]
source = "lpm.total"
spectrum = "lpm.spectrum"
position_km = 0.5
"""
LINK_18 = LINK.replace("23", "18.6")
RAINDROP, DRIP = (6, 13), (10, 5)  # 1.125 mm at 4.6 m/s, and 2.25 mm at 0.9 m/s
# 100 such raindrops through 4560 mm² in 60 s:
RATE_MM_H = 60 * 100 * math.pi / 6 * 1.125**3 / 4560
DROPS_M3 = 100 / (4560e-6 * 4.6 * 60)


def send(site, spectra, codes=61, start=0.05, every_s=60, device="lpm", quality=0):
    """Record a telegram for each spectrum. The first covers the time from minute `start` on."""
    codes = np.broadcast_to(codes, len(spectra)).tolist()
    values = [
        spectrum_values(Telegram(Model.THIES, 0.0, counts, every_s, code), 60)
        for counts, code in zip(spectra, codes, strict=True)
    ]
    at = np.repeat(start + (1 + np.arange(len(values))) * every_s / 60, list(map(len, values)))
    site.record(f"{device}.spectrum", np.concatenate(values), at=at, quality=quality)


def test_one_size_of_drop_gives_its_rate_diameter_and_reflectivity(rig):
    site = rig(LPM)
    send(site, [{RAINDROP: 100, DRIP: 7}, {}])
    site.derive()
    rates = site.series("d.drop_rain_rate_mm_h", 0, 3)
    assert rates == pytest.approx([RATE_MM_H, 0, np.nan], abs=1e-4, nan_ok=True)
    diameters = site.series("d.drop_median_diameter_mm", 0, 2)
    assert diameters == pytest.approx([1.125, np.nan], nan_ok=True)
    dbz = 10 * math.log10(DROPS_M3 * 1.125**6)
    assert site.series("d.drop_reflectivity_dbz", 0, 1) == pytest.approx(dbz, abs=0.01)


def test_the_median_diameter_halves_the_water_in_the_air(rig):
    site = rig(LPM)
    send(site, [{RAINDROP: 460, (10, 16): 175}])  # 100 x 1.125^3, and twice that of 2.25 mm
    assert site.derive().series("d.drop_median_diameter_mm", 0, 1) == 2.125


@pytest.mark.parametrize(
    ("every_s", "shares"), [(10, [6, 6, None]), (60, [1, 1, None]), (300, [0.2] * 10 + [None])]
)
def test_any_interval_gives_whole_minutes(rig, every_s, shares):
    site = rig(LPM)
    send(site, [{RAINDROP: 100}] * max(120 // every_s, 2), every_s=every_s)
    rates = site.derive().series("d.drop_rain_rate_mm_h", 0, len(shares))
    assert rates / RATE_MM_H == pytest.approx(np.array(shares, float), abs=1e-3, nan_ok=True)


def test_telegrams_that_jitter_around_the_half_minute_leave_no_hole(rig):
    site = rig(LPM)
    for start in (0.49, 1.51, 2.49, 3.51):
        send(site, [{RAINDROP: 100}], start=start)
    rates = site.derive().series("d.drop_rain_rate_mm_h", 0, 5)
    assert rates == pytest.approx([RATE_MM_H] * 5, abs=1e-4)


def test_the_spectrum_of_a_broken_laser_is_not_used(rig):
    site = rig(LPM)
    send(site, [{RAINDROP: 100}], quality=4)
    assert np.isnan(site.derive().series("d.drop_rain_rate_mm_h", 0, 1))


def test_two_disdrometers_share_a_path_as_gauges_do(rig):
    second = LPM[LPM.index("[devices") :].replace("lpm.", "b.").replace("s.lpm", "s.b")
    site = rig(LPM + second.replace("s.d]", "s.e]").replace("0.5", "2.0") + GAUGE + LINK_18)
    send(site, [{RAINDROP: 100}] * 3)
    send(site, [{RAINDROP: 300}], device="b")
    site.record("lpm.total", [0, 1, 2, 3], start=0.05)
    run(site.derive(), "mark", "d", *between(2, 3), "--reason", "cleaning")
    # In the first minute they stand for 1.25 and 0.75 km. In the second, one has all 2 km.
    both, alone, marked = site.series("l.drop_attenuation_db", 0, 3)
    assert both / alone == pytest.approx((1.25 + 3 * 0.75) / 2, rel=0.002)
    assert np.isnan(marked)


def test_reprocess_applies_a_changed_filter_to_the_gauge_and_its_link(rig):
    site = rig(LPM + LINK_18)
    send(site, [{RAINDROP: 100, DRIP: 25}])  # the drips hold twice the water
    before_db = site.derive().series("l.drop_attenuation_db", 0, 1)
    site.rewrite("position_km = 0.5", "position_km = 0.5\ndrop_speed_tolerance = 0.9").derive()
    assert site.series("d.drop_rain_rate_mm_h", 0, 1) == pytest.approx(RATE_MM_H, abs=1e-4)
    run(site, "reprocess")
    assert site.series("d.drop_rain_rate_mm_h", 0, 1) == pytest.approx(3 * RATE_MM_H, abs=1e-4)
    assert site.series("l.drop_attenuation_db", 0, 1) > 10 * before_db
    run(site.rewrite("drop_speed_tolerance = 0.9", ""), "reprocess")
    assert site.series("l.drop_attenuation_db", 0, 1) == before_db


@pytest.fixture
def sleet(rig):
    """An hour of rain, whose minutes 30 to 39 are snow that the link does not feel."""
    site = rig(LPM + LINK_18 + "clear_air_dbm = -50\n")
    rain = 1 + np.arange(60) % 7
    snow = np.arange(60) // 10 == 3
    send(site, [{RAINDROP: 100 * int(n)} for n in rain], np.where(snow, 71, 61))
    site.record("lpm.total", np.cumsum([0, *rain]) / 10, start=0.05)
    site.record("level", -52.0 - np.where(snow, 0, rain), start=0.5)
    return site


def test_snow_is_flagged_on_the_gauge_and_its_link_and_stays_out_of_r2(sleet):
    sleet.derive()
    for owner in "dl":
        flagged = [n for n, words in enumerate(sleet.flags(owner, 0, 60)) if "snow" in words]
        assert flagged == list(range(30, 40))
    assert sleet.series("l.r2", 59, 60) == 1
    assert sleet.total_mm("d") == pytest.approx(23.4)  # the melted snow is still counted


def test_live_minutes_are_those_of_one_derivation(sleet, rig):
    whole = sleet.derive().everything(0, 60)
    live = rig(LPM + LINK_18 + "clear_air_dbm = -50\n")
    for start in range(0, 70, 14):
        for stream in sleet.archive.readings.streams():
            part = sleet.archive.readings.read(
                stream, *((T0 + start + n) * 60_000 for n in (0, 14))
            )
            live.record(stream.name, part.value, at=part.time_ms / 60_000 - T0)
        live.derive(start + 14)
    assert_same(whole, live.derive().everything(0, 60))


def test_pruned_spectra_keep_their_minutes_and_still_serve_a_new_link(sleet):
    whole = sleet.derive().everything(0, 60)
    sleet.prune(DAY)
    sleet.path.write_text(
        sleet.path.read_text() + LINK_18.replace("s.l]", "s.m]").replace("source", "#")
    )
    reprocess(sleet.rewrite().station, sleet.archive, now_s=(T0 + LATER) * 60)
    assert_same(whole, sleet.everything(0, 60))
    assert_same(
        {"db": whole["l.drop_attenuation_db"]}, {"db": sleet.series("m.drop_attenuation_db", 0, 60)}
    )


def test_a_renamed_device_and_gauge_keep_their_spectra(sleet):
    rates = sleet.derive().series("d.drop_rain_rate_mm_h", 0, 60)
    run(sleet.rewrite("lpm.", "thies.", "devices.lpm", "devices.thies"), "rename", "lpm", "thies")
    run(sleet.rewrite("gauges.d", "gauges.e"), "rename", "d", "e")
    run(sleet.rewrite("position_km = 0.5", "position_km = 0.5\nbeam_area_mm2 = 2280"), "reprocess")
    assert sleet.series("e.drop_rain_rate_mm_h", 0, 60) == pytest.approx(2 * rates, abs=2e-4)


def test_a_restored_backup_can_be_filtered_again(sleet):
    rates = sleet.derive().series("d.drop_rain_rate_mm_h", 0, 60)
    run(sleet, "backup", backup := str(sleet.path.with_name("backup.db")))
    sleet.prune(DAY).archive.close()
    run(sleet, "restore", backup)
    sleet.archive = Archive(sleet.station.archive)
    run(sleet.rewrite("position_km = 0.5", "position_km = 0.5\nbeam_area_mm2 = 2280"), "reprocess")
    assert sleet.series("d.drop_rain_rate_mm_h", 0, 60) == pytest.approx(2 * rates, abs=2e-4)


def test_the_sinks_get_the_series_of_the_drops_and_not_their_size_columns(sleet):
    sleet.archive.outbox.register("sink")
    batches = sleet.derive().archive.outbox.take("sink", 1000)
    assert {name for batch in batches for name in batch.columns if "drop" in name} == {
        "drop_rain_rate_mm_h",
        "drop_median_diameter_mm",
        "drop_reflectivity_dbz",
        "drop_attenuation_db",
    }


def test_snow_stays_out_of_the_statistics_and_of_calibration(sleet):
    stats = json.loads(run(sleet.derive(), "stats", "--json"))
    valid = {row["series"]: row["valid_minutes"] for row in stats["availability"]}
    assert (valid["d.rain_rate_mm_h"], valid["l.path_rain_rate_mm_h"]) == (50, 50)
    assert [row["minutes"] for row in stats["drop_coefficients"]] == [42]  # 8 have under 1 mm/h
    calibration = json.loads(run(sleet, "calibrate", "--json"))["links"]["l"]
    assert calibration["rain_mm"] == pytest.approx(23.4 - 4.0)


@pytest.mark.parametrize(("snowy", "cause"), [(range(20), "snow"), ([7], "rain")])
def test_a_fade_in_snow_has_a_class_of_its_own(rig, snowy, cause):
    site = rig(LPM + LINK_18 + "clear_air_dbm = -50\n")
    send(site, [{RAINDROP: 500}] * 20, [71 if n in snowy else 61 for n in range(20)])
    site.record("lpm.total", np.arange(21) / 5, start=0.05)
    site.record("level", [-55] * 20 + [-50] * 20, start=0.5)
    [event] = json.loads(run(site.derive(), "events", "--json"))
    assert event["class"] == cause


def test_hail_within_a_storm_leaves_the_rain_of_a_path_that_a_bucket_covers(rig):
    bucket = GAUGE.replace("1.0", "0.1")  # it stands for all but 50 m of the path
    site = rig(LPM.replace("0.5", "0.0") + bucket + LINK_18 + "clear_air_dbm = -50\n")
    hail = np.arange(60) // 12 == 2
    send(site, [{RAINDROP: 500}] * 60, np.where(hail, 89, 63))
    site.record("lpm.total", np.arange(61) / 5, start=0.05)
    site.record("tips", np.arange(61))
    site.record("level", np.where(hail, -70, -54.5), start=0.5)
    stats = json.loads(run(site.derive(), "stats", "--json"))
    valid = {row["series"]: row["valid_minutes"] for row in stats["availability"]}
    assert (valid["g.rain_rate_mm_h"], valid["l.path_rain_rate_mm_h"]) == (60, 48)
    deepest = {row["series"]: row["threshold"] for row in stats["exceedance"]}
    assert (deepest["l.attenuation_db"] >= 15, deepest["l.rain_attenuation_db"]) == (True, 4)


def test_a_spectrum_brings_the_total_of_its_own_device(rig):
    site = rig(LPM.replace('source = "lpm.total"', ""))
    site.record("lpm.total", [3, 3.25])
    assert site.derive().total_mm("d") == 0.25


def test_a_station_with_no_disdrometer_has_none_of_its_series(raining):
    assert "drop" not in run(raining.derive(), "export")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("lpm.spectrum", "lpm.total", "gives no drops"), ("lpm.total", "lpm.spectrum", "gives drops")],
)
def test_a_total_and_a_spectrum_cannot_be_swapped(rig, old, new, words):
    with pytest.raises(RainfadeError, match=words):
        rig(LPM.replace(old, new))
