"""Grids, in the many ways that NetCDF and ODIM let services write them."""

import h5py
import numpy as np
import pyproj
import pytest

from rainfade.radar.scan import ScanError
from tests.radar.files import NOON, ONE_MM_H_DBZ, RADAR, at, gauge, grid, station, take_in

PLACES = {"g": at(0, 3), "east": at(90, 10.8), "beyond": at(90, 11.3)}
RAIN = "g.radar_rain_rate_mm_h"


@pytest.fixture
def rain_of(new_site):
    def rain_of(dataset, table="", series=RAIN, **options):
        site = new_site(station(*(gauge(*each) for each in PLACES.items()), f"[radar]\n{table}"))
        dataset.to_netcdf(site.folder / "grid.nc", **options)
        take_in(site, site.folder / "grid.nc")
        return {
            row["minute_start"][11:16]: float(row[series]) for row in site.rows() if row.get(series)
        }

    return rain_of


def one_wet_cell():
    values = np.zeros((1, 21, 21))
    values[0, 13, 10] = 6.0  # 3 km north
    return grid(values)


@pytest.mark.parametrize(
    ("stored", "units"),
    [
        (6, "mm/h"),
        (6, "mm h-1"),
        (6, "mm hr^-1"),
        (6, "mm.h-1"),
        (6 / 3600, "kg m-2 s-1"),
        (6 / 3.6e6, "m/s"),
        (144, "mm/day"),
        (0.5, "mm"),
        (0.5, "kg m**-2"),
        (0.5, "mm/5min"),
        (0.5, "sum 5min"),
        (50, "0.01 mm"),
        (ONE_MM_H_DBZ + 16 * np.log10(6), "dBZ"),
    ],
)
def test_rates_amounts_and_reflectivity_become_mm_h(rain_of, stored, units):
    assert rain_of(grid([stored, stored], units)) == pytest.approx({"12:00": 6, "12:05": 6})


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.transpose("x", "y", "time"),
        lambda d: d.isel(y=slice(None, None, -1)),
        lambda d: d.reset_coords(["lat", "lon"]).rename(lat="Latitude", lon="longitudes"),
        lambda d: (
            d.assign_coords(y=d.lat[:, 0].values, x=d.lon[0].values)
            .drop_vars(["lat", "lon"])
            .rename(y="latitude", x="longitude")
        ),
        lambda d: d.assign_coords(lon=d.lon - 360),
        lambda d: d.isel(time=0),
        lambda d: d.assign(rain=d.rain.expand_dims(height=[0.0])),
        lambda d: d.assign(rain_quality=d.rain * 0 + 1, stations=d.rain.drop_attrs()),
    ],
)
def test_the_nearest_cell_is_found_in_any_layout(rain_of, change):
    assert rain_of(change(one_wet_cell())) == {"12:00": 6}


def test_a_projected_grid_needs_no_latitudes(rain_of):
    crs = pyproj.CRS(f"+proj=aeqd +lat_0={RADAR[0]} +lon_0={RADAR[1]} +ellps=WGS84")
    axes = {name: (name, np.arange(-10.0, 11), {"units": "km"}) for name in "xy"}
    dataset = one_wet_cell().drop_vars(["lat", "lon"]).assign_coords(axes)
    dataset = dataset.assign(crs=((), 0, crs.to_cf()))
    dataset.rain.attrs["grid_mapping"] = "crs"
    assert rain_of(dataset, format="NETCDF3_64BIT") == {"12:00": 6}


def test_there_is_no_value_beyond_one_spacing_from_the_last_cell(rain_of):
    assert rain_of(grid([2.0]), series="east.radar_rain_rate_mm_h") == {"12:00": 2}
    assert rain_of(grid([2.0]), series="beyond.radar_rain_rate_mm_h") == {}


def test_codes_and_gaps_are_not_rain_and_do_not_stretch_an_interval(rain_of):
    dataset = grid([1, np.nan, -1, 9999, 0, 7, 1], "mm").drop_isel(time=5)
    assert rain_of(dataset) == {"12:00": 12, "12:20": 0, "12:30": 12}


def test_times_in_fractions_of_a_day_keep_their_minute(rain_of):
    days = ("time", np.arange(12) * 5 / 1440 - 1e-9, {"units": f"days since {NOON}:00 0:00"})
    found = rain_of(grid(np.ones(12)).assign_coords(time=days))
    assert list(found) == [f"12:{minute:02}" for minute in range(0, 60, 5)]


def test_a_lone_amount_needs_its_interval(rain_of):
    with pytest.raises(ScanError, match="Give --interval"):
        rain_of(grid([1.0], "mm"))
    assert rain_of(grid([1.0], "mm"), "interval_min = 15") == {"12:00": 4}
    assert rain_of(grid([1.0], "mm", long_name="10-minute rainfall sum")) == {"12:00": 6}
    bounded = grid([1.0], "mm")
    ends = bounded.time.values[:, None] - np.array([30, 0], "timedelta64[m]")
    bounded = bounded.assign(ends=(("time", "two"), ends))
    bounded.time.attrs["bounds"], bounded.time.encoding["units"] = (
        "ends",
        "minutes since 2024-01-01",
    )
    assert rain_of(bounded) == {"12:00": 2}


def test_what_a_file_leaves_open_is_refused_until_a_key_settles_it(rain_of):
    with pytest.raises(ScanError, match="Give --unit"):
        rain_of(grid([1.0], None))
    assert rain_of(grid([1.0], None), 'unit = "mm/h"') == {"12:00": 1}
    two = grid([1.0]).assign(rain_adjusted=grid([2.0]).rain)
    with pytest.raises(ScanError, match="Choose from rain, rain_adjusted with --variable"):
        rain_of(two)
    assert rain_of(two, 'variable = "rain_adjusted"') == {"12:00": 2}


def test_an_odim_composite_is_read_from_its_north_west_corner(new_site):
    site = new_site(station(gauge("g", at(0, 3)), gauge("h", at(180, 3))))
    project = pyproj.Proj(definition := f"+proj=aeqd +lat_0={RADAR[0]} +lon_0={RADAR[1]}")
    (west, south), (east, north) = (project(m, m, inverse=True) for m in (-10_500, 10_500))
    times = {"startdate": "20240601", "enddate": "20240601", "starttime": "114500"}
    groups = {
        "what": {"object": "COMP", "date": "20240601", "time": "120000"},
        "where": {"projdef": definition, "LL_lon": west, "LL_lat": south}
        | {"UR_lon": east, "UR_lat": north},
        "dataset1/what": times | {"endtime": "120000", "quantity": "ACRR", "gain": 0.1},
        "dataset1/data1/what": {"undetect": 254, "nodata": 255},
    }
    with h5py.File(site.folder / "comp.h5", "w") as file:
        for name, attributes in groups.items():
            file.require_group(name).attrs.update(attributes)
        file["dataset1/data1/data"] = np.where(one_wet_cell().rain[0, ::-1], 15, 254)
    take_in(site, site.folder / "comp.h5")
    assert (site.values(RAIN), site.values("h.radar_rain_rate_mm_h")) == ({NOON: 6}, {NOON: 0})
