"""From a sweep to the series of links and gauges."""

import numpy as np
import pytest

from tests.radar.files import (
    NOON,
    ONE_MM_H_DBZ,
    RADAR,
    at,
    gauge,
    link,
    odim,
    station,
    take_in,
    value,
)

RAY_DBZ = np.array([30, 40, 45, 50, 45, 40, 30, 20, -np.inf, -np.inf])
ALONG = link("l", RADAR, at(90.5, 8))
RAIN = "l.radar_rain_rate_mm_h"
WRADLIB = '[radar]\ncorrection = "hitschfeld-bordan"\nk_z_a = 1.67e-4\nk_z_b = 0.7\n'


def scanned(new_site, dbz, *tables, site="", **options):
    made = new_site(station(*tables, site=site))
    take_in(made, odim(made.folder / "scan.h5", dbz, **options))
    return made


def test_the_worked_ray_as_a_link_and_at_a_gauge(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG, gauge("g", at(200, 3.5)))
    assert site.values(RAIN) == {NOON: pytest.approx(15.645, abs=1e-3)}
    assert value(site, "l.radar_attenuation_db") == pytest.approx(12.193, abs=2e-3)
    assert value(site, "g.radar_rain_rate_mm_h") == pytest.approx(
        (1e5 / 200) ** (1 / 1.6), abs=1e-3
    )


def test_a_station_has_only_the_radar_series_that_have_a_value(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG, link("far", at(0, 50), at(0, 55)))
    assert [name for name in site.rows()[0] if "radar" in name] == [
        RAIN,
        "l.radar_attenuation_db",
        "l.radar_coverage",
    ]


def test_rays_count_clockwise_from_north(new_site):
    dbz = np.full((360, 10), -np.inf)
    dbz[[0, 100]] = ONE_MM_H_DBZ
    bearings = {"a": 359.9, "b": 0.1, "c": 0.9, "d": 1.1, "e": 100.5, "f": 259.5}
    site = scanned(new_site, dbz, *(gauge(name, at(deg, 9)) for name, deg in bearings.items()))
    found = [value(site, f"{name}.radar_rain_rate_mm_h") for name in bearings]
    assert found == pytest.approx([0, 1, 1, 0, 1, 0], abs=1e-3)


def test_the_lowest_sweep_counts_with_its_own_time(new_site):
    site = new_site(station(ALONG))
    odim(site.folder / "scan.h5", RAY_DBZ + 10, elevation=4.0)
    take_in(site, odim(site.folder / "scan.h5", RAY_DBZ, "2024-06-01T12:04:59"))
    assert site.values(RAIN) == {"2024-06-01T12:04": pytest.approx(15.645, abs=1e-3)}


@pytest.mark.parametrize(("unknown", "expected"), [(2, [1.0]), (3, [])])
def test_a_path_needs_data_on_three_quarters(new_site, unknown, expected):
    site = scanned(new_site, np.where(np.arange(10) < unknown, np.nan, ONE_MM_H_DBZ), ALONG)
    assert value(site, "l.radar_coverage") == 1 - unknown / 8
    assert [float(row[RAIN]) for row in site.rows() if RAIN in row] == pytest.approx(
        expected, abs=1e-3
    )


def test_one_code_for_no_echo_and_no_data_means_no_rain(new_site):
    assert value(scanned(new_site, np.full(10, -np.inf), ALONG, nodata=0.0), RAIN) == 0


def test_a_slant_path_is_read_up_to_the_rain_height(new_site):
    dish = (
        '[links.l]\nkind = "satellite"\nfrequency_ghz = 20\npolarization = "vertical"\n'
        "elevation_deg = 45\nrain_height_km = 4\nazimuth_deg = 180\na = 0.1\nb = 1\n"
    )
    dbz = np.full((360, 10), -np.inf)
    dbz[170:190, :2] = dbz[170:190, 5:] = ONE_MM_H_DBZ
    site = scanned(new_site, dbz, dish, site="latitude = 52\nlongitude = 21")
    assert value(site, RAIN) == pytest.approx(0.5, rel=0.03)
    assert value(site, "l.radar_attenuation_db") == pytest.approx(0.1 * 2 * 2**0.5, rel=0.03)


def test_the_share_above_the_freezing_height_is_given(new_site):
    # From 100 m at 10°, the beam passes 1 km after 5.1 km.
    site = scanned(new_site, RAY_DBZ, ALONG, site="freezing_height_km = 1", elevation=10.0)
    assert value(site, "l.radar_frozen") == pytest.approx(2.9 / 8, abs=0.015)


