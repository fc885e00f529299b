"""Raw levels go in through `rainfade import`, and come out of `rainfade stats --raw`."""

import json

import numpy as np
import pytest

from rainfade.analysis import fast_fades
from rainfade.analysis.rows import select
from tests.analysis.stations import rainfade

STATION = """
[station]
id = "test"
[links.b]
kind = "satellite"
frequency_ghz = 20
polarization = "vertical"
elevation_deg = 30
rain_height_km = 3
clear_air_dbm = -60
floor_dbm = -85
"""
HOURS = 8


def imported(folder, fade_db, time_s=None, tx_dbm=None):
    """Return a station with these fades. They are a second apart, unless the times are given."""
    path, levels = folder / "station.toml", folder / "levels.csv"
    path.write_text(STATION)
    time_s = np.arange(len(fade_db)) if time_s is None else time_s
    times = np.datetime64("2020-05-01") + (1000 * time_s).astype("timedelta64[ms]")
    columns = {"b.level_dbm": (-60 - fade_db).round(3)}
    if tx_dbm is not None:
        columns = {"b.level_dbm": columns["b.level_dbm"] + tx_dbm, "b.tx_level_dbm": tx_dbm}
    rows = zip((f"{time}Z" for time in times), *columns.values(), strict=True)
    levels.write_text("\n".join(",".join(map(str, row)) for row in [["time", *columns], *rows]))
    rainfade("import", path, levels)
    return path


def stats(path, *options):
    return json.loads(rainfade("stats", path, "--raw", "--json", *options).stdout)


def durations(result, threshold_db):
    rows = select(result["fast_durations"], threshold_db=threshold_db)
    return sorted((row["from_s"], row["fades"], row["seconds"], row["cut_by_gaps"]) for row in rows)


@pytest.fixture
def clear():
    return np.zeros(HOURS * 3600)


def test_fades_that_the_minutes_hide_are_timed_to_the_second(tmp_path, clear):
    clear[20_000:20_003] = clear[21_000:21_004] = clear[22_000:22_012] = 12
    result = stats(imported(tmp_path, clear))
    assert result["durations"] == []
    assert durations(result, 10) == [(2, 2, 7, 0), (10, 1, 12, 0)]
    assert durations(result, 15) == []


def test_a_gap_cuts_a_fade_and_jitter_does_not(tmp_path, clear):
    clear[20_000:20_050] = clear[22_000:22_050] = 12
    time_s = np.arange(len(clear)) + np.random.default_rng(1).uniform(0, 0.2, len(clear))
    kept = (time_s < 22_020) | (time_s >= 22_030)
    result = stats(imported(tmp_path, clear[kept], time_s[kept]))
    assert durations(result, 10) == [(20, 2, 40, 2), (30, 1, 50, 0)]


def test_readings_at_the_floor_count_as_deep_and_have_no_slope(tmp_path, clear):
    clear[20_000:20_100] = 25
    result = stats(imported(tmp_path, clear))
    assert durations(result, 20) == [(60, 1, 100, 0)]
    assert result["fast_slopes"] == []


def test_a_sentinel_continues_a_deep_fade_and_is_no_fade_in_clear_air(tmp_path, clear):
    clear[20_040:21_240] = 22
    clear[20_580:20_700] = clear[25_020:25_080] = 39.9  # the level -99.9
    assert durations(stats(imported(tmp_path, clear)), 20) == [(1200, 1, 1200, 0)]


def test_slopes_are_those_of_the_fade_and_not_of_the_scintillation(tmp_path, clear):
    clear[20_000:20_300] = np.append(np.arange(100) * 0.15, 15 - np.arange(200) * 0.075)
    ripple = 0.5 * np.sin(2 * np.pi * np.arange(len(clear)) / 7)  # up to 0.45 dB/s
    rows = select(stats(imported(tmp_path, clear + ripple))["fast_slopes"], threshold_db=5)
    seconds = {row["from_db_s"]: row["seconds"] for row in rows}
    assert seconds == pytest.approx({0.1: 5 / 0.15, -0.1: 5 / 0.075}, abs=1)


def test_scintillation_is_what_the_filter_removes(tmp_path, clear):
    time_s = np.arange(len(clear))
    waves = 0.3 * np.sin(2 * np.pi * time_s / 3) + 0.2 * np.sin(2 * np.pi * time_s / 1800)
    (row,) = select(stats(imported(tmp_path, waves))["scintillation"], percent=50)
    assert (row["class"], row["sigma_db"]) == ("clear", pytest.approx(0.3 / 2**0.5, abs=0.002))


def test_a_step_of_the_transmit_power_is_no_fade(tmp_path, clear):
    tx_dbm = clear + 10
    tx_dbm[20_000:20_010] = 2
    clear[21_000:21_010] = 8
    assert durations(stats(imported(tmp_path, clear, tx_dbm=tx_dbm)), 5) == [(10, 1, 10, 0)]


def test_marked_minutes_are_left_out(tmp_path, clear):
    clear[5 * 3600 + 70 : 5 * 3600 + 80] = 12
    path = imported(tmp_path, clear)
    rainfade(
        "mark",
        path,
        "b",
        "--from",
        "2020-05-01T05:00",
        "--to",
        "2020-05-01T05:10",
        "--reason",
        "work",
    )
    assert durations(stats(path), 3) == []


def test_no_fade_is_cut_between_days(tmp_path, clear, monkeypatch):
    monkeypatch.setattr(fast_fades, "DAY_MINUTES", 300)
    clear[17_800:18_200] = 12
    assert durations(stats(imported(tmp_path, clear)), 10) == [(300, 1, 400, 0)]


def test_the_sampling_and_the_filter_are_stated(tmp_path):
    path = imported(tmp_path, np.zeros(3600), np.arange(3600) * 4.0)
    (row,) = stats(path, "--filter", 60)["sampling"]
    assert (row["interval_s"], row["readings"], row["filter_s"]) == (4, 3600, 60)
    assert row["cutoff_hz"] == pytest.approx(0.443 / 60, abs=1e-4)
    printed = rainfade("stats", path, "--raw")
    assert "the scintillation (dB RMS)" in printed.stdout
    assert "4 s apart" in printed.stderr
    assert "moving average of 20 s" in printed.stderr
    assert rainfade("stats", path, "--table", "sampling", "--csv").stdout.startswith("link,")


def test_readings_a_minute_apart_give_no_table(tmp_path):
    result = stats(imported(tmp_path, np.zeros(600), np.arange(600) * 60.0))
    assert not any(result[table] for table in fast_fades.TABLES)
    assert "b: The archive has no readings 15 s or less apart." in result["notes"]
