"""OpenSense NetCDF: a real network, files that stray from the convention, and our own exports."""

import numpy as np
import pytest
import xarray

import rainfade
from rainfade import RainfadeError
from rainfade.importing.sensors import read_sensors

TIMES = np.datetime64("2025-06-01T10:00") + np.arange(4) * np.timedelta64(15, "m")


def station(*ids):
    link = 'kind = "terrestrial"\nfrequency_ghz = 18\npolarization = "vertical"\nlength_km = 5\n'
    return '[station]\nid = "s"\n' + "".join(f"[links.{each}]\n{link}" for each in ids)


@pytest.fixture
def network(shared_data):
    return shared_data / "network" / "openmrg_180_minutes.nc"


def mean(site, link):
    return np.mean(list(site.values(f"{link}.level_dbm").values()))


def test_a_real_link_is_chosen_by_its_labels(site, network):
    said = site.refuse(network, "--map rsl=l.level_dbm")
    assert "--where cml_id=10001 --where sublink_id=sublink_1" in said
    site.take(network, "--map rsl=l.level_dbm --where cml_id=10032 --where sublink_id=sublink_1")
    assert mean(site, "l") == pytest.approx(-46.948, abs=5e-4)


def test_the_ids_of_the_records_import_with_no_option(new_site, network):
    sensors = read_sensors(network)
    one, other = (sensor for sensor in sensors if sensor.labels["cml_id"] == "10032")
    assert len({sensor.id for sensor in sensors}) == 2 * 364
    assert (one.length_km, one.polarization) == (pytest.approx(5.9, abs=0.05), "vertical")
    assert 18.25 in (round(one.frequency_ghz, 2), round(other.frequency_ghz, 2))
    site = new_site(station(one.id, other.id))
    assert "726 sensors" in site.take(network)
    assert (mean(site, one.id), mean(site, other.id)) == pytest.approx((-46.948, -46.185), abs=5e-4)


def test_a_large_network_is_summarised_by_quantity(new_site, network):
    said = new_site(station(*(each.id for each in read_sensors(network)[:12]))).take(
        network, "--dry-run"
    )
    assert "  level_dbm of 12 owners: " in said
    assert len(said.splitlines()) < 10


def test_a_link_with_two_sublinks_is_never_averaged(new_site, network):
    site = new_site(station("10032"))
    assert "--where sublink_id=sublink_1" in site.refuse(network)
    site.take(network, "--where sublink_id=sublink_2")
    assert mean(site, "10032") == pytest.approx(-46.185, abs=5e-4)


@pytest.mark.parametrize(("length", "frequency"), [(5200, 18_600), (5.2, 18.6), (5200, 18.6e9)])
def test_units_are_judged_from_the_values(site, length, frequency):
    coordinates = {
        "cml_id": ["Åby 7"],
        "time": TIMES,
        "length": ("cml_id", [length], {"units": "m"}),
        "frequency": ("cml_id", [frequency], {"units": "MHz"}),
        "polarisation": ("cml_id", ["H"]),
        "site_1_lat": ("cml_id", [57.5]),
    }
    data = xarray.Dataset({"rsl": (("time", "cml_id"), np.full((4, 1), -45.0))}, coordinates)
    data.to_netcdf(path := site.folder / "link.nc")
    [link] = read_sensors(path)
    assert (link.id, link.length_km, link.frequency_ghz) == ("aby-7", 5.2, 18.6)
    assert (link.polarization, link.far_latitude, link.latitude) == ("horizontal", 57.5, None)


@pytest.fixture
def gauges(site):
    amounts = (("id", "time"), [[0.3, np.nan, 0, 1.5], [9, 9, 9, 9]])
    data = xarray.Dataset({"rainfall_amount": amounts}, {"id": ["G", "far"], "time": TIMES})
    packed = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -999}
    data.to_netcdf(path := site.folder / "gauges.nc", encoding={"rainfall_amount": packed})
    return path


def test_packed_amounts_end_at_their_time_and_keep_their_holes(site, gauges):
    site.take(gauges)
    rain = site.values("g.rain_mm")
    assert (site.total(), len(rain), min(rain)) == (1.8, 45, "2025-06-01T09:45")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--map rainfall_amount=h.rain_mm", "--where id=G"),
        ("--map rain=g.rain_mm", "'rainfall_amount'"),
        ("--where id=near", "'G', 'far'"),
        ("--where cml_id=1", "go by id"),
        ("--where id=far", "`far`"),
        ("--unit rsl=dBW", "not read"),
    ],
)
def test_a_mistake_shows_what_the_file_holds(site, gauges, options, cause):
    assert cause in site.refuse(gauges, options)


def test_another_kind_of_file_has_no_sensors(site):
    with pytest.raises(RainfadeError, match="no OpenSense file"):
        read_sensors(site.path)


@pytest.mark.parametrize("every", ["1min", "5min"])
def test_our_own_export_comes_back(new_site, every):
    first, second = new_site(), new_site()
    first.take("t,g.rain_mm\n2025-06-01T10:10Z,1\n2025-06-01T10:20Z,2\n", name="rain.csv")
    levels = "2025-06-01T10:00Z,-80,9,unlocked\n2025-06-01T10:05Z,-45,10,\n"
    first.take(f"minute_start,l.level_dbm,l.tx_level_dbm,l.flags\n{levels}")
    path = first.folder / "out.nc"
    first.run("export", "--layout", "opensense", "--every", every, "-o", path)
    second.take(path)
    for series in ("g.rain_mm", "l.level_dbm", "l.tx_level_dbm"):
        assert second.values(series) == first.values(series)
    with rainfade.open(second.path) as data:
        assert (data.flagged("l", "unlocked").sum(), data.flagged("g", "coarse").sum()) == (1, 20)


def test_an_export_places_each_receiver(new_site):
    text = station("near", "far").replace('"s"', '"s"\nlatitude = 52.0\nlongitude = 21.0')
    ends = "latitude = 53.0\nlongitude = 22.0\nfar_latitude = 53.045\nfar_longitude = 22.0"
    site = new_site(text + ends)
    site.take("t,near.level_dbm,far.level_dbm\n2025-06-01T10:00Z,-45,-46\n")
    site.run("export", "--layout", "opensense", "-o", path := site.folder / "out.nc")
    places = [(each.id, each.latitude, each.far_latitude) for each in read_sensors(path)]
    assert places == [("near", 52, None), ("far", 53, 53.045)]
