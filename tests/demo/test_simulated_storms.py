"""The whole derivation against the simulator's truth."""

import shutil

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.common.files import bundled
from rainfade.demo.history import write_history
from rainfade.pipeline import derive_pending
from rainfade.series.flags import Flag
from rainfade.station import load_station
from rainfade_simulators.weather import Storm, Weather

DAY_S = 86_400
START_S = 1_814_400_000  # 2027-07-01T00:00Z
END_S = START_S + 4 * DAY_S
SETTLED = START_S // 60, (END_S - DAY_S) // 60
BEYOND_RANGE = Flag.UNLOCKED | Flag.FLOOR


@pytest.fixture(scope="module", params=[1, 2, 3, 4, 5])
def run(request, tmp_path_factory):
    """Give the station, the derived minutes and the true ones, for three stormy days."""
    seed = request.param
    storms = [Storm(START_S + (1.2 + 0.3 * seed) * DAY_S, peak_mm_h=20 + 15 * seed)]
    weather = Weather(seed, START_S, storminess=2, storms=storms)
    folder = tmp_path_factory.mktemp("storms")
    station = load_station(folder / shutil.copy(bundled("config/miedzeszyn.toml"), folder))
    record = weather.record(60 * SETTLED[0], 60 * SETTLED[1])
    with Archive(station.archive, create=True) as archive:
        write_history(station, archive, weather, START_S, END_S)
        derive_pending(station, archive, END_S)

        def derived(series):
            owner, quantity = series.split(".")
            return archive.minutes.read(owner, [quantity], *SETTLED)[quantity]

        yield station, derived, {name: v.reshape(-1, 15) for name, v in record.items()}


def r2(first, second):
    return np.corrcoef(first, second)[0, 1] ** 2


@pytest.mark.parametrize("link", ["h11", "h18", "beacon"])
def test_settled_attenuation_is_within_half_a_db_of_the_truth(run, link):
    _, derived, truth = run
    flags = derived(f"{link}.flags")
    raining = truth[f"{link}.rain_db"].mean(axis=1) > 0.1
    measured = flags & BEYOND_RANGE == 0
    error_db = derived(f"{link}.attenuation_db") - truth[f"{link}.attenuation_db"].mean(axis=1)
    assert not (flags & Flag.PROVISIONAL).any()
    assert (raining & measured).sum() > 30
    assert np.sqrt(np.mean(error_db[raining & measured] ** 2)) < 0.5
    assert np.sqrt(np.mean(error_db[measured] ** 2)) < 0.5


@pytest.mark.parametrize("link", ["h11", "h18"])
def test_the_path_explains_fades_better_than_the_median_gauge(run, link):
    station, derived, truth = run
    raining = truth[f"{link}.rain_db"].mean(axis=1) > 0.1
    fade_db = derived(f"{link}.attenuation_db")[raining]
    singles = [r2(fade_db, derived(f"{gauge}.rain_rate_mm_h")[raining]) for gauge in station.gauges]
    assert r2(fade_db, derived(f"{link}.path_rain_rate_mm_h")[raining]) > np.median(singles)


def test_every_tip_is_booked(run):
    station, derived, truth = run
    for gauge in station.gauges:
        tips = truth[f"{gauge}.count"][-1, -1]
        assert derived(f"{gauge}.rain_mm").sum() == pytest.approx(0.047 * tips, abs=1e-6)
