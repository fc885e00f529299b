"""`rainfade radar`: repeats, the list, undoing, and files that are not what they should be."""

import gzip
import os
import signal
import subprocess
import sys
from contextlib import closing

import h5py
import numpy as np
import pytest
import xradar

from rainfade.archive import Archive
from rainfade.radar import formats, reader
from rainfade.radar.scan import Sampling, ScanError, settings_of
from rainfade.radar.store import ScanStore
from rainfade.station import load_station
from tests.radar.files import NOON, ONE_MM_H_DBZ, at, gauge, grid, odim, station, take_in, value

RAIN = "g.radar_rain_rate_mm_h"
DRIZZLE = np.full(10, ONE_MM_H_DBZ)


@pytest.fixture
def site(new_site):
    return new_site(station(gauge("g", at(10, 5)), gauge("far", at(10, 500)), "[gauges.lost]"))


def cut(path, share=0.5):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    return path


def test_bad_files_are_named_and_the_good_ones_go_in(site):
    huge = site.write("huge.h5", b"")
    os.truncate(huge, reader.MAX_FILE_BYTES + 10**6)  # sparse
    faults = {
        cut(odim(site.folder / "cut.h5", DRIZZLE)): "is cut, damaged",
        site.write("page.h5", "<html>404</html>"): "is not a radar file",
        site.write("empty.h5", ""): "is empty",
        site.folder / "absent.h5": "cannot be read: No such file",
        site.folder: "is not a file",
        huge: "has 1,001 MB, and the limit is 1,000 MB",
        odim(
            site.folder / "wind.h5", DRIZZLE, quantity="VRADH"
        ): "has no reflectivity. It has VRADH",
        odim(site.folder / "up.h5", DRIZZLE, elevation=89.0): "has its lowest sweep at 89°",
        odim(site.folder / "later.h5", DRIZZLE, "2150-01-01"): "has a scan of 2150-01-01T00:00:00Z",
    }
    good = odim(site.folder / "good.h5", DRIZZLE)
    packed = site.write("again.h5.gz", gzip.compress(good.read_bytes()))
    result = site.invoke("radar", *faults, good, packed)
    assert result.exit_code == 1
    for path, fault in faults.items():
        assert f"Error: {path} {fault}" in result.stderr
    assert "There is no place for lost." in result.stderr
    assert "too little data over far " in result.stderr
    assert result.stdout.splitlines() == [
        f"{good}: 1 scan at {NOON}:00Z, from the radar at 52.000, 21.000, X band, elevation 0.5°",
        f"{packed}: already in the archive",
    ]
    assert site.run("radar", "--list") == f"1: good.h5, 1 scan at {NOON}:00Z\n"
    assert value(site, RAIN) == pytest.approx(1, abs=1e-3)


def test_a_repeat_changes_nothing(site):
    take_in(site, path := odim(site.folder / "scan.h5", DRIZZLE))
    with Archive(site.folder / "archive.db") as archive:
        before = list(archive.database.connection.iterdump())
        (intake,) = take_in(site, path)
        assert (intake.file, intake.repeats) == (None, 1)
        assert list(archive.database.connection.iterdump()) == before


def test_a_reissued_scan_counts_until_it_is_taken_back(site):
    take_in(site, odim(site.folder / "a.h5", DRIZZLE), odim(site.folder / "b.h5", DRIZZLE + 16))
    assert value(site, RAIN) == pytest.approx(10, abs=0.01)
    assert "There is no radar file c.h5" in site.fail("radar", "--undo", "b.h5", "c.h5")
    assert "Took back" in site.run("radar", "--undo", "b.h5")
    assert value(site, RAIN) == pytest.approx(1, abs=1e-3)
    site.run("radar", "--undo", "1")
    assert site.rows() == []


def test_a_file_that_fails_half_way_leaves_nothing(site):
    loaded = load_station(site.path)
    sampling = Sampling.of(loaded, settings_of(loaded))
    path = odim(site.folder / "scan.h5", DRIZZLE)

    def batches():
        yield list(formats.read_scans(path, sampling))
        raise ScanError("is cut")

    with Archive(loaded.archive, create=True) as archive:
        store = ScanStore(archive, sampling.settings)
        with pytest.raises(ScanError):
            store.take_in(path, batches(), 2e9)
        assert (store.files(), store.read((0, 10**8))) == ([], [])