def test_the_correction_adds_the_worked_loss_and_tells_of_its_cap(new_site):
    loss_db = np.array([0.021, 0.149, 0.509, 1.399, 2.439, 2.966, 3.174, 3.216])
    site = scanned(new_site, RAY_DBZ, ALONG, WRADLIB)
    expected = np.mean((10 ** ((RAY_DBZ[:8] + loss_db) / 10) / 200) ** (1 / 1.6))
    assert value(site, RAIN) == pytest.approx(expected, rel=1e-3)
    assert value(site, "l.radar_correction_db") == pytest.approx(loss_db.mean(), abs=1e-3)
    assert value(site, "l.radar_capped") == 0
    assert value(scanned(new_site, RAY_DBZ + 7, ALONG, WRADLIB), "l.radar_capped") == 0.5


@pytest.mark.parametrize(
    ("how", "table", "loss_db"),
    [
        # 9.5 km of 30 dBZ. X band: S = 0.2 ln(10) * 1.96e-4 * 0.75 * 1000^0.75 * 9.5 = 0.1144
        ({"wavelength": 3.2}, "", 0.703),
        ({"wavelength": 0.053}, "", 0.137),
        ({}, 'band = "c"', 0.137),
    ],
)
def test_the_band_chooses_the_law(new_site, how, table, loss_db):
    tables = gauge("g", at(0, 9.5)), f'[radar]\ncorrection = "hitschfeld-bordan"\n{table}'
    site = scanned(new_site, np.full(10, 30.0), *tables, how=how)
    assert value(site, "g.radar_correction_db") == pytest.approx(loss_db, abs=2e-3)


def test_a_changed_law_and_correction_are_reprocessed_without_the_file(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG)
    (site.folder / "scan.h5").unlink()
    site.write("station.toml", station(ALONG, WRADLIB, "z_r_a = 300\nz_r_b = 1.4"))
    assert value(site, RAIN) == pytest.approx(15.645, abs=1e-3)
    assert "l: 1 minute revised" in site.run("reprocess")
    fresh = scanned(new_site, RAY_DBZ, ALONG, WRADLIB, "z_r_a = 300\nz_r_b = 1.4")
    assert value(site, RAIN) == value(fresh, RAIN) > 20


def test_a_link_that_has_moved_keeps_its_values_until_the_file_is_given_again(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG)
    site.write("station.toml", station(link("l", RADAR, at(90.5, 1))))
    site.run("reprocess")
    assert value(site, RAIN) == pytest.approx(15.645, abs=1e-3)
    take_in(site, site.folder / "scan.h5")
    assert value(site, RAIN) == pytest.approx(5**0.625, abs=1e-3)


def test_each_scan_takes_the_path_of_its_date(new_site):
    far = at(90.5, 1)
    change = (
        f"[[links.l.changes]]\nfrom = {NOON}:00Z\nfar_latitude = {far[0]}\nfar_longitude = {far[1]}"
    )
    site = scanned(new_site, RAY_DBZ, ALONG, change)
    take_in(site, odim(site.folder / "earlier.h5", RAY_DBZ, "2024-06-01T11:55"))
    assert list(site.values(RAIN).values()) == pytest.approx([15.645, 5**0.625], abs=1e-3)


def test_of_two_sweeps_in_a_minute_the_lower_counts_in_either_order(new_site):
    site = new_site(station(ALONG))
    low = odim(site.folder / "low.h5", RAY_DBZ)
    high = odim(site.folder / "high.h5", RAY_DBZ - 10, f"{NOON}:30", elevation=3.0)
    take_in(site, low, high)
    assert value(site, RAIN) == pytest.approx(15.645, abs=1e-3)
    site.run("radar", "--undo", "low.h5")
    assert value(site, RAIN) == pytest.approx(15.645 / 10**0.625, abs=0.05)


def test_levels_and_their_undoing_leave_the_radar_alone(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG, gauge("g", at(200, 3.5)))
    before = site.rows("--series *.radar_*")
    site.take(f"minute_start,l.level_dbm,g.rain_mm\n{NOON}Z,-50,1\n2024-06-01T12:01Z,-51,0\n")
    assert site.rows("--series *.radar_*")[:1] == before
    site.run("reprocess", "--erase")
    site.run("import", "--undo", "1")
    assert site.rows("--series *.radar_*") == before


def test_a_new_name_and_a_backup_carry_the_scans(new_site):
    site = scanned(new_site, RAY_DBZ, ALONG)
    site.write("station.toml", station(ALONG.replace("links.l", "links.m")))
    site.run("rename", "l", "m")
    assert not [name for name in site.rows()[0] if name.startswith("l.")]
    site.run("backup", site.folder / "copy.db")
    site.run("radar", "--undo", "scan.h5")
    assert site.rows() == []
    site.run("restore", site.folder / "copy.db")
    assert value(site, "m.radar_rain_rate_mm_h") == pytest.approx(15.645, abs=1e-3)
    site.write("station.toml", site.path.read_text() + "[radar]\nz_r_a = 400\n")
    site.run("reprocess")
    assert value(site, "m.radar_rain_rate_mm_h") == pytest.approx(15.645 / 2**0.625, abs=1e-3)
