"""Files as loggers' own software saved them. The totals were counted without rainfade."""

import json

import numpy as np
import pytest

import rainfade

GAUGE = '[station]\nid = "s"\n[gauges.g]\nmm_per_tip = 0.254\n'
SAEON = "--map Rain_mm_Tot=g.rain_mm --timezone Africa/Johannesburg"


@pytest.mark.parametrize(
    ("name", "options", "total_mm"),
    [
        ("hobo_square_tower.csv", "--map 3=g.count", 1457 * 0.254),
        ("hobo_a03.csv", "--map 3=g.count", 792 * 0.254),
        ("imhea_piu_01.csv", "--map 2=g.tip_mm --timezone America/Lima", 4709.6),
        ("toa5_saeon_february.dat", SAEON, 220.472),
        ("toa5_saeon_march.dat", SAEON, 51.562),
    ],
)
def test_each_file_imports_and_exports_to_its_total(new_site, shared_data, name, options, total_mm):
    site = new_site(GAUGE)
    assert f"{round(total_mm, 3)} mm" in site.take(shared_data / "loggers" / name, options)
    lines = site.run("export", "--series", "g.rain_mm").splitlines()[1:]
    assert sum(float(line[21:]) for line in lines) == pytest.approx(total_mm, abs=1e-4)


def test_daily_rows_keep_their_rain_and_have_no_rate(new_site, shared_data):
    path, site = shared_data / "loggers" / "toa5_daily.dat", new_site(GAUGE)
    total_mm = sum(float(line.split(",")[8]) for line in path.read_text().splitlines()[4:])
    site.take(path, "--map Rain_mm_Tot=g.rain_mm --timezone America/Detroit")
    with rainfade.open(site.path) as data:
        assert np.nansum(data["g.rain_mm"]) == pytest.approx(total_mm)
        assert np.isnan(data["g.rain_rate_mm_h"]).all()


@pytest.mark.parametrize("link", ["openmrg_10033", "openrainer_347"])
def test_a_real_link_comes_back_from_its_export(new_site, shared_data, link):
    folder = shared_data / "links" / link
    totals_mm = json.loads((folder / "reference.json").read_text())["gauge_total_mm"]
    first, second = (new_site((folder / "station.toml").read_text()) for _ in range(2))
    first.take(
        folder / "levels.csv", "--map rsl_dbm=link.level_dbm --map tsl_dbm=link.tx_level_dbm"
    )
    first.take(folder / "gauges.csv", " ".join(f"--map {g}={g}.rain_mm" for g in totals_mm))
    second.take(first.run("export"))
    with rainfade.open(first.path) as before, rainfade.open(second.path) as after:
        for gauge, total_mm in totals_mm.items():
            assert np.nansum(after[f"{gauge}.rain_mm"]) == pytest.approx(total_mm)
            assert (after.flagged(gauge, "coarse") == before.flagged(gauge, "coarse")).all()
        for quantity in ("level_dbm", "tx_level_dbm", "path_rain_rate_mm_h"):
            np.testing.assert_allclose(
                after[f"link.{quantity}"], before[f"link.{quantity}"], atol=2e-4
            )
