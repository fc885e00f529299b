"""The small map, as a decoder that is not ours reads it."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from rainfade.archive import Archive
from rainfade.radar import maps
from rainfade.series.quantities import RADAR_MAPS
from tests.radar.files import NOON, ONE_MM_H_DBZ, grid, odim, station, take_in

AT_RADAR = "latitude = 52\nlongitude = 21"
LABEL = maps.Frame((52.0, 21.0), 1.0).label(f"{NOON}:00Z", "off")


def stored(site):
    with Archive(site.folder / "archive.db") as archive:
        return [blob.data for blob in archive.blobs.read(RADAR_MAPS)]


def test_north_is_up_and_each_cell_has_the_gate_at_its_centre(new_site):
    site = new_site(station("[radar]\nmap_cell_km = 0.5", site=AT_RADAR))
    dbz = np.full((360, 20), -np.inf)
    dbz[:90], dbz[90:180], dbz[180:270] = 45.0, -31.9, np.nan
    take_in(site, odim(site.folder / "scan.h5", dbz))
    picture = Image.open(io.BytesIO(*stored(site)))
    cells = np.array(picture)
    assert (picture.mode, cells.shape) == ("L", (100, 100))
    assert [cells[40, 60], cells[60, 60], cells[60, 40], cells[40, 40]] == [154, 1, 255, 0]
    assert [cells[49, 89], cells[49, 90]] == [154, 255]  # the last gate ends at 20 km
    assert json.loads(picture.text["rainfade"]) == LABEL | {"cell_km": 0.5}


def test_a_composite_is_drawn_in_dbz_and_the_oldest_maps_go_at_the_limit(new_site):
    site = new_site(station("[radar]\nkeep_maps_mb = 0.001", site=AT_RADAR))
    grid(np.ones(12)).to_netcdf(site.folder / "grid.nc")
    take_in(site, site.folder / "grid.nc")
    kept = stored(site)
    assert 1000 - len(kept[0]) < sum(map(len, kept)) <= 1000
    assert maps.read_label(kept[-1])["time"] == "2024-06-01T12:55:00Z"
    assert np.array(Image.open(io.BytesIO(kept[0])))[50, 50] == round(2 * (ONE_MM_H_DBZ + 32))
    (again,) = take_in(site, site.folder / "grid.nc")
    assert (again.file, stored(site)) == (None, kept)


def test_smooth_rain_packs_small_and_comes_back_exactly():
    east, north = np.meshgrid(np.arange(100), np.arange(100))
    cells = 100 + np.round(40 * np.sin(east / 9) * np.cos(north / 7))
    png = maps.encode(cells.ravel() / 2 - 32, LABEL)
    assert len(png) < 4000
    assert (np.array(Image.open(io.BytesIO(png))) == cells).all()


def test_noise_fits_the_limit_and_no_cut_or_changed_map_passes():
    png = maps.encode(np.random.default_rng(1).uniform(-32, 95, 10_000), LABEL)
    assert maps.read_label(png) == LABEL
    wrong = maps.encode(np.zeros(10_000), LABEL | {"latitude": 91})
    for bad in (
        png[:-12],
        png[:5000],
        png[:900] + b"x" + png[901:],
        png * 2,
        png[:8],
        b"{}",
        wrong,
    ):
        with pytest.raises(ValueError, match=r"^it "):
            maps.read_label(bad)