def test_a_cut_classic_netcdf_is_not_taken_for_dry_weather(site):
    grid(np.ones(5)).to_netcdf(site.folder / "grid.nc", format="NETCDF3_CLASSIC")
    with pytest.raises(ScanError, match="is cut"):
        take_in(site, cut(site.folder / "grid.nc", 0.99))


def test_a_small_file_that_states_a_huge_sweep_is_refused_unread(site):
    path = odim(site.folder / "scan.h5", DRIZZLE)
    with h5py.File(path, "a") as file:
        del file["dataset1/data1/data"]
        file.create_dataset("dataset1/data1/data", (10**5, 10**6), np.uint8, chunks=(99, 99))
    with pytest.raises(ScanError, match="100,000 by 1,000,000 cells, and the limit"):
        take_in(site, path)


def test_unpacking_stops_at_its_limit(site, monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(ScanError, match="unpacks to over 2 MB"):
        take_in(site, site.write("zeros.gz", gzip.compress(bytes(3_000_000))))


def test_the_correction_asks_for_a_band_that_the_file_does_not_give(new_site):
    site = new_site(station(gauge("g", at(10, 5)), '[radar]\ncorrection = "hitschfeld-bordan"'))
    with pytest.raises(ScanError, match="Add band"):
        take_in(site, odim(site.folder / "scan.h5", DRIZZLE, how={}))


def test_a_sector_in_cfradial_has_no_value_outside_it(new_site):
    site = new_site(station(gauge("g", at(10, 5)), gauge("behind", at(200, 5))))
    with pytest.warns(UserWarning, match="Equal ODIM"):
        tree = xradar.io.open_odim_datatree(odim(site.folder / "scan.h5", DRIZZLE))
    sector = tree["sweep_0"].to_dataset().isel(azimuth=slice(90))
    tree["sweep_0"] = sector.assign_coords(
        time=sector.time + np.arange(90).astype("timedelta64[ms]")
    )
    xradar.io.to_cfradial1(tree, site.folder / "sector.nc")
    take_in(site, site.folder / "sector.nc")
    assert site.values(RAIN) == {NOON: pytest.approx(1, abs=1e-3)}
    assert "behind.radar_rain_rate_mm_h" not in site.rows()[0]
    # A feed may write each scan over the last one.
    tree["sweep_0"]["DBZH"] = tree["sweep_0"]["DBZH"].copy(data=tree["sweep_0"]["DBZH"].values + 16)
    xradar.io.to_cfradial1(tree, site.folder / "next.nc")
    take_in(site, site.write("sector.nc", (site.folder / "next.nc").read_bytes()))
    assert site.values(RAIN) == {NOON: pytest.approx(10, abs=0.01)}


def test_the_reader_has_a_cap_on_its_memory_and_a_crash_costs_one_file(site):
    loaded = load_station(site.path)
    path = odim(site.folder / "scan.h5", DRIZZLE)
    with closing(reader.Reader(Sampling.of(loaded, settings_of(loaded)))) as child:
        assert len(list(child.read(path))) == 1
        with open(f"/proc/{child._child.pid}/limits") as limits:  # noqa: PTH123
            assert f"Max data size {reader.MAX_MEMORY_BYTES}" in " ".join(limits.read().split())
        child._child.send_signal(signal.SIGKILL)
        with pytest.raises(ScanError, match="crashed its reader"):
            list(child.read(path))
        assert len(list(child.read(path))) == 1


def test_a_station_with_no_place_and_a_missing_extra_are_explained(new_site, site, monkeypatch):
    assert "has a place" in new_site(station("[gauges.g]")).fail("radar", "scan.h5")
    monkeypatch.setattr(reader, "find_spec", lambda name: None)
    assert "pip install '.[radar]'" in site.fail("radar", "scan.h5")


def test_the_daemon_loads_no_radar_code_unasked_and_never_its_libraries():
    script = (
        "import sys, rainfade.cli.run, rainfade.service\n"
        "assert not [name for name in sys.modules if name.startswith('rainfade.radar')]\n"
        "import rainfade.pipeline.radar, rainfade.radar.reader, rainfade.demo.radar\n"
        "assert not {'xradar', 'xarray', 'h5py', 'scipy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
