import json
import shutil
import tomllib
from statistics import median

import numpy as np
import pytest

from rainfade import open as open_archive
from rainfade.analysis.link_rain import Reference, calibrate
from rainfade.series.flags import Flag
from tests.analysis.stations import WET_ANTENNAS, Minutes, antenna_db, rainfade

NAN = np.nan


def record(folder, storms, keys="wet_antenna_db = 0"):
    """Each storm is an hour of one rate, under antennas with one ceiling."""
    day = Minutes(folder, 1440, WET_ANTENNAS + keys)
    for place, (rate_mm_h, ceiling_db) in enumerate(storms):
        depths = [rate_mm_h + antenna_db(ceiling_db, rate_mm_h)] * 60
        day.rain(100 + 200 * place, [rate_mm_h] * 60).put("high", 100 + 200 * place, depths)
    return day


def says(result, words):
    return any(words in note for note in result["notes"])


def test_the_fit_finds_the_antennas_that_made_the_record(tmp_path):
    result = record(tmp_path, [(2, 7.5), (10, 7.5), (4, 7.5), (8, 7.5)]).ask(calibrate)
    link = result["links"]["high"]
    assert link["settings"] == {"wet_antenna_max_db": 7.5}
    assert link["error_before_pct"] > 25
    assert link["error_after_pct"] < 0.1
    assert not says(link, "reprocess")


def test_each_half_is_judged_by_the_fit_to_the_other(tmp_path):
    link = record(tmp_path, [(10, 0), (9.9, 10)]).ask(calibrate)["links"]["high"]
    first, second = link["halves"]
    assert (first["wet_antenna_max_db"], second["wet_antenna_max_db"]) == (10, 0)
    assert first["error_before_pct"] == 0
    # 10 dB is 7.40 mm/h and 2.60 dB on the antennas. 9.9 mm/h adds 2.97 dB, or 30 %.
    assert (first["error_after_pct"], second["error_after_pct"]) == pytest.approx(
        (-26, 30), abs=0.1
    )
    assert says(link, "does worse")


@pytest.mark.parametrize(
    ("owner", "value", "flag"),
    [
        ("high", 50, Flag.MARKED),
        ("high", 3, Flag.FLOOR),
        ("high", NAN, 0),
        ("far", 90, Flag.MARKED),
    ],
)
def test_minutes_that_either_side_lacks_are_left_out(tmp_path, owner, value, flag):
    day = record(tmp_path, [(6, 4), (6, 4), (20, 0)]).put(owner, 500, [value] * 60, flag)
    link = day.ask(calibrate)["links"]["high"]
    assert (link["settings"], link["rain_mm"]) == ({"wet_antenna_max_db": 4}, 12)


def test_a_fade_that_the_link_calls_dry_stays_out(tmp_path):
    day = record(tmp_path, [(6, 4), (6, 4)])
    day.link_mm_h["high"] = day.values["high"].copy()
    link = day.put("high", 900, [3] * 200).ask(calibrate)["links"]["high"]
    assert link["settings"] == {"wet_antenna_max_db": 4}


@pytest.mark.parametrize("storms", [[], [(2, 5), (2.5, 5)]])
def test_too_little_rain_gives_no_settings(tmp_path, storms):
    path = record(tmp_path, storms).save().path
    link = json.loads(rainfade("calibrate", path, "--json").stdout)["links"]["high"]
    assert link["settings"] == {}
    result = rainfade("calibrate", path)
    assert (result.stdout, "Too little rain" in result.stderr) == ("", True)


def test_errors_that_no_antenna_explains_are_named(tmp_path):
    low = record(tmp_path, [(10, 0)]).put("high", 100, [8] * 60).ask(calibrate)["links"]["high"]
    assert low["settings"] == {"wet_antenna_max_db": 0}
    assert says(low, "20 % too low")
    high = record(tmp_path, [(10, 0)]).put("high", 100, [60] * 60).ask(calibrate)["links"]["high"]
    assert high["settings"] == {}
    assert says(high, "too much for wet antennas")


def test_minutes_derived_under_other_settings_are_pointed_out(tmp_path):
    day = record(tmp_path, [(6, 4), (6, 4)], "wet_antenna_max_db = 4")
    assert says(day.ask(calibrate)["links"]["high"], "Run rainfade reprocess")


def test_another_reference_can_stand_in_for_the_gauges(tmp_path):
    day = record(tmp_path, [(6, 4), (6, 4)])
    true_mm_h = day.values["near"].copy()
    day.put("near", 0, [NAN] * 1440).put("far", 0, [NAN] * 1440)
    radar = Reference("radar", lambda record, link: true_mm_h)
    link = day.ask(calibrate, None, None, radar)["links"]["high"]
    assert (link["reference"], link["settings"]) == ("radar", {"wet_antenna_max_db": 4})


def test_the_command_prints_settings_to_paste_and_changes_nothing(tmp_path):
    day = record(tmp_path, [(6, 4), (6, 4)]).save()
    before = day.path.read_bytes(), day.station.archive.read_bytes()
    printed = rainfade("calibrate", day.path).stdout
    assert tomllib.loads(printed[printed.index("#") :]) == {
        "links": {"high": {"wet_antenna_max_db": 4}}
    }
    assert (day.path.read_bytes(), day.station.archive.read_bytes()) == before


def test_real_links_are_within_15_percent_on_the_other_half_of_the_rain(shared_data, tmp_path):
    errors = []
    for source in sorted((shared_data / "links").iterdir()):
        (folder := tmp_path / source.name).mkdir()
        path = shutil.copyfile(source / "station.toml", folder / "station.toml")
        levels = ["--map", "rsl_dbm=link.level_dbm", "--map", "tsl_dbm=link.tx_level_dbm"]
        gauges = [
            f"--map={name}={name}.rain_mm" for name in tomllib.loads(path.read_text())["gauges"]
        ]
        rainfade("import", path, source / "levels.csv", *levels)
        rainfade("import", path, source / "gauges.csv", *gauges)
        with open_archive(path) as data:
            fallen = np.nancumsum(data["link.path_rain_rate_mm_h"])
            middle = str(data.time[np.searchsorted(fallen, fallen[-1] / 2)])

        fit = json.loads(rainfade("calibrate", path, "--to", middle, "--json").stdout)
        with path.open("a") as file:
            file.writelines(f"{k} = {v}\n" for k, v in fit["links"]["link"]["settings"].items())
        rainfade("reprocess", path)
        with open_archive(path, start=middle) as data:
            pairs = np.array([data["link.link_rain_rate_mm_h"], data["link.path_rain_rate_mm_h"]])
        link_mm, gauges_mm = pairs[:, ~np.isnan(pairs).any(axis=0)].sum(axis=1)
        errors.append(abs(link_mm / gauges_mm - 1))
    assert len(errors) == 3
    assert median(errors) <= 0.15, errors
