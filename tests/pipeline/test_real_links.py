"""The baseline on real records, against figures that were computed without rainfade."""

import csv
import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from rainfade.archive import Archive
from rainfade.cli import main

LEVELS = ("--map", "rsl_dbm=link.level_dbm", "--map", "tsl_dbm=link.tx_level_dbm")
SERIES = ("level_dbm", "attenuation_db", "path_rain_rate_mm_h")


def take_in(*arguments):
    result = CliRunner().invoke(main, ["import", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def r2(attenuation_db, rain_mm_h, interval):
    """Average both series to the gauges' interval, and correlate them."""
    known = ~np.isnan(attenuation_db + rain_mm_h)
    group = np.flatnonzero(known) // interval
    count = np.bincount(group)
    sums = (np.bincount(group, each[known]) for each in (attenuation_db, rain_mm_h))
    return np.corrcoef(*(each[count > 0] / count[count > 0] for each in sums))[0, 1] ** 2


@pytest.mark.parametrize("name", ["openmrg_10032", "openmrg_10033", "openrainer_347"])
def test_one_set_of_defaults_suits_each_link(shared_data, tmp_path, name):
    folder = shared_data / "links" / name
    reference = json.loads((folder / "reference.json").read_text())
    station = shutil.copyfile(folder / "station.toml", tmp_path / "station.toml")
    with (folder / "gauges.csv").open() as file:
        gauges = next(csv.reader(file))[1:]

    take_in(station, folder / "levels.csv", *LEVELS)
    with Archive(tmp_path / "archive.db") as archive:
        start, end = archive.minutes.span("link")
        span = (start - start % 60 - 60, end + 60)
        alone_db = archive.minutes.read("link", SERIES, *span)["attenuation_db"]
        take_in(station, folder / "gauges.csv", *(f"--map={g}={g}.rain_mm" for g in gauges))
        level_dbm, fade_db, rain_mm_h = archive.minutes.read("link", SERIES, *span).values()

    interval = reference["gauge_interval_min"]
    far_from_rain = np.convolve(rain_mm_h > 0, np.ones(241), "same") == 0
    dry_rms_db = np.sqrt(np.nanmean(fade_db[far_from_rain] ** 2))
    watched, alone = (r2(each, rain_mm_h, interval) for each in (fade_db, alone_db))
    print(f"{name}: r2 {watched:.3f}, without gauges {alone:.3f}, dry RMS {dry_rms_db:.2f} dB")
    assert np.nansum(rain_mm_h) / 60 == pytest.approx(reference["path_total_mm"], rel=0.01)
    assert np.isfinite(fade_db).sum() >= 0.95 * np.isfinite(level_dbm).sum()
    assert watched >= reference["r2"]["pycomlink_best_threshold"] - 0.015
    assert dry_rms_db < 0.5
    assert alone >= reference["r2"]["median_24h"] - 0.01
