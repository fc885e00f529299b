import numpy as np
import pytest

from rainfade_simulators.weather import Radio, Storm, Weather

DAY_S = 86_400
JULY_S = 1_814_400_000  # 2027-07-01T00:00Z
NOON_S = JULY_S + DAY_S // 2


def storm_day(seed=1, peak_mm_h=60, at_s=NOON_S, **options):
    weather = Weather(seed, JULY_S, storminess=0, storms=[Storm(at_s, peak_mm_h)], **options)
    return weather.record(at_s - DAY_S / 2, at_s + DAY_S / 2)


def test_the_weather_depends_on_seed_and_time_alone():
    whole = Weather(3, JULY_S, storminess=8).record(JULY_S, JULY_S + 3 * DAY_S)
    piece = Weather(3, JULY_S, storminess=8).record(NOON_S + 2 * DAY_S, JULY_S + 3 * DAY_S)
    other = Weather(4, JULY_S, storminess=8).record(NOON_S + 2 * DAY_S, JULY_S + 3 * DAY_S)
    assert piece["kepa.count"][0] > 0
    for name, values in piece.items():
        np.testing.assert_array_equal(values, whole[name][-len(values) :], name)
    assert not np.array_equal(piece["h18.level_dbm"], other["h18.level_dbm"])


def test_a_source_serves_the_sample_of_its_time():
    weather = Weather(1, JULY_S)
    levels = weather.record(NOON_S, NOON_S + 8)["h18.level_dbm"]
    source = weather.source("h18.level_dbm")
    assert [source(NOON_S), source(NOON_S + 3.9), source(NOON_S + 4)] == [*levels[[0, 0, 1]]]


def test_buckets_tip_in_whole_steps_and_keep_the_rain_across_midnight():
    record = storm_day(at_s=JULY_S + DAY_S)
    counts = record["kepa.count"]  # the gauge that catches everything
    assert (counts == counts.round()).all()
    assert (np.diff(counts) >= 0).all()
    fallen_mm = record["kepa.rain_rate_mm_h"].sum() * 4 / 3600
    assert fallen_mm > 3
    assert counts[-1] * 0.047 == pytest.approx(fallen_mm, abs=0.047)


def test_nothing_jumps_at_midnight():
    record = storm_day(at_s=JULY_S + DAY_S - 900)
    midnight = np.searchsorted(record["time_s"], JULY_S + DAY_S)
    for name in ("h18.rain_db", "h18.wet_antenna_db", "h18.clear_air_dbm", "mast_2m.humidity_pct"):
        steps = np.abs(np.diff(record[name][midnight - 30 : midnight + 30]))
        assert steps[29] <= 1.5 * np.delete(steps, 29).max(), name


def test_counters_start_from_zero_even_in_rain():
    weather = Weather(1, NOON_S, storminess=0, storms=[Storm(NOON_S)])
    counts = weather.record(NOON_S - 600, NOON_S + 600)["kepa.count"]
    assert not counts[:151].any()
    assert counts[-1] > 0


def test_attenuation_is_that_of_the_whole_path():
    record = storm_day()
    peak = record["h18.rain_db"].argmax()
    assert abs(record["time_s"][peak] - NOON_S) < 900
    # ITU-R P.838-3 for uniform rain. Uneven rain adds a little, and drop sizes vary.
    uniform_db = 0.076728 * record["h18.path_rain_rate_mm_h"][peak] ** 1.07417 * 15.4
    assert record["h18.rain_db"][peak] == pytest.approx(uniform_db, rel=0.25)
    exponent = np.log(record["h18.rain_db"][peak] / record["h11.rain_db"][peak]) / np.log(
        18.6 / 11.5
    )
    assert 1.6 < exponent < 2.2


def test_levels_are_the_truth_and_noise():
    record = storm_day()
    parts_db = sum(record[f"h18.{part}_db"] for part in ("rain", "wet_antenna", "multipath"))
    noise_db = record["h18.level_dbm"] - (record["h18.clear_air_dbm"] - parts_db)
    assert noise_db.mean() == pytest.approx(0, abs=0.01)
    assert 0.05 < noise_db.std() < 0.2


def test_antennas_stay_wet_after_the_rain():
    record = storm_day()
    last_rain = np.flatnonzero(record["h18.rain_db"])[-1]
    assert 0.8 < record["h18.wet_antenna_db"].max() < 2
    assert record["h18.wet_antenna_db"][last_rain + 15] > 0
    assert record["h18.wet_antenna_db"][-1] == 0


