import gzip
import json
import resource
import subprocess
import sys

import numpy as np
import pyarrow.parquet
import pytest
import xarray

import rainfade
from rainfade.archive import Archive
from rainfade.export.csv_out import csv_text, text_cell
from rainfade.export.series import blocks, select
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute

RECORD = """minute_start,g.rain_mm,l.level_dbm,l.tx_level_dbm,w.wind_direction_deg,w.wind_speed_m_s
2025-06-01T10:00:00Z,0.2,-45,10,350,2
2025-06-01T10:01:00Z,0.4,-48,10,10,2
2025-06-01T10:02:00Z,,-46,10,0,3
2025-06-01T10:03:00Z,0.6,-50,10,90,4
2025-06-01T10:06:00Z,0,-45,10,0,1
"""
RAIN = [0.2, 0.4, np.nan, 0.6, np.nan, np.nan, 0]


@pytest.fixture(scope="module")
def filled(new_site):
    site = new_site()
    site.take(RECORD)
    return site


def cells(rows, name):
    return [row[name] for row in rows]


def test_a_missing_value_is_an_empty_cell_with_a_flag(filled):
    text = filled.run(
        "export", *["--series", "g.rain_mm", "--series", "g.flags", "--to", "2025-06-01T10:03"]
    )
    assert text == (
        "minute_start,g.rain_mm,g.flags\n"
        "2025-06-01T10:00:00Z,0.2,\n2025-06-01T10:01:00Z,0.4,\n2025-06-01T10:02:00Z,,missing\n"
    )


def test_series_are_chosen_by_name_owner_or_pattern(filled):
    assert list(filled.rows("--series *.rain_mm")[0]) == ["minute_start", "g.rain_mm", "h.rain_mm"]
    assert all(name.startswith("l.") for name in list(filled.rows("--series l")[0])[1:])
    assert "`l.level_dbm`" in filled.fail("export", "--series", "l.level_db")


def test_each_quantity_combines_as_it_needs(filled):
    rows = filled.rows("--every 2min")
    assert cells(rows, "g.rain_mm") == ["0.6", "0.6", "", "0.0"]
    assert cells(rows, "g.flags") == ["", "partial", "missing", "partial"]
    assert cells(rows, "l.level_dbm")[:2] == ["-46.5", "-48.0"]
    assert cells(rows, "l.level_min_dbm")[:2] == ["-48.0", "-50.0"]
    assert cells(rows, "w.wind_direction_deg")[:2] == ["0.0", "53.1"]  # 3 north and 4 east


def test_an_interval_cut_by_the_span_says_so_even_unasked(filled):
    rows = filled.rows(
        "--every 2min --series g.rain_mm --from 2025-06-01T10:01 --to 2025-06-01T10:02"
    )
    assert rows == [
        {"minute_start": "2025-06-01T10:00:00Z", "g.rain_mm": "0.4", "g.flags": "partial"}
    ]


def test_long_exports_join_up_and_hold_no_snapshot(site):
    with Archive(site.folder / "archive.db", create=True) as archive:
        start, count = parse_minute("2025-01-01T00:00"), 100_000
        archive.minutes.write(
            "g", "gauge", start, {"rain_mm": np.ones(count), "flags": np.zeros(count)}
        )
        pieces = []
        selection = select(archive, ["g.rain_mm"], every=7)
        for piece in csv_text(selection.names, blocks(archive, selection)):
            assert not archive.database.connection.in_transaction
            pieces.append(piece)
    assert len(pieces) > 2
    assert sum(float(line.split(",")[1]) for line in "".join(pieces[1:]).splitlines()) == count


def test_text_is_no_formula():
    assert [text_cell(text) for text in ("-g.rain_mm", '=A1,"x"')] == [
        "'-g.rain_mm",
        '"\'=A1,""x"""',
    ]


def test_raw_gives_each_reading(filled):
    rows = filled.rows("--raw --series l.level_dbm --from 2025-06-01T10:03")
    assert [list(row.values()) for row in rows[:2]] == [
        ["2025-06-01T10:03:00.000Z", "l.level_dbm", "import 1", "-50.0", "good"],
        ["2025-06-01T10:03:00.000Z", "l.tx_level_dbm", "import 1", "10.0", "good"],
    ]
    filled.run("export", "--raw", "-o", path := filled.folder / "raw.parquet")
    assert pyarrow.parquet.read_table(path).num_rows == 24


def test_parquet_has_nulls_units_and_settings(filled):
    filled.run("export", "-o", path := filled.folder / "out.parquet")
    table = pyarrow.parquet.read_table(path)
    assert table["g.rain_mm"].to_pylist() == [0.2, 0.4, None, 0.6, None, None, 0]
    assert table["minute_start"][0].as_py().isoformat() == "2025-06-01T10:00:00+00:00"
    assert table.field("l.level_dbm").metadata[b"unit"] == b"dBm"
    assert table.schema.metadata[b"rainfade_version"].decode() == rainfade.__version__
    assert (
        json.loads(table.schema.metadata[b"station_settings"])["owners"]["g"][0]["mm_per_tip"]
        == 0.2
    )


