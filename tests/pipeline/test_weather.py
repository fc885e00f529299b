import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rainfade_drivers.contract import Quality


def test_refractivity_of_a_standard_day(rig):
    site = rig('[weather.w]\ntemperature_c = "io.a"\nhumidity_pct = "io.b"\npressure_hpa = "io.c"')
    site.record("a", [15, 15])
    site.record("b", [70, 70])
    site.record("c", [1013.25])
    assert_allclose(site.derive().series("w.refractivity", 0, 2), [326.77, nan])


def test_a_sentinel_stays_out_of_the_mean(rig):
    site = rig('[weather.w]\ntemperature_c = "io.a"')
    site.record("a", [18.2, nan, 18.3], every_s=20, quality=[0, Quality.NO_READING, 0])
    site.record("a", [6506.3], start=1, quality=Quality.OUT_OF_RANGE)
    assert_allclose(site.derive().series("w.temperature_c", 0, 3), [18.25, nan, nan])
    assert site.flags("w", 0, 3) == ["no_reading", "missing+out_of_range", "missing"]


def test_wind_has_a_vector_mean_and_a_gust(rig):
    site = rig('[weather.w]\nwind_speed_m_s = "io.a"\nwind_direction_deg = "io.b"')
    site.record("a", [2, 6], every_s=30)
    site.record("b", [350, 10, 340, 10, 90, 270], every_s=30)
    assert_allclose(site.derive().series("w.wind_direction_deg", 0, 3), [0, 355, nan])
    assert site.series("w.wind_speed_m_s", 0, 1) == 4
    assert site.series("w.wind_gust_m_s", 0, 1) == 6


def test_a_devices_polls_make_its_health_series(rig):
    site = rig("")
    site.record("@poll", [10, 20, nan], every_s=20, quality=[0, 0, Quality.NO_ANSWER])
    site.derive()
    for name, value in {"polls": 3, "errors": 1, "reply_ms": 15}.items():
        assert site.series(f"device:io.{name}", 0, 2) == pytest.approx([value, nan], nan_ok=True)


def test_a_sensors_own_gust_catches_what_falls_between_polls(rig):
    site = rig('[weather.w]\nwind_speed_m_s = "io.a"\nwind_gust_m_s = "io.b"')
    site.record("a", [2, 6], every_s=30)
    site.record("b", [9, 7], every_s=30)
    assert site.derive().series("w.wind_gust_m_s", 0, 1) == 9


def test_slow_polls_share_one_record_of_their_settings(rig):
    site = rig('[weather.w]\ntemperature_c = "io.a"')
    for minute in (0, 5, 10):
        site.record("a", [15], start=minute)
        site.derive(now=minute + 1)
    assert len(site.archive.provenance.spans("w")) == 1


def test_one_reading_makes_a_minute(rig):
    site = rig('[weather.w]\ntemperature_c = "io.a"')
    site.record("a", [18.5, nan], quality=[0, Quality.FAULT])
    assert site.derive().flags("w", 0, 3) == ["", "fault+missing", "missing"]
