"""Three commands lead from an OpenSense file to a report."""

import json
import re

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.station import load_station


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def write_links(path, latitude=57.7):
    """Two links with two sublinks each. One sublink is not in use, and none has a polarization."""
    coordinates = {
        "cml_id": ["A 1", "B"],
        "sublink_id": ["up", "down"],
        "time": np.array(["2020-01-01T00:00"], "datetime64[ns]"),
        "frequency": (("cml_id", "sublink_id"), [[23_000, 24_000], [38_000, np.nan]]),
        "site_0_lat": ("cml_id", [latitude, 0]),
        "site_0_lon": ("cml_id", [12, 0]),
        "site_1_lat": ("cml_id", [57.75, 0]),
        "site_1_lon": ("cml_id", [12, 0.01]),
    }
    levels = ("cml_id", "sublink_id", "time"), np.full((2, 2, 1), -40.0)
    xarray.Dataset({"rsl": levels}, coordinates).to_netcdf(path, engine="h5netcdf")
    return path


def test_what_the_file_lacks_is_assumed_or_left_out_and_said(tmp_path):
    links, path = write_links(tmp_path / "links.nc"), tmp_path / "s.toml"
    said = run("init", path, "--from", links, "--from", links).stderr
    station = load_station(path)
    assert list(station.links) == ["a-1-up", "a-1-down", "b-up"]
    link = station.links["b-up"].latest
    assert (link.frequency_ghz, link.length_km, link.polarization) == (38, 1.113, "vertical")
    assert "no polarization for 3 links, so vertical is assumed" in said
    assert "## Left out. frequency_ghz: required. Add it.\n# [links.b-down]" in path.read_text()


def test_one_id_for_two_different_links_is_refused(tmp_path):
    one, other = write_links(tmp_path / "1.nc"), write_links(tmp_path / "2.nc", latitude=57.6)
    done = run("init", tmp_path / "s.toml", "--from", one, "--from", other)
    assert "use the id `a-1-up` for different sensors" in done.stderr
    assert not (tmp_path / "s.toml").exists()


def test_a_real_file_goes_through_init_import_and_report(tmp_path, shared_data):
    links, path = shared_data / "network" / "openmrg_180_minutes.nc", tmp_path / "s.toml"
    assert "It has 728 links" in run("init", path, "--from", links).stderr
    link = load_station(path).links["10032-sublink_1"].latest
    assert link.length_km == pytest.approx(5.9, abs=0.05)  # as the data set's README gives it
    # Importing all 728 takes 10 s, and the first 80 show the same.
    path.write_text(path.read_text().partition("[links.10041-sublink_1]")[0])
    assert run("import", path, links).exit_code == 0
    assert run("report", path, "-o", tmp_path / "r.html").exit_code == 0
    shown = re.search(r'id="map-data">(.*?)</script>', (tmp_path / "r.html").read_text())[1]
    minutes = json.loads(shown)["minutes"]
    assert (len(minutes["links"]), minutes["count"]) == (80, 180)
    assert max(rain or 0 for link in minutes["links"] for rain in link["rain_mm_h"]) > 10
