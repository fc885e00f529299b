"""Public scans and a national composite, against figures that were worked with other tools."""

import json

import numpy as np
import pytest

from rainfade.radar.formats import odim, read_scans
from rainfade.radar.scan import Sampling, settings_of
from rainfade.station import load_station
from tests.radar.files import link, station, take_in, value


def links(table):
    return [
        link(name, (at["latitude"], at["longitude"]), (at["far_latitude"], at["far_longitude"]))
        for name, at in table.items()
    ]


@pytest.mark.parametrize(
    ("name", "shape", "elevation", "highest", "strong", "start"),
    [
        ("bejab.pvol.hdf", (360, 598), 0.3, 68.5, 17296, "2019-06-06T00:04"),
        ("knmi_polar_volume.h5", (360, 320), 0.3, 66.5, 1652, "2011-06-10T11:40"),
        ("T_PAZE63_C_LFPW_20230420065446.h5", (360, 267), 0.4, 37.0, 151, "2023-04-20T06:53"),
        ("T_PAGZ35_C_ENMI_20170421090837.hdf", (720, 960), 0.5, 51.0, 5951, "2017-04-21T09:07"),
    ],
)
def test_the_lowest_sweep_is_read(
    shared_data, site, monkeypatch, name, shape, elevation, highest, strong, start
):
    monkeypatch.setattr(odim, "sample_sweep", lambda sweep, sampling: sweep)
    loaded = load_station(site.path)
    (sweep,) = read_scans(shared_data / "radar" / name, Sampling.of(loaded, settings_of(loaded)))
    assert (sweep.dbz.shape, sweep.antenna.elevation_deg) == (shape, elevation)
    assert (np.nanmax(sweep.dbz), (sweep.dbz >= 30).sum()) == (highest, strong)
    assert str(np.datetime64(sweep.time_s // 60, "m")) == start


def test_links_under_three_radars_get_the_worked_rain_and_fade(shared_data, new_site):
    worked = json.loads((shared_data / "radar/scans.json").read_text())
    worked["second"] = {"latitude": 51.15, "longitude": 3.35}
    worked["second"] |= {"far_latitude": 51.24, "far_longitude": 3.52}
    worked["second"] |= {"radar_rain_rate_mm_h": 4.066, "radar_attenuation_db": 6.587}
    table = {f"l{number}": each for number, each in enumerate(worked.values())}
    site = new_site(station(*links(table)))
    for file, (name, expected) in zip(
        [*list(worked)[:3], "bejab.pvol.hdf"], table.items(), strict=True
    ):
        (intake,) = take_in(site, shared_data / "radar" / file)
        minute = (
            str(np.datetime64(intake.file.first_s // 60, "m"))
            if intake.file
            else "2019-06-06T00:04"
        )
        for quantity in ("radar_rain_rate_mm_h", "radar_attenuation_db"):
            span = f"--from {minute} --to {np.datetime64(minute) + np.timedelta64(1, 'm')}"
            (row,) = site.rows(f"--series {name}.{quantity} {span}")
            assert float(row[f"{name}.{quantity}"]) == pytest.approx(expected[quantity], rel=0.02)
    assert value(site, "l2.radar_coverage") == 1


def test_a_day_of_the_german_composite_gives_each_links_total(shared_data, new_site):
    worked = json.loads((shared_data / "radar/radolan_day.json").read_text())
    site = new_site(station(*links(worked)))
    assert "288 scans" in site.run("radar", shared_data / "radar/radolan_day.nc")
    for name, expected in worked.items():
        rates = site.values(f"{name}.radar_rain_rate_mm_h")
        assert [minute[-1] for minute in rates] == ["0", "5"] * 144
        assert sum(rates.values()) / 12 == pytest.approx(expected["nearest_cells_mm"], rel=0.02)
