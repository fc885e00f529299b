import datetime as dt
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rainfade

RECORD = "minute_start,g.rain_mm,l.level_dbm\n" + "".join(
    f"2025-06-01T10:0{minute}Z,{mm},{dbm}\n"
    for minute, (mm, dbm) in enumerate([(0, -45), (0.2, -47), ("", -46), (0.4, -49)])
)


@pytest.fixture(scope="module")
def filled(new_site):
    site = new_site()
    site.take(RECORD)
    return site


@pytest.mark.parametrize("name", ["station.toml", "archive.db"])
def test_series_are_arrays_that_line_up(filled, name):
    with rainfade.open(str(filled.folder / name)) as data:
        assert data.time[0] == np.datetime64("2025-06-01T10:00")
        np.testing.assert_array_equal(data["g.rain_mm"], [0, 0.2, np.nan, 0.4])
        assert data["g.flags"].tolist() == ["", "", "missing", ""]
        assert data.flagged("g", "missing").tolist() == [False, False, True, False]
        assert "l.attenuation_db" in data


def test_a_span_and_an_interval_can_be_chosen(filled):
    start = dt.datetime(2025, 6, 1, 12, 2, tzinfo=dt.timezone(dt.timedelta(hours=2)))
    with rainfade.open(filled.path, start, "2025-06-01T10:06", every="2min") as data:
        np.testing.assert_array_equal(data["l.level_dbm"], [-47.5, np.nan])


def test_pandas_and_xarray(filled):
    with rainfade.open(filled.path) as data:
        frame, dataset = data.to_pandas("g", "l.level_dbm"), data.to_xarray("l")
    assert frame.loc["2025-06-01 10:01Z", "g.rain_mm"] == 0.2
    assert dataset["l.level_dbm"].sel(time="2025-06-01T10:03") == -49
    assert dataset["l.level_dbm"].units == "dBm"


def test_mistakes_name_the_fix(filled, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with rainfade.open(filled.path) as data:
        with pytest.raises(KeyError, match=r"Did you mean `g\.rain_mm`"):
            data["g.rain"]
        with pytest.raises(rainfade.RainfadeError, match=r"\[research\]"):
            data.to_pandas()
    with pytest.raises(rainfade.RainfadeError, match="no archive"):
        rainfade.open(filled.folder / "absent.db")


def test_importing_the_package_loads_no_library():
    code = "import sys, rainfade; assert not {'numpy', 'pydantic', 'click'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_analysis_in_the_docs_runs(new_site, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len([line for line in code.splitlines() if line]) == 5
    site = new_site(
        '[station]\nid = "s"\n[gauges.g]\nposition_km = 0\n[links.h18]\nkind = "terrestrial"\n'
        'frequency_ghz = 18.6\npolarization = "vertical"\nlength_km = 1\nclear_air_dbm = -45\n'
    )
    site.take(RECORD.replace("l.level", "h18.level"))
    monkeypatch.chdir(site.folder)
    exec(code, {})
    assert capsys.readouterr().out == "2 wet minutes, median fade 3.0 dB\n"  # of 2 and 4 dB