def test_a_cloudburst_takes_receivers_past_their_range():
    record = storm_day(peak_mm_h=250)
    lost = record["h18.locked"] == 0
    assert 0 < lost.sum() < 15 * 60
    assert (record["h18.level_dbm"][lost] == -109).all()
    assert record["h18.attenuation_db"][lost].min() > 56
    assert record["beacon.attenuation_db"].max() > 25
    assert record["beacon.level_dbm"].min() > -82.5


@pytest.mark.parametrize("step_db", [0.3, 1])
def test_a_radio_can_round_its_levels(step_db):
    exact, record = storm_day(), storm_day(equipment=Radio(step_db))
    steps = record["h18.level_dbm"] / step_db
    np.testing.assert_allclose(steps, steps.round())
    assert np.abs(record["h18.level_dbm"] - exact["h18.level_dbm"]).max() <= step_db / 2
    np.testing.assert_array_equal(record["beacon.level_dbm"], exact["beacon.level_dbm"])


def test_a_sentinel_stands_for_blackouts_and_for_stray_minutes():
    radio = Radio(range_db=45, sentinel_dbm=-99.9, dropouts_a_day=20)
    record = storm_day(peak_mm_h=250, equipment=radio)
    sentinel, depth_db = record["h18.level_dbm"] == -99.9, record["h18.attenuation_db"]
    assert sentinel[depth_db > 47].mean() == 1
    assert 10 <= sentinel[depth_db < 40].sum() / 15 <= 30
    assert record["h18.level_dbm"][~sentinel].min() > -94


def test_slow_dips_come_with_no_rain():
    weather = Weather(1, JULY_S, storminess=0, equipment=Radio(dip_db=3))
    record = weather.record(JULY_S, JULY_S + 8 * DAY_S)
    dip_db = record["h18.dip_db"]
    assert 2 <= dip_db.max() <= 3
    assert np.abs(np.diff(dip_db)).max() * 15 < 0.06  # dB a minute
    loss_db = record["h18.clear_air_dbm"] - record["h18.level_dbm"] - record["h18.multipath_db"]
    assert loss_db[dip_db > 2].mean() == pytest.approx(dip_db[dip_db > 2].mean(), abs=0.02)


def test_slow_antennas_go_on_drying_past_midnight():
    record = storm_day(at_s=JULY_S + DAY_S - 6 * 3600, equipment=Radio(drying_s=7200))
    midnight = np.searchsorted(record["time_s"], JULY_S + DAY_S)
    before, after = record["h18.wet_antenna_db"][[midnight - 900, midnight + 900]]
    assert after / before == pytest.approx(np.exp(-1), rel=0.01)


def test_rain_lowers_the_xpd():
    record = storm_day()
    xpd_db = record["h18.level_dbm"] - record["h18.cross_dbm"]
    assert np.median(xpd_db) == pytest.approx(35, abs=0.2)
    assert xpd_db[record["h18.rain_db"].argmax()] < 22


def test_the_beacon_has_a_daily_cycle():
    level_dbm = Weather(1, JULY_S, storminess=0).record(JULY_S, JULY_S + 4 * DAY_S)
    hourly = level_dbm["beacon.clear_air_dbm"].reshape(4, 24, -1).mean(axis=(0, 2))
    assert 0.7 < np.ptp(hourly) < 2


def test_a_year_has_the_climate_of_warsaw():
    start_s = JULY_S - 181 * DAY_S
    weather = Weather(1, start_s)
    days = (weather.record(start_s + n * DAY_S, start_s + (n + 1) * DAY_S) for n in range(365))
    names = ("kepa.rain_rate_mm_h", "h18.multipath_db", "h18.rain_db", "mast_2m.temperature_c")
    minutes = np.array([[day[name].reshape(-1, 15).mean(axis=1) for name in names] for day in days])
    rate_mm_h, multipath_db, rain_db, temperature_c = minutes.transpose(1, 0, 2)
    assert 450 < rate_mm_h.sum() / 60 < 750
    assert 24 < np.percentile(rate_mm_h, 99.99) < 45
    assert temperature_c[181:212].mean() - temperature_c[:31].mean() > 15
    fading_days, fading_minutes = np.nonzero(multipath_db > 5)
    assert np.mean((fading_days > 90) & (fading_days < 304)) > 0.7
    assert not ((fading_minutes > 6 * 60) & (fading_minutes < 20 * 60)).any()
    assert not rain_db[multipath_db > 1].any()