def test_netcdf_has_cf_units_and_flags(filled):
    filled.run("export", "-o", path := filled.folder / "out.nc")
    with xarray.open_dataset(path) as data:
        np.testing.assert_array_equal(data["g.rain_mm"], RAIN)
        assert data.time[0] == np.datetime64("2025-06-01T10:00")
        assert data["g.rain_rate_mm_h"].units == "mm h-1"
        flags = data["g.flags"]
        assert (
            dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))["missing"]
            == flags[2]
        )
        assert data.source == f"rainfade {rainfade.__version__}"


def test_opensense_has_the_conventions_names_and_units(filled):
    filled.run("export", "--layout", "opensense", "-o", path := filled.folder / "links.nc")
    with xarray.open_dataset(path) as links, xarray.open_dataset(path, group="gauges") as gauges:
        assert links.rsl.dims == ("cml_id", "sublink_id", "time")
        link = links.sel(cml_id="l").isel(sublink_id=0)
        assert (link.frequency, link.length, link.site_0_lat) == (18_600, 3000, 52.2)
        assert link.polarisation == "horizontal"
        assert (link.tsl - link.rsl)[:2].values.tolist() == [55, 58]
        assert gauges.rainfall_amount.sel(id="g", time="2025-06-01T10:01") == 0.2  # its end


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.nc"])
def test_every_format_comes_back_with_its_flags(new_site, name):
    first, second = new_site(), new_site()
    first.take("t,g.rain_mm\n2025-06-01T10:10Z,1\n2025-06-01T10:20Z,2\n", name="coarse.csv")
    first.take("t,h.rain_mm\n2025-06-01T10:00Z,90\n2025-06-01T12:00Z,7\n", name="gap.csv")
    first.take(
        "minute_start,l.level_dbm,l.flags\n2025-06-01T10:00Z,-80,unlocked\n2025-06-01T10:01Z,-45,\n"
    )
    first.run(
        "mark", *["g", "--from", "2025-06-01T10:05", "--to", "2025-06-01T10:08", "--reason", "test"]
    )
    first.run("export", "-o", first.folder / name)
    second.take(first.folder / name)
    with rainfade.open(first.path) as before:
        span = {"start": before.time[0], "end": before.time[-1] + np.timedelta64(60, "s")}
        with rainfade.open(second.path, **span) as after:
            for series in ("g.rain_mm", "g.flags", "h.rain_mm", "h.rain_rate_mm_h", "l.level_dbm"):
                np.testing.assert_array_equal(after[series], before[series], series)
            counts = [after.flagged(*flag).sum() for flag in (("g", "marked"), ("l", "unlocked"))]
            assert counts == [3, 1]
            assert after.flagged("h", "gap")[after["h.rain_mm"] > 0].tolist() == [True, True]
    second.run("import", "--undo", "1")
    with Archive(second.folder / "archive.db") as archive:
        assert archive.marks.all() == []


def test_gzip_holds_the_same_text(filled):
    filled.run("export", "-o", path := filled.folder / "out.csv.gz")
    assert gzip.decompress(path.read_bytes()).decode() == filled.run("export")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o {}/archive.db", "archive"),
        ("-o {}/archive.db-wal", "archive"),
        ("-o {}/station.toml", "station file"),
        ("-o {}", "folder"),
        ("-o {}/no/such.csv", "Cannot write"),
        ("-o {}/out.xlsx", ".parquet"),
        ("--layout opensense", "NetCDF"),
        ("--layout opensense --series w -o {}/w.nc", "links and gauges"),
        ("--raw --every 1h", "--every"),
        ("--every 0min", "10min"),
        ("--from 0001-01-01", "200 years"),
    ],
)
def test_mistakes_are_refused(filled, options, cause):
    assert cause in filled.fail("export", *options.format(filled.folder).split())
    assert filled.total() == 1.2


@pytest.mark.parametrize("name", ["kept.csv", "kept.parquet", "kept.nc"])
def test_a_full_disk_leaves_the_old_file(filled, name):
    path = filled.write(name, "old")
    command = ["export", filled.path, "--from", "2025-03-01", "-o", path]
    result = subprocess.run(
        [sys.executable, "-m", "rainfade", *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert "Cannot write" in result.stderr
    assert path.read_text() == "old"
    assert not list(filled.folder.glob(".*.part"))


def test_flags_that_only_exports_bear_are_never_stored(filled, site):
    site.take(filled.run("export", "--every", "2min"))
    with Archive(site.folder / "archive.db") as archive:
        flags = archive.minutes.read("g", ["flags"], *archive.minutes.span("g"))["flags"]
    assert site.total() == 1.2
    assert not (flags & Flag.PARTIAL).any()
    assert flags[2] == Flag.COARSE | Flag.LOWER_BOUND
